"""Disturbed polar-winter states: the criterion, and the backgrounds made of them."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVEL_STEP, LEVELS, MEAN_LEVELS
from baroclim_core.climatology.schema import STATES
from baroclim_core.climatology.winter import IN_WINTER
from baroclim_core.physics.interpolation import cosine_ramp

_LOWER_LAYER = (MEAN_LEVELS >= 25) & (MEAN_LEVELS <= 35)
_UPPER_LAYER = (MEAN_LEVELS >= 45) & (MEAN_LEVELS <= 55)
# A month's mean over the polar cap dilutes a warming that a single profile sees whole.
MONTHLY_THRESHOLD, PROFILE_THRESHOLD = 0.05, 0.15
_SMOOTHING = 1.5  # km


class States(NamedTuple):
    """Only the mean state, or all of STATES."""

    state_anomaly: Floats  # on (state, band, MEAN_LEVELS)
    state_fraction: Floats  # on (state, month, band)


UNDISTURBED = States(np.zeros((1, len(BAND_CENTRES), len(MEAN_LEVELS))), np.ones((1, *CELLS)))


def classify(anomaly: Floats, threshold: float) -> Integers:
    """Indices into STATES, from relative departures of the bending angle on (..., MEAN_LEVELS).

    Warm air below lifts the air above, so a warming shows as a larger angle at 45-55 km. As the warm layer sinks
    and the air aloft cools, the excess moves down to 25-35 km: that is the recovery.
    """
    lower, upper = (
        np.nansum(anomaly[..., layer], axis=-1) / np.maximum(np.isfinite(anomaly[..., layer]).sum(axis=-1), 1)
        for layer in (_LOWER_LAYER, _UPPER_LAYER)
    )
    disturbed = np.where(upper > lower, STATES.index("warming"), STATES.index("recovery"))
    return np.where(np.maximum(lower, upper) >= threshold, disturbed, 0)


def states_from(anomaly: Floats, fraction: Floats) -> States:
    """From the disturbed states' departures and how often each is met."""
    smooth = gaussian_filter1d(anomaly, _SMOOTHING / LEVEL_STEP, mode="nearest")
    return States(
        np.concatenate([UNDISTURBED.state_anomaly, smooth]),
        np.concatenate([1 - fraction.sum(axis=0, keepdims=True), fraction]),
    )


def state_angles(discrete: Floats, states: States) -> Floats:
    """The discrete model of each state. Outside winter, and in the tropics, each is the mean state."""
    level = np.minimum(np.arange(len(LEVELS)), len(MEAN_LEVELS) - 1)
    in_height = cosine_ramp(LEVELS, 8, 16) * cosine_ramp(LEVELS, 140, 80)
    in_cell = IN_WINTER * cosine_ramp(np.abs(BAND_CENTRES), 20, 50)
    return discrete * (1 + states.state_anomaly[:, None, :, level] * in_height * in_cell[..., None])
