"""Fields in netCDF. HDF5 can crash on a damaged file, so for a user's file this runs in an isolated process."""

import math
import mmap
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, shown
from baroclim_core.fields.grid import REGRID, SPECTRAL
from baroclim_core.fields.netcdf_axes import GriddedFile, Horizontal, Levels, unpacked
from baroclim_core.fields.stacks import (
    LEVEL_ROLES,
    OTHER_LEVELS,
    SURFACE_ROLES,
    USUAL_SURFACE_PRESSURE,
    Contents,
    Stack,
)
from baroclim_core.files.classic_netcdf import ClassicFile
from baroclim_core.files.netcdf import CLASSIC_SIGNATURES, NetcdfFile, Variable
from baroclim_core.limits import Limits
from baroclim_core.roles import ROLES, Named
from baroclim_core.units import Conversion, conversion, known_units

FIELD_ROLES = (*LEVEL_ROLES, *SURFACE_ROLES, "pressure", "model_level", "latitude", "longitude", "time")
_VALUES_AT_ONCE = 8_000_000  # compressed files keep several levels in one chunk, so it pays to read them together
_UNITS_IF_NONE = {"temperature": "K", "specific_humidity": "kg/kg", "relative_humidity": "%", "surface_pressure": "Pa"}
_NAMES_OF_HEIGHTS = ("orog", "hgt", "hgtsfc", "zg", "gh", "h", "zs", "z3", "geopotential_height")
_HIGHEST_METRES_AN_E_FOLD = 20_000  # of pressure; air has about 7,000 m, which is 70,000 m2 s-2


class _Location(NamedTuple):
    variable: str
    at: dict[str, int]  # the index along each dimension that is neither a place nor the level
    level_dimension: str | None
    level_indices: Sequence[int]
    conversion: Conversion


def opened(path: Path, limits: Limits) -> NetcdfFile:
    """A variable may be of any size, since it is read in parts."""
    with path.open("rb") as file:
        if file.read(4) in CLASSIC_SIGNATURES:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            classic = ClassicFile(data, replace(limits, max_array_values=len(data)))
            classic.check_whole()
            return classic
    from baroclim_core.files.hdf5 import Hdf5File

    return Hdf5File(path, limits, in_parts=True)


def _read(variable: Variable, location: _Location, first: int, last: int) -> Floats:
    """The levels from one index to another, in the file's unit, shape (level, point)."""
    wanted: dict[str | None, int | slice] = {location.level_dimension: slice(first, last + 1)}
    wanted.update(location.at.items())
    stored = variable.select(tuple(wanted.get(name, slice(None)) for name in variable.dimensions))
    if location.level_dimension:
        kept = [name for name in variable.dimensions if name not in location.at]
        stored = np.moveaxis(stored, kept.index(location.level_dimension), 0)
    return stored.reshape(last + 1 - first, -1)


def _plane(variable: Variable, location: _Location, index: int) -> Floats:
    return unpacked(_read(variable, location, index, index)[0], variable.attributes)


