"""Move profiles to other heights without aliasing their noise or blurring their shape.

Where the data are finer than the new levels, a parabola is fitted around each level. Elsewhere they are interpolated.
Both steps are linear in the data, so noise of either sign stays unbiased.
"""

import numpy as np

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.profiles.cleaning import WIDE_GAP

_ROUNDING = 1e-6  # km; a level this close to a sample is at that sample
_FEWEST_TO_FIT = 6  # samples in a window; with fewer, the data are hardly finer than the levels


def resample(height: Floats, values: Floats, decays: Mask, levels: Floats, reach: Floats | None = None) -> Floats:
    """Values (quantity, sample) at strictly rising heights (sample,), moved to `levels` (level,). Heights are in km.

    `reach` (level,) is the half-width of each level's fit; without it, the values are only interpolated. Quantities
    marked in `decays` (quantity,) are multiplied by exp(height / 7 km) first and divided by it afterwards, so that
    their decay is not taken for curvature. Returns (quantity, level), with NaN outside the data and in wide gaps.
    """
    resampled = np.full((len(values), len(levels)), np.nan)
    if len(height) < 2:
        return resampled
    growth = np.exp(height / SCALE_HEIGHT)
    flattened = np.empty(values.shape, order="F")  # the order that the fit's sparse product takes
    for quantity, decay in enumerate(decays.tolist()):
        np.multiply(values[quantity], growth if decay else 1.0, out=flattened[quantity])

    covered = _is_covered(height, levels)
    to_interpolate = covered.copy()
    if reach is not None:
        fitted_levels, fitted = _fit_parabolas(height, flattened, levels, np.where(covered, reach, 0))
        resampled[:, fitted_levels] = fitted
        to_interpolate[fitted_levels] = False
    if to_interpolate.any():
        resampled[:, to_interpolate] = _interpolate(height, flattened, levels[to_interpolate])
    resampled[decays] *= np.exp(-levels / SCALE_HEIGHT)
    return resampled


def _sample_below(height: Floats, levels: Floats) -> Integers:
    """For each level, the lower end of the interval between samples that holds it, or of the nearest interval."""
    return height[1:-1].searchsorted(levels, side="right")


def _is_covered(height: Floats, levels: Floats) -> Mask:
    """Whether each level is at a sample, or between two that no wide gap parts."""
    below = _sample_below(height, levels)
    low, high = height[below], height[below + 1]
    between = (levels > low) & (levels < high) & (high - low <= WIDE_GAP)
    at_sample = np.minimum(np.abs(levels - low), np.abs(levels - high)) <= _ROUNDING
    covered: Mask = between | at_sample
    return covered


def _interpolate(height: Floats, values: Floats, levels: Floats) -> Floats:
    """Cubic Hermite interpolation of (quantity, sample) to (quantity, level).

    In an interval of width w over which the value rises by d, at the fraction t of the way:

        y = y_low + t d + t (1 - t) [(1 - t) (w s_low - d) - t (w s_high - d)]

    s is the slope at each end, that of the parabola through the interval and the next sample beyond that end.
    """
    low = _sample_below(height, levels)
    high = low + 1
    under, over = np.maximum(low - 1, 0), np.minimum(high + 1, len(height) - 1)
    width = height[high] - height[low]
    at_low, at_high = values[:, low], values[:, high]
    rise = at_high - at_low
    bend_low = _bend(rise, at_low - values[:, under], (height[low] - height[under]) / width)
    bend_high = _bend(rise, values[:, over] - at_high, (height[over] - height[high]) / width)
    t = (levels - height[low]) / width
    interpolated: Floats = at_low + t * (rise + (1 - t) * ((1 - t) * bend_low - t * bend_high))
    return interpolated


def _bend(rise: Floats, next_rise: Floats, ratio: Floats) -> Floats:
    """w s - d at one end of an interval, from the next interval's rise d' and its width r in units of w.

    For a parabola it is (d' - r d) / (r (1 + r)). A much narrower neighbour would magnify noise, so the divisor
    stops falling at r = 1/2, and the curve fades into a straight line. Past the profile's end, r and d' are 0.
    """
    bend: Floats = (next_rise - ratio * rise) / np.maximum(ratio * (1 + ratio), 0.75)
    return bend


def _fit_parabolas(height: Floats, values: Floats, levels: Floats, reach: Floats) -> tuple[Integers, Floats]:
    """Local quadratic regression: which levels have enough samples for it, and its values (quantity, level) there.

    With a reach of two grid steps this is a low-pass filter. It keeps over 99 % of a wave ten steps long, and
    under 7 % of any wave shorter than 1.4 steps, which would otherwise pass for a long one.
    """
    first = height.searchsorted(levels - reach)
    counts = height.searchsorted(levels + reach) - first
    (chosen,) = (counts >= _FEWEST_TO_FIT).nonzero()
    if not len(chosen):
        return chosen, values[:, :0]

    # The windows are laid end to end: window i takes up bounds[i] to bounds[i + 1].
    counts = counts[chosen]
    bounds = np.concatenate([[0], counts.cumsum()])
    samples = (first[chosen] - bounds[:-1]).repeat(counts)
    samples += np.arange(bounds[-1])
    offset = height.take(samples, mode="clip")  # quicker than indexing, which checks bounds
    offset -= levels[chosen].repeat(counts)
    offset *= (1 / reach[chosen]).repeat(counts)
    with np.errstate(all="ignore"):
        weights = _parabola_weights(offset, bounds[:-1], counts)
        # Samples that lie in a clump or two cannot hold a parabola, and the fit would magnify their noise.
        lowers_noise = np.add.reduceat(np.square(weights, out=offset), bounds[:-1]) < 1
        lowers_noise &= np.abs(np.add.reduceat(weights, bounds[:-1]) - 1) < 1e-9

    from scipy.sparse import csr_array  # slow to import, and only fine data need it

    matrix = csr_array((weights, samples, bounds), shape=(len(chosen), len(height)))
    fitted = (matrix @ values.T).T
    return chosen[lowers_noise], fitted[:, lowers_noise]


def _parabola_weights(offset: Floats, starts: Integers, counts: Integers) -> Floats:
    """Each sample's weight in the value at u = 0 of the least-squares parabola through its window.

    `offset` is u, from -1 to 1, for all windows end to end. With the taper k = (1 - u²)² and a window's moments
    m_n = Σ k uⁿ, the weight is k (c0 + c1 u + c2 u²), where c is the first row of the inverse of the normal matrix
    [[m0, m1, m2], [m1, m2, m3], [m2, m3, m4]].
    """
    taper = np.square(offset)
    taper -= 1
    taper *= taper
    term = taper * offset
    moments = [np.add.reduceat(taper, starts), np.add.reduceat(term, starts)]
    for _ in range(3):
        term *= offset
        moments.append(np.add.reduceat(term, starts))
    m0, m1, m2, m3, m4 = moments
    cofactors = np.array([m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2])
    determinant = m0 * cofactors[0] + m1 * cofactors[1] + m2 * cofactors[2]
    c0, c1, c2 = cofactors / determinant
    weights: Floats = c2.repeat(counts)
    for coefficient in (c1, c0):  # Horner's rule, in place
        weights *= offset
        weights += coefficient.repeat(counts)
    weights *= taper
    return weights
