"""A read-only view of a netCDF file in memory, the same for classic files and netCDF-4.

Values come as stored: nothing is masked, since atmPrf's `valid_range` would hide negative angles.
"""

import mmap
import os
from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from baroclim_core.arrays import Array

Buffer: TypeAlias = bytes | mmap.mmap
Rows: TypeAlias = int | slice | None
Selection: TypeAlias = tuple[int | slice, ...]

CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_netcdf(head: Buffer) -> bool:
    """From a file's first eight bytes or more."""
    return head[:4] in CLASSIC_SIGNATURES or head[:8] == HDF5_SIGNATURE


def is_netcdf_file(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return is_netcdf(stream.read(len(HDF5_SIGNATURE)))


class Variable(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def dimensions(self) -> tuple[str, ...]:
        """Their names, which are empty where plain HDF5 has none."""

    @property
    def attributes(self) -> Mapping[str, Any]:
        """Text as str, single numbers as Python numbers, and the rest as arrays."""

    def read(self, rows: Rows = None) -> Array:
        """All values, or those at `rows` of the first dimension."""

    def select(self, selection: Selection) -> Array:
        """The values at an index or a slice of each dimension. No others are held in memory."""


class NetcdfFile(Protocol):
    @property
    def attributes(self) -> Mapping[str, Any]: ...

    def get(self, path: str) -> Variable | None:
        """The variable at `name` or `group/name`."""

    def has_group(self, path: str) -> bool: ...

    def names(self, group: str = "") -> list[str]:
        """Of the variables, and perhaps the groups, in a group or at the top of the file."""


def decode_text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("utf-8", "replace")
