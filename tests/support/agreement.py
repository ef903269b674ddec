"""How far a retrieval is from its provider's."""

import numpy as np

import baroclim_core as bc


def by_level(profile, method, quantity, model="default"):
    """At each level at 15-25 km of altitude: in % for refractivity, and in K for temperature."""
    result = bc.optimize(profile, model, method, provider=True)
    theirs = result.arrays[f"provider_{quantity}"]
    difference = result.arrays[quantity] - theirs
    layer = (result.altitude >= 15) & (result.altitude <= 25)
    return (100 * difference / theirs if quantity == "refractivity" else difference)[layer]


def from_provider(profile, method, quantity, model="default"):
    """The mean of `by_level`."""
    return np.nanmean(by_level(profile, method, quantity, model))
