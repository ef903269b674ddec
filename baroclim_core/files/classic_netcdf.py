"""A reader for classic netCDF (CDF-1, 2 and 5), after Unidata's file format specification.

The C library reads a truncated classic file as zeros without an error, and opening a file with it takes
longer than all the rest of an ingest. This reader checks every size against the file and cannot crash.
"""

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Buffer, Rows, decode_text
from baroclim_core.limits import Limits

_TYPE_NAMES = ("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")
_TYPES: dict[int, np.dtype[Any]] = {code: np.dtype(name) for code, name in enumerate(_TYPE_NAMES, 1)}
_SIZES = {code: dtype.itemsize for code, dtype in _TYPES.items()}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_MOST_ENTRIES = 8192


def _padded(size: int) -> int:
    return (size + 3) & ~3


class _Attributes(Mapping[str, Any]):
    """Decodes on access: a file has some 150 attributes, and a reader wants a dozen."""

    def __init__(self, data: Buffer, places: dict[bytes, tuple[int, int, int]]) -> None:
        self._data, self._places = data, places

    def __getitem__(self, name: str) -> Any:
        code, start, size = self._places[name.encode()]
        raw = self._data[start : start + size]
        if _TYPES[code].kind == "S":
            return decode_text(raw)
        values = np.frombuffer(raw, _TYPES[code])
        return values.item() if values.size == 1 else values

    def __iter__(self) -> Iterator[str]:
        return (decode_text(name) for name in self._places)

    def __len__(self) -> int:
        return len(self._places)


class _Header:
    """A cursor over the header."""

    def __init__(self, data: Buffer) -> None:
        self._data, self._position = data, 4
        count = "Q" if data[3] == 5 else "I"
        self.count = struct.Struct(f">{count}")
        self.tagged_count = struct.Struct(f">I{count}")
        self.placement = struct.Struct(f">I{count}{'I' if data[3] == 1 else 'Q'}")

    def take(self, layout: struct.Struct) -> tuple[int, ...]:
        values = layout.unpack_from(self._data, self._position)
        self._position += layout.size
        return values

    def name(self) -> bytes:
        (length,) = self.take(self.count)
        start = self._position
        self._position += _padded(length)
        return self._data[start : start + min(length, 256)]

    def entries(self, expected_tag: int) -> range:
        tag, count = self.take(self.tagged_count)
        if count and (tag != expected_tag or count > _MOST_ENTRIES):
            raise ValueError("not a list")
        return range(count)

    def attributes(self) -> _Attributes:
        # Most of the header is attributes, so this loop avoids calls.
        entries, places = self.entries(_ATTRIBUTES), {}
        data, position, width = self._data, self._position, self.count.size
        read_length, read_type = self.count.unpack_from, self.tagged_count.unpack_from
        for _ in entries:
            (length,) = read_length(data, position)
            position += width
            name = data[position : position + length % 512]
            position += (length + 3) & ~3
            code, count = read_type(data, position)
            position += 4 + width
            size = count * _SIZES[code]
            places[name] = code, position, size
            position += (size + 3) & ~3
        if position > len(data):
            raise ValueError("past the end")
        self._position = position
        return _Attributes(data, places)


@dataclass(slots=True)
class _Variable:
    name: str
    data: Buffer
    shape: tuple[int, ...]
    attributes: _Attributes
    dtype: np.dtype[Any]
    start: int
    row_stride: int = 0

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize

    def read(self, rows: Rows = None) -> Array:
        count = self.shape[0] if self.shape else 1
        first, last = (rows, rows + 1) if isinstance(rows, int) else (rows or slice(None)).indices(count)[:2]
        size, stride = self.row_bytes, self.row_stride or self.row_bytes
        if last > count or (last > first and self.start + (last - 1) * stride + size > len(self.data)):
            raise InputError(f"the netCDF file is truncated: it ends inside {self.name}")
        if stride == size:
            raw = self.data[self.start + first * size : self.start + last * size]
        else:
            starts = range(self.start + first * stride, self.start + last * stride, stride)
            raw = b"".join(self.data[start : start + size] for start in starts)
        whole_rows = self.shape and not isinstance(rows, int)
        return np.frombuffer(raw, self.dtype).reshape((last - first, *self.shape[1:]) if whole_rows else self.shape[1:])


class ClassicFile:
    def __init__(self, data: Buffer, limits: Limits) -> None:
        self._limits = limits
        self._variables: dict[str, _Variable] = {}
        try:
            self._parse(data)
        except (struct.error, LookupError, ValueError, OverflowError):
            raise InputError("the netCDF header is damaged or truncated") from None

    def _parse(self, data: Buffer) -> None:
        header = _Header(data)
        (records,) = header.take(header.count)
        lengths = []
        for _ in header.entries(_DIMENSIONS):
            header.name()
            lengths.append(header.take(header.count)[0])
        self.attributes = header.attributes()
        in_records = []
        for _ in header.entries(_VARIABLES):
            name = decode_text(header.name())
            (rank,) = header.take(header.count)
            declared = [lengths[header.take(header.count)[0]] for _ in range(min(rank, 32))]
            attributes = header.attributes()
            code, _, start = header.take(header.placement)
            shape = tuple(length or records for length in declared)
            self._variables[name] = variable = _Variable(name, data, shape, attributes, _TYPES[code], start)
            if declared and declared[0] == 0:
                in_records.append(variable)
        if len(in_records) > 1:  # a lone record variable is stored without padding
            record_bytes = sum(_padded(variable.row_bytes) for variable in in_records)
            for variable in in_records:
                variable.row_stride = record_bytes

    def get(self, path: str) -> _Variable | None:
        variable = self._variables.get(path)
        if variable is not None:
            self._limits.check("max_array_values", math.prod(variable.shape), f"the declared size of {path}")
        return variable
