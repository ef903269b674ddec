"""Interpolation and tapers in height."""

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.physics.constants import SCALE_HEIGHT

_ROUNDING = 1e-4  # km, of a height in BUFR


def cosine_ramp(x: Floats, start: float, end: float) -> Floats:
    """0 up to `start`, 1 from `end` on, and half a cosine between. `start` may be the higher."""
    ramp: Floats = 0.5 - 0.5 * np.cos(np.pi * np.clip((x - start) / (end - start), 0, 1))
    return ramp


def bracket(x: Floats, knots: Floats) -> tuple[Integers, Floats]:
    """The knot below each x, and the weight of the knot above. Past the ends, the end knot has all weight."""
    position = np.interp(x, knots, np.arange(len(knots), dtype=float))
    below = np.minimum(position.astype(np.intp), len(knots) - 2)
    return below, position - below


def hat_functions(x: Floats, knots: Floats) -> Floats:
    """The matrix, knot by x, that interpolates linearly from knots to x."""
    below, above_weight = bracket(x, knots)
    hats = np.zeros((len(knots), len(x)))
    columns = np.arange(len(x))
    hats[below, columns] = 1 - above_weight
    hats[below + 1, columns] = above_weight
    return hats


def resample_angle(target: Floats, height: Floats, angle: Floats, widest_gap: float) -> Floats:
    """Bending angles at other heights: NaN outside the data and inside gaps wider than `widest_gap` km.

    The exponential decay is taken out first, since straight chords would bias a mean upward: alpha exp(h / 7 km)
    is what is interpolated linearly. `height` rises and has the shape of `angle`; it and `target` are in km.
    """
    flattened = np.interp(target, height, angle * np.exp(height / SCALE_HEIGHT))
    flattened[(target < height[0] - _ROUNDING) | (target > height[-1] + _ROUNDING)] = np.nan
    for below in np.flatnonzero(height[1:] - height[:-1] > widest_gap):
        flattened[(target > height[below]) & (target < height[below + 1])] = np.nan
    resampled: Floats = flattened * np.exp(target / -SCALE_HEIGHT)
    return resampled
