"""How far a retrieval is from its provider's."""

import numpy as np

import baroclim_core as bc
from baroclim_core.report.comparison import minus_provider


def by_level(profile, method, quantity, model="default"):
    """At each level at 15-25 km of altitude: in % for refractivity, and in K for temperature."""
    result = bc.optimize(profile, model, method)
    difference, theirs = minus_provider(result, profile, quantity)
    layer = (result.altitude >= 15) & (result.altitude <= 25)
    return (100 * difference / theirs if quantity == "refractivity" else difference)[layer]


def from_provider(profile, method, quantity, model="default"):
    """The mean of `by_level`."""
    return np.nanmean(by_level(profile, method, quantity, model))
