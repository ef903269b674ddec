"""How far a result can be trusted: the angle's error carried through to the dry air, and a probe of its response."""

from functools import lru_cache

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, EARTH_RADIUS
from baroclim_core.physics.dry_air import DryAir, dry_density, refractivity_matrix
from baroclim_core.physics.gravity import gravity
from baroclim_core.retrieval.analysis import AngleCovariance

# The Abel kernel is singular, so a level's refractivity feels the error just above it even where that error averages
# to zero over a step. It does so with about this share of the weight that the matrix gives the level itself.
_UNRESOLVED_WEIGHT = 0.4
_PROBE = (18.0, 22.0), (0.0, 1.0)  # altitudes in km, and K: the warming that `dry_temperature_response` is stated for
_PROBE_STEP = 0.5  # km
_PROBE_GRID = np.arange(0.0, 140.0, _PROBE_STEP)
_PLAUSIBLE_TEMPERATURES = 100.0, 1000.0  # K; a profile with negative values has none of its own aloft


@lru_cache(maxsize=4)
def _to_refractivity(grid: bytes) -> Floats:
    return refractivity_matrix(np.frombuffer(grid))


def _log_interpolated(grid: Floats, height: Floats, values: Floats) -> Floats:
    return np.exp(np.interp(grid, height, np.log(np.maximum(values, 1e-30))))


def dry_air_uncertainty(
    lat: float, height: Floats, covariance: AngleCovariance, air: DryAir, top: float
) -> dict[str, Floats]:
    """Standard uncertainties in N-units and K on the levels of `air`, and NaN above `top`, in km, or the grid's end.

    With the Abel matrix A and the angle's covariance S, the refractivity has the covariance A S A^T. Pressure is the
    weight of the air above, which is linear in refractivity too, and dT / T = dp / p - dN / N.
    """
    grid = covariance.grid
    to_refractivity = _to_refractivity(grid.tobytes())
    layer_weight = dry_density(to_refractivity) * (gravity(lat, grid) * (grid[1] - grid[0]) * 1000)[:, None]
    wanted = slice(grid.searchsorted(top) + 1)
    grid = grid[wanted]
    to_refractivity = to_refractivity[wanted]
    above = layer_weight[wanted.stop :].sum(axis=0)
    to_pressure = above + layer_weight[wanted][::-1].cumsum(axis=0)[::-1] - layer_weight[wanted] / 2
    refractivity = _log_interpolated(grid, height, air.refractivity)
    pressure = _log_interpolated(grid, height, air.dry_pressure)
    to_log_temperature = to_pressure / pressure[:, None] - to_refractivity / refractivity[:, None]

    unresolved = np.broadcast_to(covariance.unresolved, covariance.grid.shape)[wanted]

    def carried(operator: Floats) -> Floats:
        variance = np.einsum("ij,ij->i", operator @ covariance.matrix, operator)
        variance += (_UNRESOLVED_WEIGHT * operator.diagonal()) ** 2 * unresolved
        error: Floats = np.interp(height, grid, np.sqrt(np.maximum(variance, 0)), right=np.nan)
        return error

    return {
        "refractivity_uncertainty": carried(to_refractivity),
        "dry_temperature_uncertainty": carried(to_log_temperature) * air.dry_temperature,
    }


def angle_of_warming(lat: float, height: Floats, air: DryAir) -> Floats:
    """What the bending angle gains, in rad on the levels of `air`, if that air is 1 K warmer above 20 km.

    With t = dT / T, hydrostatic balance gives d ln N = (integral of t g / (R T) dz) - t at each altitude z. A ray
    keeps its impact altitude h, which multiplies that by dz / dh. The forward Abel transform is linear in dN.
    """
    refractivity = _log_interpolated(_PROBE_GRID, height, air.refractivity)
    temperature = np.interp(_PROBE_GRID, height, np.nan_to_num(air.dry_temperature).clip(*_PLAUSIBLE_TEMPERATURES))
    altitude = _PROBE_GRID - np.interp(_PROBE_GRID, height, height - air.altitude)
    thickness = np.gradient(altitude)
    warming = np.interp(altitude, *_PROBE) / temperature
    lift = warming * gravity(lat, altitude) * thickness * 1000 / (DRY_GAS_CONSTANT * temperature)
    log_change = (lift.cumsum() - lift / 2 - warming) * thickness / _PROBE_STEP
    slope = np.gradient(refractivity * log_change, _PROBE_STEP)
    integral = _to_refractivity(_PROBE_GRID.tobytes()) @ slope * (np.pi / 1e12)
    gained: Floats = np.interp(height, _PROBE_GRID, -2 * (EARTH_RADIUS + _PROBE_GRID) * integral)
    return gained
