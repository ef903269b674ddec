"""The spectral model at points that each have their own latitude, height and season.

On a short piece of the height axis, the whole Chebyshev series equals a short polynomial to within 1e-9. Points
are sorted by month and piece, so that one small matrix product serves all points of a piece.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.coefficients import Coefficients, above_surface, mapped

_PIECES, _POWERS = 128, 12
_EDGES = np.cos(np.linspace(0, np.pi, _PIECES + 1))
_CENTRES, _HALF_WIDTHS = (_EDGES[:-1] + _EDGES[1:]) / 2, (_EDGES[:-1] - _EDGES[1:]) / 2
_STEPS_A_DEGREE = 20  # of the table that finds a point's piece; it is good to a metre
_CHUNK, _SORTED_AT_ONCE = 4096, 2**17  # points; their work arrays stay in the processor's cache


def _powers(x: Floats, count: int) -> Floats:
    rows = np.empty((count, len(x)))
    rows[0] = 1
    for power in range(1, count):
        np.multiply(rows[power - 1], x, out=rows[power])
    return rows


def _series_to_pieces(terms: int) -> Floats:
    """On (piece, power, term): each Chebyshev polynomial in powers of the distance from the piece's centre."""
    nodes = chebyshev.chebpts1(_POWERS)
    values = chebyshev.chebvander(_CENTRES[:, None] + _HALF_WIDTHS[:, None] * nodes, terms - 1)
    values[..., 0] /= 2
    return (
        np.linalg.solve(polynomial.polyvander(nodes, _POWERS - 1), values) / _powers(_HALF_WIDTHS, _POWERS).T[..., None]
    )


class ScatteredModel:
    def __init__(self, coefficients: Coefficients) -> None:
        degrees, terms = coefficients.chebyshev.shape[1:]
        to_powers = np.array(
            [np.pad(legendre.leg2poly(unit[: n + 1]), (0, degrees - n - 1)) for n, unit in enumerate(np.eye(degrees))]
        )
        series = _series_to_pieces(terms) @ (coefficients.chebyshev.transpose(0, 2, 1) @ to_powers)[:, None]
        surface = np.stack(coefficients[:4], axis=1) @ to_powers
        # On (month, piece, value, power of sin lat). The four surface values come first, then the polynomial.
        self._table = np.concatenate([surface[:, None].repeat(_PIECES, axis=1), series], axis=2)
        sines = np.sin(np.radians(np.linspace(-90, 90, 180 * _STEPS_A_DEGREE + 1)))
        self._rough_surface = surface[:, 0] @ _powers(sines, degrees)

    def __call__(self, lat: Floats, h: Floats, season: Floats) -> Floats:
        angle, months = np.empty(len(h)), season.astype(np.int8)
        for month in range(12):
            members = np.flatnonzero(months == month)
            for start in range(0, len(members), _SORTED_AT_ONCE):
                some = members[start : start + _SORTED_AT_ONCE]
                angle[some] = self._in_month(lat.take(some), h.take(some), month, season.take(some) - month)
        return angle

    def _in_month(self, lat: Floats, h: Floats, month: int, later: Floats) -> Floats:
        step = (lat * _STEPS_A_DEGREE + (90 * _STEPS_A_DEGREE + 0.5)).astype(np.intp)
        surface, table, between_months = self._rough_surface[month].take(step), self._table[month], later.any()
        if between_months:
            surface += later * (self._rough_surface[(month + 1) % 12].take(step) - surface)
            table = np.concatenate([table, self._table[(month + 1) % 12] - table], axis=-1)
        piece = (np.arccos(mapped(np.fmax(h - surface, 0))) * ((_PIECES - 1e-9) / np.pi)).astype(np.uint8)
        order, angle = piece.argsort(kind="stable"), np.empty(len(h))
        for start in range(0, len(h), _CHUNK):
            chunk = order[start : start + _CHUNK]
            powers = _powers(np.sin(lat.take(chunk) * (np.pi / 180)), self._table.shape[-1])
            if between_months:
                powers = np.concatenate([powers, powers * later.take(chunk)])
            angle[chunk] = _by_piece(table, powers, piece.take(chunk), h.take(chunk))
        return angle


def _by_piece(table: Floats, powers: Floats, piece: Integers, h: Floats) -> Floats:
    values, centre = np.empty((table.shape[1], len(h))), np.empty(len(h))
    starts = (np.flatnonzero(piece[1:] != piece[:-1]) + 1).tolist()
    for start, end in zip([0, *starts], [*starts, len(h)], strict=True):
        np.matmul(table[piece[start]], powers[:, start:end], out=values[:, start:end])
        centre[start:end] = _CENTRES[piece[start]]
    surface, surface_angle, slope, intercept, *lower, series = values
    depth = above_surface(h, surface)
    distance = mapped(depth) - centre
    for coefficient in reversed(lower):
        series *= distance
        series += coefficient
    angle: Floats = surface_angle * np.exp(-depth / (slope * depth + intercept + series))
    return angle
