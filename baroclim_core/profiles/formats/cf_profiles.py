"""netCDF with our own names: results as a CF contiguous ragged array, or one plain profile."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from baroclim_core.errors import InputError, shown
from baroclim_core.profiles.fields import LEVEL_FIELDS, NUMBER_FIELDS, TEXT_FIELDS
from baroclim_core.profiles.formats.netcdf_values import NetcdfValues
from baroclim_core.profiles.spelling import parse_time

MARKS = ("bending_angle",)
_STEPS = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6}


def _time(file: NetcdfValues, row: int | None) -> datetime | None:
    if (variable := file.variable("time")) is None:
        return None
    # Read as stored: a count of microseconds is as large as a fill value.
    elapsed, label = float(variable.read(row).item()), str(variable.attributes.get("units"))
    step, _, epoch = label.partition(" since ")
    if step not in _STEPS:
        raise InputError(f"the unit of time, {shown(label)}, is unknown")
    with suppress(ValueError, OverflowError):
        return parse_time(epoch) + timedelta(seconds=elapsed * _STEPS[step])
    return None


def _fields(file: NetcdfValues, row: int | None, levels: slice | None) -> dict[str, Any]:
    fields = {name: file.attributes.get(name) for name in (*NUMBER_FIELDS, *TEXT_FIELDS)}
    stored = {
        **{name: file.text(name, row) for name in ("id", "quality_flag", "reason")},
        **{name: file.scalar(name, name, "", row) for name in NUMBER_FIELDS if name != "month"},
        **{name: file.scalar(name, row=row) for name in ("month", "simulated")},
        **{name: file.levels(name, name, "", levels) for name in LEVEL_FIELDS},
        "time": _time(file, row),
    }
    return fields | {name: value for name, value in stored.items() if value is not None}


def fields_of(file: NetcdfValues) -> Iterator[dict[str, Any]]:
    if (sizes := file.variable("row_size")) is None:
        yield _fields(file, None, None)
        return
    file.limits.check("max_profiles", int(np.prod(sizes.shape)), f"a file of {sizes.shape[0]} profiles")
    start = 0
    for row, size in enumerate(sizes.read().tolist()):
        yield _fields(file, row, slice(start, start := start + max(int(size), 0)))
