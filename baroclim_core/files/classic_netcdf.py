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
from baroclim_core.files.archives import release_pages
from baroclim_core.files.netcdf import Buffer, Rows, Selection, decode_text
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice

_TYPE_NAMES = ("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")
_TYPES: dict[int, np.dtype[Any]] = {code: np.dtype(name) for code, name in enumerate(_TYPE_NAMES, 1)}
_SIZES = {code: dtype.itemsize for code, dtype in _TYPES.items()}
_ONE_VALUE = {code: struct.Struct(f">{letter}") for code, letter in enumerate("bchifdBHIqQ", 1)}
_TEXT = 2
_DIMENSIONS = 10
_VARIABLES = 11
_ATTRIBUTES = 12
_MOST_ENTRIES = 8192
_MOST_DIMENSIONS = 32
_MOST_REMEMBERED = 512  # lists of attributes
_LONGEST_REMEMBERED = 2048  # bytes of one list

# By the file's version and the variable's name, the last list of attributes as stored and as decoded. All files
# of a product have the same lists, and comparing the bytes is far quicker than parsing them.
_remembered: dict[tuple[int, bytes], tuple[bytes, dict[str, Any]]] = {}


def _padded(size: int) -> int:
    return (size + 3) & ~3


def _truncated(name: str) -> InputError:
    return InputError(Notice("damaged_file", f"the netCDF file is truncated: it ends inside {name}"))


class _Attributes(Mapping[str, Any]):
    """Decodes on access: a file has some 150 attributes, and a reader wants a dozen."""

    def __init__(self, data: Buffer, places: dict[bytes, tuple[int, int, int]]) -> None:
        self._data = data
        self._places = places

    def __getitem__(self, name: str) -> Any:
        code, start, size = self._places[name.encode("utf-8", "surrogateescape")]
        if code == _TEXT:
            return decode_text(self._data[start : start + size])
        if size == _SIZES[code]:
            return _ONE_VALUE[code].unpack_from(self._data, start)[0]
        return np.frombuffer(self._data[start : start + size], _TYPES[code])

    # Mapping's own versions of these two go through an exception for every attribute that is absent.
    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.encode() in self._places

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name.encode() in self._places else default

    def __iter__(self) -> Iterator[str]:
        return (name.decode("utf-8", "surrogateescape") for name in self._places)

    def __len__(self) -> int:
        return len(self._places)


