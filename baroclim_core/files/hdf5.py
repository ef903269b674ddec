"""netCDF-4 read through h5py, which, unlike the netCDF library, can see a link without following it.

HDF5 can crash or hang on a damaged file: use this in an isolated process for any file but our own.
"""

import io
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Rows, Selection, decode_text
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice

_WIDEST_VALUE = 4096  # bytes; a fixed-length string type can declare any width


def _not_followed(sentence: str) -> InputError:
    return InputError(Notice("link_not_followed", sentence))


class _Attributes(Mapping[str, Any]):
    def __init__(self, owner: Any) -> None:
        self._stored = owner.attrs

    def __getitem__(self, name: str) -> Any:
        value = self._stored[name]
        if isinstance(value, h5py.Empty):
            return ""
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if isinstance(value, str):
            value = value.encode("utf-8", "replace")
        return decode_text(value) if isinstance(value, bytes) else value

    def __contains__(self, name: object) -> bool:
        return name in self._stored

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._stored if not name.startswith("_NC"))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class _Variable:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.shape: tuple[int, ...] = dataset.shape
        self.attributes = _Attributes(dataset)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self._dataset.dtype
        return dtype

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        """netCDF-4 keeps a dimension as a dataset that the variables refer to. Its coordinate is that very dataset."""
        dataset = self._dataset
        if "DIMENSION_LIST" in self.attributes:
            scales = [dataset.file[listed[0]].name if len(listed) else "" for listed in dataset.attrs["DIMENSION_LIST"]]
        else:
            scales = [dataset.name] if self.attributes.get("CLASS") == "DIMENSION_SCALE" else []
        names = [(scale or "").rpartition("/")[2] for scale in scales]
        return tuple((names + [""] * len(self.shape))[: len(self.shape)])

    def read(self, rows: Rows = None) -> Array:
        if rows is not None:
            return np.asarray(self._dataset[rows])
        values = np.zeros(self.shape, self.dtype)
        self._dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
        return values

    def select(self, selection: Selection) -> Array:
        return np.asarray(self._dataset[selection])


class Hdf5File:
    """With `in_parts`, a variable may be of any size, since the caller selects parts of it and checks those."""

    def __init__(self, content: bytes | Path, limits: Limits, *, in_parts: bool = False) -> None:
        self._in_parts = in_parts
        source = content if isinstance(content, Path) else io.BytesIO(content)
        self._file = h5py.File(source, "r", locking=False)
        self._limits = limits
        self.attributes = _Attributes(self._file)

    def _node(self, path: str) -> Any:
        """Through h5py's lower interface, since the upper one takes longer to find a small variable than to read it."""
        node = self._file.id
        for name in path.encode().split(b"/"):
            if not (name and isinstance(node, h5py.h5g.GroupID) and node.links.exists(name)):
                return None
            if node.links.get_info(name).type != h5py.h5l.TYPE_HARD:
                raise _not_followed(f"{path} is a link; links are not followed, since they can lead to other files")
            node = h5py.h5o.open(node, name)
        if isinstance(node, h5py.h5d.DatasetID):
            return h5py.Dataset(node, readonly=True)
        return h5py.Group(node) if isinstance(node, h5py.h5g.GroupID) else None

    def names(self, group: str = "") -> list[str]:
        node = self._node(group) if group else self._file
        return list(node) if isinstance(node, h5py.Group) else []

    def has_group(self, path: str) -> bool:
        return isinstance(self._node(path), h5py.Group)

    def get(self, path: str) -> _Variable | None:
        node = self._node(path)
        if not isinstance(node, h5py.Dataset):
            return None
        # Asked before the shape, because finding a virtual dataset's shape opens its sources.
        if node.is_virtual or node.external:
            raise _not_followed(f"{path} keeps its values in another file; external storage is not read")
        variable = _Variable(node)
        if node.shape is None or variable.dtype.itemsize > _WIDEST_VALUE:
            raise InputError(Notice("invalid_value", f"{path} has a type or shape that netCDF does not use"))
        declared = max(0 if self._in_parts else math.prod(node.shape), math.prod(node.chunks or ()))
        self._limits.check("max_array_values", declared, f"the declared size of {path}")
        return variable
