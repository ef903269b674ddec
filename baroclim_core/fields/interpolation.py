"""Which states serve a place and time, and the air between their grid points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.fields.columns import Track
from baroclim_core.fields.decoding import QUANTITIES
from baroclim_core.fields.grid import Grid
from baroclim_core.fields.states import State
from baroclim_core.physics.gravity import geometric_altitude
from baroclim_core.physics.moist_air import Air

_HEIGHT = QUANTITIES.index("geopotential_height")
_PRESSURE = QUANTITIES.index("pressure")


class Moments(NamedTuple):
    """For each time asked for, the two states around it. Where one serves alone, both are that one."""

    earlier: Integers
    later: Integers
    later_weight: Floats
    distance: Floats  # seconds to the state that serves alone; 0 between two


class Series:
    """States on one grid and the same levels, between which the air can be interpolated in time."""

    def __init__(self, first: State, resolution: float) -> None:
        self.states = [first]
        self.file_grid = first.grid
        self.grid = first.grid.thinned(resolution)

    def takes(self, state: State) -> bool:
        ours = self.states[0]
        if state.grid is not ours.grid or state.vertical != ours.vertical or len(state.levels) != len(ours.levels):
            return False
        return np.allclose(state.usual_pressure, ours.usual_pressure, rtol=1e-4)

    def moments(self, seconds: Floats, reach: float) -> Moments:
        """Two states are neighbours if at most twice `reach` seconds lie between them. Else the nearer serves."""
        times = np.array([state.time for state in self.states], float)
        earlier = (times.searchsorted(seconds, "right") - 1).clip(0)
        later = times.searchsorted(seconds, "left").clip(0, len(times) - 1)
        gap = times[later] - times[earlier]
        is_between = (gap > 0) & (gap <= 2 * reach)
        nearer = np.where(seconds - times[earlier] <= times[later] - seconds, earlier, later)
        return Moments(
            earlier=np.where(is_between, earlier, nearer),
            later=np.where(is_between, later, nearer),
            later_weight=np.where(is_between, (seconds - times[earlier]) / np.maximum(gap, 1), 0.0),
            distance=np.where(is_between, 0.0, np.abs(seconds - times[nearer])),
        )


def in_series(states: Sequence[State], resolution: float) -> list[Series]:
    """`states` are in the order of time."""
    series: list[Series] = []
    for state in states:
        if home := next((one for one in series if one.takes(state)), None):
            home.states.append(state)
        else:
            series.append(Series(state, resolution))
    return series


def _weighted(around: Array, weight: Floats) -> Floats:
    """The mean over the corners, from (..., corner, quantity) and (..., corner). The pressure becomes its logarithm."""
    values = around.astype(float)
    values[..., _PRESSURE] = np.log(values[..., _PRESSURE])
    mean: Floats = values[..., 0, :] * weight[..., 0, None]
    for corner in range(1, weight.shape[-1]):
        mean += values[..., corner, :] * weight[..., corner, None]
    return mean


class TrackVectors(NamedTuple):
    """A track as unit vectors, which can be interpolated across the poles too."""

    altitude: Floats  # km, rising
    vector: Floats  # on (3, point)

    @classmethod
    def of(cls, track: Track | None) -> "TrackVectors | None":
        """None also for a track without a known point."""
        if track is None:
            return None
        altitude, lat, lon = (np.asarray(values, float) for values in track)
        (known,) = np.isfinite(altitude + lat + lon).nonzero()
        if not len(known):
            return None
        known = known[altitude[known].argsort()]
        lat = np.radians(lat[known])
        lon = np.radians(lon[known])
        from_axis = np.cos(lat)
        return cls(altitude[known], np.array([from_axis * np.cos(lon), from_axis * np.sin(lon), np.sin(lat)]))


def _along(tracks: Sequence[TrackVectors], heights: Floats) -> tuple[Floats, Floats]:
    """Latitudes and longitudes at heights in km, all on (track, level). A track is held at its ends."""
    vectors = np.empty((3, *heights.shape))
    for index, (track, height) in enumerate(zip(tracks, np.nan_to_num(heights), strict=True)):
        for axis in range(3):
            vectors[axis, index] = np.interp(height, track.altitude, track.vector[axis])
    x, y, z = vectors
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def at_places(decoded: Array, grid: Grid, lat: Floats, lon: Floats, tracks: Sequence[TrackVectors | None]) -> Floats:
    """A decoded state's QUANTITIES on (column, level, quantity), with the logarithm of the pressure.

    With a track, each level is taken where the track passes its height. A level at which the track has left the
    grid is taken at the grid's edge.
    """
    corners = grid.corners(lat, lon)
    values = np.empty((len(lat), *decoded.shape[1:]))
    is_slanted = np.array([track is not None for track in tracks])
    upright = decoded[corners.point[~is_slanted]].transpose(0, 2, 1, 3)
    values[~is_slanted] = _weighted(upright, corners.weight[~is_slanted, None])
    if is_slanted.any():
        heights = (decoded[corners.point[is_slanted], :, _HEIGHT] * corners.weight[is_slanted, :, None]).sum(axis=1)
        corners = grid.corners(*_along([track for track in tracks if track is not None], heights))
        levels = np.arange(decoded.shape[1])[:, None]
        rows = corners.point * len(levels) + levels
        values[is_slanted] = _weighted(decoded.reshape(-1, len(QUANTITIES)).take(rows, axis=0), corners.weight)
    return values


def air_of(values: Floats, lat: Floats) -> Air:
    """From what `at_places` gives. A level is missing if any of its values is, or if it is no higher than one below."""
    height, log_pressure, temperature, humidity = values.transpose(2, 0, 1)
    altitude = geometric_altitude(lat[:, None], np.where(np.isfinite(log_pressure + temperature), height, np.nan))
    is_missing = np.isnan(altitude)
    is_missing[:, 1:] |= altitude[:, 1:] <= np.fmax.accumulate(altitude, axis=1)[:, :-1]
    return Air(*(np.where(is_missing, np.nan, one) for one in (altitude, np.exp(log_pressure), temperature, humidity)))
