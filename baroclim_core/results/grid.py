"""Common levels for many profiles, and how a result's arrays get onto them."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats, Integers
from baroclim_core.levels import HEIGHT_RANGE, PRESSURE, check_coordinate, level_unit, parse_levels
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.profiles.cleaning import rising_run
from baroclim_core.results.resampling import resample

# Levels further apart than this are samples of the profile at this resolution: a wider fit would erase the tropopause.
_COARSEST_RESOLUTION = 2.0  # km
_SURFACE_PRESSURE = 1e5  # Pa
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
    """Levels that many profiles share: heights in km, or dry pressures in Pa. `parse_levels` tells what it takes."""

    def __init__(self, levels: str | ArrayLike, coordinate: str = "altitude") -> None:
        self.coordinate = coordinate
        self.levels = parse_levels(levels, coordinate)
        self._heights = _as_height(self.levels, coordinate)
        step = np.abs(np.gradient(self._heights)) if len(self.levels) > 1 else np.zeros(1)
        self._reach = 2 * np.minimum(step, _COARSEST_RESOLUTION)

    @classmethod
    def parse(cls, levels: str, coordinate: str = "altitude") -> Self:
        return cls(levels, coordinate)

    @classmethod
    def of(cls, levels: str | ArrayLike | None, coordinate: str = "altitude") -> Self | None:
        """From what a user gave as `levels`, which may be nothing."""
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
        return f"{len(self.levels)} levels of {self.coordinate} from {span}"

    def to_dict(self) -> dict[str, Any]:
        return {"coordinate": self.coordinate, "levels": self.levels.tolist()}

    def place(self, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        """A result's arrays on these levels. Levels that the retrieval left out take no part."""
        names = [name for name in arrays if name != self.coordinate]
        height = _as_height(arrays[self.coordinate], self.coordinate)
        used = _rising_levels(arrays, height)
        height = np.ascontiguousarray(height[used])
        values = np.array([arrays[name][used] for name in names])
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


def provider_arrays(provider: Mapping[str, Floats], altitude: Floats) -> dict[str, Floats]:
    """The provider's refractivity and dry temperature, those that it has, interpolated to our altitudes in km."""
    arrays = {}
    for own_name in provider.keys() & {"refractivity", "dry_temperature"}:
        name = f"provider_{own_name}"
        height, values = np.asarray(provider["altitude"], float), np.asarray(provider[own_name], float)
        used = np.flatnonzero((height >= HEIGHT_RANGE[0]) & (height <= HEIGHT_RANGE[1]) & (np.abs(values) < 1e6))
        used = used[height[used].argsort(kind="stable")]
        height, row = _merge_repeats(height[used], values[None, used])
        arrays[name] = resample(height, row, np.array([name in _DECAYING]), altitude)[0]
    return arrays
