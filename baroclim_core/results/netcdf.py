"""Results as CF profiles in netCDF-4: a contiguous ragged array, or profile by height on a grid."""

import json
import os
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.files.netcdf_output import new_netcdf
from baroclim_core.quantities import axis_attributes, cf_attributes
from baroclim_core.results.records import BatchSummary, Record
from baroclim_core.results.result import Result
from baroclim_core.results.schema import FILE_COLUMN_TYPES, PROFILE_COORDINATES, TITLE, column_attributes
from baroclim_core.times import UNIX_EPOCH
from baroclim_core.version import __version__

_TIME_ENCODING = {
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "standard",
    "units_metadata": "leap_seconds: none",
}
_TEXTS = tuple(name for name, kind in FILE_COLUMN_TYPES.items() if kind is str)
_NUMBERS = tuple(name for name in FILE_COLUMN_TYPES if name not in _TEXTS)
_texts_of = itemgetter(*_TEXTS)
_numbers_of = itemgetter(*_NUMBERS)

# Each call into the library is slow, so profiles are written in blocks. These bound a block's memory.
_BLOCK_PROFILES = 1024
_BLOCK_BYTES = 16 * 2**20
_CHUNK_PROFILES = 256
_CHUNK_LEVELS = 32768
_CHUNK_GRID_VALUES = 32768
_CHUNK_CACHE_BYTES = 2**18  # the default would hold 16 MiB of each variable
_WORTH_COMPRESSING = 2000  # values; the index of a compressed variable takes 2.6 kB


class Row(NamedTuple):
    """One profile, as the content of its record."""

    texts: tuple[str, ...]
    numbers: Floats
    arrays: Floats  # (array, level)


class _Block(NamedTuple):
    rows: list[Row]
    is_last: bool


def _array_names(batch: BatchSummary) -> list[str]:
    """The arrays that are stored for each profile. A grid's own levels are stored once."""
    return [name for name in batch.array_names if batch.grid is None or name != batch.grid.coordinate]


class NetcdfRows:
    """Turns results into the rows that `write_netcdf` takes."""

    def __init__(self, batch: BatchSummary) -> None:
        self._options = batch.options
        self._names = _array_names(batch)
        self._precision = np.float64 if batch.grid is None else np.float32

    def encode(self, result: Result) -> Row:
        values = result.file_columns(self._options)
        if result.time is not None:
            values["time"] = (result.time - UNIX_EPOCH).total_seconds()
        return Row(
            texts=tuple(["" if text is None else str(text) for text in _texts_of(values)]),
            numbers=np.array(_numbers_of(values), float),
            arrays=np.array([getattr(result, name) for name in self._names], self._precision, ndmin=2),
        )


def _blocks(records: Iterable[Record]) -> Iterator[_Block]:
    """At least one block, which is empty if there are no records."""
    rows: list[Row] = []
    size = 0
    for record in records:
        if len(rows) == _BLOCK_PROFILES or size > _BLOCK_BYTES:
            yield _Block(rows, is_last=False)
            rows = []
            size = 0
        rows.append(record.content)
        size += record.content.arrays.nbytes
    yield _Block(rows, is_last=True)


