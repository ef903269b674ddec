"""Where and when the stratosphere is disturbed."""

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.grid import BAND_CENTRES, MONTHS
from baroclim_core.climatology.schema import STATES
from baroclim_core.physics.interpolation import cosine_ramp

NORTHERN_WINTER = (11, 12, 1, 2, 3, 4)
SOUTHERN_WINTER = (6, 7, 8, 9, 10, 11)
# On (month, band): the cells in which warmings happen.
IN_WINTER = np.where(
    BAND_CENTRES > 0, np.isin(MONTHS, NORTHERN_WINTER)[:, None], np.isin(MONTHS, SOUTHERN_WINTER)[:, None]
)
POLAR_WINTER = IN_WINTER & (np.abs(BAND_CENTRES) > 50)

# How strong planetary waves are from January on, relative to the northern midwinter. They reach the
# stratosphere only in the winter westerlies; the southern vortex has weaker waves and lasts longer.
_NORTHERN_WAVES = (1.0, 1.0, 0.8, 0.4, 0.12, 0.0, 0.0, 0.0, 0.12, 0.4, 0.7, 0.95)
_SOUTHERN_WAVES = (0.0, 0.0, 0.12, 0.35, 0.55, 0.65, 0.75, 0.8, 0.8, 0.7, 0.4, 0.1)
# On (month, band), from 0 to 1.
WAVE_ACTIVITY: Floats = cosine_ramp(np.abs(BAND_CENTRES), 15, 65) * np.where(
    BAND_CENTRES > 0, np.array(_NORTHERN_WAVES)[:, None], np.array(_SOUTHERN_WAVES)[:, None]
)

WARMING_LAYER = (45.0, 55.0)  # km
_LAYERS = ((25.0, 35.0), WARMING_LAYER)
# A month's mean over the polar cap dilutes a warming that a single profile sees whole.
MONTHLY_THRESHOLD = 0.05
PROFILE_THRESHOLD = 0.15


def layer_departures(height: Floats, departure: Floats) -> Floats:
    """The means at 25-35 km and at 45-55 km, on (..., 2), of departures on (..., height). NaN without data there."""
    means = []
    for low, high in _LAYERS:
        in_layer = departure[..., (height >= low) & (height <= high)]
        levels = np.isfinite(in_layer).sum(axis=-1)
        means.append(np.nansum(in_layer, axis=-1) / np.where(levels > 0, levels, np.nan))
    return np.stack(means, axis=-1)


def state_of_layers(in_layers: Floats, threshold: Floats | float) -> Integers:
    """Indices into STATES, from `layer_departures`.

    Warm air below lifts the air above, so a warming shows as a larger angle at 45-55 km. As the warm layer sinks
    and the air aloft cools, the excess moves down to 25-35 km: that is the recovery.
    """
    lower = in_layers[..., 0]
    upper = in_layers[..., 1]
    disturbed = np.where(upper > lower, STATES.index("warming"), STATES.index("recovery"))
    return np.where(np.maximum(lower, upper) >= threshold, disturbed, 0)


def classify(height: Floats, anomaly: Floats, threshold: float) -> Integers:
    """Indices into STATES, from relative departures of the bending angle on (..., height)."""
    return state_of_layers(np.nan_to_num(layer_departures(height, anomaly)), threshold)
