"""Normal gravity of the WGS 84 ellipsoid."""

import math
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import STANDARD_GRAVITY

_SEMI_MAJOR_AXIS = 6378.137  # a, km
_FLATTENING = 1 / 298.257223563  # f
_CENTRIFUGAL_RATIO = 0.00344978650684  # m
_EQUATORIAL_GRAVITY = 9.7803253359  # g_e, m s-2
_SOMIGLIANA_CONSTANT = 0.00193185265241  # k


def _surface_gravity_and_radius(lat: float | Floats) -> tuple[Any, Any]:
    """Somigliana's formula, and the radius at which an inverse square has the ellipsoid's vertical gradient.

    g0 = g_e (1 + k sin^2 lat) / sqrt(1 - e^2 sin^2 lat) in m s-2, and R = a / (1 + f + m - 2 f sin^2 lat) in km.
    """
    sine = np.sin(np.radians(lat)) if isinstance(lat, np.ndarray) else math.sin(math.radians(lat))  # quicker for one
    sine_squared = sine**2
    eccentricity_squared = _FLATTENING * (2 - _FLATTENING)
    surface = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA_CONSTANT * sine_squared)
    surface /= (1 - eccentricity_squared * sine_squared) ** 0.5
    return surface, _SEMI_MAJOR_AXIS / (1 + _FLATTENING + _CENTRIFUGAL_RATIO - 2 * _FLATTENING * sine_squared)


def gravity(lat: float, altitude: Floats) -> Floats:
    """Gravity in m s-2 at an altitude in km above the geoid: g0 (R / (R + z))^2. `lat` is in degrees."""
    surface, radius = _surface_gravity_and_radius(lat)
    acceleration: Floats = surface * (radius / (radius + altitude)) ** 2
    return acceleration


def geometric_altitude(lat: float | Floats, geopotential_height: Floats) -> Floats:
    """Altitude above the geoid from geopotential height, both in km and of any shape. `lat` broadcasts.

    Integrating the gravity above gives Z = (g0 / g_standard) R z / (R + z), which is solved here for z.
    """
    surface, radius = _surface_gravity_and_radius(lat)
    altitude: Floats = radius * geopotential_height / (surface / STANDARD_GRAVITY * radius - geopotential_height)
    return altitude


def geopotential_height(lat: float, altitude: Floats) -> Floats:
    """Geopotential over standard gravity, Z = (g0 / g_standard) R z / (R + z), from the altitude z above the geoid.

    Both are in km and of any shape. It is the inverse of `geometric_altitude`.
    """
    surface, radius = _surface_gravity_and_radius(lat)
    height: Floats = surface / STANDARD_GRAVITY * radius * altitude / (radius + altitude)
    return height
