"""Common levels for many profiles, and how a result's arrays get onto them."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import ParameterError
from baroclim_core.profiles.cleaning import rising_run
from baroclim_core.results.resampling import resample

COORDINATES = ("altitude", "impact_altitude")
MOST_LEVELS = 20_001
_HEIGHTS = (-10.0, 1000.0)  # km
# Levels further apart than this are samples of the profile at this resolution: a wider fit would erase the tropopause.
_COARSEST_RESOLUTION = 2.0  # km
_DECIMALS = 9  # so that the level 0.1 + 0.2 can be selected as 0.3
_SAME_HEIGHT = 1e-6  # km
# These fall off with the air's density.
_DECAYING = frozenset(
    [
        "bending_angle",
        "optimized_bending_angle",
        "background_bending_angle",
        "refractivity",
        "dry_pressure",
        "provider_refractivity",
    ]
)


class Grid:
    """Rising levels in km, of altitude or of impact altitude."""

    def __init__(self, levels: ArrayLike, coordinate: str = "altitude") -> None:
        check_coordinate(coordinate)
        self.coordinate = coordinate
        self.levels = _checked_levels(levels)
        self.levels.flags.writeable = False  # all results on the grid share this array
        step = np.gradient(self.levels) if len(self.levels) > 1 else np.zeros(1)
        self._reach = 2 * np.minimum(step, _COARSEST_RESOLUTION)

    @classmethod
    def parse(cls, levels: str, coordinate: str = "altitude") -> Self:
        """From START:STOP:STEP in km, both ends included."""
        try:
            start, stop, step = map(float, levels.split(":"))
        except ValueError:
            raise ParameterError("levels", "START:STOP:STEP in km, such as 0:60:0.2", levels) from None
        if not (_HEIGHTS[0] <= start <= stop <= _HEIGHTS[1] and 0 < step < math.inf):
            allowed = f"START:STOP:STEP in km, rising within {_HEIGHTS[0]:g} to {_HEIGHTS[1]:g}, such as 0:60:0.2"
            raise ParameterError("levels", allowed, levels)
        steps = (stop - start) / step
        if steps > MOST_LEVELS - 0.5:
            raise ParameterError("levels", f"at most {MOST_LEVELS} levels", levels)
        if abs(steps - round(steps)) > 1e-6:
            nearest = f"{start:g}:{start + math.floor(steps) * step:g}:{step:g}"
            raise ParameterError("levels", f"a whole number of steps from START to STOP, such as {nearest}", levels)
        return cls(np.linspace(start, stop, round(steps) + 1), coordinate)

    @classmethod
    def of(cls, levels: str | ArrayLike | None, coordinate: str = "altitude") -> Self | None:
        """From what a user gave as `levels`: text for `parse`, the heights themselves, or nothing."""
        if levels is None:
            check_coordinate(coordinate)
            return None
        return cls.parse(levels, coordinate) if isinstance(levels, str) else cls(levels, coordinate)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return self.coordinate == other.coordinate and np.array_equal(self.levels, other.levels)

    def __hash__(self) -> int:
        return hash((self.coordinate, len(self.levels)))

    def __repr__(self) -> str:
        return f"Grid({self})"

    def __str__(self) -> str:
        return f"{len(self.levels)} levels of {self.coordinate} from {self.levels[0]:g} to {self.levels[-1]:g} km"

    def to_dict(self) -> dict[str, Any]:
        return {"coordinate": self.coordinate, "levels": self.levels.tolist()}

    def place(self, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        """A result's arrays on these levels. Levels that the retrieval left out take no part."""
        names = [name for name in arrays if name != self.coordinate]
        used = _rising_levels(arrays, self.coordinate)
        height = np.ascontiguousarray(arrays[self.coordinate][used])
        values = np.array([arrays[name][used] for name in names])
        height, values = _merge_repeats(height, values)
        decays = np.array([name in _DECAYING for name in names])

        # Arrays without holes share one set of weights. Each of the others needs its own.
        known = np.isfinite(values)
        with_holes = np.flatnonzero(~known.all(axis=1))
        for row in with_holes:
            values[row, ~known[row]] = np.nan  # an infinity would raise a warning
        placed = resample(height, values, decays, self.levels, self._reach)
        for row in with_holes:
            own = values[row, known[row]]
            placed[row] = resample(height[known[row]], own[None], decays[[row]], self.levels, self._reach)[0]
        return dict(zip(names, placed, strict=True)) | {self.coordinate: self.levels}


def check_coordinate(coordinate: str) -> None:
    if coordinate not in COORDINATES:
        raise ParameterError("coordinate", " or ".join(COORDINATES), coordinate)


def _checked_levels(levels: ArrayLike) -> Floats:
    try:
        heights = np.array(levels, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ParameterError("levels", "heights in km, or text such as '0:60:0.2'", levels) from None
    if heights.ndim != 1 or not 0 < len(heights) <= MOST_LEVELS:
        raise ParameterError("levels", f"a flat list of 1 to {MOST_LEVELS} heights", levels)
    if not _HEIGHTS[0] <= heights.min() <= heights.max() <= _HEIGHTS[1]:
        raise ParameterError("levels", f"in km, from {_HEIGHTS[0]:g} to {_HEIGHTS[1]:g}", levels)
    heights = heights.round(_DECIMALS)
    if (np.diff(heights) <= 0).any():
        raise ParameterError("levels", "in rising order, without repeats", levels)
    return heights


def _rising_levels(arrays: Mapping[str, Floats], coordinate: str) -> Integers | slice:
    """The indices of the retrieved levels, from the bottom up.

    Under a sharp layer, altitude can fold back as impact altitude falls. The branch that is met first from above is
    kept, since the inversion works downward and is the more trustworthy the higher it is.
    """
    impact_altitude, altitude = arrays["impact_altitude"], arrays["altitude"]
    (used,) = np.isfinite(impact_altitude + altitude).nonzero()
    run = rising_run(impact_altitude, used)
    if run and (coordinate != "altitude" or (altitude[run][1:] >= altitude[run][:-1]).all()):
        return run
    used = used[impact_altitude[used].argsort(kind="stable")]
    if coordinate == "altitude":
        lowest_from_above = np.minimum.accumulate(altitude[used][::-1])[::-1]
        used = used[altitude[used] <= lowest_from_above]
    return used


def _merge_repeats(height: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Average the values (quantity, sample) that share a height."""
    distinct = height[1:] - height[:-1] > _SAME_HEIGHT
    if distinct.all():
        return height, values
    starts = np.flatnonzero(np.concatenate([[True], distinct]))
    repeats = np.diff(starts, append=len(height))
    return height[starts], np.add.reduceat(values, starts, axis=1) / repeats


def provider_arrays(provider: Mapping[str, Floats], altitude: Floats) -> dict[str, Floats]:
    """The provider's refractivity and dry temperature, those that it has, interpolated to our altitudes in km."""
    arrays = {}
    for own_name in provider.keys() & {"refractivity", "dry_temperature"}:
        name = f"provider_{own_name}"
        height, values = np.asarray(provider["altitude"], float), np.asarray(provider[own_name], float)
        used = np.flatnonzero((height >= _HEIGHTS[0]) & (height <= _HEIGHTS[1]) & (np.abs(values) < 1e6))
        used = used[height[used].argsort(kind="stable")]
        height, row = _merge_repeats(height[used], values[None, used])
        arrays[name] = resample(height, row, np.array([name in _DECAYING]), altitude)[0]
    return arrays
