"""The course of the year between monthly means.

A `season` counts months from mid-January, from 0 up to 12. A whole number stands for that whole month, and gets the
month's mean. Any other is a moment, and lies on a line between two mid-month values. Those are not the means: they
are chosen so that each month's moments average to its mean (Taylor, Williamson and Zwiers 2000, PCMDI Report 60).
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from baroclim_core.arrays import Floats
from baroclim_core.climatology.coefficients import MAPPING_HEIGHT, Coefficients

# A line from mid-month to the next or the last is used up to its middle. These are Gauss's two nodes on that half.
_FROM_MIDDLE = (1 + legendre.leggauss(2)[0]) / 4
_ROUNDS = 2  # of correction; each leaves about a tenth of the excess
_FADE_DEPTH = 3.0  # km; at the surface ray H has no hold on the angle, so its correction fades out
_LEAST_SHARE = 0.5  # of a month's own value, so that an erratic model stays positive


@cache
def _means_to_middles() -> Floats:
    """The inverse of mean_m = (x_(m-1) + 6 x_m + x_(m+1)) / 8, which is the mean of the lines over month m."""
    same = np.eye(12)
    return np.linalg.inv((np.roll(same, 1, axis=0) + 6 * same + np.roll(same, -1, axis=0)) / 8)


def _middles(means: Floats) -> Floats:
    return np.tensordot(_means_to_middles(), means, 1)


def _through_the_month(middles: Floats) -> Floats:
    """From (month, ...) to (moment, month, ...), at four moments whose plain mean is that of the month."""
    changes = [np.roll(middles, way, axis=0) - middles for way in (1, -1)]
    return np.array([middles + share * change for change in changes for share in _FROM_MIDDLE])


def _without_excess(middles: Floats, log_ratio: Callable[[Floats], Floats], gain: Floats | float) -> Floats:
    """Correct for the curve of the exponential, which raises a month's mean wherever the air changes fast.

    `log_ratio` gives ln(angle / the month's mean) from values through the month, and `gain` is the change of a value
    that raises that logarithm by 1.
    """
    for _ in range(_ROUNDS):
        excess = np.log(np.exp(log_ratio(_through_the_month(middles))).mean(axis=0))
        middles = middles - _middles(gain * excess)
    return middles


def mid_month_logs(log_means: Floats) -> Floats:
    """Logarithms to interpolate linearly, such that exp of them averages to exp(log_means) over each month.

    Both have the shape (month, ...), with all 12 months.
    """
    return _without_excess(_middles(log_means), lambda logs: logs - log_means, 1.0)


def mid_month_coefficients(means: Coefficients) -> Coefficients:
    """Coefficients to interpolate linearly, such that the angle averages to that of `means` over each month.

    The work is done on as many latitudes and depths z as there are degrees and terms, where the series and their
    values determine each other. The scale height H takes the correction, by d ln(alpha) = z dH / H^2.
    """
    _, degrees, terms = means.chebyshev.shape
    x = chebyshev.chebpts1(terms)
    depth = MAPPING_HEIGHT * np.log(2 / (1 - x))
    to_lats = legendre.legvander(chebyshev.chebpts1(degrees), degrees - 1)
    polynomials = np.cos(np.outer(np.arange(terms), np.arccos(x)))  # (term, depth)

    # Each on (month, lat, 1), and H on (month, lat, depth).
    surface, surface_angle, slope, intercept = np.split(to_lats @ means.surface_values(), 4, axis=-1)
    series = to_lats @ means.chebyshev
    line = slope * depth + intercept
    scale_height = line + series @ polynomials - series[..., :1] / 2

    middle_angle = np.maximum(_middles(surface_angle), _LEAST_SHARE * surface_angle)
    depths = depth + surface - _through_the_month(_middles(surface))
    logs = np.log(_through_the_month(middle_angle) / surface_angle) + depth / scale_height
    least = _LEAST_SHARE * scale_height
    middle_height = _without_excess(
        _middles(scale_height),
        lambda heights: logs - depths / np.maximum(heights, least),
        scale_height**2 / np.hypot(depth, _FADE_DEPTH**2 / depth),
    )
    middle_series = (np.maximum(middle_height, least) - _middles(line)) @ polynomials.T * (2 / terms)
    to_degrees = np.linalg.inv(to_lats)
    return Coefficients(
        surface_impact_altitude=_middles(means.surface_impact_altitude),
        surface_bending_angle=(to_degrees @ middle_angle)[..., 0],
        scale_height_slope=_middles(means.scale_height_slope),
        scale_height_intercept=_middles(means.scale_height_intercept),
        chebyshev=to_degrees @ middle_series,
    )
