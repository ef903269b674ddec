"""An xarray Dataset, seen as the netCDF file that it would be."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.files.netcdf import Rows, Selection

if TYPE_CHECKING:
    import xarray as xr

_SECOND = np.timedelta64(1, "s")
_EPOCH = np.datetime64("1970-01-01")


def _with_times_as_numbers(variable: "xr.Variable") -> "xr.Variable":
    if variable.dtype.kind == "m":
        return type(variable)(variable.dims, variable.values / _SECOND, variable.attrs | {"units": "seconds"})
    if variable.dtype.kind == "M":
        moments = variable.values
    elif variable.dtype.kind == "O" and variable.size and hasattr(variable.values.flat[0], "calendar"):
        moments = np.reshape([np.datetime64(moment.isoformat()) for moment in variable.values.flat], variable.shape)
    else:
        return variable
    attributes = variable.attrs | {"units": "seconds since 1970-01-01"}
    return type(variable)(variable.dims, (moments - _EPOCH) / _SECOND, attributes)


class _Variable:
    def __init__(self, variable: "xr.Variable", coordinates: str) -> None:
        self._variable = _with_times_as_numbers(variable)
        self.shape: tuple[int, ...] = self._variable.shape
        self.dtype: np.dtype[Any] = self._variable.dtype
        self.dimensions = tuple(map(str, self._variable.dims))
        self.attributes: Mapping[str, Any] = {**self._variable.attrs, "coordinates": coordinates}

    def read(self, rows: Rows = None) -> Array:
        return self.select(() if rows is None else (rows,))

    def select(self, selection: Selection) -> Array:
        return np.asarray(self._variable[selection].values)


class DatasetView:
    def __init__(self, dataset: "xr.Dataset") -> None:
        self._variables = {str(name): variable for name, variable in dataset.variables.items()}
        self._coordinates = " ".join(map(str, dataset.coords))
        self.attributes: Mapping[str, Any] = dataset.attrs

    def names(self, group: str = "") -> list[str]:
        return [] if group else list(self._variables)

    def has_group(self, path: str) -> bool:
        return False

    def get(self, path: str) -> _Variable | None:
        return _Variable(self._variables[path], self._coordinates) if path in self._variables else None
