"""The checks of section 3.1, and what becomes of each profile."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.climatology.grid import LEVEL_STEP, MEAN_LEVELS
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.means.checkpoint import PassedOver, Segment
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.profiles.duplicates import repeated
from baroclim_core.sources.period import Period

# An outcome is an index into OUTCOMES, or this for a profile that is neither counted nor listed.
OTHER_PERIOD = len(OUTCOMES)
KEPT = OUTCOMES.index("kept")

_MESOSPHERE = slice(*MEAN_LEVELS.searchsorted([50.0, 80.01]))
_ABOVE_80_KM = slice(_MESOSPHERE.stop, None)
_LARGEST_ANGLE_ALOFT = 40e-6  # rad
_LOWEST_ANGLE = -20e-6  # rad
# What a warming or a deep vortex can do: a relative departure within these bounds, smooth over this many km.
# A low ray crosses the stratosphere too, so some of that reaches every level.
_WEATHER_REACH = np.maximum(cosine_ramp(MEAN_LEVELS, 10, 30), 0.03)
_WEATHER_BOUNDS = (-0.6 * _WEATHER_REACH, 1.5 * _WEATHER_REACH)
_WEATHER_SMOOTHING = 2.5

_REASONS = {
    "unusable": "the file marks it as a model background, which is no observation",
    "duplicate": "the same occultation is in the archive already",
    "provider_flag": "flagged as bad",
    "reference_bending_angle": "the bending angle is more than 20 % from the reference",
    "reference_refractivity": "the refractivity is more than 10 % from the reference",
    "reference_temperature": "the dry temperature is more than 25 K from the reference",
    "beyond_40_urad": "the bending angle is beyond 40 µrad between 50 and 80 km",
    "below_minus_20_urad": "the bending angle is below -20 µrad under 50 km",
    "four_sigma": "the bending angle is more than four standard deviations from the mean of its month and band",
}
_CODES = {"unusable": "model_background"}  # the others have their outcome as their code


def reject(outcome: Integers, rows: Array, name: str) -> None:
    """Give the rows that outcome, in place. A profile keeps the first cause that it meets."""
    outcome[rows] = np.where(outcome[rows] == KEPT, OUTCOMES.index(name), outcome[rows])


def outcomes_by_facts(facts: Array, period: Period) -> Integers:
    """The checks that need no angles. Backgrounds go first, so that one never displaces its observation."""
    start, end = period.timestamps
    outcome = np.full(len(facts), KEPT, np.int8)
    outcome[(facts["time"] < start) | (facts["time"] >= end)] = OTHER_PERIOD
    reject(outcome, facts["background"], "unusable")
    observed = np.flatnonzero(outcome == KEPT)
    reject(outcome, observed[repeated(facts[observed])], "duplicate")
    reject(outcome, facts["flagged"], "provider_flag")
    return outcome


def is_distinct(outcome: Integers) -> Mask:
    """The observations of the period, each once, whatever their quality."""
    return ~np.isin(outcome, [OUTCOMES.index("unusable"), OUTCOMES.index("duplicate"), OTHER_PERIOD])


def gross_outliers(angle: Floats) -> dict[str, Mask]:
    """The paper's two fixed limits. By outcome, for angles in rad on (profile, MEAN_LEVELS)."""
    return {
        "beyond_40_urad": np.any(np.abs(angle[:, _MESOSPHERE]) > _LARGEST_ANGLE_ALOFT, axis=1),
        "below_minus_20_urad": np.any(angle[:, : _MESOSPHERE.start] < _LOWEST_ANGLE, axis=1),
    }


def _without_winter_weather(departure: Floats) -> Floats:
    """Relative departures x on (profile, MEAN_LEVELS), less the smooth part that winter air can account for.

    That is x - clip(G * x), where G is a Gaussian of 2.5 km over the known levels. The paper has no such step.
    """
    width = _WEATHER_SMOOTHING / LEVEL_STEP
    known = np.isfinite(departure)
    total = gaussian_filter1d(np.where(known, departure, 0), width)
    smooth = total / np.maximum(gaussian_filter1d(known.astype(float), width), 1e-9)
    rest: Floats = departure - np.clip(smooth, *_WEATHER_BOUNDS)
    return rest


def beyond_four_sigma(departure: Floats, spread: Floats, in_winter: Mask) -> Mask:
    """The profiles with |departure| > 4 spread at any level up to 80 km: the third check of section 3.1.

    departure, spread: from the cell's mean, relative to the prior, on (profile, MEAN_LEVELS).
    in_winter: the profiles that may have met a warming. One of them stays if its excursion is smooth.
    As in the paper, it also takes the noisiest of the sound profiles, which would add more noise to a mean than weight.
    """
    checked = slice(_MESOSPHERE.stop)
    beyond: Mask = np.any(np.abs(departure[:, checked]) > 4 * spread[:, checked], axis=1)
    doubtful = beyond & in_winter
    rest = _without_winter_weather(departure[doubtful])
    beyond[doubtful] = np.any(np.abs(rest[:, checked]) > 4 * spread[doubtful, checked], axis=1)
    return beyond


def cut_wild_tops(angle: Floats, departure: Floats, spread: Floats) -> None:
    """An excursion above 80 km, as from a sporadic E layer, costs a profile only its levels up there. In place.

    `angle` is in rad, the others are as in `beyond_four_sigma`, and all are on (profile, MEAN_LEVELS).
    """
    wild = np.abs(departure[:, _ABOVE_80_KM]) > 4 * spread[:, _ABOVE_80_KM]
    wild |= np.abs(angle[:, _ABOVE_80_KM]) > _LARGEST_ANGLE_ALOFT
    angle[wild.any(axis=1), _ABOVE_80_KM] = np.nan


def passed_over(segment: Segment, outcome: Integers) -> list[PassedOver]:
    """An entry for each of a segment's profiles that was rejected."""
    rows = np.flatnonzero((outcome != KEPT) & (outcome != OTHER_PERIOD))
    labels = segment.labels() if len(rows) else []
    entries = []
    for row in rows:
        (origin, id) = labels[row]
        name = OUTCOMES[outcome[row]]
        code = _CODES.get(name, name)
        entry = PassedOver(origin=origin, id=id, month=segment.month, outcome=name, reason=_REASONS[name], code=code)
        entries.append(entry)
    return entries