class _ResultFile:
    """Defines the variables, and appends blocks of profiles to them.

    If the first block is also the last, the dimensions are fixed. That needs no chunks, and keeps a small file small.
    """

    def __init__(self, dataset: Any, batch: BatchSummary, first: _Block) -> None:
        self._dataset = dataset
        self._names = _array_names(batch)
        self._grid = batch.grid
        self._profiles = self._levels = 0
        dataset.createDimension("profile", len(first.rows) if first.is_last else None)
        self._define_columns()
        if batch.arrays:
            dataset.featureType = "profile"
            if self._grid is None:
                self._define_ragged(first)
            else:
                self._define_gridded(self._grid.coordinate, self._grid.levels, len(first.rows))
        dataset.set_auto_maskandscale(False)

    def _define(self, name: str, dtype: Any, dimension: str, attributes: dict[str, str]) -> None:
        chunks = None
        if self._dataset.dimensions[dimension].isunlimited():
            chunks = [_CHUNK_LEVELS if dimension == "level" else _CHUNK_PROFILES]
        fill = np.nan if dtype == "f8" else None
        variable = self._dataset.createVariable(
            name, dtype, [dimension], fill_value=fill, chunksizes=chunks, chunk_cache=_CHUNK_CACHE_BYTES
        )
        variable.setncatts(attributes)

    def _define_columns(self) -> None:
        for name in FILE_COLUMN_TYPES:
            attributes = column_attributes(name)
            if name == "time":
                attributes |= _TIME_ENCODING
            self._define(name, str if name in _TEXTS else "f8", "profile", attributes)

    def _define_ragged(self, first: _Block) -> None:
        levels = sum(row.arrays.shape[1] for row in first.rows)
        self._dataset.createDimension("level", levels if first.is_last else None)
        self._define("row_size", "i4", "profile", {"long_name": "number of levels", "sample_dimension": "level"})
        for name in self._names:
            if name == "impact_altitude":
                attributes = axis_attributes(name)
            else:
                attributes = cf_attributes(name) | {"coordinates": "time lat lon impact_altitude"}
            self._define(name, "f8", "level", attributes)

    def _define_gridded(self, coordinate: str, levels: Floats, first_profiles: int) -> None:
        self._dataset.createDimension(coordinate, len(levels))
        axis = self._dataset.createVariable(coordinate, "f8", [coordinate])
        axis.setncatts(axis_attributes(coordinate))
        axis[:] = levels
        storage: dict[str, Any] = {}
        if first_profiles * len(levels) >= _WORTH_COMPRESSING or self._dataset.dimensions["profile"].isunlimited():
            profiles = max(min(first_profiles, _CHUNK_GRID_VALUES // len(levels)), 1)
            storage = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": [profiles, len(levels)]}
        for name in self._names:
            variable = self._dataset.createVariable(
                name, "f4", ["profile", coordinate], fill_value=np.nan, chunk_cache=_CHUNK_CACHE_BYTES, **storage
            )
            variable.setncatts(cf_attributes(name) | {"coordinates": " ".join(PROFILE_COORDINATES)})

    def append(self, rows: list[Row]) -> None:
        profiles = slice(self._profiles, self._profiles + len(rows))
        self._profiles = profiles.stop
        self._store(_TEXTS, profiles, np.array([row.texts for row in rows], object).T)
        self._store(_NUMBERS, profiles, np.array([row.numbers for row in rows]).T)
        if not self._names:
            return
        arrays = [row.arrays for row in rows]
        if self._grid is not None:
            self._store(self._names, profiles, np.stack(arrays, axis=1))
            return
        sizes = [array.shape[1] for array in arrays]
        levels = slice(self._levels, self._levels + sum(sizes))
        self._levels = levels.stop
        self._dataset["row_size"][profiles] = sizes
        if sum(sizes):
            self._store(self._names, levels, np.concatenate(arrays, axis=1))

    def _store(self, names: Iterable[str], where: slice, values: Iterable[Any]) -> None:
        for name, own_values in zip(names, values, strict=True):
            self._dataset[name][where] = own_values


def write_netcdf(records: Iterable[Record], batch: BatchSummary, path: str | os.PathLike[str]) -> None:
    """The summary is taken from `batch` after the last record."""
    blocks = _blocks(records)
    first = next(blocks)
    attributes = {"Conventions": "CF-1.11", "title": TITLE, "history": f"written by baroclim {__version__}"}
    with new_netcdf(path, attributes | batch.attributes) as dataset:
        file = _ResultFile(dataset, batch, first)
        for block in chain([first], blocks):
            if block.rows:
                file.append(block.rows)
        dataset.summary = json.dumps(batch.summary)
