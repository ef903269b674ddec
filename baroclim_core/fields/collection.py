"""Fields that were opened: an index of their files, times and grids, from which columns are taken."""

import copy
import hashlib
import secrets
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.climatology.arguments import times
from baroclim_core.errors import InputError, LimitError, ParameterError
from baroclim_core.fields.columns import Columns, Track
from baroclim_core.fields.decoding import QUANTITIES, decode
from baroclim_core.fields.description import kind_of, state_in_words, summary_of
from baroclim_core.fields.field_files import decoder_for, path_of, seconds_for
from baroclim_core.fields.grid import Grid
from baroclim_core.fields.index import Index
from baroclim_core.fields.interpolation import Series, TrackVectors, air_of, at_places, in_series
from baroclim_core.fields.states import FEWEST_LEVELS, LOWEST_TOP, State, time_in_words
from baroclim_core.fields.store import DECODED
from baroclim_core.notices import Notice
from baroclim_core.processes.isolation import ChildFailure

_COLUMNS_AT_ONCE = 256
_EPOCH = np.datetime64("1970-01-01", "us")
_NOWHERE = -1
_SECONDS_TO_A_RETRY = 120.0  # a download or a decoder may fail only once, and a service runs for long


def _moments(time: Any) -> Array:
    """As datetime64, with NaT for None."""
    given = np.asarray(time)
    if given.dtype.kind == "M":
        return given.astype("datetime64[us]")
    found = np.full(given.shape, np.datetime64("NaT", "us"))
    is_known = np.reshape([one is not None and one == one for one in given.flat], given.shape).astype(bool)
    found[is_known] = times(given[is_known])
    return found


def _seconds(time: Array) -> Floats:
    seconds: Floats = (time - _EPOCH) / np.timedelta64(1, "s")
    return seconds


def _places(lat: ArrayLike, lon: ArrayLike, time: Any) -> tuple[Floats, Floats, Array]:
    moments = _moments(time)
    try:
        lats, lons, moments = np.broadcast_arrays(np.array(lat, float, ndmin=1), np.array(lon, float), moments)
    except (TypeError, ValueError):
        raise ParameterError("lat, lon and time", "single values or lists of one length", (lat, lon)) from None
    return lats.ravel(), lons.ravel(), moments.ravel()


def _first_names(state: State) -> str:
    return " and ".join(Path(file.name).name for file in state.files[:3])


