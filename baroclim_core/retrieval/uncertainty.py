"""Carry the error of the optimized bending angle through to refractivity and dry temperature, to first order."""

from functools import lru_cache

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.dry_air import DryAir, dry_density, refractivity_matrix
from baroclim_core.physics.gravity import gravity
from baroclim_core.retrieval.analysis import AngleCovariance

# The Abel kernel is singular, so a level's refractivity feels the error just above it even where that error averages
# to zero over a step. It does so with about this share of the weight that the matrix gives the level itself.
_UNRESOLVED_WEIGHT = 0.4


@lru_cache(maxsize=4)
def _to_refractivity(grid: bytes) -> Floats:
    return refractivity_matrix(np.frombuffer(grid))


def _log_interpolated(grid: Floats, height: Floats, values: Floats) -> Floats:
    return np.exp(np.interp(grid, height, np.log(np.maximum(values, 1e-30))))


def dry_air_uncertainty(lat: float, height: Floats, covariance: AngleCovariance, air: DryAir) -> dict[str, Floats]:
    """Standard uncertainties in N-units and K on the levels of `air`, and NaN above the covariance's grid.

    With the Abel matrix A and the angle's covariance S, the refractivity has the covariance A S A^T. Pressure is the
    weight of the air above, which is linear in refractivity too, and dT / T = dp / p - dN / N.
    """
    grid = covariance.grid
    to_refractivity = _to_refractivity(grid.tobytes())
    layer_weight = dry_density(to_refractivity) * (gravity(lat, grid) * (grid[1] - grid[0]) * 1000)[:, None]
    to_pressure = layer_weight[::-1].cumsum(axis=0)[::-1] - layer_weight / 2
    refractivity = _log_interpolated(grid, height, air.refractivity)
    pressure = _log_interpolated(grid, height, air.dry_pressure)
    to_log_temperature = to_pressure / pressure[:, None] - to_refractivity / refractivity[:, None]

    def carried(operator: Floats) -> Floats:
        variance = np.einsum("ij,ij->i", operator @ covariance.matrix, operator)
        variance += (_UNRESOLVED_WEIGHT * operator.diagonal()) ** 2 * covariance.unresolved
        error: Floats = np.interp(height, grid, np.sqrt(np.maximum(variance, 0)), right=np.nan)
        return error

    return {
        "refractivity_uncertainty": carried(to_refractivity),
        "dry_temperature_uncertainty": carried(to_log_temperature) * air.dry_temperature,
    }
