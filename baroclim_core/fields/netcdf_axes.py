"""The places, levels and times of a variable in a netCDF file, as publishers and converters lay them out."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.errors import InputError, shown
from baroclim_core.fields.geos_levels import L72
from baroclim_core.fields.grid import REGRID, Grid, grid_of_points
from baroclim_core.fields.stacks import HalfLevels, Vertical, check_grid_size, top_first
from baroclim_core.files.netcdf import NetcdfFile, Variable
from baroclim_core.limits import Limits
from baroclim_core.roles import Named, candidates, is_unit_of_axis
from baroclim_core.times import cf_times, is_cf_time
from baroclim_core.units import conversion, is_unit_of, known_units

_HUGE = 1e14  # no quantity of the air comes near it, and undeclared fill values do
_MOST_HECTOPASCALS = 1100.0
_LEAST_POINTS_A_ROW = 4  # on average; a projected grid has a latitude for each point
_HALF_LEVEL_NAMES = (
    ("hyai", "hybi"),
    ("ap_bnds", "b_bnds"),
    ("a_bnds", "b_bnds"),
    ("ak", "bk"),
    ("pk", "bk"),
    ("a_half", "b_half"),
    ("a_hybrid_half_level", "b_hybrid_half_level"),
)
_FULL_LEVEL_NAMES = (("hyam", "hybm"), ("ap", "b"), ("a", "b"))
_START_NAMES = ("forecast_reference_time", "reftime", "reference_time")
_STEP_NAMES = ("step", "forecast_period", "leadtime", "lead_time", "prediction_timedelta")
_DAY_AS_DIGITS = "day as %Y%m%d"  # CDO's absolute time


def unpacked(stored: Array, attributes: Mapping[str, Any]) -> Floats:
    """Stored values, scaled as CF's attributes say, with NaN for what is missing."""
    is_unsigned = stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
    values: Floats = np.array(stored.astype(f"u{stored.dtype.itemsize}") if is_unsigned else stored, float)
    for name in ("_FillValue", "missing_value"):
        fill = np.ravel(attributes.get(name, ()))
        if fill.dtype.kind in "iuf" and fill.size:
            values[np.isin(stored, fill.astype(stored.dtype) if stored.dtype.kind == "f" else fill)] = np.nan
    values *= float(attributes.get("scale_factor", 1))
    values += float(attributes.get("add_offset", 0))
    values[np.abs(values) > _HUGE] = np.nan
    return values


class Horizontal(NamedTuple):
    dimensions: tuple[str, ...]
    grid: Grid
    order: Integers  # for each point of the grid, its position among the values on those dimensions


class Levels(NamedTuple):
    dimension: str | None  # None where there is a single level
    vertical: Vertical
    values: Floats
    half_levels: HalfLevels | None = None


class Moments(NamedTuple):
    """Both broadcast to the variable's dimensions that are neither places nor levels, and are in seconds."""

    valid: Floats  # since 1970; NaN where there is none
    lead: Floats