class Fields:
    """Made by `open_fields`. It holds no values of the air, so it is cheap to send to other processes.

    A time is decoded when a column first needs it, and is then kept in a bounded folder that those processes share.
    """

    def __init__(self, index: Index) -> None:
        self._index = index
        self._series = in_series(index.states, index.options.resolution)
        self._failures: dict[State, tuple[Notice, float]] = {}
        self._checksums: dict[State, str] = {}
        self._token = secrets.token_hex(16)

    def __repr__(self) -> str:
        return f"Fields({self.name!r}: {self.description})"

    @property
    def held_as(self) -> str:
        """A pool's process is sent these fields once, and keeps them by this."""
        return self._token

    @property
    def name(self) -> str:
        """That of the first file, and how many more there are."""
        first, *others = (Path(name).name for name in self.files)
        return f"{first} and {len(others)} more" if others else first

    @property
    def description(self) -> str:
        """The levels, the grid and the times, in a sentence."""
        return summary_of(self._index.states)

    @property
    def kind(self) -> str:
        """The levels in words. It is the same for each day's forecast from one system."""
        return " and ".join(sorted({kind_of(series.states[0]) for series in self._series}))

    @property
    def files(self) -> list[str]:
        """Those that serve, as paths or addresses. A member of an archive follows the archive's name."""
        return list(dict.fromkeys(file.name for state in self._index.states for file in state.files))

    @property
    def local_paths(self) -> list[str]:
        """All that the sources named, which an output must not replace."""
        return [file.origin.address for file in self._index.files if file.dataset is None]

    @property
    def times(self) -> Array:
        """The valid times that can serve, as rising datetime64."""
        return np.unique([state.time for state in self._index.states]).astype("datetime64[s]")

    @property
    def warnings(self) -> list[str]:
        """What was assumed, and which files and times cannot serve."""
        return self._index.warnings

    @property
    def checksum(self) -> str:
        """It changes with whatever can change a column, and not with the files' names or folders."""
        options = self._index.options
        digest = hashlib.sha256(repr(options.reach).encode())
        for checksum in sorted(map(self._checksum_of, self._index.states)):
            digest.update(checksum.encode())
        return f"sha256:{digest.hexdigest()}"

    @property
    def checksums_of_times(self) -> list[str]:
        """A short one for each time and lead, with its reach. They tell fields that have come from those that left."""
        return [f"{self._checksum_of(state)[:12]} {self._index.options.reach:g} h" for state in self._index.states]

    @property
    def identity(self) -> dict[str, str]:
        """What an answer says of the fields that gave it."""
        return {"name": self.name, "description": self.description, "checksum": self.checksum}

    def during(self, start: Any, end: Any) -> "Fields | None":
        """Only the times that serve from `start` to `end`, or None if there are none. It gives the same columns there.

        Its `files` and `checksum` tell what a day or a month rests on.
        """
        first, last = _seconds(times([start, end]))
        reach = self._index.options.reach * 3600
        kept = set()
        for series in self._series:
            ends = series.moments(np.array([first, last]), reach)
            around = np.concatenate([ends.earlier, ends.later])[np.tile(ends.distance <= reach, 2)]
            kept |= {series.states[number] for number in around}
            kept |= {state for state in series.states if first <= state.time <= last}
        return self._only(kept)

    def valid_within(self, start: Any, end: Any) -> "Fields | None":
        """Only the times from `start` up to `end`, which is left out, or None if there are none."""
        first, last = _seconds(times([start, end]))
        return self._only({state for state in self._index.states if first <= state.time < last})

    def _only(self, kept: set[State]) -> "Fields | None":
        if not kept:
            return None
        index = copy.copy(self._index)
        index.states = [state for state in index.states if state in kept]
        index.files = list(dict.fromkeys(file for state in index.states for file in state.files))
        return Fields(index)

    def reopened(self) -> "Fields":
        """With the files that the sources name now. Only new and changed ones are read; with none, it is this one."""
        index = self._index.renewed()
        return self if index is self._index else Fields(index)

    def columns(
        self, lat: ArrayLike, lon: ArrayLike, time: Any, *, tracks: Sequence[Track | None] | None = None
    ) -> Columns:
        """The air at places in degrees and at times, each one value or a list. It is linear in place and in time.

        Nothing is extrapolated: a place or time that no field covers, or that is NaN or None, gets a reason. With
        `tracks`, one or None for each column, every level is taken at the tangent point's place at its height.
        """
        lats, lons, moments = _places(lat, lon, time)
        tracks = [None] * len(lats) if tracks is None else tracks
        if len(tracks) != len(lats):
            raise ParameterError("tracks", f"one for each of the {len(lats)} columns", len(tracks))
        vectors = [TrackVectors.of(track) for track in tracks]
        seconds = _seconds(moments)
        chosen, reasons = self._choose(lats, lons, seconds)
        used = [self._series[number] for number in np.unique(chosen) if number != _NOWHERE]
        levels = max(len(series.states[0].levels) for series in used or self._series)
        values = np.full((len(lats), levels, len(QUANTITIES)), np.nan)
        sources: list[list[str]] = [[] for _ in lats]
        origins: list[list[str]] = [[] for _ in lats]
        leads = np.full(len(lats), np.nan)

        for series in used:
            (served,) = np.nonzero(chosen == self._series.index(series))
            own_levels = values[:, : len(series.states[0].levels)]
            own_levels[served] = 0
            shares = list(self._shares(series, served, seconds))
            for number, (state, which, weight) in enumerate(shares):
                following = [later for later, _, _ in shares[number + 1 :]]
                decoded = self._decoded(state, series.grid, following)
                words = state_in_words(state)
                origin = f"{words} in {_first_names(state)} ({self._checksum_of(state)[:12]})"
                leads[which] = np.fmin(leads[which], state.lead / 3600)
                for column in which:
                    sources[column].append(words)
                    origins[column].append(origin)
                    reasons[column] = decoded if isinstance(decoded, Notice) else reasons[column]
                if isinstance(decoded, Notice):
                    own_levels[which] = np.nan
                    continue
                for start in range(0, len(which), _COLUMNS_AT_ONCE):
                    some = which[start : start + _COLUMNS_AT_ONCE]
                    weights = weight[start : start + _COLUMNS_AT_ONCE]
                    found = at_places(decoded, series.grid, lats[some], lons[some], [vectors[one] for one in some])
                    own_levels[some] += weights[:, None, None] * found

        air = air_of(values, lats)
        is_whole = (np.isfinite(air.altitude).sum(axis=1) >= FEWEST_LEVELS) & (air.pressure <= LOWEST_TOP).any(axis=1)
        for column in np.flatnonzero(~is_whole):
            reasons[column] = reasons[column] or Notice("field_incomplete", "the field's values are missing there")
            sources[column] = []
            origins[column] = []
        for quantity in air:
            quantity[~is_whole] = np.nan
        return Columns(
            lat=lats,
            lon=lons,
            time=moments,
            air=air,
            reasons=reasons,
            sources=list(map(" and ".join, sources)),
            origins=list(map(" and ".join, origins)),
            shortest_lead=np.where(is_whole, leads, np.nan),
        )

    def walk(self, lat: ArrayLike, lon: ArrayLike) -> Iterator[Columns]:
        """For each valid time in turn, the columns at every pair of these latitudes and longitudes.

        The longitude changes fastest, so an array of the columns can be reshaped to (lat, lon, ...).
        """
        lats, lons = np.meshgrid(np.array(lat, float), np.array(lon, float), indexing="ij")
        for time in self.times:
            yield self.columns(lats.ravel(), lons.ravel(), time)

    def _choose(self, lat: Floats, lon: Floats, seconds: Floats) -> tuple[Integers, list[Notice | None]]:
        """The series that serves each column: the nearest in time, then the shortest lead, then the most levels."""
        is_placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 360) & np.isfinite(seconds)
        lat, lon, seconds = (np.where(is_placed, values, 0) for values in (lat, lon, seconds))
        reach = self._index.options.reach * 3600
        distances = []
        leads = []
        for series in self._series:
            moments = series.moments(seconds, reach)
            distances.append(np.where(series.file_grid.corners(lat, lon).is_inside, moments.distance, np.inf))
            leads.append(np.array([state.lead for state in series.states])[moments.earlier])
        fewness = np.broadcast_to([[-len(series.states[0].levels)] for series in self._series], np.shape(leads))
        best = np.lexsort((fewness, leads, distances), axis=0)[0]
        distance = np.min(distances, axis=0)

        reasons: list[Notice | None] = [None] * len(lat)
        is_served = is_placed & (distance <= reach)
        for column in np.flatnonzero(~is_served):
            if not is_placed[column]:
                reasons[column] = Notice("field_needs_place", "a field needs a valid latitude, longitude and time")
            elif np.isinf(distance[column]):
                place = f"latitude {lat[column]:g}, longitude {lon[column]:g}"
                reasons[column] = Notice("outside_field_area", f"{place} is outside the fields' area")
            else:
                reasons[column] = Notice(
                    "outside_field_times",
                    f"{time_in_words(seconds[column])} is {distance[column] / 3600:,.1f} hours from the nearest "
                    f"field, and a field serves for {reach / 3600:g} hours",
                )
        return np.where(is_served, best, _NOWHERE), reasons

    def _shares(self, series: Series, served: Integers, seconds: Floats) -> Iterator[tuple[State, Integers, Floats]]:
        """Each state that is needed, the columns that need it, and its weight in each of them."""
        moments = series.moments(seconds[served], self._index.options.reach * 3600)
        for number in np.union1d(moments.earlier, moments.later):
            weight = (moments.earlier == number) * (1 - moments.later_weight)
            weight += (moments.later == number) * moments.later_weight
            yield series.states[number], served[weight > 0], weight[weight > 0]

    def _checksum_of(self, state: State) -> str:
        if state not in self._checksums:
            options = self._index.options
            how = repr((options.resolution, sorted(self._index.reading.named.items())))
            self._checksums[state] = hashlib.sha256((state.checksum + how).encode()).hexdigest()
        return self._checksums[state]

    def _decode(self, state: State, grid: Grid, target: Path) -> None:
        reading = self._index.reading
        paths = {file.checksum: path_of(file, reading) for file in state.files if file.dataset is None}
        arguments = state, grid, paths, reading.named, reading.limits, target
        if not paths:
            deque(decode(*arguments), 0)
            return
        size = max(8 * state.grid.size, *(file.size for file in state.files))
        seconds = seconds_for(size, reading.limits)
        with decoder_for(size) as process:
            deque(process.stream(decode, *arguments, seconds=seconds), 0)

    def _decoded(self, state: State, grid: Grid, following: Sequence[State]) -> Array | Notice:
        """The state's air, mapped from the store, or why it cannot be had.

        All workers need the same times at once. So while another decodes this one, one of `following` is decoded here.
        """

        def decode_the_next() -> None:
            if following:
                self._decoded(following[0], grid, following[1:])

        if state in self._failures and monotonic() < self._failures[state][1]:
            return self._failures[state][0]
        name = self._checksum_of(state) + DECODED
        try:
            path = self._index.reading.store.file(name, partial(self._decode, state, grid), decode_the_next)
            return np.asarray(np.load(path, mmap_mode="r"))
        except (InputError, LimitError, ChildFailure) as error:
            cause = f"it is damaged ({error})" if isinstance(error, ChildFailure) else error
            names = _first_names(state)
            failure = Notice(
                "field_unreadable", f"the field of {time_in_words(state.time)} in {names} cannot be read: {cause}"
            )
            self._failures[state] = failure, monotonic() + _SECONDS_TO_A_RETRY
            return failure
