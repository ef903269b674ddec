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


def _along(track: Track, height: Floats) -> tuple[Floats, Floats] | None:
    """The track's places at heights in km, held at its ends. They are interpolated as vectors, for the poles' sake."""
    altitude, lat, lon = (np.asarray(values, float) for values in track)
    known = np.flatnonzero(np.isfinite(altitude + lat + lon))
    if not len(known):
        return None
    known = known[altitude[known].argsort()]
    lat = np.radians(lat[known])
    lon = np.radians(lon[known])
    vector = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    height = np.where(np.isnan(height), 0, height)
    altitude = altitude[known]
    x, y, z = (np.interp(height, altitude, part) for part in vector)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def at_places(decoded: Array, grid: Grid, lat: Floats, lon: Floats, tracks: Sequence[Track | None]) -> Floats:
    """A decoded state's QUANTITIES on (column, level, quantity), with the logarithm of the pressure.

    With a track, each level is taken where the track passes its height. A level at which the track has left the
    grid is taken at the grid's edge.
    """
    corners = grid.corners(lat, lon)
    values = _weighted(decoded[corners.point].transpose(0, 2, 1, 3), corners.weight[:, None])
    places = {index: _along(track, values[index, :, 0]) for index, track in enumerate(tracks) if track is not None}
    slanted = {index: place for index, place in places.items() if place}
    if slanted:
        lats, lons = np.array(list(slanted.values())).transpose(1, 0, 2)
        corners = grid.corners(lats, lons)
        levels = np.arange(decoded.shape[1])[:, None]
        values[list(slanted)] = _weighted(decoded[corners.point, levels], corners.weight)
    return values


def air_of(values: Floats, lat: Floats) -> Air:
    """From what `at_places` gives. A level is missing if any of its values is, or if it is no higher than one below."""
    height, log_pressure, temperature, humidity = values.transpose(2, 0, 1)
    altitude = geometric_altitude(lat[:, None], np.where(np.isfinite(log_pressure + temperature), height, np.nan))
    is_missing = np.isnan(altitude)
    is_missing[:, 1:] |= altitude[:, 1:] <= np.fmax.accumulate(altitude, axis=1)[:, :-1]
    return Air(*(np.where(is_missing, np.nan, one) for one in (altitude, np.exp(log_pressure), temperature, humidity)))
