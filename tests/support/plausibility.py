"""What the check against the climatology says of a profile, and of the real day's atmospheres."""

from collections import Counter

import numpy as np

import baroclim_core as bc
from baroclim_core.notices import reason_of
from baroclim_core.profiles.cleaning import place_of, usable_levels
from baroclim_core.profiles.plausibility import check_against_climatology
from tests.support.closed_loop.scoring import HEIGHT

_NOISE = 1.5e-6  # rad


def finding(profile, model="default"):
    """The reason for a rejection, a warning, or None."""
    (lat, season), levels = place_of(profile), usable_levels(profile)
    expected = bc.load(model).spectral().column(lat, levels.height, season)
    try:
        warnings = check_against_climatology(profile, levels.height, levels.angle, expected)
    except bc.InputError as error:
        return reason_of(error)
    return warnings[0] if warnings else None


def findings_on(truth, model, **moved_to):
    """A count by code, and under None of those that pass. `moved_to` gives all atmospheres another lat or time."""
    noise = np.random.default_rng(0).normal(0, _NOISE, truth.bending_angle.shape)
    counts = Counter()
    for lat, time, angle in zip(truth.lat, truth.time, truth.bending_angle + noise, strict=True):
        place = {"lat": lat, "time": time} | moved_to
        found = finding(bc.Profile(impact_altitude=HEIGHT, bending_angle=angle, **place), model)
        counts[found.code if found else None] += 1
    return counts
