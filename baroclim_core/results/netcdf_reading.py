"""The variables of a netCDF file of results, however another program has stored them since.

HDF5 can crash on a damaged file, so a child process does the reading.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.files.netcdf import CLASSIC_SIGNATURES, Variable
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.limits import Limits
from baroclim_core.processes.isolation import decoder_process
from baroclim_core.profiles.formats.netcdf.values import texts_in, unpacked
from baroclim_core.results.options import ALL_ARRAYS
from baroclim_core.results.schema import FILE_COLUMN_TYPES, LAYOUTS
from baroclim_core.times import cf_times

_SECONDS_A_VARIABLE = 120.0
_BYTES_AT_ONCE = 2**20


def _numbers(variable: Variable) -> Array:
    """Ours are stored as they are, with NaN for what is missing. Another program may pack them, or choose a fill."""
    stored = variable.read()
    attributes = variable.attributes
    fill = attributes.get("_FillValue", np.nan)
    return unpacked(stored, attributes) if "scale_factor" in attributes or fill == fill else stored


def _values(name: str, variable: Variable) -> Any:
    """With the profiles along the first axis, even if a program has picked one, or has turned the axes around."""
    if name == "time":
        return cf_times(variable.read(), variable.attributes)
    if FILE_COLUMN_TYPES.get(name) is str:
        return texts_in(variable.read()).ravel().tolist()
    values = np.atleast_1d(_numbers(variable))
    return values.T if values.ndim == 2 and variable.dimensions[1] == "profile" else values


def _parts(path: Path, limits: Limits) -> Iterator[dict[str, Any]]:
    """A large variable is sent at once, so that the child never holds all of a large file."""
    with path.open("rb") as stream:
        is_classic = stream.read(4) in CLASSIC_SIGNATURES
    file = open_netcdf(path.read_bytes() if is_classic else path, limits)
    attributes = dict(file.attributes)
    stored = set(file.names())
    if "model_checksum" not in attributes or not ("status" in stored or attributes.get("layout") in LAYOUTS):
        return
    content: dict[str, Any] = {"attributes": attributes}
    for name in ("row_size", *FILE_COLUMN_TYPES, *ALL_ARRAYS):
        variable = file.get(name) if name in stored else None
        if variable is None:
            continue
        content[name] = _values(name, variable)
        if math.prod(variable.shape) * variable.dtype.itemsize > _BYTES_AT_ONCE:
            yield content
            content = {}
    yield content


def netcdf_content(path: Path, limits: Limits) -> dict[str, Any]:
    """Our variables by name, and the file's `attributes`. It is empty if the file never held results."""
    content: dict[str, Any] = {}
    with decoder_process() as process:
        for part in process.stream(_parts, path.absolute(), limits, seconds=_SECONDS_A_VARIABLE):
            content |= part
    return content
