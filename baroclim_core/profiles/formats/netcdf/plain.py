"""netCDF as people write it from xarray or MATLAB, with the names that a table may have.

The bending angle has the shape (levels,) or (profiles, levels). Each profile is handed to the reader of parsed JSON,
so that names, units and columns mean the same in both.
"""

import math
from collections.abc import Iterator
from typing import Any

from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Variable, decode_text
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues, unpacked
from baroclim_core.profiles.formats.tables import json_values
from baroclim_core.profiles.formats.titles import ANGLE_FIELDS, ARRAY_FIELDS, LABEL_FIELDS, title_of
from baroclim_core.profiles.profile import Profile
from baroclim_core.times import cf_times, iso_time

_MOST_VARIABLES = 1000
_VALUES_A_CELL = 20  # a Python object costs as much as that many values of an array
_ONLY_A_DIMENSION = "This is a netCDF dimension but not"  # how netCDF-4 marks one in HDF5
_NOT_READ = "-"  # stands for the values of a variable that is only named as ignored


def _angle_name(file: NetcdfValues) -> str | None:
    names = (name for name in file.names()[:_MOST_VARIABLES] if title_of(name).field in ANGLE_FIELDS)
    return next((name for name in names if file.variable(name)), None)


def has_angles(file: NetcdfValues) -> bool:
    return "baroclim_content" not in file.attributes and _angle_name(file) is not None


def _texts(variable: Variable) -> list[str]:
    stored = variable.read()
    if stored.dtype == "S1" and stored.ndim:  # classic netCDF spreads a text along the last dimension
        return [decode_text(letters.tobytes()) for letters in stored.reshape(-1, stored.shape[-1])]
    return [decode_text(text) if isinstance(text, bytes) else str(text) for text in stored.ravel().tolist()]


def _values(variable: Variable, field: str) -> list[Any]:
    """All of a variable, flattened."""
    stored = variable.read()
    if stored.dtype.kind not in "iufb":
        return _texts(variable)
    if field in ("time", "date"):  # read as stored: a count of microseconds is as large as a fill value
        return [time and iso_time(time) for time in cf_times(stored, variable.attributes)]
    if field in ("id", "profile", "receiver", "transmitter"):
        return list(map(str, stored.ravel().tolist()))
    numbers: list[float] = unpacked(stored.ravel().astype(float), variable.attributes).tolist()
    return numbers


def _columns(file: NetcdfValues) -> dict[str, list[Any]]:
    """By title with its unit, the values of each variable."""
    columns: dict[str, list[Any]] = {}
    cells = 0
    for name in file.names()[:_MOST_VARIABLES]:
        variable, title = file.variable(name), title_of(name)
        if variable is None or str(variable.attributes.get("NAME")).startswith(_ONLY_A_DIMENSION):
            continue
        if title.field is None:
            columns[name] = [_NOT_READ]
            continue
        cells += math.prod(variable.shape)
        file.limits.check("max_array_values", cells * _VALUES_A_CELL, f"a netCDF table of {cells} cells")
        unit = str(variable.attributes.get("units", "")).strip()
        takes_unit = unit and not title.has_own_unit and title.field not in ("time", "date")
        columns[f"{name} [{unit}]" if takes_unit else name] = _values(variable, title.field)
    return columns


def _shape(file: NetcdfValues) -> tuple[int, int]:
    """The numbers of profiles and of levels."""
    name = str(_angle_name(file))
    variable = file.variable(name)
    shape = [length for length in (variable.shape if variable else ()) if length != 1]
    if len(shape) not in (1, 2):
        sentence = f"{name} has the shape {tuple(shape)}, and neither (levels) nor (profiles, levels)"
        raise InputError(Notice("invalid_value", sentence))
    profiles, levels = [1, *shape][-2:]
    file.limits.check("max_profiles", profiles, f"a file of {profiles} profiles")
    file.limits.check("max_levels", levels, f"a profile of {levels} levels")
    return profiles, levels


def _share_of(row: int, title: str, values: list[Any], shape: tuple[int, int]) -> Any:
    """What a variable holds for one profile: its levels, or its single value."""
    profiles, levels = shape
    if len(values) == profiles * levels:
        return values[row * levels : (row + 1) * levels]
    if title_of(title).field in ARRAY_FIELDS and len(values) > 1:
        if profiles > 1 and len(values) == profiles != levels:
            raise InputError(Notice("invalid_value", f"the shape must be (profiles, levels), but {title} comes first"))
        return values
    return values[row] if len(values) == profiles else values[0] if len(values) == 1 else values


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    shape = _shape(file)
    columns = _columns(file)
    in_variables = {title_of(title).field for title in columns}
    shared = {}
    for name in file.attributes:
        field = title_of(name).field
        if field in LABEL_FIELDS and field not in in_variables:
            shared[name] = file.attributes[name]
    for row in range(shape[0]):
        own = {title: _share_of(row, title, values, shape) for title, values in columns.items()}
        yield from json_values.profiles_in(shared | own, file.limits)
