"""Results as xarray and pandas objects."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from baroclim_core.arrays import Array, Floats
from baroclim_core.quantities import QUANTITIES, axis_attributes, cf_attributes
from baroclim_core.results.columns import CODE_LISTS, COLUMN_TYPES, column_attributes, column_values
from baroclim_core.results.netcdf import PROFILE_COORDINATES, TITLE
from baroclim_core.results.records import Batch
from baroclim_core.results.result import Result
from baroclim_core.results.writing import batch_like

_HEIGHTS = ["altitude", "impact_altitude"]


def _column(values: list[Any], kind: type) -> Array:
    """Missing is empty text, NaT or NaN, as in a netCDF file."""
    if kind is str:
        return np.array([str(text or "") for text in values], object)
    if kind is datetime:
        return np.array([None if time is None else time.replace(tzinfo=None) for time in values], "datetime64[us]")
    if kind is bool and None not in values:
        return np.array(values, bool)
    return np.array(values, float)


def _columns(results: Sequence[Result]) -> dict[str, Array]:
    rows = [column_values(result) for result in results]
    return {name: _column([row[name] for row in rows], kind) for name, kind in COLUMN_TYPES.items()}


def dataframe_of(results: Sequence[Result], batch: Batch) -> pd.DataFrame:
    frame = pd.DataFrame(_columns(results)).rename_axis("profile")
    frame.attrs.update(batch.attributes)
    return frame


def _padded(results: Sequence[Result], name: str, levels: int) -> Floats:
    """One array of all results as (profile, level), with NaN after the end of the shorter ones."""
    padded = np.full((len(results), levels), np.nan)
    for row, result in zip(padded, results, strict=True):
        values = getattr(result, name)
        row[: len(values)] = values
    return padded


def dataset_of(results: Sequence[Result], batch: Batch) -> xr.Dataset:
    """Arrays on (profile, the batch's grid), or on (profile, level) without one. Single values lie along profile."""
    variables: dict[str, Any] = {}
    if batch.grid is None:
        vertical, heights = "level", _HEIGHTS
        levels = max((len(result.impact_altitude) for result in results), default=0)
    else:
        vertical, heights = batch.grid.coordinate, [batch.grid.coordinate]
        levels = len(batch.grid.levels)
        variables[vertical] = (vertical, batch.grid.levels, axis_attributes(vertical), {"_FillValue": None})
    for name in batch.array_names:
        if name != vertical:
            variables[name] = (("profile", vertical), _padded(results, name, levels), cf_attributes(name))
    for name, values in _columns(results).items():
        variables[name] = ("profile", values, column_attributes(name))
    dataset = xr.Dataset(variables, attrs={"title": TITLE} | batch.attributes)
    return dataset.set_coords([name for name in [*heights, *PROFILE_COORDINATES] if name in variables])


def dataset_of_one(result: Result) -> xr.Dataset:
    vertical = "level" if result.grid is None else result.grid.coordinate
    variables: dict[str, Any] = {}
    for name, values in result.arrays.items():
        variables[name] = (vertical, values, cf_attributes(name) | {"units": QUANTITIES[name].unit})
    columns = column_values(result)
    place = {}
    for name in ("time", "lat", "lon"):
        if columns[name] is not None:
            place[name] = ((), _column([columns[name]], COLUMN_TYPES[name])[0], column_attributes(name))

    singles = result.labels | dict(result.diagnostics) | batch_like(result).attributes
    singles |= {name: columns[name] for name in ("warnings", *CODE_LISTS)}
    attributes = {name: _as_attribute(value) for name, value in singles.items() if value is not None}
    return xr.Dataset(variables, place, attributes).set_coords(_HEIGHTS)


def _as_attribute(value: object) -> object:
    """netCDF can store neither a bool nor a subclass of str."""
    if isinstance(value, bool):
        return int(value)
    return str(value) if isinstance(value, str) else value
