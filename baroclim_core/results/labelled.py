"""Results as xarray and pandas objects."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from baroclim_core.arrays import Array, Floats
from baroclim_core.quantities import QUANTITIES, axis_attributes, cf_attributes
from baroclim_core.results.schema import CODE_LISTS, COLUMN_TYPES, PROFILE_COORDINATES, TITLE, Head, column_attributes

Arrays = dict[str, Floats]  # a result's `arrays`
Columns = dict[str, Any]  # its `columns`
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


def _columns(rows: Sequence[Columns]) -> dict[str, Array]:
    return {name: _column([row[name] for row in rows], kind) for name, kind in COLUMN_TYPES.items()}


def dataframe_of(head: Head, rows: Sequence[Columns]) -> pd.DataFrame:
    frame = pd.DataFrame(_columns(rows)).rename_axis("profile")
    frame.attrs.update(head.attributes)
    return frame


def _padded(profiles: Sequence[Arrays], name: str, levels: int) -> Floats:
    """One array of all results as (profile, level), with NaN after the end of the shorter ones."""
    padded = np.full((len(profiles), levels), np.nan)
    for row, arrays in zip(padded, profiles, strict=True):
        row[: len(arrays[name])] = arrays[name]
    return padded


def dataset_of(head: Head, profiles: Sequence[Arrays], rows: Sequence[Columns]) -> xr.Dataset:
    """Arrays on (profile, the head's grid), or on (profile, level) without one. Single values lie along profile."""
    variables: dict[str, Any] = {}
    if head.grid is None:
        vertical = "level"
        heights = _HEIGHTS
        levels = max((len(arrays["impact_altitude"]) for arrays in profiles), default=0)
    else:
        vertical = head.grid.coordinate
        heights = [head.grid.coordinate]
        levels = len(head.grid.levels)
        variables[vertical] = (vertical, head.grid.levels, axis_attributes(vertical), {"_FillValue": None})
    for name in head.array_names:
        if name != vertical:
            variables[name] = (("profile", vertical), _padded(profiles, name, levels), cf_attributes(name))
    for name, values in _columns(rows).items():
        variables[name] = ("profile", values, column_attributes(name))
    dataset = xr.Dataset(variables, attrs={"title": TITLE} | head.attributes)
    return dataset.set_coords([name for name in [*heights, *PROFILE_COORDINATES] if name in variables])


def dataset_of_one(head: Head, arrays: Arrays, columns: Columns, singles: dict[str, Any]) -> xr.Dataset:
    """`singles`, the labels and diagnostics, become attributes."""
    vertical = "level" if head.grid is None else head.grid.coordinate
    variables: dict[str, Any] = {}
    for name, values in arrays.items():
        variables[name] = (vertical, values, cf_attributes(name) | {"units": QUANTITIES[name].unit})
    place = {}
    for name in ("time", "lat", "lon"):
        if columns[name] is not None:
            place[name] = ((), _column([columns[name]], COLUMN_TYPES[name])[0], column_attributes(name))
    singles = singles | head.attributes | {name: columns[name] for name in ("warnings", *CODE_LISTS)}
    attributes = {name: _as_attribute(value) for name, value in singles.items() if value is not None}
    return xr.Dataset(variables, place, attributes).set_coords(_HEIGHTS)


def _as_attribute(value: object) -> object:
    """netCDF can store neither a bool nor a subclass of str."""
    if isinstance(value, bool):
        return int(value)
    return str(value) if isinstance(value, str) else value
