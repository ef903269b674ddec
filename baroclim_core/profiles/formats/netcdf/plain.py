"""netCDF as people write it from xarray or MATLAB, and as we store results, with the names that a table may have.

Profiles lie along a dimension, in one of CF's ragged arrays, or in the rows of a table. Each is handed to the reader
of parsed JSON, so that names, units and columns mean the same in both.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Integers
from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Variable
from baroclim_core.profiles.assembly import ProfileFields
from baroclim_core.profiles.formats.named_values import NamedValues, labels_in
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues, texts_in, unpacked
from baroclim_core.profiles.formats.tables import json_values
from baroclim_core.profiles.formats.titles import (
    ANGLE_FIELDS,
    ARRAY_FIELDS,
    LABEL_FIELDS,
    PROVIDER_FIELDS,
    Title,
    title_of,
)
from baroclim_core.profiles.profile import Profile
from baroclim_core.times import cf_times, is_cf_time, iso_time

_NAMES = ("id", "profile", "receiver", "transmitter")  # text, even where they are stored as numbers
_TELL_ROWS_APART = (*_NAMES, "time", "radius_of_curvature", "frequency")
_NOT_READ = "-"  # stands for the values of a variable that is only named as ignored


class _Column(NamedTuple):
    values: Array
    dimensions: tuple[str, ...]  # none of length 1, nor that of a text's letters


def angle_name(file: NetcdfValues) -> str | None:
    """The variable that gives the file its dimensions. A model's file has angles too, and no profiles."""
    if "baroclim_content" in file.attributes:
        return None
    return next((name for field in ANGLE_FIELDS for name in file.named(field)), None)


def _ragged_by(file: NetcdfValues) -> tuple[str, Variable] | None:
    """The variable that counts each profile's levels, or that gives each level's profile (CF Conventions, 9.3)."""
    if len(file.dimensions) > 1:
        return None
    for name, variable in file.variables().items():
        if name == "row_size" or {"sample_dimension", "instance_dimension"} & set(variable.attributes):
            return name, variable
    return None


def is_table(file: NetcdfValues) -> bool:
    """Whether the dimension of the levels may run through several profiles or signals."""
    variables = [file.variables()[name] for field in _TELL_ROWS_APART for name in file.named(field)]
    is_labelled_by_level = any(file.level_dimension in file.dimensions_of(variable) for variable in variables)
    return is_labelled_by_level or file.signal_dimension is not None or _ragged_by(file) is not None


def _ragged_levels(file: NetcdfValues, variable: Variable) -> Sequence[slice | Integers]:
    """Where each profile lies along the dimension of the levels."""
    if "instance_dimension" in variable.attributes:
        profile = np.nan_to_num(unpacked(variable.read(), variable.attributes), nan=-1)
        count = int(profile.max(initial=-1)) + 1
        file.check_profiles(count)
        file.profile_dimension = str(variable.attributes["instance_dimension"])
        order = np.argsort(profile, kind="stable")
        return np.split(order, np.searchsorted(profile[order], np.arange(count)))[1:]
    file.check_profiles(math.prod(variable.shape))
    file.profile_dimension = variable.dimensions[0] if variable.shape else None
    sizes = np.maximum(variable.read().ravel().astype(np.int64), 0).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]


def _decoded(variable: Variable, field: str | None) -> Array:
    stored = variable.read()
    if stored.dtype.kind not in "iufb":
        return texts_in(stored)
    if field == "date" and not is_cf_time(variable.attributes.get("units")):  # such as 20090107
        return stored.astype(np.int64).astype(str)
    if field in ("time", "date"):
        times = [time and iso_time(time) for time in cf_times(stored, variable.attributes)]
        return np.array(times, object).reshape(stored.shape)
    values = unpacked(stored, variable.attributes)
    if field in _NAMES:
        is_fill = np.isnan(values) & ~(stored > 2**31)  # a long number may be an id
        names = [str(number).removesuffix(".0") for number in stored.ravel().tolist()]
        return np.where(is_fill, "", np.array(names, object).reshape(stored.shape))
    return values


def _column(file: NetcdfValues, variable: Variable, field: str | None) -> _Column:
    values = _decoded(variable, field)
    dimensions = zip(file.dimensions_of(variable), values.shape, strict=False)
    return _Column(values.squeeze(), tuple(name for name, length in dimensions if length != 1))


def _with_unit(title: Title, variable: Variable) -> str:
    unit = str(variable.attributes.get("units", "")).strip()
    takes_unit = unit and not title.has_own_unit and title.field not in ("time", "date")
    return f"{title.text} [{unit}]" if takes_unit else title.text


def _attributes(file: NetcdfValues) -> dict[str, Any]:
    """Those that state a label which no variable states. One for each level does not count as such."""
    labels = {}
    for name in file.attributes:
        field = title_of(name).field
        if field is not None and field in LABEL_FIELDS:
            rivals = [file.variables()[rival] for rival in file.named(field)]
            if all(file.level_dimension in file.dimensions_of(rival) for rival in rivals):
                labels[name] = file.attributes[name]
    return labels


