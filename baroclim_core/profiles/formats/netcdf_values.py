"""Numbers, text and dates from a netCDF file, for the modules of its layouts."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import NetcdfFile, Rows, Variable, decode_text
from baroclim_core.limits import Limits
from baroclim_core.profiles.profile import number_or_none, without_fill
from baroclim_core.profiles.units import conversion_factor

CALENDAR_FIELDS = ("year", "month", "day", "hour", "minute", "second")


def number_in(attributes: Mapping[str, Any], name: str) -> float | None:
    value = attributes.get(name)
    with suppress(TypeError, ValueError):
        return number_or_none(float(value))  # type: ignore[arg-type]
    return None


def calendar_time(parts: Sequence[float | None]) -> datetime | None:
    """From year to second. None where the date is missing or no date, as in a failed retrieval."""
    with suppress(TypeError, ValueError, OverflowError):
        year, month, day, hour, minute, second = (float(part or 0) for part in parts)
        hour, minute, second = (0 if math.isnan(part) else part for part in (hour, minute, second))
        if year > 1900 and 0 <= second < 62:
            start = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
            return start + timedelta(seconds=min(second, 59.999999))
    return None


class NetcdfValues:
    def __init__(self, file: NetcdfFile, limits: Limits) -> None:
        self.attributes, self.limits = file.attributes, limits
        self._file = file
        self._found: dict[str, Variable | None] = {}

    def variable(self, path: str) -> Variable | None:
        if path not in self._found:
            self._found[path] = self._file.get(path)
        return self._found[path]

    def numbers(self, path: str, rows: Rows = None) -> Floats | None:
        """float64 in the file's unit, unpacked, with NaN for fill."""
        if (variable := self.variable(path)) is None:
            return None
        shape, attributes = variable.shape, variable.attributes
        if isinstance(rows, slice):
            shape = (rows.stop - rows.start, *shape[1:])
        elif rows is not None:
            shape = shape[1:]
        levels = max(math.prod(shape) // 8, *shape, 0)  # a level may hold several signals
        self.limits.check("max_levels", levels, f"a profile of {levels} levels")
        stored = variable.read(rows)
        values = without_fill(stored)
        for name in ("_FillValue", "missing_value"):
            if isinstance(fill := attributes.get(name), int | float):
                values[stored == fill] = np.nan
        if "scale_factor" in attributes or "add_offset" in attributes:
            values = np.asarray(values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0))
        return values

    def quantity(self, path: str, name: str, usual_unit: str, row: Rows = None) -> Floats | None:
        """In our unit of the quantity `name`."""
        values, variable = self.numbers(path, row), self.variable(path)
        if values is None or variable is None:
            return None
        return np.asarray(values * conversion_factor(name, str(variable.attributes.get("units") or usual_unit)))

    def levels(self, path: str, name: str, usual_unit: str, row: Rows = None) -> Floats | None:
        values = self.quantity(path, name, usual_unit, row)
        if values is not None and values.size != max(values.shape, default=-1):
            raise InputError(f"{path} has the shape {values.shape}, and not one value for each level")
        return None if values is None else values.ravel()

    def scalar(self, path: str, name: str | None = None, usual_unit: str = "", row: Rows = None) -> float | None:
        values = self.quantity(path, name, usual_unit, row) if name else self.numbers(path, row)
        return float(values.item()) if values is not None and values.size == 1 and np.isfinite(values).all() else None

    def text(self, path: str, row: Rows = None) -> str | None:
        variable = self.variable(path)
        if variable is None or math.prod(variable.shape[row is not None :]) > 4096:
            return None
        stored = variable.read(row)
        return decode_text(stored.item() if stored.dtype.kind == "O" else stored.tobytes())

    def provider_results(self, paths: Sequence[str], usual_unit: str, row: Rows = None) -> dict[str, Floats]:
        """From the paths of altitude, refractivity and dry temperature. They are for comparison only, so what
        cannot be read of them costs nothing."""
        with suppress(InputError):
            altitude = self.levels(paths[0], "altitude", usual_unit, row)
            results = zip(("refractivity", "dry_temperature"), paths[1:], strict=False)
            found = {name: values.ravel() for name, path in results if (values := self.numbers(path, row)) is not None}
            if altitude is not None and found and all(len(values) == len(altitude) for values in found.values()):
                return {"altitude": altitude} | found
        return {}