class _Quantity:
    """One variable that has a role."""

    def __init__(self, file: GriddedFile, name: str, role: str, horizontal: Horizontal, levels: Levels) -> None:
        self._file = file
        self._name = name
        self._role = role
        self._horizontal = horizontal
        self._levels = levels
        self._variable = file.variables[name]
        sizes = zip(self._variable.dimensions, self._variable.shape, strict=True)
        self._steps = {one: size for one, size in sizes if one not in (*horizontal.dimensions, levels.dimension)}

    def _location(self, index: tuple[int, ...]) -> _Location:
        at = dict(zip(self._steps, index, strict=True))
        return _Location(self._name, at, self._levels.dimension, range(len(self._levels.values)), Conversion(1.0))

    def _has_values(self, location: _Location, level: int) -> bool:
        return bool(np.isfinite(_plane(self._variable, location, level)).any())

    def _unit_if_none(self, location: _Location) -> str:
        if self._role in _UNITS_IF_NONE:
            return _UNITS_IF_NONE[self._role]
        if self._levels.vertical != "pressure":
            return "m" if self._name.lower() in _NAMES_OF_HEIGHTS else "m2 s-2"
        top = int(self._levels.values.argmin())
        e_folds = math.log(USUAL_SURFACE_PRESSURE / self._levels.values[top])
        highest = np.fmax.reduce(_plane(self._variable, location, top))
        return "m2 s-2" if highest > _HIGHEST_METRES_AN_E_FOLD * e_folds else "m"

    def _conversion(self, location: _Location) -> Conversion:
        role = ROLES[self._role]
        if not role.kind:
            return Conversion(1.0)
        label = self._file.unit(self._name, self._role) or self._unit_if_none(location)
        found = conversion(role.kind, label, role.unit)
        if found is None:
            raise InputError(
                f"the unit of {self._name} is {shown(label)}; known are {known_units(role.kind)}; give it with "
                f"--variable {self._role}={self._name}:UNIT"
            )
        return found

    def _is_of_the_surface(self, location: _Location) -> bool:
        """Converted GRIB has the surface's values on model level 1, and nothing on the others."""
        levels = self._levels
        if self._role in SURFACE_ROLES or levels.vertical == "surface":
            return True
        may_be = self._role == "geopotential" and levels.vertical == "model" and len(levels.values) > 1
        return may_be and not self._has_values(location, int(levels.values.argmax()))

    def stacks(self, limits: Limits) -> Iterator[Stack | None]:
        """One for each time, forecast and member. None is a sign of life."""
        shape = tuple(self._steps.values())
        levels = self._levels
        limits.check("max_profiles", math.prod(shape), f"the number of times and members of {self._name}")
        moments = self._file.moments(tuple(self._steps))
        members = self._file.members(tuple(self._steps))
        valid, lead, member = (np.broadcast_to(values, shape) for values in (*moments, members))
        top = int(levels.values.argmin())
        # An axis such as `expver` repeats each time, with values in only one of its places.
        may_be_empty = sum(size > 1 for size in shape) > 1 or math.prod(shape) > moments.valid.size
        seen: set[tuple[int | None, int]] = set()
        to_ours = None
        is_of_the_surface = False
        for index in sorted(np.ndindex(shape), key=lambda index: member[index]):
            yield None
            time = None if np.isnan(valid[index]) else int(valid[index])
            moment = time, int(np.nan_to_num(lead[index]))
            location = self._location(index)
            if moment in seen or (may_be_empty and not any(self._has_values(location, one) for one in {top, 0})):
                continue
            seen.add(moment)
            if to_ours is None:
                to_ours = self._conversion(location)
                is_of_the_surface = self._is_of_the_surface(location)
            stack = Stack(
                role=self._role,
                time=time,
                lead=moment[1],
                member=int(member[index]),
                grid=self._horizontal.grid,
                vertical=levels.vertical,
                levels=levels.values,
                half_levels=levels.half_levels,
                location=location._replace(conversion=to_ours),
            )
            yield _at_the_surface(stack, top) if is_of_the_surface else stack


def _at_the_surface(stack: Stack, level_index: int) -> Stack:
    return replace(
        stack,
        role="surface_geopotential" if stack.role == "geopotential" else stack.role,
        vertical="surface",
        levels=np.zeros(1),
        half_levels=None,
        location=stack.location._replace(level_indices=[level_index]),
    )


def _why_no_places(name: str, attributes: Mapping[str, Any]) -> str:
    if {str(attributes.get(key)) for key in ("CDI_grid_type", "grid_type", "GRIB_gridType")} & {"spectral", "sh"}:
        return SPECTRAL
    return (
        f"{name} has no latitude and longitude; if its grid is rotated, projected or unstructured, {REGRID}, and else "
        "name them with --variable latitude=NAME and longitude=NAME"
    )


