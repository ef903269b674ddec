"""The Abel pair between refractive index n and bending angle alpha (Fjeldbo, Kliore and Eshleman 1971).

    alpha(a) = -2 a  integral from a to infinity of (d ln n / dx) / sqrt(x^2 - a^2) dx
    ln n(x)  = 1/pi  integral from x to infinity of alpha(a) / sqrt(a^2 - x^2) da

Here a is the impact parameter and x = n r the refractional radius, both in km and strictly rising.
Above the last level the integrand goes on exponentially.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy.special import erfcx

from baroclim_core.arrays import Floats
from baroclim_core.physics.abel_sums import BLOCK, segment_weights, sums_in_blocks
from baroclim_core.physics.constants import SCALE_HEIGHT

# Points of the inverse transform's grid: over 150 km, steps of 18 m and 5 m. With 4096, real BUFR profiles would be
# up to 0.014 % off. The finer grid serves the dense levels of a wave-optics retrieval.
_POINTS = 8192
_POINTS_FOR_DENSE = 32768
_DENSE_FROM = 2048  # levels
_LEAST_SCALE_HEIGHT = 2.0  # km, of the air above the last level
_LARGEST_SCALE_HEIGHT = 500.0  # km


def abel_matrix(radius: Floats) -> Floats:
    """The matrix W for which W f is the integral of f(x) / sqrt(x^2 - a^2), from each level a to the last.

    With u = x^2 - a^2 the integrand is (f / 2x) / sqrt(u), which is integrated exactly for an f / x that is linear
    in u between levels. `radius` is in km, shape (level,). W has no unit, shape (level, level).
    """
    root = np.sqrt(np.maximum((radius - radius[:, None]) * (radius + radius[:, None]), 0))
    lower, upper = segment_weights(root[:, :-1], root[:, 1:])
    weights = np.zeros_like(root)
    weights[:, :-1] = lower
    weights[:, 1:] += upper
    return weights / (2 * radius)


@lru_cache(maxsize=2)
def _stored_matrix(radius: bytes) -> Floats:
    return abel_matrix(np.frombuffer(radius))


def _tail(radius: Floats, scale_height: Floats | float) -> Floats:
    """The same integral above the last level t, for f = exp(-(x - t) / H). Radii and H are in km.

    It is sqrt(pi H / (t + a)) erfcx(sqrt((t - a) / H)), taking x + a as constant over the few H that count.
    """
    top = radius[-1]
    depth = np.sqrt((top - radius) / scale_height)
    tail: Floats = np.sqrt(math.pi * scale_height / (top + radius)) * erfcx(depth)
    return tail


def top_scale_height(height: Floats, values: Floats) -> float:
    """H = dh / ln(v_below / v_top) in km between the last two levels, or a typical H where the values do not fall."""
    below = float(values[-2])
    top = float(values[-1])
    if not below > top > 0:
        return SCALE_HEIGHT
    scale_height = float(height[-1] - height[-2]) / math.log(below / top)
    return min(max(scale_height, _LEAST_SCALE_HEIGHT), _LARGEST_SCALE_HEIGHT)


def forward_abel(refractional_radius: Floats, log_index: Floats) -> Floats:
    """Bending angle in rad at a = x: the first integral above.

    `refractional_radius` is in km, shape (level,). `log_index` is a positive ln n, shape (..., level), so many
    profiles can share the levels. The result has its shape. The gradient comes from a spline through ln ln n.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and the service never needs it

    radius = np.asarray(refractional_radius, dtype=float)
    decay = -CubicSpline(radius, np.log(log_index), axis=-1)(radius, 1)
    gradient = log_index * decay
    # Chords lie above an exponential by a twelfth of the squared step, on average.
    on_chords = gradient * (1 - (np.gradient(radius) * decay) ** 2 / 12)
    scale_height = 1 / np.maximum(decay[..., -1:], 1 / _LARGEST_SCALE_HEIGHT)
    integral = on_chords @ _stored_matrix(radius.tobytes()).T + gradient[..., -1:] * _tail(radius, scale_height)
    angle: Floats = 2 * radius * integral
    return angle


