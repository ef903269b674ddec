"""The heights of a weather model's levels."""

import math

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import SCALE_HEIGHT, STANDARD_GRAVITY
from baroclim_core.physics.moist_air import gas_constant

_SMOOTHING = 2.5  # km, the standard deviation of a Gaussian


def geopotential_above_surface(half_pressure: Floats, temperature: Floats, specific_humidity: Floats) -> Floats:
    """The geopotential of each full level over that of the surface, in m2 s-2, shape (level, ...) and top first.

    `half_pressure` is in Pa, on the half levels from the one above the first full level down to the surface, shape
    (level + 1, ...). The others are in K and kg/kg, on the full levels. With d = ln(p_below / p_above), a layer is
    d R T thick, and its full level lies a R T above its bottom, where a = 1 - d p_above / (p_below - p_above).
    In a layer that reaches up to no pressure, a = ln 2 (IFS documentation, part III, section 2.2.1).
    """
    above = half_pressure[:-1]
    below = half_pressure[1:]
    is_open = above <= 0
    depth = np.log(below / np.where(is_open, below, above))
    rise = np.where(is_open, math.log(2), 1 - depth * above / (below - above))
    energy = gas_constant(specific_humidity) * temperature
    thickness = depth * energy
    of_layer_tops = thickness[::-1].cumsum(axis=0)[::-1]
    geopotential: Floats = of_layer_tops - thickness + rise * energy
    return geopotential


def without_packing_noise(
    height: Floats, pressure: Floats, temperature: Floats, specific_humidity: Floats, usual_pressure: Floats
) -> Floats:
    """A file's geopotential heights in km, shape (level, point), with the rounding of a file taken out.

    Files pack heights to about a metre, which between close levels is 0.2 % of the gradient that bends a ray. The
    hypsometric equation, dZ = -(R T / g) d ln p, gives that gradient better. So its integral is taken, plus the
    heights' departure from it, fitted by a line over the levels nearby. The air is in Pa, K and kg/kg, and top first.
    `usual_pressure`, shape (level,), says which levels are near. A point that lacks a level between two others keeps
    its heights.
    """
    kilometres = gas_constant(specific_humidity) * temperature / (1000 * STANDARD_GRAVITY)  # for each e-fold
    thickness = (kilometres[1:] + kilometres[:-1]) / 2 * np.diff(np.log(pressure), axis=0)
    hypsometric = np.zeros_like(height)
    hypsometric[1:] = -np.nancumsum(thickness, axis=0)
    is_known = np.isfinite(height + temperature + pressure)
    departure = np.where(is_known, height - hypsometric, 0)

    distance = SCALE_HEIGHT * np.log(usual_pressure / usual_pressure[:, None])
    weight = np.exp(-0.5 * (distance / _SMOOTHING) ** 2)
    count, first, second = ((weight * distance**power) @ is_known.astype(float) for power in range(3))
    second += 1e-9  # a level without neighbours keeps its own value
    fitted = second * (weight @ departure) - first * ((weight * distance) @ departure)
    fitted /= np.where(is_known, count * second - first**2, np.nan)
    has_gap = np.count_nonzero(np.diff(is_known, axis=0, prepend=False, append=False), axis=0) > 2
    return np.where(has_gap, height, hypsometric + fitted)