def _of_profile(file: NetcdfValues, column: _Column, row: int | None) -> _Column:
    if row is None or file.profile_dimension not in column.dimensions:
        return column
    axis = column.dimensions.index(file.profile_dimension)
    others = column.dimensions[:axis] + column.dimensions[axis + 1 :]
    return _Column(np.asarray(column.values.take(row, axis)), others)


def _listed(file: NetcdfValues, column: _Column, title: str) -> Any:
    """A single value, or a list with one for each level. Each signal of a level gets a row of its own."""
    values, dimensions = column
    inner = file.level_dimension, file.signal_dimension
    if file.signal_dimension and dimensions and set(dimensions) <= set(inner):
        in_order = values.T if dimensions[0] == file.signal_dimension else values
        shape = [file.dimensions[str(name)] if name in dimensions else 1 for name in inner]
        values = np.broadcast_to(in_order.reshape(shape), [file.dimensions[str(name)] for name in inner])
    listed = values.ravel().tolist()
    return listed[0] if title_of(title).field not in ARRAY_FIELDS and len(set(listed)) == 1 else listed


def _is_read(file: NetcdfValues, title: Title, variable: Variable) -> bool:
    if title.field in PROVIDER_FIELDS:  # what we retrieved earlier is not read back
        return not file.named("optimized_bending_angle")
    if title.field == "time" and not is_cf_time(variable.attributes.get("units")):
        # Numbers without an epoch count the seconds of an occultation or, beside a date, the profiles.
        fields = {title_of(name).field for name in (*file.variables(), *file.attributes)}
        is_relative = fields & {"date", "year", "month"} or file.level_dimension in file.dimensions_of(variable)
        return not is_relative or variable.dtype.kind not in "iuf"
    return title.field not in (None, "optimized_bending_angle")


def _is_array_of_levels(file: NetcdfValues, title: Title, variable: Variable) -> bool:
    is_numbers = title.field in ARRAY_FIELDS and variable.dtype.kind in "iuf"
    return is_numbers and file.dimensions_of(variable) == [file.level_dimension]


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    counter, ragged_by = _ragged_by(file) or ("", None)
    ragged = _ragged_levels(file, ragged_by) if ragged_by else None
    shared = _attributes(file)
    columns = {}
    in_slices = {}
    cells = 0
    for name, variable in file.variables().items():
        title = title_of(name)
        if name == counter:
            continue
        if not _is_read(file, title, variable):
            shared[f"{name} without an epoch" if title.field == "time" else name] = _NOT_READ
        elif ragged and isinstance(ragged[0], slice) and _is_array_of_levels(file, title, variable):
            in_slices[_with_unit(title, variable)] = variable  # a day of results is never in memory at once
        else:
            cells += math.prod(variable.shape)
            file.check_cells(cells)
            columns[_with_unit(title, variable)] = _column(file, variable, title.field)
    if ragged is None and file.profile_dimension:
        file.check_levels(file.dimensions[str(file.level_dimension)])
    for row in file.rows() if ragged is None else range(len(ragged)):
        own = {}
        levels = ragged[row] if ragged and row is not None else slice(None)
        for text, column in columns.items():
            part = _of_profile(file, column, row)
            if part.dimensions == (file.level_dimension,):
                part = part._replace(values=part.values[levels])
            own[text] = _listed(file, part, text)
        if in_slices and isinstance(levels, slice):
            file.check_levels(levels.stop - levels.start)
            own |= {text: unpacked(one.read(levels), one.attributes).tolist() for text, one in in_slices.items()}
        yield from json_values.profiles_in(shared | own, file.limits)


class Labels:
    """What a file states of each profile under the names of tables, for a provider's layout that lacks its own."""

    def __init__(self, file: NetcdfValues) -> None:
        self._file = file
        self._attributes = _attributes(file)
        self._columns: dict[str, _Column] = {}
        for field in LABEL_FIELDS:
            variables = {name: file.variables()[name] for name in file.named(field)}
            for name in sorted(variables, key=lambda name: math.prod(variables[name].shape))[:1]:
                with suppress(InputError):
                    self._columns[_with_unit(title_of(name), variables[name])] = _column(file, variables[name], field)

    def of(self, row: int | None) -> ProfileFields:
        """A value for each level gives its middle one, unless an attribute speaks for the whole profile."""
        stated = {title_of(name).field for name in self._attributes}
        labels = dict(self._attributes)
        for text, column in self._columns.items():
            known = [value for value in _of_profile(self._file, column, row).values.ravel().tolist() if value == value]
            if known and title_of(text).field not in stated:
                labels[text] = known[len(known) // 2]
        return labels_in(json_values.named_in(labels, NamedValues()))
