"""Write CF netCDF-4. The library is not thread-safe, so one thread writes at a time."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.files.atomic import atomic_path

_LIBRARY = threading.RLock()


@contextmanager
def new_netcdf(path: str | os.PathLike[str], attributes: Mapping[str, Any]) -> Iterator[Any]:
    """A netCDF4.Dataset that appears at `path` when the block ends."""
    import netCDF4  # slow to import, and most runs write none

    with _LIBRARY, atomic_path(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
        dataset.setncatts({"Conventions": "CF-1.10", **attributes})
        yield dataset


def add_variable(
    dataset: Any, name: str, dimensions: tuple[str, ...], values: Array, attributes: Mapping[str, Any]
) -> None:
    """Dimensions are made as they are first met."""
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, length)
    may_be_missing = values.dtype.kind == "f" and len(dimensions) > 0 and dimensions != (name,)
    variable = dataset.createVariable(
        name, values.dtype, dimensions, zlib=values.size > 1000, fill_value=np.nan if may_be_missing else None
    )
    variable.setncatts(attributes)
    variable[...] = values