@cache
def _whole_numbers(count: int) -> Floats:
    return np.arange(count, dtype=float)


def _on_whole_numbers(position: Floats, values: Floats, slope: Floats, points: int) -> Floats:
    """np.interp(arange(points), position, values) in half the time, by repeating each interval's line."""
    first_point = np.ceil(position).astype(np.intp)
    first_point[-1] = points
    counts = first_point[1:] - first_point[:-1]
    interpolated: Floats = slope.repeat(counts)
    interpolated *= _whole_numbers(points)
    interpolated += (values[:-1] - slope * position[:-1]).repeat(counts)
    return interpolated


def _falling(decay: float, points: int) -> Floats:
    """exp(-decay * arange(points)), as the products of a coarse and a fine series, which is quicker."""
    whole_numbers = _whole_numbers(points)
    coarse = np.exp(whole_numbers[::BLOCK, None] * -decay)
    fine = np.exp(whole_numbers[None, :BLOCK] * -decay)
    products: Floats = coarse.dot(fine)
    return products.ravel()


def _cut_corners(steps: Floats, share: Floats, slope: Floats) -> Floats:
    """What the grid adds to the integral at each inner level by cutting the corner that the integrand has there.

    For a level at the share s of its grid step, where the slope changes by c, that is (4/3) s (1 - s) c. Levels
    closer than a step share their corners, which then cancel.
    """
    inner = share[1:-1]
    excess: Floats = (4 / 3) * inner * (1 - inner) * (slope[1:] - slope[:-1])
    excess[np.minimum(steps[1:], steps[:-1]) <= 1] = 0
    return excess


def _integral_on_grid(position: Floats, values: Floats, points: int) -> Floats:
    """The integral of g(u) / sqrt(u - p) from each position p to the last, for g given at those positions.

    Positions rise from 0 to `points` - 1. The values are interpolated to the whole numbers and the sums back.
    """
    # Interpolating without the mean exponential decay keeps widely spaced levels accurate.
    first = float(values[0])
    last = float(values[-1])
    decay = math.log(first / last) / (points - 1) if first > last > 0 else 0.0
    growth = np.exp(decay * position)
    flattened = values * growth
    steps = position[1:] - position[:-1]
    slope = (flattened[1:] - flattened[:-1]) / steps
    integrand = _on_whole_numbers(position, flattened, slope, points)
    integrand *= _falling(decay, points)
    sums = sums_in_blocks(integrand)

    below = position.astype(np.intp)
    share = position - below
    integral: Floats = sums.take(below, mode="clip")
    integral += share * (sums[1:].take(below, mode="clip") - integral)
    integral[1:-1] -= _cut_corners(steps, share, slope) / growth[1:-1]
    return integral


def inverse_abel(impact_parameter: Floats, bending_angle: Floats) -> Floats:
    """ln n at x = a, from the bending angle of one profile: the second integral above.

    `impact_parameter` is in km and `bending_angle` in rad; they and the result have the shape (level,).
    With u = a^2 the integral is 1 / (2 pi) times that of (alpha / a) / sqrt(u - x^2), which on a grid uniform in u
    has the same weights at every level. It is the fast form of `abel_matrix(a) @ alpha / pi`, plus the tail.
    """
    squared = impact_parameter * impact_parameter
    squared -= squared[0]
    points = _POINTS if len(squared) < _DENSE_FROM else _POINTS_FOR_DENSE
    step = float(squared[-1]) / (points - 1)
    integral = _integral_on_grid(squared / step, bending_angle / impact_parameter, points)
    tail = _tail(impact_parameter, top_scale_height(impact_parameter, bending_angle))
    log_index: Floats = integral * (math.sqrt(step) / (2 * math.pi)) + tail * (bending_angle[-1] / math.pi)
    return log_index
