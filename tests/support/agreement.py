"""How far a retrieval is from its provider's."""

import numpy as np

import baroclim_core as bc
from baroclim_core.validation.comparison import minus_provider


def from_provider(profile, method, quantity):
    """The mean over 15-25 km of altitude: in % for refractivity, and in K for temperature."""
    result = bc.optimize(profile, method=method)
    difference, theirs = minus_provider(result, profile, quantity)
    layer = (result.altitude >= 15) & (result.altitude <= 25)
    return np.nanmean((100 * difference / theirs if quantity == "refractivity" else difference)[layer])
