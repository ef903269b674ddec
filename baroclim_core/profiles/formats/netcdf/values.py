"""Numbers and text from a netCDF file, profile by profile, for the modules of its layouts.

Which axis holds the profiles and which the levels is told by the dimensions that variables share, never by position.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.errors import InputError
from baroclim_core.fields.columns import Track
from baroclim_core.files.netcdf import NetcdfFile, Rows, Variable, decode_text
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.titles import HEIGHT_FIELDS, SIZED_FIELDS, title_of
from baroclim_core.profiles.profile import number_or_none, without_fill
from baroclim_core.profiles.signals import Series, has_values
from baroclim_core.profiles.units import conversion_factor, in_kelvin, unit_by_size
from baroclim_core.times import CALENDAR_FIELDS as CALENDAR_FIELDS

_SAMPLED_ROWS = 64
_VALUES_A_CELL = 20  # a Python object costs as much as that many values of an array
_VALUES_A_LEVEL = 8  # a level may hold several signals
_LONGEST_TEXT = 4096
_MOST_VARIABLES = 1000
_ONLY_A_DIMENSION = "This is a netCDF dimension but not"  # how netCDF-4 marks one in HDF5
_ROPP_RECORDS = "dim_unlim"
_ONE_A_PROFILE = ("radius_of_curvature", "geoid_undulation", "id", "profile", "lat", "month", "time")


def number_in(attributes: Mapping[str, Any], name: str) -> float | None:
    """An attribute that is a number or its text. None for a fill value, and for anything else."""
    try:
        return number_or_none(float(attributes.get(name, math.nan)))
    except (TypeError, ValueError):
        return None


def unpacked(stored: Array, attributes: Mapping[str, Any]) -> Floats:
    """Stored values as float64, scaled as CF's attributes say, with NaN for declared and customary fill values."""
    declared = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
    factor = attributes.get("scale_factor", 1)
    offset = attributes.get("add_offset", 0)
    if factor == 1 and offset == 0:
        values = without_fill(stored)
        declared = [fill for fill in declared if not isinstance(fill, int | float) or number_or_none(fill) is not None]
    else:  # any packed number can be a value
        is_unsigned = stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        counts = stored.astype(f"u{stored.dtype.itemsize}") if is_unsigned else stored
        values = without_fill(counts.astype(float) * factor + offset)
        if not declared and stored.size and (lowest := stored.min()) in (-999, -9999, -99999000, -2147483647):
            declared = [lowest]
    for fill in declared:
        if not isinstance(fill, str):
            values[np.isin(stored, fill) if np.ndim(fill) else stored == fill] = np.nan
    return values


def texts_in(stored: Array) -> Array:
    """An array of str. Classic netCDF spreads each text along the last dimension."""
    if stored.dtype == "S1" and stored.ndim:
        stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0] if stored.size else stored[..., :0]
    texts = [decode_text(text) if isinstance(text, bytes) else str(text) for text in stored.ravel().tolist()]
    return np.array(texts, object).reshape(stored.shape)


def _steepest_axis(variable: Variable) -> int:
    """Of its two long ones. A bending angle falls a thousandfold along its levels, and little between profiles."""
    rows = range(0, variable.shape[0], math.ceil(variable.shape[0] / _SAMPLED_ROWS))
    angle = unpacked(np.stack([variable.read(row) for row in rows]), variable.attributes).squeeze()
    spans = [np.fmax.reduce(angle, axis) - np.fmin.reduce(angle, axis) for axis in (0, 1)]
    return int(np.nan_to_num(spans[0]).mean() <= np.nan_to_num(spans[1]).mean())


