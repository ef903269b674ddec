"""Evaluate the spectral model: Chebyshev polynomials in height, zonal harmonics in latitude (section 3.4).

A `season` is a whole month or a moment, as seasons.py explains. `SpectralModel.point` is the formula of
coefficients.py as it stands. `column` and `scattered` give the same values faster for many points.
"""

import math
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from baroclim_core.arrays import Floats
from baroclim_core.climatology.caching import read_only
from baroclim_core.climatology.coefficients import MAPPING_HEIGHT, Coefficients, above_surface, mapped
from baroclim_core.climatology.scattered import ScatteredModel, powers_of

_BLOCK = 16  # terms; powers of x up to this one lose 5 of the 16 digits
_CHUNK = 8192  # points; it bounds the work arrays


def _legendre_to_cosines(degrees: int) -> Floats:
    """The matrix that turns Legendre coefficients into those of cos(n colatitude), which are quicker to sum."""
    nodes = chebyshev.chebpts1(degrees)
    return np.linalg.solve(chebyshev.chebvander(nodes, degrees - 1), legendre.legvander(nodes, degrees - 1))


@cache
def _chebyshev_to_powers(count: int) -> Floats:
    """The matrix, shape (j, power), whose row j is T_j(x) in powers of x."""
    matrix = np.zeros((count, count))
    for j in range(count):
        matrix[j, : j + 1] = chebyshev.cheb2poly([0] * j + [1])
    return matrix


_BLOCK_POLYNOMIAL = _chebyshev_to_powers(_BLOCK + 1)[_BLOCK]  # y = T_16(x), in powers of x


def _nested(series: Floats) -> Floats:
    """Rewrite the sum of c_j T_j(x) as the sum of d_ab y^a x^b, where y = T_16(x) and b < 16.

    128 terms then need 16 powers of x and 8 of y. From the top down, T_(16 a + b) = 2 T_(16 a) T_b - T_(16 a - b)
    leaves only products T_(16 a)(x) T_b(x), and T_(16 a)(x) is T_a(y). Shape (..., j) becomes (..., 16 a + b).
    """
    *leading, terms = series.shape
    count = math.ceil(terms / _BLOCK)
    padded = np.zeros((*leading, count * _BLOCK))
    padded[..., :terms] = series
    blocks = padded.reshape(*leading, count, _BLOCK)
    for block in range(count - 1, 0, -1):
        blocks[..., block - 1, 1:] -= blocks[..., block, :0:-1]
        blocks[..., block, 1:] *= 2
    in_powers: Floats = _chebyshev_to_powers(count).T @ blocks @ _chebyshev_to_powers(_BLOCK)
    return in_powers.reshape(padded.shape)


def _nested_sum(nested: Floats, x: Floats) -> Floats:
    """The sum of d_ab y^a x^b at each x, for d of shape (a, b)."""
    x_powers = powers_of(x, _BLOCK + 1)
    y_powers = powers_of(_BLOCK_POLYNOMIAL.dot(x_powers), len(nested))
    total: Floats = np.einsum("ap,ap->p", nested.dot(x_powers[:_BLOCK]), y_powers)
    return total


class _Tables:
    """One set of coefficients, arranged for each way of summing them. Each table is made when first needed."""

    def __init__(self, coefficients: Coefficients, terms: int | None) -> None:
        self._coefficients = coefficients._replace(chebyshev=coefficients.chebyshev[..., :terms])
        self._series = self._coefficients.chebyshev.copy()
        self._series[..., 0] /= 2

    def _in_cosines(self, series: Floats) -> Floats:
        """Shape (month, degree, value): the four surface values, then the series. January follows December again."""
        values = np.concatenate([self._coefficients.surface_values(), series], axis=-1)
        in_cosines = _legendre_to_cosines(values.shape[1]) @ values
        return read_only(np.concatenate([in_cosines, in_cosines[:1]]))

    @cached_property
    def point(self) -> Floats:
        return self._in_cosines(self._series)

    @cached_property
    def column(self) -> Floats:
        return self._in_cosines(_nested(self._series))

    @cached_property
    def scattered(self) -> ScatteredModel:
        return ScatteredModel(self._coefficients)


class SpectralModel:
    """Evaluates one state of a model. Arguments are valid already; angles are NaN below the surface ray.

    Latitudes are in degrees, heights are impact altitudes in km, and angles are in rad. `means` answer for whole
    months, and moments are interpolated between `middles`.
    """

    def __init__(self, means: Coefficients, middles: Coefficients, terms: int | None = None) -> None:
        self._coefficients = means, middles
        self._of_months = _Tables(means, terms)
        self._of_moments = _Tables(middles, terms)
        self._degrees = np.arange(means.chebyshev.shape[1], dtype=float)
        self._terms = np.arange(terms or means.chebyshev.shape[2], dtype=float)

    def truncated(self, terms: int) -> "SpectralModel":
        """The same with only the first Chebyshev terms."""
        return SpectralModel(*self._coefficients, terms)

    def _tables(self, season: float) -> _Tables:
        return self._of_moments if season % 1 else self._of_months

    def _at(self, lat: float, season: float, table: Floats) -> tuple[list[float], Floats]:
        """The four surface values, and the series in `table`, of one column of air."""
        cosines = np.cos(self._degrees * math.radians(90 - lat))
        month = int(season)
        later = season - month
        values = cosines.dot(table[month])
        if later:
            values += later * (cosines.dot(table[month + 1]) - values)
        return values[:4].tolist(), values[4:]

    def surface_impact_altitude(self, lat: float, season: float) -> float:
        """The impact altitude of the ray that grazes the ground."""
        surface_values, _ = self._at(lat, season, self._tables(season).point)
        return surface_values[0]

    def point(self, lat: float, h: float, season: float) -> float:
        """alpha_surf exp(-z / H) at one height, with T_j(x) = cos(j arccos x)."""
        (surface, surface_angle, slope, intercept), series = self._at(lat, season, self._tables(season).point)
        depth = h - surface
        if not depth >= 0:
            return math.nan
        angle = math.acos(1 - 2 * math.exp(-depth / MAPPING_HEIGHT))
        scale_height = slope * depth + intercept + float(np.cos(self._terms * angle).dot(series))
        return surface_angle * math.exp(-depth / scale_height)

    def column(self, lat: float, h: Floats, season: float) -> Floats:
        """The same at many heights, shape (level,) and in any order, for one latitude and season."""
        (surface, surface_angle, slope, intercept), series = self._at(lat, season, self._tables(season).column)
        nested = series.reshape(-1, _BLOCK)
        depth = above_surface(h, surface)
        x = mapped(depth)
        scale_height = slope * depth + intercept
        for start in range(0, len(h), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            scale_height[chunk] += _nested_sum(nested, x[chunk])
        angle: Floats = surface_angle * np.exp(-depth / scale_height)
        return angle

    def scattered(self, lat: Floats, h: Floats, season: Floats) -> Floats:
        """The same at points that each have their own latitude, height and season, all of shape (point,)."""
        is_month = season == np.floor(season)
        if is_month.all():
            return self._of_months.scattered(lat, h, season)
        angle = self._of_moments.scattered(lat, h, season)
        if is_month.any():
            angle[is_month] = self._of_months.scattered(lat[is_month], h[is_month], season[is_month])
        return angle
