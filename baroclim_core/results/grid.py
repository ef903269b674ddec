"""Common levels for many profiles, and how arrays get onto them without aliasing their noise or blurring their shape.

Where the data are finer than the new levels, a parabola is fitted around each level. Elsewhere they are interpolated.
Both steps are linear in the data, so noise of either sign stays unbiased.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.levels import HEIGHT_RANGE, PRESSURE, check_coordinate, level_unit, parse_levels
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.profiles.cleaning import WIDE_GAP, rising_run
from baroclim_core.profiles.tangent_point import without_jumps, wrapped
from baroclim_core.results.options import check_types
from baroclim_core.wording import counted

# Levels further apart than this are samples of the profile at this resolution: a wider fit would erase the tropopause.
_COARSEST_RESOLUTION = 2.0  # km
_SURFACE_PRESSURE = 1e5  # Pa
_SAME_HEIGHT = 1e-6  # km
_FEWEST_TO_FIT = 6  # samples in a window; with fewer, the data are hardly finer than the levels
# These fall off with the air's density.
_DECAYING = frozenset(
    [
        "bending_angle",
        "optimized_bending_angle",
        "background_bending_angle",
        "refractivity",
        "dry_pressure",
        "provider_refractivity",
        "provider_optimized_bending_angle",
    ]
)

# What a provider may have retrieved, and the heights on which each lies.
PROVIDERS_COORDINATES = {
    "optimized_bending_angle": "impact_altitude",
    "refractivity": "altitude",
    "dry_temperature": "altitude",
}


class Grid:
    """Levels that many profiles share: heights in km, or dry pressures in Pa. `parse_levels` tells what it takes."""

    def __init__(self, levels: str | ArrayLike, coordinate: str = "altitude") -> None:
        self.coordinate = coordinate
        self.levels = parse_levels(levels, coordinate)
        self._heights = _as_height(self.levels, coordinate)
        step = np.abs(np.gradient(self._heights)) if len(self.levels) > 1 else np.zeros(1)
        self._reach = 2 * np.minimum(step, _COARSEST_RESOLUTION)

    @classmethod
    def of(cls, levels: str | ArrayLike | None, coordinate: str = "altitude") -> Self | None:
        """From what a user gave as `levels`, which may be nothing."""
        check_types(coordinate=coordinate)
        check_coordinate(coordinate)
        return None if levels is None else cls(levels, coordinate)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return self.coordinate == other.coordinate and np.array_equal(self.levels, other.levels)

    def __hash__(self) -> int:
        return hash((self.coordinate, len(self.levels)))

    def __repr__(self) -> str:
        return f"Grid({self})"

    def __str__(self) -> str:
        span = f"{self.levels[0]:g} to {self.levels[-1]:g} {level_unit(self.coordinate)}"
        return f"{counted(len(self.levels), 'level')} of {self.coordinate} from {span}"

    def to_dict(self) -> dict[str, Any]:
        return {"coordinate": self.coordinate, "levels": self.levels.tolist()}

    def place(self, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        """A result's arrays on these levels. Levels that the retrieval left out take no part."""
        names = [name for name in arrays if name != self.coordinate]
        height = _as_height(arrays[self.coordinate], self.coordinate)
        used = _rising_levels(arrays, height)
        height = np.ascontiguousarray(height[used])
        values = np.array([arrays[name][used] for name in names])
        lon_rows = [names.index("tangent_lon")] if "tangent_lon" in names else []
        for lon_row in lon_rows:
            values[lon_row] = without_jumps(values[lon_row])
        height, values = _merge_repeats(height, values)
        decays = np.array([name in _DECAYING for name in names])

        # Arrays without holes share one set of weights. Each of the others needs its own.
        known = np.isfinite(values)
        with_holes = np.flatnonzero(~known.all(axis=1))
        for row in with_holes:
            values[row, ~known[row]] = np.nan  # an infinity would raise a warning
        placed = resample(height, values, decays, self._heights, self._reach)
        for row in with_holes:
            own = values[row, known[row]]
            placed[row] = resample(height[known[row]], own[None], decays[[row]], self._heights, self._reach)[0]
        placed[lon_rows] = wrapped(placed[lon_rows])
        return dict(zip(names, placed, strict=True)) | {self.coordinate: self.levels}


def _as_height(values: Floats, coordinate: str) -> Floats:
    """A coordinate as a height in km. For a pressure p that is the log-pressure height, 7 km ln(1000 hPa / p)."""
    if coordinate != PRESSURE:
        return values
    height: Floats = SCALE_HEIGHT * np.log(_SURFACE_PRESSURE / np.where(values > 0, values, np.nan))
    return height


def _rising_levels(arrays: Mapping[str, Floats], height: Floats) -> Integers | slice:
    """The indices of the retrieved levels, in the order of rising `height`.

    Under a sharp layer, the height can fold back as impact altitude falls. The branch that is met first from above is
    kept, since the inversion works downward and is the more trustworthy the higher it is.
    """
    impact_altitude = arrays["impact_altitude"]
    (used,) = np.isfinite(impact_altitude + arrays["altitude"] + height).nonzero()
    run = rising_run(impact_altitude, used)
    if run and (height[run][1:] >= height[run][:-1]).all():
        return run
    used = used[impact_altitude[used].argsort(kind="stable")]
    lowest_from_above = np.minimum.accumulate(height[used][::-1])[::-1]
    kept: Integers = used[height[used] <= lowest_from_above]
    return kept


def _merge_repeats(height: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Average the values (quantity, sample) that share a height."""
    distinct = height[1:] - height[:-1] > _SAME_HEIGHT
    if distinct.all():
        return height, values
    starts = np.flatnonzero(np.concatenate([[True], distinct]))
    repeats = np.diff(starts, append=len(height))
    return height[starts], np.add.reduceat(values, starts, axis=1) / repeats


def provider_arrays(provider: Mapping[str, Floats], ours: Mapping[str, Floats]) -> dict[str, Floats]:
    """Those of the provider's results that it has, interpolated to our `altitude` or `impact_altitude`."""
    arrays = {}
    for own_name, coordinate in PROVIDERS_COORDINATES.items():
        if own_name not in provider or coordinate not in provider:
            continue
        name = f"provider_{own_name}"
        height = np.asarray(provider[coordinate], float)
        values = np.asarray(provider[own_name], float)
        used = np.flatnonzero((height >= HEIGHT_RANGE[0]) & (height <= HEIGHT_RANGE[1]) & (np.abs(values) < 1e6))
        used = used[height[used].argsort(kind="stable")]
        height, row = _merge_repeats(height[used], values[None, used])
        arrays[name] = resample(height, row, np.array([name in _DECAYING]), ours[coordinate])[0]
    return arrays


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
    low = height[below]
    high = height[below + 1]
    between = (levels > low) & (levels < high) & (high - low <= WIDE_GAP)
    at_sample = np.minimum(np.abs(levels - low), np.abs(levels - high)) <= _SAME_HEIGHT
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
    under = np.maximum(low - 1, 0)
    over = np.minimum(high + 1, len(height) - 1)
    width = height[high] - height[low]
    at_low = values[:, low]
    at_high = values[:, high]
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