class GriddedFile:
    """One open file, with what the user says of its variables."""

    def __init__(self, file: NetcdfFile, named: Mapping[str, Named], limits: Limits) -> None:
        found = {name: file.get(name) for name in file.names()}
        self.variables = {name: one for name, one in found.items() if one and _holds_numbers(one)}
        self._attributes = {name: variable.attributes for name, variable in self.variables.items()}
        self._global_attributes = file.attributes
        self._named = named
        self._limits = limits
        self._horizontals: dict[tuple[str, str, tuple[str, ...]], Horizontal] = {}
        self.notes: list[str] = []  # what was assumed

    def candidates(self, role: str) -> list[str]:
        return candidates(role, self._attributes, self._named)

    def unit(self, name: str, role: str = "") -> str:
        return self._named.get(role, Named()).unit or str(self._attributes[name].get("units", "")).strip()

    def _stored(self, name: str) -> Array:
        self._limits.check("max_array_values", 8 * math.prod(self.variables[name].shape), f"the size of {name}")
        return self.variables[name].read()

    def _numbers(self, name: str) -> Floats:
        return unpacked(self._stored(name), self._attributes[name])

    def _lie_along(self, names: list[str], dimensions: tuple[str, ...]) -> list[str]:
        """Those of the variables that have no other dimensions."""
        return [name for name in names if set(self.variables[name].dimensions) <= set(dimensions)]

    def _spread(self, values: Floats, name: str, dimensions: tuple[str, ...]) -> Floats:
        """The values of the variable `name`, so that they broadcast to those dimensions."""
        own = self.variables[name].dimensions
        ordered = values.transpose([own.index(one) for one in dimensions if one in own])
        return ordered.reshape([values.shape[own.index(one)] if one in own else 1 for one in dimensions])

    def _place_axis(self, role: str, dimensions: tuple[str, ...]) -> str | None:
        by_unit = [name for name in self.variables if is_unit_of_axis(role, self.unit(name))]
        axes = self._lie_along(self.candidates(role) + by_unit, dimensions)
        rotated = f"grid_{role}"
        return next((name for name in axes if str(self._attributes[name].get("standard_name")) != rotated), None)

    def is_gridded(self, name: str) -> bool:
        """Whether a variable has two dimensions for its places, or comes from a GRIB grid that has only one."""
        variable = self.variables[name]
        lat, lon = (self._place_axis(role, variable.dimensions) for role in ("latitude", "longitude"))
        if lat is None or lon is None:
            return False
        of_lat = self.variables[lat].dimensions
        of_lon = self.variables[lon].dimensions
        has_two_axes = len(of_lat) == len(of_lon) == 1 and of_lat != of_lon
        has_maps_of_places = len(of_lat) == len(of_lon) == 2 < len(variable.shape)
        return has_two_axes or has_maps_of_places or "GRIB_gridType" in variable.attributes

    def horizontal(self, name: str) -> Horizontal | None:
        """None for a variable without latitude and longitude."""
        variable = self.variables[name]
        lat, lon = (self._place_axis(role, variable.dimensions) for role in ("latitude", "longitude"))
        if lat is None or lon is None:
            return None
        used = self.variables[lat].dimensions + self.variables[lon].dimensions
        sizes = {one: size for one, size in zip(variable.dimensions, variable.shape, strict=True) if one in used}
        key = lat, lon, tuple(sizes)
        if key not in self._horizontals:
            check_grid_size(math.prod(sizes.values()), self._limits)
            places = np.broadcast_arrays(*(self._spread(self._numbers(one), one, tuple(sizes)) for one in (lat, lon)))
            grid, order = grid_of_points(places[0].ravel(), places[1].ravel())
            if len(used) > len(sizes) and grid.size < _LEAST_POINTS_A_ROW * len(grid.lat):
                raise InputError(f"the points of {name} do not lie in rows of latitude; {REGRID}")
            self._horizontals[key] = Horizontal(tuple(sizes), grid, order)
        return self._horizontals[key]

    def _counts_model_levels(self, name: str) -> bool:
        attributes = self._attributes[name]
        if self._named.get("pressure", Named()).name == name:
            return False
        if name in self.candidates("model_level"):
            return True
        if re.search(
            "hybrid|model.l(evel|ayer)", f"{attributes.get('long_name')} {attributes.get('standard_name')}".lower()
        ):
            return True
        if name not in self.candidates("pressure") or is_unit_of("pressure", self.unit(name, "pressure")):
            return False
        numbers = np.sort(self._numbers(name), axis=None)
        return len(numbers) > 3 and bool((np.diff(numbers) == 1).all())

    def _pressures(self, name: str) -> Floats:
        """In Pa. Without a unit, the level nearest the ground tells it."""
        values = self._numbers(name).ravel()
        label = self.unit(name, "pressure") or ("hPa" if values.max() <= _MOST_HECTOPASCALS else "Pa")
        to_pascals = conversion("pressure", label, "Pa")
        if to_pascals is None:
            raise InputError(
                f"the unit of {name} is {shown(label)}, and levels must be model levels, or pressures in one of "
                f"{known_units('pressure')}; give the unit with --variable pressure={name}:UNIT"
            )
        return to_pascals.to_ours(values)

    def levels(self, name: str, horizontal: Horizontal) -> Levels:
        variable = self.variables[name]
        others = tuple(one for one in variable.dimensions if one not in horizontal.dimensions)
        along = [one for one in self._lie_along(list(self.variables), others) if len(self.variables[one].shape) == 1]
        along.sort(key=lambda one: one not in others)  # a dimension's own coordinate comes first
        listed = str(variable.attributes.get("coordinates", "")).split()
        single = [one for one in listed if one in self.variables and not self.variables[one].shape]
        for axis in along + single:
            dimension = next(iter(self.variables[axis].dimensions), None)
            if self._counts_model_levels(axis):
                return self._model_levels(axis, dimension, variable)
            if axis in self.candidates("pressure") or is_unit_of("pressure", self.unit(axis)):
                return Levels(dimension, "pressure", self._pressures(axis))
        return Levels(None, "surface", np.zeros(1))

    def _coefficients(self, pairs: tuple[tuple[str, str], ...]) -> tuple[Floats, Floats] | None:
        """a in Pa and b, from the first pair of these names that the file has."""
        for a_name, b_name in pairs:
            if a_name in self.variables and b_name in self.variables:
                a = self._numbers(a_name)
                b = self._numbers(b_name)
                to_pascals = conversion("pressure", self.unit(a_name), "Pa")
                if to_pascals:
                    return to_pascals.to_ours(a), b
                return a * self._reference_pressure() if a.max() <= 1 else a, b
        return None

    def _reference_pressure(self) -> float:
        name = next((one for one in self.variables if one.lower() == "p0"), None)
        if name is None:
            return 1e5
        to_pascals = conversion("pressure", self.unit(name), "Pa")
        return float(self._numbers(name).item()) * (to_pascals.factor if to_pascals else 1)

    def _half_levels(self, axis: str, variable: Variable) -> HalfLevels | None:
        """From CF's formula terms, from the names that CDO and others use, or from what cfgrib kept of the GRIB."""
        bounds = self._attributes.get(str(self._attributes[axis].get("bounds")), {})
        terms = dict(re.findall(r"(\w+):\s*(\S+)", str(bounds.get("formula_terms", ""))))
        found = self._coefficients(((terms.get("ap") or terms.get("a", ""), terms.get("b", "")), *_HALF_LEVEL_NAMES))
        if found and found[0].ndim == 2:  # two bounds for each layer
            a, b = (one.ravel() for one in found)
            _, first = np.unique(HalfLevels(a, b).usual_pressure.astype(np.float32), return_index=True)
            return HalfLevels(a[first], b[first])
        if found:
            return HalfLevels(*found)
        if "GRIB_pv" in variable.attributes:
            return HalfLevels(*np.asarray(variable.attributes["GRIB_pv"], float).reshape(2, -1))
        if "ak" in self._global_attributes and "bk" in self._global_attributes:
            return HalfLevels(*(np.asarray(self._global_attributes[name], float) for name in ("ak", "bk")))
        full = self._coefficients(_FULL_LEVEL_NAMES)
        if full:
            return _around_full_levels(*full)
        # The count alone would not tell these from the upper 72 of another model's levels.
        if self.unit(axis) == "layer" and self._numbers(axis).max() == len(L72.a) - 1:
            self.notes.append("the model levels came without coefficients, so those of MERRA-2's 72 levels were taken")
            return L72
        return None

    def _model_levels(self, axis: str, dimension: str | None, variable: Variable) -> Levels:
        values = self._numbers(axis).ravel()
        half_levels = self._half_levels(axis, variable)
        if half_levels is None:
            return Levels(dimension, "model", values)
        are_numbers = (values == values.round()).all() and 0 <= values.min() <= values.max() < len(half_levels.a)
        if are_numbers and values[0] <= values[-1]:
            half_levels, numbers = top_first(half_levels, values + (values.min() == 0))
            return Levels(dimension, "model", numbers, half_levels)
        # Numbers that fall along the axis count from the top, whichever way the coefficients were turned.
        half_levels, _ = top_first(half_levels, values)
        if are_numbers:
            return Levels(dimension, "model", values + (values.min() == 0), half_levels)
        if len(values) != len(half_levels.a) - 1:
            raise InputError(f"it has {len(values)} of its {len(half_levels.a) - 1} model levels; get them all")
        return Levels(dimension, "model", values.argsort().argsort() + 1.0, half_levels)  # such values rise downward

    def _seconds(self, name: str, dimensions: tuple[str, ...], unit: str) -> Floats:
        stored = self._stored(name)
        if unit.startswith(_DAY_AS_DIGITS):
            moments = list(map(_from_digits, stored.ravel().tolist()))
        else:
            moments = cf_times(stored, {**self._attributes[name], "units": unit})
        seconds = np.array([moment.timestamp() if moment else np.nan for moment in moments]).round()
        if set(self.variables[name].dimensions) <= set(dimensions):
            return self._spread(seconds.reshape(stored.shape), name, dimensions)
        return seconds.reshape(())

    def _is_called(self, name: str, names: tuple[str, ...]) -> bool:
        return name.lower().rstrip("0123456789") in names or str(self._attributes[name].get("standard_name")) in names

    def moments(self, dimensions: tuple[str, ...]) -> Moments:
        """A forecast is valid at its start plus its step, unless the file gives that time itself."""
        single = [name for name, variable in self.variables.items() if math.prod(variable.shape) == 1]
        fitting = list(dict.fromkeys(self._lie_along(list(self.variables), dimensions) + single))
        given = self._named.get("time", Named())
        if given.name in fitting:
            return Moments(self._seconds(given.name, dimensions, self.unit(given.name, "time")), np.zeros(()))
        times = [name for name in fitting if is_cf_time(self.unit(name)) or self.unit(name).startswith(_DAY_AS_DIGITS)]
        if not times:
            return Moments(np.array(np.nan), np.zeros(()))
        times.sort(key=lambda name: (name != "valid_time", self._is_called(name, _START_NAMES), name not in dimensions))
        best, *others = times
        time = self._seconds(best, dimensions, self.unit(best))

        steps = [name for name in fitting if self._is_called(name, _STEP_NAMES) and name not in times]
        if steps:
            step = self._seconds(steps[0], dimensions, f"{self.unit(steps[0]) or 'hours'} since 1970-01-01")
            is_valid_time = best == "valid_time" or str(self._attributes[best].get("standard_name")) == "time"
            is_valid_time &= set(self.variables[steps[0]].dimensions) <= set(self.variables[best].dimensions)
            is_valid_time |= any(self._is_called(name, _START_NAMES) for name in others)
            return Moments(time if is_valid_time else time + step, step)
        starts = [name for name in others if self._is_called(name, _START_NAMES)]
        return Moments(
            time, time - self._seconds(starts[0], dimensions, self.unit(starts[0])) if starts else np.zeros(())
        )

    def members(self, dimensions: tuple[str, ...]) -> Floats:
        """The number in the ensemble, which broadcasts to the dimensions."""
        for name in self._lie_along(list(self.variables), dimensions):
            if self._is_called(name, ("number", "realization", "member", "ens")):
                return self._spread(np.nan_to_num(self._numbers(name)), name, dimensions)
        return np.zeros(())


