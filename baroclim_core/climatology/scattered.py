"""The spectral model at points that each have their own latitude, height and season.

Summing 18 x 128 terms for every point would be slow. But on a short piece of the height axis x, the whole Chebyshev
series equals a polynomial of 12 terms to within 1e-9, and the Legendre series is a polynomial in s = sin(lat):

    sum of c_nj P_n(s) T_j(x) = sum of d_pq (x - x_piece)^p s^q.

Points are sorted by month and piece, so that one small matrix product sums over q for all the points of a piece.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.coefficients import Coefficients, above_surface, mapped

_PIECES = 128
_POWERS = 12
# Pieces are equal in arccos x, in which every Chebyshev polynomial swings evenly.
_EDGES = np.cos(np.linspace(0, np.pi, _PIECES + 1))
_CENTRES = (_EDGES[:-1] + _EDGES[1:]) / 2
_HALF_WIDTHS = (_EDGES[:-1] - _EDGES[1:]) / 2
_ROWS_A_DEGREE = 20  # of the table of surface rays that finds a point's piece; it is good to a metre
_CHUNK = 4096  # points; their work arrays stay in the processor's cache
_SORTED_AT_ONCE = 2**17  # points


def powers_of(x: Floats, count: int) -> Floats:
    """x^0 to x^(count - 1), shape (power, point). Each step doubles the powers that are known."""
    rows = np.empty((max(count, 2), len(x)))
    rows[0] = 1
    rows[1] = x
    highest = 1
    while highest < count - 1:
        added = min(highest, count - 1 - highest)
        np.multiply(rows[1 : added + 1], rows[highest], out=rows[highest + 1 : highest + 1 + added])
        highest += added
    return rows[:count]


def _legendre_to_powers(degrees: int) -> Floats:
    """The matrix, shape (n, q), whose row n is P_n(s) in powers of s."""
    matrix = np.zeros((degrees, degrees))
    for n in range(degrees):
        matrix[n, : n + 1] = legendre.leg2poly([0] * n + [1])
    return matrix


def _chebyshev_to_pieces(terms: int) -> Floats:
    """Each T_j in powers of x - x_piece, shape (piece, p, j), by interpolation at 12 nodes of each piece."""
    nodes = chebyshev.chebpts1(_POWERS)  # in half widths from the centre
    values = chebyshev.chebvander(_CENTRES[:, None] + _HALF_WIDTHS[:, None] * nodes, terms - 1)
    values[..., 0] /= 2  # the model halves its first coefficient
    in_half_widths = np.linalg.solve(polynomial.polyvander(nodes, _POWERS - 1), values)
    scale = _HALF_WIDTHS[:, None] ** np.arange(_POWERS)
    in_x: Floats = in_half_widths / scale[..., None]
    return in_x


def _piece_of(depth: Floats) -> Integers:
    """The piece that holds each height above the surface ray, as bytes, which NumPy sorts in linear time."""
    pieces_a_radian = (_PIECES - 1e-9) / np.pi  # the surface itself belongs to the last piece
    position = np.arccos(mapped(np.fmax(depth, 0))) * pieces_a_radian
    piece: Integers = position.astype(np.uint8)
    return piece


def _runs(piece: Integers) -> list[slice]:
    """The stretches of equal values in a sorted array."""
    changes = np.flatnonzero(piece[1:] != piece[:-1]) + 1
    return [slice(start, end) for start, end in pairwise([0, *changes.tolist(), len(piece)])]


def _horner(coefficients: Floats, x: Floats) -> Floats:
    """The sum of coefficients[p] x^p at each point. It overwrites the last row."""
    total: Floats = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total


def _sorted_points(table: Floats, sine_powers: Floats, piece: Integers, h: Floats) -> Floats:
    """Bending angles of points sorted by piece, from a table (piece, value, q) and powers (q, point)."""
    values = np.empty((table.shape[1], len(h)))
    centre = np.empty(len(h))
    for run in _runs(piece):
        shared = piece[run.start]
        np.matmul(table[shared], sine_powers[:, run], out=values[:, run])
        centre[run] = _CENTRES[shared]
    surface, surface_angle, slope, intercept = values[:4]
    depth = above_surface(h, surface)
    scale_height = slope * depth + intercept + _horner(values[4:], mapped(depth) - centre)
    angle: Floats = surface_angle * np.exp(-depth / scale_height)
    return angle


class ScatteredModel:
    """The tables of one set of coefficients. Call it with points."""

    def __init__(self, coefficients: Coefficients) -> None:
        _, self._degrees, terms = coefficients.chebyshev.shape
        to_powers = _legendre_to_powers(self._degrees)
        surface = coefficients.surface_values().swapaxes(1, 2) @ to_powers  # (month, 4, q)
        series = coefficients.chebyshev.swapaxes(1, 2) @ to_powers  # (month, j, q)
        polynomials = _chebyshev_to_pieces(terms) @ series[:, None]  # (month, piece, p, q)
        # Shape (month, piece, value, q). Every piece has the four surface values, and then its own polynomial.
        self._table = np.concatenate([surface[:, None].repeat(_PIECES, axis=1), polynomials], axis=2)
        row_lats = np.linspace(-90, 90, 180 * _ROWS_A_DEGREE + 1)
        self._surface_rays = surface[:, 0] @ powers_of(np.sin(np.radians(row_lats)), self._degrees)  # (month, row)

    def __call__(self, lat: Floats, h: Floats, season: Floats) -> Floats:
        """Bending angle in rad from degrees, km of impact altitude and seasons, all of shape (point,)."""
        angle = np.empty(len(h))
        months = season.astype(np.int8)
        for month in range(12):
            members = np.flatnonzero(months == month)
            for start in range(0, len(members), _SORTED_AT_ONCE):
                some = members[start : start + _SORTED_AT_ONCE]
                angle[some] = self._in_month(lat.take(some), h.take(some), month, season.take(some) - month)
        return angle

    def _rough_surface(self, lat: Floats, month: int, later: Floats | None) -> Floats:
        """The surface ray's impact altitude at the nearest row of the table."""
        row = (lat * _ROWS_A_DEGREE + (90 * _ROWS_A_DEGREE + 0.5)).astype(np.intp)
        surface: Floats = self._surface_rays[month].take(row)
        if later is not None:
            surface += later * (self._surface_rays[(month + 1) % 12].take(row) - surface)
        return surface

    def _in_month(self, lat: Floats, h: Floats, month: int, later: Floats) -> Floats:
        """Points that lie the share `later` of the way from the middle of this month to that of the next."""
        table = self._table[month]
        between_months = later.any()
        if between_months:
            # (d + later (d_next - d)) s^q is one product, of [d, d_next - d] with [s^q, later s^q].
            change = self._table[(month + 1) % 12] - table
            table = np.concatenate([table, change], axis=-1)
        piece = _piece_of(h - self._rough_surface(lat, month, later if between_months else None))
        order = piece.argsort(kind="stable")
        angle = np.empty(len(h))
        for start in range(0, len(h), _CHUNK):
            chunk = order[start : start + _CHUNK]
            sine_powers = powers_of(np.sin(lat.take(chunk) * (np.pi / 180)), self._degrees)
            if between_months:
                sine_powers = np.concatenate([sine_powers, sine_powers * later.take(chunk)])
            angle[chunk] = _sorted_points(table, sine_powers, piece.take(chunk), h.take(chunk))
        return angle