class _Header:
    """A cursor over the header."""

    def __init__(self, data: Buffer) -> None:
        self._data = data
        self._position = 4
        self._letter = count = "Q" if data[3] == 5 else "I"
        self.count = struct.Struct(f">{count}")
        self.tagged_count = struct.Struct(f">I{count}")
        self.placement = struct.Struct(f">I{count}{'I' if data[3] == 1 else 'Q'}")

    def take(self, layout: struct.Struct) -> tuple[int, ...]:
        values = layout.unpack_from(self._data, self._position)
        self._position += layout.size
        return values

    def name(self) -> bytes:
        (length,) = self.count.unpack_from(self._data, self._position)
        start = self._position + self.count.size
        self._position = start + _padded(length)
        return self._data[start : start + min(length, 256)]

    def dimension_ids(self) -> tuple[int, ...]:
        (rank,) = self.count.unpack_from(self._data, self._position)
        ids = struct.unpack_from(
            f">{min(rank, _MOST_DIMENSIONS)}{self._letter}", self._data, self._position + self.count.size
        )
        self._position += (rank + 1) * self.count.size
        return ids

    def attributes_of(self, variable: bytes) -> Mapping[str, Any]:
        key = (self._data[3], variable)
        start = self._position
        stored, decoded = _remembered.get(key, (b"", {}))
        if stored and self._data[start : start + len(stored)] == stored:
            self._position += len(stored)
            return decoded
        attributes = self.attributes()
        if self._position - start <= _LONGEST_REMEMBERED:
            if len(_remembered) >= _MOST_REMEMBERED:
                _remembered.clear()
            _remembered[key] = self._data[start : self._position], dict(attributes)
        return attributes

    def entries(self, expected_tag: int) -> range:
        tag, count = self.take(self.tagged_count)
        if count and (tag != expected_tag or count > _MOST_ENTRIES):
            raise ValueError("not a list")
        return range(count)

    def attributes(self) -> _Attributes:
        # Most of the header is attributes, so this loop avoids calls.
        entries = self.entries(_ATTRIBUTES)
        places = {}
        data = self._data
        position = self._position
        width = self.count.size
        read_length = self.count.unpack_from
        read_type = self.tagged_count.unpack_from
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
    attributes: Mapping[str, Any]
    dtype: np.dtype[Any]
    start: int
    row_bytes: int
    row_stride: int
    whole_rows: int  # fewer than the first dimension in a file that was cut
    dimension_ids: tuple[int, ...]
    dimension_names: list[str]  # all of the file's

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(map(self.dimension_names.__getitem__, self.dimension_ids))

    @property
    def rows(self) -> int:
        return self.shape[0] if self.shape else 1

    def rows_within(self, size: int) -> int:
        """How many rows lie whole in a file of `size` bytes."""
        if not self.row_bytes:
            return self.rows
        return min(max((size - self.start - self.row_bytes) // self.row_stride + 1, 0), self.rows)

    def read(self, rows: Rows = None) -> Array:
        if isinstance(rows, int):
            first = rows
            last = rows + 1
            shape = self.shape[1:]
        else:
            first, last, _ = (rows or slice(None)).indices(self.rows)
            shape = (last - first, *self.shape[1:]) if self.shape else ()
        if last > self.whole_rows:
            raise _truncated(self.name)
        start = self.start + first * self.row_stride
        end = self.start + last * self.row_stride
        if self.row_stride == self.row_bytes and last > first:
            return np.frombuffer(self.data, self.dtype, math.prod(shape), start).reshape(shape)
        raw = b"".join(self.data[row : row + self.row_bytes] for row in range(start, end, self.row_stride or 1))
        return np.frombuffer(raw, self.dtype).reshape(shape)

    def select(self, selection: Selection) -> Array:
        if not self.shape:
            return self.read()
        if self.whole_rows < self.rows:
            raise _truncated(self.name)
        inner = [self.dtype.itemsize * math.prod(self.shape[axis + 1 :]) for axis in range(1, len(self.shape))]
        whole = np.ndarray(self.shape, self.dtype, self.data, self.start, (self.row_stride, *inner))
        values = np.array(whole[selection])
        release_pages(self.data)
        return values


class ClassicFile:
    """A file that was cut is refused, even where the cut spares all that we read. Only its whole records are given."""

    def __init__(self, data: Buffer, limits: Limits) -> None:
        self._limits = limits
        self._variables: dict[str, _Variable] = {}
        try:
            fixed, in_records = self._parse(data)
        except (struct.error, LookupError, ValueError, OverflowError):
            raise InputError(Notice("damaged_file", "the netCDF header is damaged or truncated")) from None
        for variable in fixed:
            if variable.start + variable.rows * variable.row_bytes > len(data):
                raise _truncated(variable.name)
        if in_records:
            self._place_records(in_records, len(data))

    def _parse(self, data: Buffer) -> tuple[list[_Variable], list[_Variable]]:
        """The variables of fixed size, and those along the unlimited dimension."""
        header = _Header(data)
        (records,) = header.take(header.count)
        lengths = []
        names = []
        for _ in header.entries(_DIMENSIONS):
            names.append(header.name().decode("utf-8", "replace"))
            lengths.append(header.take(header.count)[0])
        self.attributes = header.attributes()
        fixed: list[_Variable] = []
        in_records: list[_Variable] = []
        for _ in header.entries(_VARIABLES):
            stored_name = header.name()
            name = stored_name.decode("utf-8", "replace")
            ids = header.dimension_ids()
            declared = [lengths[dimension] for dimension in ids]
            attributes = header.attributes_of(stored_name)
            code, _, start = header.take(header.placement)
            is_in_records = declared[:1] == [0]
            shape = (records, *declared[1:]) if is_in_records else tuple(declared)
            row_bytes = math.prod(shape[1:]) * _SIZES[code]
            rows = shape[0] if shape else 1
            variable = _Variable(
                name, data, shape, attributes, _TYPES[code], start, row_bytes, row_bytes, rows, ids, names
            )
            self._variables[name] = variable
            (in_records if is_in_records else fixed).append(variable)
        return fixed, in_records

    @staticmethod
    def _place_records(variables: list[_Variable], size: int) -> None:
        if len(variables) > 1:  # a lone record variable is stored without padding
            record_bytes = sum(_padded(variable.row_bytes) for variable in variables)
            for variable in variables:
                variable.row_stride = record_bytes
        shortest = min(variables, key=lambda variable: variable.rows_within(size))
        whole_records = shortest.rows_within(size)
        if shortest.rows and not whole_records:
            raise _truncated(shortest.name)
        for variable in variables:
            variable.whole_rows = whole_records

    def check_whole(self) -> None:
        """Refuse a file that lacks records, too."""
        for variable in self._variables.values():
            if variable.whole_rows < variable.rows:
                raise _truncated(variable.name)

    def names(self, group: str = "") -> list[str]:
        return [] if group else list(self._variables)

    def has_group(self, path: str) -> bool:
        return False

    def get(self, path: str) -> _Variable | None:
        variable = self._variables.get(path)
        if variable is not None and math.prod(variable.shape) > self._limits.max_array_values:
            self._limits.check("max_array_values", math.prod(variable.shape), f"the declared size of {path}")
        return variable