class NetcdfValues:
    """Every method gives None for a variable that the file lacks.

    `row` is a place along the dimension of profiles, which `arrange` finds. A variable without that dimension holds
    for all profiles. A slice is one of the first dimension.
    """

    def __init__(self, file: NetcdfFile, limits: Limits) -> None:
        self.attributes = file.attributes
        self.limits = limits
        self.dimensions: dict[str, int] = {}  # the bending angle's, with their lengths
        self.profile_dimension: str | None = None
        self.level_dimension: str | None = None
        self.signal_dimension: str | None = None
        self._file = file
        self._found: dict[str, Variable | None] = {}
        self._at_top: dict[str, Variable] | None = None
        self._axes: dict[str, int | None] = {}
        self._whole: dict[str, Array] = {}

    def names(self, group: str = "") -> list[str]:
        return self._file.names(group)[:_MOST_VARIABLES]

    def variable(self, path: str) -> Variable | None:
        if path not in self._found:
            self._found[path] = self._file.get(path)
        return self._found[path]

    def require(self, path: str) -> Variable:
        variable = self.variable(path)
        if variable is None:
            raise InputError(Notice("missing_field", f"the netCDF file has no variable {path}"))
        return variable

    def variables(self) -> dict[str, Variable]:
        """All those at the top of the file."""
        if self._at_top is None:
            self._at_top = {
                name: variable
                for name in self.names()
                if (variable := self.variable(name))
                and not str(variable.attributes.get("NAME")).startswith(_ONLY_A_DIMENSION)
            }
        return self._at_top

    def named(self, field: str) -> list[str]:
        """The variables that have one of the names by which tables know a field."""
        return [name for name in self.variables() if title_of(name).field == field]

    def states(self, name: str) -> bool:
        return name in self.attributes or self.variable(name) is not None

    def dimensions_of(self, variable: Variable) -> list[str]:
        """An axis with no name, or a name of its own, stands for the bending angle's dimension of the same length."""
        names = list(variable.dimensions)
        for axis, length in enumerate(variable.shape[:-1] if variable.dtype == "S1" else variable.shape):
            if names[axis] not in self.dimensions and names[axis] != self.profile_dimension:
                alike = (name for name, size in self.dimensions.items() if size == length and name not in names)
                names[axis] = next(alike, names[axis])
        return names

    def _dimension_under(self, fields: Sequence[str], among: Sequence[str]) -> str | None:
        """The first of these dimensions that a variable of one of the fields has, without any other of them."""
        for name in (name for field in fields for name in self.named(field)):
            shared = set(self.dimensions_of(self.variables()[name])) & set(among)
            if len(shared) == 1:
                return shared.pop()
        return None

    def arrange(self, angle: str) -> None:
        """Find what each dimension of the bending angle, the variable at this path, counts."""
        variable = self.require(angle)
        self.dimensions = {
            name or f"axis {axis}": size
            for axis, (name, size) in enumerate(zip(variable.dimensions, variable.shape, strict=True))
        }
        if _ROPP_RECORDS in self.dimensions and len(self.dimensions) == 2:
            self.profile_dimension = _ROPP_RECORDS
            (self.level_dimension,) = self.dimensions.keys() - {_ROPP_RECORDS}
            return
        long = [name for name, size in self.dimensions.items() if size != 1] or list(self.dimensions)[-1:]
        if len(long) > 1:
            level = (
                self._dimension_under(HEIGHT_FIELDS, long)
                if all(variable.dimensions) or len(set(variable.shape)) > 1
                else None
            )
            others = [name for name in long if name != level]
            profile = self._dimension_under(_ONE_A_PROFILE, others)
            signal = self._dimension_under(["frequency"], others)
            if signal != profile and signal and self.dimensions[signal] <= _VALUES_A_LEVEL:
                self.signal_dimension = signal
                long.remove(signal)
            if len(long) == 2:
                level = level or next((name for name in long if profile and name != profile), None)
                if level is None:
                    self.check_cells(math.prod(variable.shape))
                    level = long[_steepest_axis(variable)]
                long.remove(level)
                self.profile_dimension = long[0]
                long = [level]
        if len(long) != 1:
            sentence = f"{angle} has the shape {variable.shape}; it must lie along levels, or along profiles and levels"
            raise InputError(Notice("invalid_value", sentence))
        self.level_dimension = long[0]

    def check_profiles(self, count: int) -> None:
        self.limits.check("max_profiles", count, f"a file of {count} profiles")

    def check_cells(self, count: int) -> None:
        """For values that are all held at once."""
        self.limits.check("max_array_values", count * _VALUES_A_CELL, f"a netCDF table of {count} cells")

    def check_levels(self, count: int) -> None:
        if count > self.limits.max_levels:  # asked of every variable, so the sentence is made only when it is needed
            self.limits.check("max_levels", count, f"a profile of {count} levels")

    def rows(self) -> Sequence[int | None]:
        """One for each profile."""
        if self.profile_dimension is None:
            return [None]
        self.check_profiles(self.dimensions[self.profile_dimension])
        return range(self.dimensions[self.profile_dimension])

    def profile_axis(self, path: str) -> int | None:
        """The axis of a variable along which the profiles lie."""
        if path not in self._axes:
            variable = self.require(path)
            wanted = self.profile_dimension
            names = variable.dimensions if wanted in variable.dimensions else self.dimensions_of(variable)
            self._axes[path] = names.index(wanted) if wanted and wanted in names else None
        return self._axes[path]

    def _shape(self, path: str, variable: Variable, row: Rows) -> tuple[int, ...]:
        shape = variable.shape
        if isinstance(row, slice):
            return (row.stop - row.start, *shape[1:])
        axis = None if row is None else self.profile_axis(path)
        return shape if axis is None else shape[:axis] + shape[axis + 1 :]

    def stored(self, path: str, row: Rows = None) -> Array:
        """The values as they are stored, of a variable that must be there."""
        variable = self.require(path)
        if not isinstance(row, int) or (axis := self.profile_axis(path)) == 0:
            return variable.read(row)
        if path not in self._whole:
            self._whole[path] = variable.read()
        return self._whole[path] if axis is None else np.asarray(self._whole[path].take(row, axis))

    def numbers(self, path: str, row: Rows = None) -> Floats | None:
        """The values of one profile in the file's unit."""
        variable = self.variable(path)
        if variable is None:
            return None
        shape = self._shape(path, variable, row)
        self.check_levels(max(math.prod(shape) // _VALUES_A_LEVEL, *shape, 0))
        stored = self.stored(path, row)
        if stored.dtype.kind in "SOU":  # as an attribute that was text becomes
            return np.array([number_in({path: text}, path) for text in texts_in(stored).ravel()], float)
        return unpacked(stored, variable.attributes)

    def unit_factor(self, path: str, name: str, usual_unit: str) -> float:
        """What takes a variable to our unit of the quantity `name`."""
        variable = self.variable(path)
        label = variable.attributes.get("units") if variable else None
        return conversion_factor(name, str(label or usual_unit))

    def quantity(self, path: str, name: str, usual_unit: str, row: Rows = None) -> Floats | None:
        """The values of one profile in our unit of the quantity `name`."""
        values = self.numbers(path, row)
        if values is not None and name in SIZED_FIELDS and "units" not in self.require(path).attributes:
            usual_unit = unit_by_size(name, np.fmax.reduce(values, axis=None, initial=0))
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
        """One number of a profile, from a variable or else a global attribute, in our unit of the quantity `name`."""
        values = None
        if self.variable(path):
            values = self.quantity(path, name, usual_unit, row) if name else self.numbers(path, row)
        if values is not None and values.size == 1:
            value = float(values.item())
            return value if math.isfinite(value) else None
        number = number_in(self.attributes, path)
        if number is None or name is None:
            return number
        return number * conversion_factor(name, unit_by_size(name, number) if name in SIZED_FIELDS else usual_unit)

    def text(self, path: str, row: Rows = None) -> str | None:
        """As `scalar`."""
        variable = self.variable(path)
        if variable is None:
            return str(self.attributes[path]) if path in self.attributes else None
        if math.prod(self._shape(path, variable, row)) > _LONGEST_TEXT:
            return None
        stored = self.stored(path, row)
        if stored.dtype == "S1":
            return decode_text(stored.tobytes())
        return str(texts_in(stored).item()) if stored.size == 1 else None

    def optional_levels(self, path: str, name: str, usual_unit: str, row: Rows = None) -> Floats | None:
        """As `levels`, for what a profile can do without: None if it cannot be read."""
        try:
            return self.levels(path, name, usual_unit, row)
        except InputError:
            return None

    def providers_angle(self, height: Floats | None, path: str, row: Rows = None) -> Series | None:
        """The provider's optimized angle, which lies at these heights."""
        angle = self.optional_levels(path, "bending_angle", "rad", row)
        return None if height is None or angle is None else Series(height, angle)

    def track(self, height: Floats | None, lat: str, lon: str, row: Rows = None) -> Track | None:
        """The tangent point's place at these heights, from the paths of its latitude and longitude."""
        lats = self.optional_levels(lat, "lat", "degrees", row)
        lons = self.optional_levels(lon, "lon", "degrees", row)
        return None if height is None or lats is None or lons is None else Track(height, lats, lons)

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
