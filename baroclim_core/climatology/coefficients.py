"""The coefficients of the spectral model (section 3.4), and its height coordinate.

With z the impact altitude above the surface ray and x = 1 - 2 exp(-z / 100 km),

    alpha(z) = alpha_surf exp(-z / H(z)),    H(z) = m z + b + c_0 / 2 + sum of c_j T_j(x).
"""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats

MAPPING_HEIGHT = 100.0  # km
HIGHEST_IMPACT_ALTITUDE = 1000.0  # km


class Coefficients(NamedTuple):
    """Legendre coefficients: each has the axes month and degree, and `chebyshev` then has the term."""

    surface_impact_altitude: Floats  # km
    surface_bending_angle: Floats  # alpha_surf, rad
    scale_height_slope: Floats  # m
    scale_height_intercept: Floats  # b, km
    chebyshev: Floats  # c_j, km

    def surface_values(self) -> Floats:
        """The first four side by side, shape (month, degree, 4)."""
        return np.stack(self[:4], axis=-1)


def above_surface(h: Floats, surface: Floats | float) -> Floats:
    """z = h - h_surf in km, from impact altitudes in km. It is NaN below the surface ray."""
    depth = h - surface
    depth[depth < 0] = np.nan
    return depth


def mapped(depth: Floats) -> Floats:
    """x = 1 - 2 exp(-z / 100 km), which takes z from 0 to infinity into the Chebyshev polynomials' -1 to 1."""
    x: Floats = 1 - 2 * np.exp(depth * (-1 / MAPPING_HEIGHT))
    return x
