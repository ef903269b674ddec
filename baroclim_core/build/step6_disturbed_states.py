"""Backgrounds for the disturbed states of the polar winter."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVEL_STEP, LEVELS, MEAN_LEVELS
from baroclim_core.climatology.winter import IN_WINTER
from baroclim_core.physics.interpolation import cosine_ramp

_SMOOTHING = 1.5  # km


class States(NamedTuple):
    """Only the mean state, or all of STATES."""

    state_anomaly: Floats  # on (state, band, MEAN_LEVELS)
    state_fraction: Floats  # on (state, month, band)


UNDISTURBED = States(np.zeros((1, len(BAND_CENTRES), len(MEAN_LEVELS))), np.ones((1, *CELLS)))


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
