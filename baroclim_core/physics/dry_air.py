"""From bending angle to dry air, and back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from baroclim_core.arrays import Floats
from baroclim_core.physics.abel import abel_matrix, forward_abel, inverse_abel, top_scale_height
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, EARTH_RADIUS, REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.gravity import gravity


class DryAir(NamedTuple):
    """Air at the tangent points of a profile's rays, as if it held no water. Each has the shape (level,)."""

    altitude: Floats  # km above the geoid
    refractivity: Floats  # N-units
    dry_density: Floats  # kg m-3
    dry_pressure: Floats  # Pa
    dry_temperature: Floats  # K


def dry_density(refractivity: Floats) -> Floats:
    """Density in kg m-3 from refractivity in N-units: N / (k1 R), by N = k1 p / T and the gas law."""
    return refractivity * (1 / (REFRACTIVITY_COEFFICIENT * DRY_GAS_CONSTANT))


def _layer_means(values: Floats) -> Floats:
    """The mean of each layer between neighbouring values a and b, where they vary exponentially.

    That is (a - b) / ln(a / b). Its series (a + b) / 2 (1 - c / 3 - 4 c^2 / 45), with c = ((a - b) / (|a| + |b|))^2,
    stays finite where noise changes the sign.
    """
    lower = values[:-1]
    upper = values[1:]
    size = np.abs(values) + 1e-300
    contrast = np.square((lower - upper) / (size[:-1] + size[1:]))
    means: Floats = (lower + upper) * (1 / 2 - contrast * (1 / 6 + 2 / 45 * contrast))
    return means


def hydrostatic_pressure(lat: float, altitude: Floats, density: Floats) -> Floats:
    """Pressure in Pa as the weight of the air above each level: p(z) = integral from z upward of rho g dz.

    `lat` is in degrees. `altitude` is in km and rising, and `density` in kg m-3, both of shape (level,).
    Above the last level the air keeps the scale height that it has there.
    """
    weight = density * gravity(lat, altitude)
    layers = np.empty_like(weight)
    np.multiply(_layer_means(weight), altitude[1:] - altitude[:-1], out=layers[:-1])
    layers[-1] = weight[-1] * top_scale_height(altitude, weight)
    metres_per_km = 1000
    pressure: Floats = layers[::-1].cumsum()[::-1] * metres_per_km
    return pressure


def dry_temperature(refractivity: Floats, pressure: Floats) -> Floats:
    """T = k1 p / N in K, from N-units and Pa. It is NaN where either is not positive."""
    positive = np.minimum(refractivity, pressure) > 0
    temperature: Floats = REFRACTIVITY_COEFFICIENT * pressure / np.where(positive, refractivity, np.nan)
    return temperature


def invert(lat: float, impact_altitude: Floats, bending_angle: Floats, radius: float = EARTH_RADIUS) -> DryAir:
    """Dry air at the tangent point of each ray (Kursinski et al. 1997).

    The inverse Abel transform gives n at the impact parameter a, and from it the altitude a / n - R and the
    refractivity 1e6 (n - 1). `impact_altitude` is in km and strictly rising, and `bending_angle` in rad, both of
    shape (level,). `lat` is in degrees, and `radius`, R, is the geoid's radius of curvature in km.
    """
    impact_parameter = radius + impact_altitude
    index_excess = np.expm1(inverse_abel(impact_parameter, bending_angle))
    altitude = impact_parameter / (1 + index_excess) - radius
    refractivity = index_excess * 1e6
    density = dry_density(refractivity)
    pressure = hydrostatic_pressure(lat, altitude, density)
    return DryAir(altitude, refractivity, density, pressure, dry_temperature(refractivity, pressure))


def refractivity_matrix(impact_altitude: Floats) -> Floats:
    """The matrix from bending angle in rad to refractivity in N-units, 1e6 W / pi with the W of `abel_matrix`.

    Its shape is (level, level), so it suits a few hundred levels, in km. The air above them is left out.
    """
    return abel_matrix(EARTH_RADIUS + impact_altitude) * (1e6 / np.pi)


class RoughAir(NamedTuple):
    """On (profile, level), in km, N-units and Pa."""

    altitude: Floats
    refractivity: Floats
    dry_pressure: Floats


class BatchInversion:
    """`invert` for many profiles on the same levels, as one product of matrices.

    It takes the mean Earth's radius and gravity, and leaves out the air above the levels. So it is good only for
    differences between profiles. `impact_altitude` is in km and rising, and `precision` is that of the angles.
    """

    def __init__(self, impact_altitude: Floats, precision: DTypeLike = float) -> None:
        self._levels = impact_altitude.astype(precision)
        self._to_refractivity = np.ascontiguousarray(refractivity_matrix(impact_altitude).T, precision)
        layer_weight = dry_density(gravity(45.0, impact_altitude)) * 1000  # Pa, of 1 km of air of 1 N-unit
        self._half_weight = (layer_weight / 2).astype(precision)

    def __call__(self, bending_angle: Floats) -> RoughAir:
        """The angles are in rad, on (profile, level). Pressure is summed downward by the trapezoidal rule."""
        refractivity = bending_angle @ self._to_refractivity
        altitude = self._levels - refractivity * ((EARTH_RADIUS + self._levels) * 1e-6)
        altitude = np.maximum.accumulate(altitude, axis=1)
        half_weight = refractivity * self._half_weight
        layers = (half_weight[:, 1:] + half_weight[:, :-1]) * np.diff(altitude)
        pressure = np.zeros_like(bending_angle)
        pressure[:, -2::-1] = layers[:, ::-1].cumsum(axis=1)
        return RoughAir(altitude, refractivity, pressure)


def tangent_impact_altitude(altitude: Floats, refractivity: Floats) -> Floats:
    """Impact altitude in km of the ray whose tangent point is at an altitude z in km: n (R + z) - R."""
    return altitude + 1e-6 * refractivity * (EARTH_RADIUS + altitude)


def bending_angle_of(altitude: Floats, refractivity: Floats, impact_altitude: Floats) -> Floats:
    """Bending angles in rad, shape (profile, ray), by the forward Abel transform.

    `refractivity` is in N-units, shape (profile, level). `altitude`, in km, is fine enough to interpolate ln N
    linearly, and starts below the lowest ray. `impact_altitude` is in km, shape (ray,).
    """
    log_refractivity = [
        np.interp(impact_altitude, tangent_impact_altitude(altitude, row), np.log(row)) for row in refractivity
    ]
    return forward_abel(EARTH_RADIUS + impact_altitude, np.log1p(1e-6 * np.exp(log_refractivity)))
