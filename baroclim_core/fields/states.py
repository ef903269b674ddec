"""From the stacks of all files to the states of the air that can serve, one for each time."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple, TypeAlias

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError
from baroclim_core.fields.ecmwf_levels import L137
from baroclim_core.fields.field_files import FieldFile
from baroclim_core.fields.grid import Grid
from baroclim_core.fields.stacks import HalfLevels, Stack, Vertical
from baroclim_core.times import iso_time
from baroclim_core.wording import counted

LOWEST_TOP = 1010.0  # Pa; 10 hPa, and what rounding may add
FEWEST_LEVELS = 8
_WIDEST_LAYER = 5.1  # as a ratio of pressures; climate models go from 5 to 1 hPa in one step
_THICK_LAYER = 2.6  # the standard levels of a reanalysis lie closer than this up to 1 hPa
_TOP_OF_STANDARD_LEVELS = 100.0  # Pa
_LEVEL_DIGITS = 5


class Held(NamedTuple):
    file: FieldFile
    number: int  # among the file's stacks

    @property
    def stack(self) -> Stack:
        return self.file.contents.stacks[self.number]


class Part(NamedTuple):
    """The levels that a state takes from one stack."""

    held: Held
    positions: Integers  # among the stack's levels, rising
    rows: Integers  # among the state's


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """All that is needed for the air at one time. Its levels are top first."""

    time: int  # seconds since 1970
    lead: int  # seconds
    member: int
    grid: Grid
    vertical: Vertical
    levels: Floats
    half_levels: HalfLevels | None
    parts: dict[str, list[Part]]  # by role
    notes: tuple[str, ...]

    @property
    def usual_pressure(self) -> Floats:
        return _usual_pressure(self.levels, self.half_levels)

    @property
    def files(self) -> list[FieldFile]:
        return list(dict.fromkeys(part.held.file for parts in self.parts.values() for part in parts))

    @property
    def checksum(self) -> str:
        """Of what it is made from."""
        digest = hashlib.sha256(repr((self.time, self.lead, self.member, self.vertical)).encode())
        for role, parts in self.parts.items():
            for held, positions, _ in parts:
                digest.update(f"{role} {held.file.checksum} {held.number} {positions.tolist()}".encode())
        return digest.hexdigest()


class Assembly(NamedTuple):
    states: list[State]  # in the order of time
    refusals: dict[str, list[int | None]]  # the times that cannot serve, by the cause


_ByLevel: TypeAlias = dict[float, tuple[Held, int]]


def time_in_words(seconds: float) -> str:
    return iso_time(datetime.fromtimestamp(round(seconds), UTC))


def _usual_pressure(levels: Floats, half_levels: HalfLevels | None) -> Floats:
    if half_levels is None:
        return levels
    half = half_levels.usual_pressure
    numbers = levels.astype(int)
    full: Floats = (half[numbers - 1] + half[numbers]) / 2
    return full


def _by_level(stacks: Iterable[Held]) -> _ByLevel:
    """Where each level lies. Of two stacks that have it, the later counts."""
    found = {}
    for held in stacks:
        for position, level in enumerate(held.stack.levels.tolist()):
            found[float(f"{level:.{_LEVEL_DIGITS}g}")] = held, position
    return found


def _parts(by_level: _ByLevel, levels: Sequence[float]) -> list[Part]:
    taken = defaultdict(list)
    for row, level in enumerate(levels):
        if level in by_level:
            held, position = by_level[level]
            taken[held].append((position, row))
    return [Part(held, *np.array(sorted(pairs)).T) for held, pairs in taken.items()]


class _Run(NamedTuple):
    """One member of one forecast, at one time."""

    time: int
    lead: int
    member: int
    vertical: Vertical


class _OnOneGrid:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.on_levels: dict[_Run, dict[str, list[Held]]] = defaultdict(lambda: defaultdict(list))
        self._surface_pressure: dict[int | None, list[Held]] = defaultdict(list)
        self._ground: dict[int | None, Held] = {}

    def add(self, held: Held) -> None:
        stack = held.stack
        # ECMWF labels the surface's geopotential as model level 1.
        is_labelled_ground = stack.role == "geopotential" and stack.vertical == "model" and len(stack.levels) == 1
        if stack.role == "surface_geopotential" or is_labelled_ground:
            self._ground[stack.time] = held
        if stack.role in ("surface_pressure", "log_surface_pressure"):
            self._surface_pressure[stack.time].append(held)
        elif stack.vertical != "surface" and stack.time is not None:
            self.on_levels[_Run(stack.time, stack.lead, stack.member, stack.vertical)][stack.role].append(held)

    def surface_pressure(self, run: _Run) -> Held | None:
        """The run's own, or else another's of that time."""
        return min(
            reversed(self._surface_pressure.get(run.time, [])),
            key=lambda held: (held.stack.lead != run.lead, held.stack.member != run.member, held.stack.role),
            default=None,
        )

    def ground(self, run: _Run) -> Held | None:
        """The ground does not move, so that of any time will do."""
        return self._ground.get(run.time) or next(iter(self._ground.values()), None)


class _Candidate:
    """A run that has temperatures, on its way to a state or a refusal."""

    def __init__(self, on_grid: _OnOneGrid, run: _Run) -> None:
        self._on_grid = on_grid
        self._run = run
        self._stacks = on_grid.on_levels[run]
        self._temperature = _by_level(self._stacks["temperature"])
        self._height = _by_level(self._stacks["geopotential"])
        self._levels = sorted(self._temperature)
        self._parts: dict[str, list[Part]] = {}
        self._half_levels: HalfLevels | None = None
        self._notes: list[str] = []
        self._faults: list[str] = []

    def _take_heights(self) -> None:
        self._levels = [level for level in self._levels if level in self._height]
        self._parts["geopotential"] = _parts(self._height, self._levels)

    def _take_surface(self, role: str, held: Held) -> None:
        self._parts[role] = [Part(held, np.zeros(1, int), np.zeros(1, int))]

    def _on_pressure_levels(self) -> None:
        if self._height.keys() & self._temperature.keys():
            self._take_heights()
        else:
            self._faults.append(
                "it has no geopotential on its pressure levels; add `z` or `gh` on the same grid, or name it with "
                "--variable geopotential=NAME"
            )

    def _find_half_levels(self) -> None:
        stated = [held.stack.half_levels for stacks in self._stacks.values() for held in stacks]
        self._half_levels = next(filter(None, stated), None)
        if self._half_levels is None and self._levels[-1] == len(L137.a) - 1:
            self._half_levels = L137
            self._notes.append("the model levels came without coefficients, so those of ECMWF's 137 levels were taken")
        if self._half_levels is None:
            self._faults.append(
                "its model levels have no coefficients, and are not ECMWF's 137; use the GRIB file, or convert it with "
                "`cdo -f nc copy`, which keeps them as hyai and hybi, or get the field on pressure levels"
            )
        elif not set(self._levels) <= set(range(1, len(self._half_levels.a))):
            self._half_levels = None
            self._faults.append("the numbers of its model levels do not fit their coefficients")

    def _is_whole_from_the_ground(self) -> bool:
        if self._half_levels is None or self._half_levels.b[-1] < 0.99:
            return False
        return len(self._levels) >= len(self._half_levels.a) - self._levels[0]

    def _on_model_levels(self) -> None:
        self._find_half_levels()
        if surface_pressure := self._on_grid.surface_pressure(self._run):
            self._take_surface(surface_pressure.stack.role, surface_pressure)
        else:
            self._faults.append("it has no surface pressure; add `lnsp` or `sp` of the same time and grid")
        ground = self._on_grid.ground(self._run)
        has_heights = len(self._levels) > 1 and self._height.keys() >= self._temperature.keys()
        is_humid = _by_level(self._stacks["specific_humidity"]).keys() >= self._temperature.keys()
        # Models differ in the point of a layer whose height they give, so heights that fit our pressures are better.
        if has_heights and not (ground and is_humid and self._is_whole_from_the_ground()):
            self._take_heights()
            return
        if self._half_levels and not self._is_whole_from_the_ground():
            self._faults.append(
                f"it has the temperature on {len(self._levels)} of {len(self._half_levels.a) - 1} model levels, and "
                "heights need every level from the ground up; get them all"
            )
        if ground:
            self._take_surface("surface_geopotential", ground)
        else:
            self._faults.append("it has no geopotential of the surface; add `z` on level 1 or at the surface")

    def _check_reach(self) -> None:
        pressure = _usual_pressure(np.array(self._levels), self._half_levels)
        span = f"from {pressure[-1] / 100:.4g} to {pressure[0] / 100:.4g} hPa"
        ratios = pressure[1:] / pressure[:-1]
        if pressure[0] > LOWEST_TOP:
            self._faults.append(f"its top is too low: its levels go {span}; get them up to 10 hPa, or better 1 hPa")
        elif len(pressure) < FEWEST_LEVELS:
            levels = counted(len(pressure), "level")
            self._faults.append(f"it has too few levels: {levels}, {span}; get at least {FEWEST_LEVELS}")
        elif self._run.vertical == "pressure" and ratios.max() > _WIDEST_LAYER:
            low = pressure[ratios.argmax() + 1] / 100
            high = pressure[ratios.argmax()] / 100
            self._faults.append(f"levels are missing between {low:g} and {high:g} hPa; get them")
        elif len(thick := np.flatnonzero((ratios > _THICK_LAYER) & (pressure[:-1] >= _TOP_OF_STANDARD_LEVELS))):
            low = pressure[thick[-1] + 1] / 100
            high = pressure[thick[-1]] / 100
            self._notes.append(
                f"there is no level between {low:.4g} and {high:.4g} hPa, so the angles there can be a few percent off"
            )

    def _take_humidity(self) -> None:
        specific, relative = (_by_level(self._stacks[role]) for role in ("specific_humidity", "relative_humidity"))
        relative = {level: place for level, place in relative.items() if level not in specific}
        for role, by_level in (("specific_humidity", specific), ("relative_humidity", relative)):
            if parts := _parts(by_level, self._levels):
                self._parts[role] = parts
        humid = sum(level in specific or level in relative for level in self._levels)
        if not humid:
            self._notes.append("there is no humidity, so the air is taken as dry, which is wrong below about 10 km")
        elif humid < len(self._levels):
            self._notes.append(
                f"{humid} of {len(self._levels)} levels have a humidity, and the others are taken as dry"
            )

    def state(self) -> State:
        """InputError gives every cause for which it cannot serve."""
        if self._run.vertical == "pressure":
            self._on_pressure_levels()
        else:
            self._on_model_levels()
        if self._run.vertical == "pressure" or self._half_levels:
            self._check_reach()
        if self._faults:
            raise InputError(". Also, ".join(self._faults))
        self._parts["temperature"] = _parts(self._temperature, self._levels)
        self._take_humidity()
        if sum(len(held.stack.levels) for held in self._stacks["temperature"]) > len(self._temperature):
            self._notes.append(
                "several files hold the same time and forecast, and the one whose name sorts last serves"
            )
        assumed_in_reading = [note for held in self._stacks["temperature"] for note in held.file.contents.notes]
        return State(
            time=self._run.time,
            lead=self._run.lead,
            member=self._run.member,
            grid=self._on_grid.grid,
            vertical=self._run.vertical,
            levels=np.array(self._levels),
            half_levels=self._half_levels,
            parts=self._parts,
            notes=(*self._notes, *assumed_in_reading),
        )


def _by_grid(files: Sequence[FieldFile]) -> list[_OnOneGrid]:
    groups: list[_OnOneGrid] = []
    group_of: dict[Grid, _OnOneGrid] = {}
    distinct = {file.checksum: file for file in sorted(files, key=lambda file: file.name)}
    for file in sorted(distinct.values(), key=lambda file: file.name):
        for number, stack in enumerate(file.contents.stacks):
            if stack.grid not in group_of:
                same = next((group for group in groups if group.grid.is_same(stack.grid)), None)
                group_of[stack.grid] = same or _OnOneGrid(stack.grid)
                groups += [] if same else [group_of[stack.grid]]
            group_of[stack.grid].add(Held(file, number))
    return groups


def assemble(files: Sequence[FieldFile], shortest_lead: float) -> Assembly:
    """Of the forecasts for one time and grid, the one with the shortest lead that is complete serves.

    A lead under `shortest_lead` seconds does not count. Of an ensemble, the member with the lowest number serves.
    """
    states = []
    refusals = defaultdict[str, list[int | None]](list)
    for on_grid in _by_grid(files):
        served = set()
        for run in sorted(on_grid.on_levels):
            if (run.time, run.vertical) in served or not on_grid.on_levels[run]["temperature"]:
                continue
            try:
                if run.lead < shortest_lead and shortest_lead > 0:
                    raise InputError(f"its lead is under the {shortest_lead / 3600:g} hours that were asked for")
                states.append(_Candidate(on_grid, run).state())
                served.add((run.time, run.vertical))
            except InputError as error:
                refusals[str(error)].append(run.time)
    if any(stack.role == "temperature" and stack.time is None for file in files for stack in file.contents.stacks):
        refusals["its temperature has no time; give it one in CF's way, or name it with --variable time=NAME"].append(
            None
        )
    return Assembly(sorted(states, key=lambda state: state.time), dict(refusals))
