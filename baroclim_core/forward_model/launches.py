"""Tell the soundings of one table apart, so that two are never merged into a zigzag."""

from collections.abc import Mapping, Sequence

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError

_LEAST_RUN = 3  # levels
# By how much two parts of one sounding may differ, as the median over their common heights.
_SAME_AIR = {"temperature": 0.0025, "pressure": 0.002, "refractivity": 0.003}  # relative
_SEVERAL = "these are several profiles; give one at a time, or a table whose column `id` or `time` tells them apart"


def vertical_of(given: Mapping[str, Sequence[float] | Floats]) -> tuple[str, Floats]:
    """The name of the fullest vertical coordinate, and values of it that rise with height."""
    options = {name: np.asarray(given[name], float) for name in ("altitude", "geopotential_height") if name in given}
    if "pressure" in given:
        pressure = np.asarray(given["pressure"], float)
        options["pressure"] = -np.log(np.where(pressure > 0, pressure, np.nan))
    if not options:
        return "", np.full(max(map(len, given.values()), default=0), np.nan)
    return max(options.items(), key=lambda option: np.isfinite(option[1]).sum())


def runs_of(vertical: Floats) -> list[Integers]:
    """The rows, cut where the height jumps back by over half of its range. Rows in no order make one run."""
    rows = np.arange(len(vertical))
    known = np.flatnonzero(np.isfinite(vertical))
    if len(known) < 2 * _LEAST_RUN:
        return [rows]
    steps = np.diff(vertical[known])
    direction = np.sign(np.sign(steps).sum())
    (jumps,) = np.nonzero(direction * steps < -np.ptp(vertical[known]) / 2)
    is_ordered = np.count_nonzero(direction * steps < 0) - len(jumps) <= len(steps) / 10
    lengths = np.diff(jumps, prepend=-1, append=len(steps))
    return np.split(rows, known[jumps + 1]) if is_ordered and lengths.min() >= _LEAST_RUN else [rows]


def grouped(rows: Integers, labels: Sequence[str]) -> list[Integers]:
    """The rows that share a label, in the order in which the labels first come. `labels` has one for every row."""
    groups: dict[str, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(labels[row], []).append(row)
    return [np.array(group) for group in groups.values()]


def overlap(groups: Sequence[Integers], vertical: Floats) -> bool:
    """Whether groups of rows cover the same heights, as several launches do and the stages of one ascent do not."""
    known = [heights for group in groups if len(heights := vertical[group][np.isfinite(vertical[group])])]
    if len(known) < 2:
        return False
    spans = np.array([np.ptp(heights) for heights in known])
    beyond_the_longest = spans.sum() - np.ptp(np.concatenate(known))
    return bool(beyond_the_longest > np.sort(spans)[:-1].sum() / 2)


def _differs(first: Floats, second: Floats, name: str) -> bool:
    misfit = np.abs(first - second)[np.isfinite(first + second)]
    return len(misfit) >= _LEAST_RUN and bool(np.median(misfit) > _SAME_AIR[name])


def _on_levels_of(sparse: Integers, dense: Integers, vertical: Floats, values: Floats) -> Floats:
    dense = dense[np.isfinite(vertical[dense] + values[dense])]
    if not len(dense):
        return np.full(len(sparse), np.nan)
    dense = dense[vertical[dense].argsort()]
    found: Floats = np.interp(vertical[sparse], vertical[dense], values[dense], np.nan, np.nan)
    return found


def _ascent_and_descent(vertical: Floats) -> list[Integers]:
    """The rows up to the highest and those from it on, if both are in order."""
    rows = np.flatnonzero(np.isfinite(vertical))
    top = int(vertical[rows].argmax()) if len(rows) else 0
    up = rows[: top + 1]
    down = rows[top:]
    if min(len(up), len(down)) <= _LEAST_RUN:
        return []
    is_ordered = np.mean(np.diff(vertical[up]) >= 0) > 0.9 and np.mean(np.diff(vertical[down]) <= 0) > 0.9
    return [up, down] if is_ordered else []


def refuse_several(given: Mapping[str, Floats]) -> None:
    """Refuse levels that hold different air at the same heights. A sounding may come in parts that agree."""
    coordinate, vertical = vertical_of(given)
    logarithms = {name: np.log(given[name]) for name in _SAME_AIR if name in given and name != coordinate}
    *shorter, longest = sorted(_ascent_and_descent(vertical) or runs_of(vertical), key=len)
    for name, values in logarithms.items():
        for run in shorter:
            if _differs(values[run], _on_levels_of(run, longest, vertical, values), name):
                first = max(run[0], longest[0]) + 1
                raise InputError(f"the heights start again at level {first}, with another {name}: {_SEVERAL}")
    if "pressure" in given and "temperature" in given:
        _refuse_shared_levels(given["pressure"], logarithms["temperature"], "pressure", "temperature")
    if coordinate != "pressure":
        for name, values in logarithms.items():
            _refuse_shared_levels(vertical, values, "height", name)


def _refuse_shared_levels(position: Floats, values: Floats, coordinate: str, name: str) -> None:
    """Several profiles that were sorted together show in levels that come twice."""
    order = np.argsort(position, kind="stable")
    (repeats,) = np.nonzero(np.diff(position[order]) == 0)
    is_common = len(repeats) > np.isfinite(position).sum() / 4
    if is_common and _differs(values[order[repeats]], values[order[repeats + 1]], name):
        raise InputError(f"each {coordinate} comes again with another {name}: {_SEVERAL}")