def _is_a_mean(attributes: Mapping[str, Any]) -> bool:
    """By CF's cell methods, or by what cfgrib kept of the GRIB."""
    if re.search(r"time\d*: *mean", str(attributes.get("cell_methods"))):
        return True
    return str(attributes.get("GRIB_stepType")).startswith("avg")


def _unknown_axis(file: GriddedFile, name: str, horizontal: Horizontal) -> str | None:
    """A dimension of a variable without levels, along which neither the place, the time nor the member changes."""
    variable = file.variables[name]
    others = tuple(one for one in variable.dimensions if one not in horizontal.dimensions)
    known = np.broadcast_shapes((1,) * len(others), file.moments(others).valid.shape, file.members(others).shape)
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    return next((one for one, size in zip(others, known, strict=True) if size < sizes[one] and one != "expver"), None)


def _quantities(file: GriddedFile, role: str, problems: list[str]) -> Iterator[_Quantity]:
    for name in file.candidates(role):
        horizontal = file.horizontal(name)
        if horizontal is None:
            if len(file.variables[name].shape) > 2:
                problems.append(_why_no_places(name, file.variables[name].attributes))
            continue
        levels = file.levels(name, horizontal)
        if not np.isfinite(levels.values).all() or (levels.vertical == "pressure" and levels.values.min() <= 0):
            raise InputError(f"the levels of {name} have missing values, or pressures that are not positive")
        if levels.vertical != "surface" or role in ("geopotential", *SURFACE_ROLES):
            if role == "temperature" and _is_a_mean(file.variables[name].attributes):
                file.notes.append("the temperature is a mean over a time, and is taken as the air at its time stamp")
            yield _Quantity(file, name, role, horizontal, levels)
        elif role == "temperature" and (axis := _unknown_axis(file, name, horizontal)):
            problems.append(
                f"the levels of {name}, along {axis}, {OTHER_LEVELS}, or name their pressures with --variable "
                "pressure=NAME:UNIT"
            )


def survey(source: NetcdfFile, named: Mapping[str, Named], limits: Limits) -> Iterator[Contents | None]:
    """The file's contents. None comes before them now and then, as a sign of life."""
    file = GriddedFile(source, named, limits)
    contents = Contents()
    for role in (*LEVEL_ROLES, *SURFACE_ROLES):
        try:
            for quantity in _quantities(file, role, contents.problems):
                for stack in quantity.stacks(limits):
                    contents.stacks += [stack] if stack else []
                    yield None
        except InputError as error:
            contents.problems.append(str(error))
    if not contents.stacks and not contents.problems:
        contents.problems.append(
            "no temperature on pressure levels or model levels was found among the variables "
            f"{', '.join(list(file.variables)[:30])}; name it with --variable temperature=NAME"
        )
    contents.problems = list(dict.fromkeys(contents.problems))
    contents.notes = list(dict.fromkeys(file.notes))
    yield contents


def planes(file: GriddedFile, stack: Stack, positions: Sequence[int]) -> Iterator[Floats]:
    """The values at those rising positions among a stack's levels, in our unit, each on the points of its grid."""
    location: _Location = stack.location
    variable = file.variables[location.variable]
    horizontal = file.horizontal(location.variable)
    assert horizontal
    indices = [location.level_indices[position] for position in positions]
    levels_at_once = max(_VALUES_AT_ONCE // stack.grid.size, 1)
    while indices:
        part = [index for index in indices if index < indices[0] + levels_at_once]
        stored = _read(variable, location, part[0], part[-1])
        for index in part:
            values = unpacked(stored[index - part[0]][horizontal.order], variable.attributes)
            yield location.conversion.to_ours(values)
        indices = indices[len(part) :]


def holds_gridded_air(path: Path, named: Mapping[str, Named], limits: Limits) -> bool:
    """Whether a file has a field's variable on latitudes and longitudes of their own, as profiles never have."""
    file = GriddedFile(opened(path, limits), named, limits)
    return any(file.is_gridded(name) for role in (*LEVEL_ROLES, *SURFACE_ROLES) for name in file.candidates(role))
