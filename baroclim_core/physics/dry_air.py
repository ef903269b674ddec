"""From bending angle to dry air, and back."""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.abel import abel_matrix, forward_abel, inverse_abel, top_scale_height
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, EARTH_RADIUS, REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.gravity import gravity


class DryAir(NamedTuple):
    altitude: Floats
    refractivity: Floats
    dry_density: Floats
    dry_pressure: Floats
    dry_temperature: Floats


def dry_density(refractivity: Floats) -> Floats:
    """Density in kg m-3: N / (k1 R)."""
    return refractivity / (REFRACTIVITY_COEFFICIENT * DRY_GAS_CONSTANT)


def hydrostatic_pressure(lat: float, altitude: Floats, density: Floats) -> Floats:
    """Pressure in Pa: the weight of the air above each level. Altitude is in km, rising."""
    weight = density * gravity(lat, altitude) * 1000
    mean = (weight[:-1] + weight[1:]) / 2
    contrast = ((weight[:-1] - mean) / np.maximum(np.abs(weight[:-1]) + np.abs(weight[1:]), 1e-300) * 2) ** 2
    # The series of the logarithmic mean: right for an exponential layer, and safe where noise changes the sign.
    layers = np.empty_like(weight)
    layers[:-1] = mean * (1 - contrast * (1 / 3 + 4 / 45 * contrast)) * (altitude[1:] - altitude[:-1])
    layers[-1] = weight[-1] * top_scale_height(altitude, weight)
    return layers[::-1].cumsum()[::-1]


def invert(lat: float, impact_altitude: Floats, bending_angle: Floats, radius: float = EARTH_RADIUS) -> DryAir:
    """Dry air at the tangent point of each ray. `radius` is the geoid's radius of curvature in km.

    Temperature is k1 p / N, and NaN where either is not positive.
    """
    impact_parameter = radius + impact_altitude
    index_excess = np.expm1(inverse_abel(impact_parameter, bending_angle))
    altitude = impact_parameter / (1 + index_excess) - radius
    refractivity = index_excess * 1e6
    density = dry_density(refractivity)
    pressure = hydrostatic_pressure(lat, altitude, density)
    physical = np.where((refractivity > 0) & (pressure > 0), refractivity, np.nan)
    return DryAir(altitude, refractivity, density, pressure, REFRACTIVITY_COEFFICIENT * pressure / physical)


def refractivity_matrix(impact_altitude: Floats) -> Floats:
    """The matrix from bending angle to refractivity on a few hundred levels, without the air above them."""
    return abel_matrix(EARTH_RADIUS + impact_altitude) * (1e6 / np.pi)


def tangent_impact_altitude(altitude: Floats, refractivity: Floats) -> Floats:
    """Impact altitude in km of the ray whose tangent point is at an altitude in km: n r - R."""
    return altitude + 1e-6 * refractivity * (EARTH_RADIUS + altitude)


def bending_angle_of(altitude: Floats, refractivity: Floats, impact_altitude: Floats) -> Floats:
    """Bending angles in rad, one row for each row of refractivity.

    Altitude is fine enough to interpolate ln N linearly, and starts below the lowest ray asked for.
    """
    log_refractivity = [
        np.interp(impact_altitude, tangent_impact_altitude(altitude, row), np.log(row)) for row in refractivity
    ]
    return forward_abel(EARTH_RADIUS + impact_altitude, np.log1p(1e-6 * np.exp(log_refractivity)))
