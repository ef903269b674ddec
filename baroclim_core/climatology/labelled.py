"""The climatology's one layer of xarray: arguments that have dimensions, and answers that have labels.

xarray is slow to import and the service never needs it, so it is imported only where it is used.
"""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.arguments import (
    check_one_date,
    impact_altitudes,
    latitudes,
    longitudes,
    months,
    times,
    whole_months,
)
from baroclim_core.climatology.table import Table, attributes_of_axis, coordinate_attributes, xarray_attributes
from baroclim_core.errors import ParameterError

if TYPE_CHECKING:
    import xarray as xr

# For each argument, the name of its coordinate and the check that gives that coordinate's values.
_COORDINATES: dict[str, tuple[str, Callable[[Any], Array]]] = {
    "lat": ("lat", latitudes),
    "lon": ("lon", longitudes),
    "h": ("impact_altitude", impact_altitudes),
    "month": ("month", lambda month: months(month).astype(int)),
    "time": ("time", times),
}


def is_labelled(value: object) -> bool:
    """Whether this is a DataArray. Nobody can hold one before xarray is imported."""
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def date_argument(month: Any, time: Any) -> dict[str, Any]:
    """Whichever of the two was given, under its name."""
    check_one_date(month, time)
    return {"month": month} if time is None else {"time": time}


def lon_argument(lon: Any) -> dict[str, Any]:
    """Under its name, if it was given."""
    return {} if lon is None else {"lon": lon}


def _broadcast(arrays: dict[str, "xr.DataArray"]) -> dict[str, "xr.DataArray"]:
    """All on the dimensions of all. Unlike xarray's arithmetic, it never drops the labels that do not match."""
    import xarray as xr

    try:
        aligned = xr.align(*arrays.values(), join="exact")
    except ValueError:
        sizes = {name: dict(array.sizes) for name, array in arrays.items()}
        raise ParameterError(" and ".join(arrays), "equal in the labels of a dimension they share", sizes) from None
    return dict(zip(arrays, xr.broadcast(*aligned), strict=True))


def _coordinates(arguments: dict[str, Any]) -> dict[Any, Any]:
    """The coordinates that the arguments carry, and the arguments themselves where their names are free."""
    import xarray as xr

    coordinates: dict[Any, Any] = {}
    arrays = [value for value in arguments.values() if is_labelled(value)]
    for array in reversed(arrays):
        coordinates.update(array.coords.variables)
    dimensions = {dimension for array in arrays for dimension in array.dims}
    for argument, value in arguments.items():
        name, check = _COORDINATES[argument]
        own = value.dims if is_labelled(value) else ()
        is_free = name not in coordinates and (name not in dimensions or own == (name,))
        if is_free and np.ndim(value) == len(own):
            coordinates[name] = xr.Variable(own, check(value), coordinate_attributes(name))
    return coordinates


def apply_by_dimension(
    function: Callable[..., Floats], arguments: dict[str, Any], name: str, attributes: dict[str, Any]
) -> "xr.DataArray | Floats":
    """Call a function of plain arrays with arguments of which some are DataArrays, and label its result.

    DataArrays broadcast by the names of their dimensions. A plain array beside them broadcasts by position, as in
    xarray's arithmetic. If it adds an axis, which has no name, the result is a plain array.
    """
    import xarray as xr

    arrays = _broadcast({key: value for key, value in arguments.items() if is_labelled(value)})
    values = function(**arguments | {key: array.to_numpy() for key, array in arrays.items()})
    template = next(iter(arrays.values()))
    if np.shape(values) != template.shape:
        return values
    return xr.DataArray(values, _coordinates(arguments), template.dims, name, attributes)


def _with_dimension(argument: str, value: Any) -> "xr.DataArray":
    """A DataArray as it is, a list along a dimension of the argument's name, and a single value along none."""
    import xarray as xr

    if is_labelled(value):
        array: xr.DataArray = value
    else:
        name, check = _COORDINATES[argument]
        values = check(value)
        if values.ndim > 1:
            raise ParameterError(argument, "a single value, a flat list or a DataArray", value)
        if argument == "time" and (whole := whole_months(value)).any():  # as a moment, it would lose its mean
            values = np.where(whole, np.datetime_as_string(values, "M"), np.datetime_as_string(values))
        array = xr.DataArray(values, dims=[name] if values.ndim else [])
    if not array.size:
        raise ParameterError(argument, "at least one value", [])
    return array


class Combinations:
    """Every combination of arguments that may each be one value, a list or a DataArray.

    Lists never pair up, whatever their lengths. DataArrays do so along the dimensions that they share.
    """

    def __init__(self, arguments: dict[str, Any]) -> None:
        self._arguments = {name: _with_dimension(name, value) for name, value in arguments.items()}
        arrays = _broadcast(self._arguments)
        self._template = next(iter(arrays.values()))
        columns = {name: array.to_numpy().ravel() for name, array in arrays.items()}
        # The keyword arguments of each combination, in the order that `to_xarray` expects.
        self.each = [{name: column[row] for name, column in columns.items()} for row in range(self._template.size)]

    def to_xarray(self, tables: list[Table]) -> "xr.Dataset":
        """One Dataset from a table for each combination. The tables share their axes."""
        import xarray as xr

        first = tables[0]
        if shared := set(first.axes) & {*self._template.dims, *_coordinates(self._arguments)}:
            allowed = "free of the answer's own axes in their dimensions and coordinates"
            raise ParameterError(" and ".join(self._arguments), allowed, sorted(shared))
        dimensions = (*self._template.dims, *first.axes)
        variables = {}
        for name, values in first.values.items():
            stacked = np.reshape([table.values[name] for table in tables], self._template.shape + values.shape)
            variables[name] = (dimensions, stacked, xarray_attributes(name))
        axes = {name: (name, values, attributes_of_axis(name)) for name, values in first.axes.items()}
        varying = [name for name, array in self._arguments.items() if array.ndim]
        varying += [name for name in first.labels if any(one.labels[name] != first.labels[name] for one in tables)]
        attributes = {name: value for name, value in first.attributes.items() if name not in varying}
        return xr.Dataset(variables, _coordinates(self._arguments) | axes, attributes)
