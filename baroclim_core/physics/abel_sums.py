"""The Abel integral on an evenly spaced grid: the fast path of the inverse transform.

For a g that is linear between whole numbers, the integral of g(u) / sqrt(u - i) from i upward is a weighted sum,

    S_i = sum over d >= 0 of w_d g_(i + d).

`sums_directly` is that formula. `sums_in_blocks` gives the same to 3e-6 in a time proportional to the length. Within
a block of 64 points it uses the weights as they are. Beyond the block it writes w_d as a sum of exponentials,
w_d = sum over k of c_k exp(-r_k d), so that all the points above act through a few running totals, one for each k.
Unlike that of an FFT, its error is relative to each sum and not to the largest.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy, dgemm, dtbsv, dtrmm

from baroclim_core.arrays import Floats

BLOCK = 64
_EXPONENTIALS = 20


def segment_weights(near: Floats, far: Floats) -> tuple[Floats, Floats]:
    """Weights of a segment's two ends in the integral of a linear g(u) / sqrt(u), from u = near^2 to far^2.

    They are (2/3) (far - near) / (far + near) times (2 far + near) for the near end and (far + 2 near) for the far.
    """
    common = (2 / 3) * (far - near) / np.maximum(far + near, np.finfo(float).tiny)
    return common * (2 * far + near), common * (far + 2 * near)


@cache
def _weights(points: int) -> tuple[Floats, Floats]:
    """w_d, and for each i the part of the last point's weight that belongs to the segment past the grid's end."""
    root = np.sqrt(np.arange(points + 1.0))
    as_near_end, as_far_end = segment_weights(root[:-1], root[1:])
    weights = as_near_end.copy()
    weights[1:] += as_far_end[:-1]
    return weights, as_near_end[::-1].copy()


def sums_directly(values: Floats) -> Floats:
    """S at every point of g, shape (point,), with the integral ending at the last point."""
    points = len(values)
    weights, past_end = _weights(points)
    sums: Floats = np.correlate(values, weights, "full")[points - 1 :] - values[-1] * past_end
    return sums


class _BlockMatrices(NamedTuple):
    within: Floats  # (point, point): from a block's values to its own sums
    to_totals: Floats  # (point, exponential): from a block's values to the totals at its first point
    from_totals: Floats  # (exponential, point): from the totals at the next block's first point to a block's sums
    recurrence: Floats  # total_b - exp(-r BLOCK) total_(b + 1) for each exponential in turn, as a banded matrix


def _exponential_fit(weights: Floats) -> tuple[Floats, Floats]:
    """Rates r_k, spaced geometrically, and the amplitudes c_k that fit w_d for d >= 1 in relative least squares."""
    rates = np.geomspace(0.3 / len(weights), 5.0, _EXPONENTIALS)
    distance = np.unique(np.geomspace(1, len(weights) - 1, 400).round().astype(int))
    relative = np.exp(-np.outer(distance, rates)) / weights[distance, None]
    return rates, np.linalg.lstsq(relative, np.ones(len(distance)))[0]


@cache
def _block_matrices(points: int) -> _BlockMatrices:
    """With j and m counted from a block's first point, its sums and its totals T are

        S_m = sum over j >= m of w_(j - m) g_j + sum over k of c_k exp(-r_k (BLOCK - m)) T'_k,
        T_k = sum over j of exp(-r_k j) g_j + exp(-r_k BLOCK) T'_k,

    where T' are the totals of the next block. None of them has a unit.
    """
    weights = _weights(points)[0]
    rates, amplitudes = _exponential_fit(weights)
    offset = np.arange(BLOCK)
    distance = offset[:, None] - offset
    # BLAS keeps the superdiagonal in row 0. It is zero where one exponential's blocks end and the next one's begin.
    carried = np.repeat(np.exp(-rates * BLOCK)[:, None], points // BLOCK - 1, axis=1)
    carried[:, 0] = 0
    return _BlockMatrices(
        within=np.where(distance >= 0, weights[distance], 0),
        to_totals=np.exp(-np.outer(offset, rates)),
        from_totals=amplitudes[:, None] * np.exp(-np.outer(rates, BLOCK - offset)),
        recurrence=np.asfortranarray([-carried.ravel(), np.ones(carried.size)]),
    )


def sums_in_blocks(values: Floats) -> Floats:
    """The same as `sums_directly`, for a number of points that is two or more whole blocks."""
    matrices = _block_matrices(len(values))
    blocks = values.reshape(-1, BLOCK)
    own_totals = blocks[1:].dot(matrices.to_totals).T  # the first block lies above no other
    totals = dtbsv(1, matrices.recurrence, own_totals.ravel(), diag=1, overwrite_x=1).reshape(own_totals.shape)
    # by_block = blocks @ within, which is triangular, and then by_block[:-1] += totals.T @ from_totals.
    # BLAS takes the transposes, which lie in memory as it wants them.
    by_block = dtrmm(1.0, matrices.within.T, blocks.T).T
    dgemm(1.0, matrices.from_totals.T, totals.T, trans_b=1, beta=1.0, c=by_block[:-1].T, overwrite_c=1)
    _, past_end = _weights(len(values))
    sums: Floats = daxpy(past_end, by_block.ravel(), a=-values[-1])  # by_block - values[-1] past_end, in place
    return sums