def _holds_numbers(variable: Variable) -> bool:
    """netCDF-4 also stores a dimension that has no coordinate as a variable."""
    is_bare_dimension = "not a netCDF variable" in str(variable.attributes.get("NAME", ""))
    return variable.dtype.kind in "iuf" and math.prod(variable.shape) > 0 and not is_bare_dimension


def _from_digits(day: float) -> datetime | None:
    try:
        return datetime.strptime(str(int(day)), "%Y%m%d").replace(tzinfo=UTC) + timedelta(days=day % 1)
    except (ValueError, OverflowError):
        return None


def _around_full_levels(a: Floats, b: Floats) -> HalfLevels | None:
    """Each full level is the mean of two half levels, and the lowest of those is the ground. None if that fails."""
    halves = [np.array([0.0, 1.0])]
    for level in np.argsort(-HalfLevels(a, b).usual_pressure):
        halves.append(2 * np.array([a[level], b[level]]) - halves[-1])
    half_levels = HalfLevels(*np.transpose(halves[::-1]))
    if abs(half_levels.usual_pressure[0]) < 0.1:  # Pa; the top is at no pressure, but for rounding
        half_levels.a[0] = half_levels.b[0] = 0
    is_in_order = half_levels.usual_pressure[0] >= 0 and (np.diff(half_levels.usual_pressure) > 0).all()
    return half_levels if is_in_order else None
