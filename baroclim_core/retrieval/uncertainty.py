"""Carry the error of the optimized bending angle through to refractivity and dry temperature, to first order."""

from functools import cache

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.dry_air import DryAir, dry_density, refractivity_matrix
from baroclim_core.physics.gravity import gravity
from baroclim_core.retrieval.analysis import OPTIMIZE_FROM, Analysis

_STEP = 0.4  # km
_GRID = np.arange(0.0, 120.0, _STEP)


@cache
def _to_refractivity() -> Floats:
    return refractivity_matrix(_GRID)


def _angle_covariance(height: Floats, analysis: Analysis) -> Floats:
    """On the grid. Below the optimization the error is the observation's."""
    blended, kept = height[analysis.start :], _GRID < OPTIMIZE_FROM
    error = np.where(kept, analysis.noise.error, np.interp(_GRID, blended, analysis.local_error))
    distance = np.interp(np.maximum(_GRID, OPTIMIZE_FROM), blended, analysis.blend.error_distance())
    distance += np.minimum(_GRID - OPTIMIZE_FROM, 0) / analysis.noise.length
    # An integral sees a short correlation through the data's spacing, and not through this grid's.
    half_decay = np.maximum(np.gradient(distance), 1e-9) / 2
    spacing = np.interp(_GRID, height, np.gradient(height)) / _STEP
    error *= np.sqrt(spacing * np.tanh(half_decay) / np.tanh(half_decay * spacing))
    patterns = np.reshape([np.interp(_GRID, blended, row) for row in analysis.error_patterns], (-1, len(_GRID))) * ~kept
    covariance: Floats = np.outer(error, error) * np.exp(-np.abs(distance - distance[:, None])) + patterns.T @ patterns
    return covariance


def dry_air_uncertainty(lat: float, height: Floats, analysis: Analysis, air: DryAir) -> dict[str, Floats]:
    """Standard uncertainties on the levels of `air`; NaN above 120 km."""
    covariance, to_refractivity = _angle_covariance(height, analysis), _to_refractivity()
    weight = dry_density(to_refractivity) * (gravity(lat, _GRID) * _STEP * 1000)[:, None]
    to_pressure = weight[::-1].cumsum(axis=0)[::-1] - weight / 2
    refractivity, pressure = (
        np.exp(np.interp(_GRID, height, np.log(np.maximum(values, 1e-30))))
        for values in (air.refractivity, air.dry_pressure)
    )
    to_log_temperature = to_pressure / pressure[:, None] - to_refractivity / refractivity[:, None]

    def carried(operator: Floats) -> Floats:
        variance = np.einsum("ij,ij->i", operator @ covariance, operator)
        error: Floats = np.interp(height, _GRID, np.sqrt(np.maximum(variance, 0)), right=np.nan)
        return error

    return {
        "refractivity_uncertainty": carried(to_refractivity),
        "dry_temperature_uncertainty": carried(to_log_temperature) * air.dry_temperature,
    }
