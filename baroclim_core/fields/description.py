"""Fields in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.fields.grid import Grid
from baroclim_core.fields.index import Index
from baroclim_core.fields.stacks import Stack
from baroclim_core.fields.states import State, time_in_words
from baroclim_core.wording import counted


def _signed(lon: float) -> float:
    return round((lon + 180) % 360 - 180, 3)


def _grid_in_words(grid: Grid) -> str:
    kind = "regular" if len(grid.lat) < 3 or np.ptp(np.diff(grid.lat)) < 1e-3 * grid.lat_step else "Gaussian"
    kind = f"reduced {kind}" if np.ptp(grid.count) else kind
    south, north = grid.lat_range
    area = f"latitudes {south:g} to {north:g}"
    if not grid.is_round:
        area += f", longitudes {_signed(grid.west):g} to {_signed(grid.east):g}"
    elif north - south == 180:
        area = "global"
    return f"a {kind} grid of {grid.lat_step:.3g}°, {area}" if grid.lat_step else area


def _times_in_words(times: Sequence[int]) -> str:
    first = time_in_words(min(times))
    last = time_in_words(max(times))
    return first if first == last else f"{len(set(times)):,} times from {first} to {last}"


def _pressures_in_words(pressure: Floats) -> str:
    return f"from {pressure.max() / 100:.4g} to {pressure.min() / 100:.3g} hPa"


def state_in_words(state: State) -> str:
    """Such as `2018-11-15T12:00:00Z +24 h`: the valid time, and a forecast's lead."""
    return time_in_words(state.time) + (f" +{state.lead / 3600:g} h" if state.lead > 0 else "")


def kind_of(state: State) -> str:
    """Such as `137 model levels up to 0.01 hPa`."""
    return f"{len(state.levels)} {state.vertical} levels up to {state.usual_pressure.min() / 100:.2g} hPa"


def summary_of(states: Sequence[State]) -> str:
    """The levels and the grid of the first state, and the times of all."""
    first = states[0]
    levels = f"{len(first.levels)} {first.vertical} levels {_pressures_in_words(first.usual_pressure)}"
    return f"{levels}; {_grid_in_words(first.grid)}; {_times_in_words([state.time for state in states])}"


def _levels_in_words(stacks: Sequence[Stack]) -> str:
    levels = np.unique(np.concatenate([stack.levels for stack in stacks]))
    vertical = stacks[0].vertical
    half_levels = stacks[0].half_levels
    if vertical == "pressure":
        return f"{counted(len(levels), 'pressure level')} {_pressures_in_words(levels)}"
    if vertical == "surface" or (stacks[0].role == "geopotential" and len(levels) == 1):
        return "at the surface"
    return (
        f"{len(levels)} of {len(half_levels.a) - 1} model levels"
        if half_levels
        else counted(len(levels), "model level")
    )


def described(index: Index) -> dict[str, Any]:
    """What the files hold and whether it can serve, for `baroclim info`."""
    stacks = [stack for file in index.files for stack in file.contents.stacks]
    formats = sorted({file.format for file in index.files if file.format})
    facts: dict[str, Any] = {"kind": "field", "format": " and ".join(formats)}
    if times := {stack.time for stack in stacks if stack.time is not None}:
        leads = [stack.lead / 3600 for stack in stacks]
        facts["times"] = len(times)
        facts["time"] = [time_in_words(min(times)), time_in_words(max(times))]
        facts["lead_hours"] = [min(leads), max(leads)]
    if stacks:
        facts["grid"] = "; ".join(sorted(set(map(_grid_in_words, {stack.grid for stack in stacks}))))
    alike: dict[str, dict[str, list[Stack]]] = {}
    for stack in stacks:
        alike.setdefault(stack.role, {}).setdefault(stack.vertical, []).append(stack)
    for role, by_vertical in alike.items():
        facts[role] = ", and ".join(map(_levels_in_words, by_vertical.values()))
    if index.refusal:
        return facts | {"usable": False, "reason": index.refusal}
    grid = index.states[0].grid
    if (thinned := grid.thinned(index.options.resolution)) is not grid:
        facts["averaged_to_degrees"] = round(thinned.lat_step, 3)
    return facts | {"usable": True, "serves_with": summary_of(index.states), "warnings": index.warnings}
