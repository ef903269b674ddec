"""Pressure and geopotential on a weather model's hybrid levels (IFS documentation, part III, section 2.2.1)."""

import math

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.moist_air import gas_constant


def geopotential_above_surface(half_pressure: Floats, temperature: Floats, specific_humidity: Floats) -> Floats:
    """The geopotential of each full level over that of the surface, in m2 s-2, shape (level, ...) and top first.

    `half_pressure` is in Pa, on the half levels from the one above the first full level down to the surface, shape
    (level + 1, ...). The others are in K and kg/kg, on the full levels. With d = ln(p_below / p_above), a layer is
    d R T thick, and its full level lies a R T above its bottom, where a = 1 - d p_above / (p_below - p_above).
    In a layer that reaches up to no pressure, a = ln 2.
    """
    above, below = half_pressure[:-1], half_pressure[1:]
    is_open = above <= 0
    depth = np.log(below / np.where(is_open, below, above))
    rise = np.where(is_open, math.log(2), 1 - depth * above / (below - above))
    energy = gas_constant(specific_humidity) * temperature
    thickness = depth * energy
    of_layer_tops = thickness[::-1].cumsum(axis=0)[::-1]
    geopotential: Floats = of_layer_tops - thickness + rise * energy
    return geopotential
