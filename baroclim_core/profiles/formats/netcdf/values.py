"""Numbers, text and dates from a netCDF file, for the modules of its layouts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import NetcdfFile, Rows, Variable, decode_text
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.profile import number_or_none, without_fill
from baroclim_core.profiles.signals import has_values
from baroclim_core.profiles.units import conversion_factor, in_kelvin
from baroclim_core.times import CALENDAR_FIELDS as CALENDAR_FIELDS

_VALUES_A_LEVEL = 8  # a level may hold several signals
_LONGEST_TEXT = 4096


def number_in(attributes: Mapping[str, Any], name: str) -> float | None:
    """An attribute that is a number or its text. None for a fill value, and for anything else."""
    try:
        return number_or_none(float(attributes[name]))
    except (KeyError, TypeError, ValueError):
        return None


def unpacked(stored: Array, attributes: Mapping[str, Any]) -> Floats:
    """Stored values as float64, scaled as CF's attributes say, with NaN for declared and customary fill values."""
    values = without_fill(stored)
    for name in ("_FillValue", "missing_value"):
        fill = attributes.get(name)
        if isinstance(fill, int | float) and number_or_none(fill) is not None:
            values[stored == fill] = np.nan
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = np.asarray(values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0))
    return values


class NetcdfValues:
    """Every method gives None for a variable that the file lacks. `row` selects along the first dimension."""

    def __init__(self, file: NetcdfFile, limits: Limits) -> None:
        self.attributes, self.limits = file.attributes, limits
        self._file = file
        self._found: dict[str, Variable | None] = {}

    def names(self) -> list[str]:
        return self._file.names()

    def variable(self, path: str) -> Variable | None:
        if path not in self._found:
            self._found[path] = self._file.get(path)
        return self._found[path]

    def numbers(self, path: str, row: Rows = None) -> Floats | None:
        """The values of one profile in the file's unit."""
        variable = self.variable(path)
        if variable is None:
            return None
        shape = variable.shape
        if isinstance(row, slice):
            shape = (row.stop - row.start, *shape[1:])
        elif row is not None:
            shape = shape[1:]
        levels = max(math.prod(shape) // _VALUES_A_LEVEL, *shape, 0)
        self.limits.check("max_levels", levels, f"a profile of {levels} levels")
        return unpacked(variable.read(row), variable.attributes)

    def unit_factor(self, path: str, name: str, usual_unit: str) -> float:
        """What takes a variable to our unit of the quantity `name`."""
        variable = self.variable(path)
        label = variable.attributes.get("units") if variable else None
        return conversion_factor(name, str(label or usual_unit))

    def quantity(self, path: str, name: str, usual_unit: str, row: Rows = None) -> Floats | None:
        """The values of one profile in our unit of the quantity `name`."""
        values = self.numbers(path, row)
        if values is not None and (factor := self.unit_factor(path, name, usual_unit)) != 1:
            values *= factor
        return values

    def levels(self, path: str, name: str, usual_unit: str, row: Rows = None) -> Floats | None:
        """As `quantity`, for a variable that must have one value for each level."""
        values = self.quantity(path, name, usual_unit, row)
        if values is None:
            return None
        if values.size != max(values.shape, default=-1):
            sentence = f"{path} has the shape {values.shape}, and not one value for each level"
            raise InputError(Notice("invalid_value", sentence))
        return values.ravel()

    def scalar(self, path: str, name: str | None = None, usual_unit: str = "", row: Rows = None) -> float | None:
        values = self.quantity(path, name, usual_unit, row) if name else self.numbers(path, row)
        if values is None or values.size != 1:
            return None
        value = float(values.item())
        return value if math.isfinite(value) else None

    def text(self, path: str, row: Rows = None) -> str | None:
        variable = self.variable(path)
        if variable is None or math.prod(variable.shape if row is None else variable.shape[1:]) > _LONGEST_TEXT:
            return None
        stored = variable.read(row)
        if stored.dtype.kind in "iuf":
            return str(stored.item()) if stored.size == 1 else None
        return decode_text(stored.item() if stored.dtype.kind == "O" else stored.tobytes())

    def provider_results(
        self, altitude: str, usual_unit: str, refractivity: str, dry_temperature: str, row: Rows = None
    ) -> dict[str, Floats]:
        """From the paths of the three. They are for comparison only, so a profile is read without those that fail."""
        results = {}
        try:
            levels = self.levels(altitude, "altitude", usual_unit, row)
            for name, path in (("refractivity", refractivity), ("dry_temperature", dry_temperature)):
                values = self.numbers(path, row)
                if levels is not None and values is not None and values.size == len(levels):
                    results[name] = values.ravel()
        except InputError:
            return {}
        results = {name: values for name, values in results.items() if has_values(values)}
        if "dry_temperature" in results:
            results["dry_temperature"] = in_kelvin(results["dry_temperature"])
        return {"altitude": levels} | results if results and levels is not None else {}
