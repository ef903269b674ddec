"""Normal gravity of the WGS 84 ellipsoid."""

import math

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import STANDARD_GRAVITY

_SEMI_MAJOR_AXIS = 6378.137  # km
_FLATTENING = 1 / 298.257223563
_CENTRIFUGAL_RATIO = 0.00344978650684
_EQUATORIAL_GRAVITY = 9.7803253359  # m s-2
_SOMIGLIANA_CONSTANT = 0.00193185265241


def _surface_gravity_and_radius(lat: float) -> tuple[float, float]:
    """Somigliana's formula, and the radius at which an inverse square has the ellipsoid's vertical gradient."""
    sine_squared = math.sin(math.radians(lat)) ** 2
    eccentricity_squared = _FLATTENING * (2 - _FLATTENING)
    surface = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA_CONSTANT * sine_squared)
    surface /= math.sqrt(1 - eccentricity_squared * sine_squared)
    return surface, _SEMI_MAJOR_AXIS / (1 + _FLATTENING + _CENTRIFUGAL_RATIO - 2 * _FLATTENING * sine_squared)


def gravity(lat: float, altitude: Floats) -> Floats:
    """Gravity in m s-2 at an altitude in km above the geoid: g0 (R / (R + z))^2."""
    surface, radius = _surface_gravity_and_radius(lat)
    acceleration: Floats = surface * (radius / (radius + altitude)) ** 2
    return acceleration


def geometric_altitude(lat: float, geopotential_height: Floats) -> Floats:
    """Altitude above the geoid from geopotential height, both in km."""
    surface, radius = _surface_gravity_and_radius(lat)
    return radius * geopotential_height / (surface / STANDARD_GRAVITY * radius - geopotential_height)
