"""Evaluate the spectral model: Chebyshev polynomials in height, zonal harmonics in latitude.

A `season` counts months from mid-January; coefficients are interpolated linearly in it.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from baroclim_core.arrays import Floats
from baroclim_core.climatology.coefficients import MAPPING_HEIGHT, Coefficients, above_surface, mapped
from baroclim_core.climatology.scattered import ScatteredModel

_BLOCK = 32
_CHUNK = 2048  # points; their work arrays stay in the processor's cache


def _chebyshev_rows(x: Floats, count: int) -> Floats:
    """T_0(x) to T_(count - 1)(x), doubling the known rows at each step: T_(m+k) = 2 T_m T_k - T_(m-k)."""
    rows = np.empty((max(count, 2), len(x)))
    rows[0], rows[1] = 1, x
    known = 1
    while known < count - 1:
        added = min(known, count - 1 - known)
        new = rows[known + 1 : known + 1 + added]
        np.multiply(rows[1 : added + 1], 2 * rows[known], out=new)
        new -= rows[known - added : known][::-1]
        known += added
    return rows[:count]


def _in_blocks(series: Floats) -> Floats:
    """Rewrite the sum of c_j T_j as the sum of d_ab T_(32 a) T_b, which needs a quarter of the polynomials."""
    blocks = np.zeros((*series.shape[:-1], math.ceil(series.shape[-1] / _BLOCK), _BLOCK))
    blocks.reshape(*series.shape[:-1], -1)[..., : series.shape[-1]] = series
    for block in range(blocks.shape[-2] - 1, 0, -1):
        blocks[..., block - 1, 1:] -= blocks[..., block, :0:-1]
        blocks[..., block, 1:] *= 2
    return blocks


def _block_polynomials(depth: Floats, blocks: int) -> tuple[Floats, Floats]:
    """T_b and T_(32 a) at heights above the surface ray."""
    rows = _chebyshev_rows(mapped(depth), _BLOCK + 1)
    return rows[:_BLOCK], _chebyshev_rows(rows[_BLOCK], blocks)


def _legendre_to_cosines(degrees: int) -> Floats:
    """The matrix that turns Legendre coefficients into those of cos(n colatitude), which are quicker to sum."""
    nodes = chebyshev.chebpts1(degrees)
    return np.linalg.solve(chebyshev.chebvander(nodes, degrees - 1), legendre.legvander(nodes, degrees - 1))


class SpectralModel:
    """Evaluates one set of coefficients. Arguments are valid already; angles are NaN below the surface ray."""

    def __init__(self, coefficients: Coefficients, terms: int | None = None) -> None:
        degrees = coefficients.chebyshev.shape[1]
        to_cosines = _legendre_to_cosines(degrees)
        self._coefficients = coefficients._replace(chebyshev=coefficients.chebyshev[..., :terms])
        series = to_cosines @ self._coefficients.chebyshev
        series[..., 0] /= 2
        self._surface = to_cosines @ np.stack(coefficients[:4], axis=-1)
        self._series = series
        self._blocks = _in_blocks(series)
        self._degrees, self._terms = np.arange(degrees, dtype=float), np.arange(series.shape[-1], dtype=float)

    def _at(self, lat: float, season: float, table: Floats) -> tuple[list[float], Floats]:
        """The four surface values, and the series in `table`, of one column of air."""
        cosines = np.cos(self._degrees * math.radians(90 - lat))
        month = int(season)
        surface, series = cosines.dot(self._surface[month]), cosines.dot(table[month])
        if later := season - month:
            month = (month + 1) % 12
            surface += later * (cosines.dot(self._surface[month]) - surface)
            series += later * (cosines.dot(table[month]) - series)
        return surface.tolist(), series

    def surface_impact_altitude(self, lat: float, season: float) -> float:
        return self._at(lat, season, self._series)[0][0]

    def point(self, lat: float, h: float, season: float) -> float:
        (surface, surface_angle, slope, intercept), series = self._at(lat, season, self._series)
        depth = h - surface
        if not depth >= 0:
            return math.nan
        angle = math.acos(1 - 2 * math.exp(-depth / MAPPING_HEIGHT))
        scale_height = slope * depth + intercept + float(np.cos(self._terms * angle).dot(series))
        return surface_angle * math.exp(-depth / scale_height)

    def column(self, lat: float, h: Floats, season: float) -> Floats:
        """Many heights at one latitude and season."""
        flat_blocks = self._blocks.reshape(12, len(self._degrees), -1)
        (surface, surface_angle, slope, intercept), series = self._at(lat, season, flat_blocks)
        blocks, depth = series.reshape(-1, _BLOCK), above_surface(h, surface)
        scale_height = slope * depth + intercept
        for start in range(0, len(h), _CHUNK):
            within, across = _block_polynomials(depth[start : start + _CHUNK], len(blocks))
            scale_height[start : start + _CHUNK] += np.einsum("ap,ap->p", blocks @ within, across)
        angle: Floats = surface_angle * np.exp(-depth / scale_height)
        return angle

    @cached_property
    def scattered(self) -> ScatteredModel:
        return ScatteredModel(self._coefficients)
