"""The Abel pair between refractive index n and bending angle alpha.

    alpha(a) = -2 a  integral from a to infinity of (d ln n / dx) / sqrt(x^2 - a^2) dx
    ln n(x)  = 1/pi  integral from x to infinity of alpha(a) / sqrt(a^2 - x^2) da

Here a is the impact parameter and x = n r the refractional radius, both in km and strictly rising.
Above the last level the integrand goes on exponentially.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import fft
from scipy.special import erfcx

from baroclim_core.arrays import Array, Floats
from baroclim_core.physics.constants import SCALE_HEIGHT

# Over 150 km these are steps of 18 m and 5 m; the finer one serves the dense levels of a wave-optics retrieval.
_POINTS, _POINTS_FOR_DENSE, _DENSE_FROM = 8192, 32768, 2048
_TAIL_SCALE_HEIGHTS = (2.0, 500.0)


def _segment_weights(near: Floats, far: Floats) -> tuple[Floats, Floats]:
    """Weights of a segment's two ends in the integral of a linear g(u) / sqrt(u), from near^2 to far^2."""
    common = (2 / 3) * (far - near) / np.maximum(far + near, np.finfo(float).tiny)
    return common * (2 * far + near), common * (far + 2 * near)


def abel_matrix(radius: Floats) -> Floats:
    """The matrix W for which W f is the integral of f(x) / sqrt(x^2 - a^2), from each level a to the last."""
    root = np.sqrt(np.maximum((radius - radius[:, None]) * (radius + radius[:, None]), 0))
    lower, upper = _segment_weights(root[:, :-1], root[:, 1:])
    weights = np.zeros_like(root)
    weights[:, :-1] = lower
    weights[:, 1:] += upper
    return weights / (2 * radius)


@lru_cache(maxsize=2)
def _stored_matrix(radius: bytes) -> Floats:
    return abel_matrix(np.frombuffer(radius))


def _tail(radius: Floats, scale_height: Floats | float) -> Floats:
    """The same integral above the last level, for an f that is 1 there."""
    top = radius[-1]
    depth = np.sqrt((top - radius) / scale_height)
    tail: Floats = np.sqrt(math.pi * scale_height / (top + radius)) * erfcx(depth)
    return tail


def forward_abel(refractional_radius: Floats, log_index: Floats) -> Floats:
    """Bending angle in rad at a = x, from a positive ln n. Levels are the last axis; many profiles share them."""
    from scipy.interpolate import CubicSpline  # slow to import, and the service never needs it

    radius = np.asarray(refractional_radius, dtype=float)
    decay = -CubicSpline(radius, np.log(log_index), axis=-1)(radius, 1)
    gradient = log_index * decay
    # Chords lie above an exponential by a twelfth of the squared step, on average.
    on_chords = gradient * (1 - (np.gradient(radius) * decay) ** 2 / 12)
    scale_height = 1 / np.maximum(decay[..., -1:], 1 / _TAIL_SCALE_HEIGHTS[1])
    integral = on_chords @ _stored_matrix(radius.tobytes()).T + gradient[..., -1:] * _tail(radius, scale_height)
    angle: Floats = 2 * radius * integral
    return angle


@cache
def _convolution_kernel(points: int) -> tuple[Array, Floats]:
    """The spectrum of the weights on unit steps, and the weights of the segment past the top."""
    root = np.sqrt(np.arange(points + 1.0))
    lower, upper = _segment_weights(root[:-1], root[1:])
    weights = lower + np.concatenate([[0], upper[:-1]])
    return fft.rfft(weights, 2 * points).conj(), lower[::-1].copy()


def top_scale_height(height: Floats, values: Floats) -> float:
    """The scale height between the last two levels, or a typical one where the values do not fall."""
    if not values[-2] > values[-1] > 0:
        return SCALE_HEIGHT
    low, high = _TAIL_SCALE_HEIGHTS
    return min(max(float(height[-1] - height[-2]) / math.log(values[-2] / values[-1]), low), high)


def _rounded_corners(position: Floats, values: Floats) -> Floats:
    """What the grid adds to the integral at each level by cutting the corner that the integrand has there."""
    steps, share = position[1:] - position[:-1], position[1:-1] % 1
    slope, excess = (values[1:] - values[:-1]) / steps, np.zeros(len(values))
    excess[1:-1] = (4 / 3) * share * (1 - share) * (slope[1:] - slope[:-1]) * (np.minimum(steps[1:], steps[:-1]) > 1)
    return excess


def inverse_abel(impact_parameter: Floats, bending_angle: Floats) -> Floats:
    """ln n at x = a, from the bending angle in rad of one profile.

    On a grid uniform in a^2 the integral is a convolution, done by FFT. Its rounding error is 1e-16 of the
    largest angle, so one call serves angles that span up to ten powers of ten.
    """
    points = _POINTS if len(impact_parameter) < _DENSE_FROM else _POINTS_FOR_DENSE
    spectrum, past_top = _convolution_kernel(points)
    squared = impact_parameter**2 - impact_parameter[0] ** 2
    step = squared[-1] / (points - 1)
    position, grid = squared / step, np.arange(points, dtype=float)

    # Interpolating without the mean exponential decay keeps widely spaced levels accurate.
    first, last = bending_angle[0], bending_angle[-1]
    decay = math.log(first / last) / grid[-1] if first > last > 0 else 0.0
    growth = np.exp(decay * position)
    flattened = bending_angle / impact_parameter * growth
    integrand = np.interp(grid, position, flattened) * np.exp(-decay * grid)

    convolved = fft.irfft(fft.rfft(integrand, 2 * points) * spectrum, overwrite_x=True)
    on_grid = convolved[:points] - integrand[-1] * past_top
    integral = np.interp(position, grid, on_grid) - _rounded_corners(position, flattened) / growth
    tail = last * _tail(impact_parameter, top_scale_height(impact_parameter, bending_angle))
    log_index: Floats = (integral * (math.sqrt(step) / 2) + tail) / math.pi
    return log_index
