"""A whole netCDF file in memory, as it is stored, to be changed and written again.

The netCDF library can crash or hang on a damaged file: use this in an isolated process.
"""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.files.classic_netcdf import ClassicFile
from baroclim_core.files.netcdf import HDF5_SIGNATURE
from baroclim_core.limits import Limits
from baroclim_core.profiles.original import not_given_back


class Dimension(NamedTuple):
    length: int
    is_unlimited: bool = False


@dataclass
class DraftVariable:
    dimensions: tuple[str, ...]
    values: Array  # as stored; of objects for netCDF-4's strings
    attributes: dict[str, Any]
    storage: dict[str, Any] = field(default_factory=dict)  # netCDF-4's compression and chunks


@dataclass
class Draft:
    """Dimensions and variables go by their paths, such as `post_Abel/altitude`, and keep the file's order."""

    file_format: str
    groups: dict[str, dict[str, Any]] = field(default_factory=dict)  # the attributes of each; the file's own under ""
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    variables: dict[str, DraftVariable] = field(default_factory=dict)

    @property
    def attributes(self) -> dict[str, Any]:
        return self.groups[""]

    def shape_of(self, dimensions: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(self.dimensions[name].length for name in dimensions)

    def on_dimension(self, dimension: str) -> list[DraftVariable]:
        return [variable for variable in self.variables.values() if dimension in variable.dimensions]


def _refuse_links(content: bytes) -> None:
    """The netCDF library follows links, and would copy another file of this machine into the output."""
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        waiting = [file["/"]]
        seen = {file["/"].id}
        while waiting:
            group = waiting.pop()
            for name in group:
                if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                    raise not_given_back(f"{name} is a link, and links are not followed")
                node = group[name]
                if isinstance(node, h5py.Dataset) and (node.is_virtual or node.external):
                    raise not_given_back(f"{name} keeps its values in another file")
                if isinstance(node, h5py.Group):
                    if node.id in seen:
                        raise not_given_back(f"the group {name} is linked twice")
                    seen.add(node.id)
                    waiting.append(node)


def _refuse_truncated(content: bytes, limits: Limits) -> None:
    """The netCDF library would read zeros for what is cut off."""
    file = ClassicFile(content, limits)
    for variable in map(file.get, file.names()):
        if variable and variable.shape and variable.shape[0]:
            variable.read(variable.shape[0] - 1)


def _path(group: Any, name: str) -> str:
    return f"{group.path}/{name}".lstrip("/")


def _groups_in(group: Any) -> Iterator[Any]:
    yield group
    for inner in group.groups.values():
        yield from _groups_in(inner)


def _attributes_of(owner: Any) -> dict[str, Any]:
    """Text stays bytes, since its encoding is not known."""
    attributes: dict[str, Any] = {}
    for name in owner.ncattrs():
        value = owner.getncattr(name, encoding="latin-1")
        if isinstance(value, list):  # netCDF-4's strings, which are UTF-8
            value = owner.getncattr(name)
        attributes[name] = value.encode("latin-1") if isinstance(value, str) and not value.isascii() else value
    return attributes


def _storage_of(variable: Any) -> dict[str, Any]:
    filters = variable.filters()
    if filters is None:  # a classic file
        return {}
    storage = {name: filters[name] for name in ("zlib", "complevel", "shuffle", "fletcher32")}
    if isinstance(chunks := variable.chunking(), list):
        storage["chunksizes"] = chunks
    return storage


def _read_variable(variable: Any) -> DraftVariable:
    if variable.dtype is not str and not isinstance(variable.datatype, np.dtype):
        raise not_given_back(f"the variable {variable.name} has a type of the file's own making")
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    dimensions = tuple(_path(dimension.group(), dimension.name) for dimension in variable.get_dims())
    dtype = object if variable.dtype is str else variable.dtype.newbyteorder("=")
    return DraftVariable(dimensions, np.array(variable[...], dtype), _attributes_of(variable), _storage_of(variable))


def read_draft(content: bytes, path: Path, limits: Limits) -> Draft:
    """`path` is a scratch file."""
    import netCDF4  # here, so that only the isolated process loads it

    if content[:8] == HDF5_SIGNATURE:
        _refuse_links(content)
    else:
        _refuse_truncated(content, limits)
    path.write_bytes(content)  # from memory, the library refuses some small files
    with netCDF4.Dataset(path) as file:
        draft = Draft(file.data_model)
        size = 0
        for group in _groups_in(file):
            draft.groups[group.path.lstrip("/")] = _attributes_of(group)
            for name, dimension in group.dimensions.items():
                draft.dimensions[_path(group, name)] = Dimension(len(dimension), dimension.isunlimited())
            for name, variable in group.variables.items():
                size += math.prod(variable.shape) * getattr(variable.dtype, "itemsize", 8)
                limits.check("max_file_bytes", size, "the declared size of the file's variables")
                draft.variables[_path(group, name)] = _read_variable(variable)
    return draft


def _define(group: Any, name: str, variable: DraftVariable, dimensions: list[Any]) -> Any:
    attributes = dict(variable.attributes)
    dtype = str if variable.values.dtype == object else variable.values.dtype
    fill = attributes.pop("_FillValue", None)
    defined = group.createVariable(name, dtype, dimensions, fill_value=fill, **variable.storage)
    defined.setncatts(attributes)
    defined.set_auto_maskandscale(False)
    defined.set_auto_chartostring(False)
    return defined


def write_draft(draft: Draft, path: Path) -> None:
    import netCDF4

    file_format: Any = draft.file_format
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        groups = {name: file.createGroup(name) if name else file for name in draft.groups}
        for name, group in groups.items():
            group.setncatts(draft.groups[name])
        dimensions = {}
        for name, (length, is_unlimited) in draft.dimensions.items():
            parent, _, own = name.rpartition("/")
            dimensions[name] = groups[parent].createDimension(own, None if is_unlimited else length)
        # All are defined first, because a classic file moves its data whenever its header grows.
        defined = []
        for name, variable in draft.variables.items():
            parent, _, own = name.rpartition("/")
            defined.append(_define(groups[parent], own, variable, [dimensions[one] for one in variable.dimensions]))
        for target, variable in zip(defined, draft.variables.values(), strict=True):
            if variable.values.size:
                target[...] = variable.values
