"""Write CF netCDF-4. The library is not thread-safe, so one thread writes at a time."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.files.atomic import atomic_path

_LIBRARY = threading.RLock()


def _give_back_space(dataset: Any, file: IO[bytes]) -> None:
    """On a full disk HDF5 cannot close its file, which would go on filling the disk for as long as we run."""
    with file:
        file.truncate(0)
        with suppress(RuntimeError, OSError):
            dataset.close()
        file.truncate(0)


@contextmanager
def new_netcdf(path: str | os.PathLike[str], attributes: Mapping[str, Any]) -> Iterator[Any]:
    """A netCDF4.Dataset that appears at `path` when the block ends. A full disk raises NoRoomError."""
    import netCDF4  # slow to import, and most runs write none

    # The space is given back last, since `atomic_path` must first see that the disk is full.
    with _LIBRARY, ExitStack() as last, atomic_path(path) as partial:
        dataset = netCDF4.Dataset(partial, "w")
        try:
            with dataset:
                dataset.setncatts({"Conventions": "CF-1.10", **attributes})
                yield dataset
        finally:
            if dataset.isopen():
                last.callback(_give_back_space, dataset, partial.open("r+b"))


def add_variable(
    dataset: Any, name: str, dimensions: tuple[str, ...], values: Array, attributes: Mapping[str, Any]
) -> None:
    """Dimensions are made as they are first met. CF allows no fill value on a coordinate, so only data get one."""
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, length)
    may_be_missing = values.dtype.kind == "f" and len(dimensions) > 0 and dimensions != (name,)
    variable = dataset.createVariable(
        name, values.dtype, dimensions, zlib=values.size > 1000, fill_value=np.nan if may_be_missing else None
    )
    variable.setncatts(attributes)
    variable[...] = values
