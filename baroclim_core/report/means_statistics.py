"""What the report says of monthly means: their anomalies, and their averages over latitude. No HTML and no drawing."""

import numpy as np
import xarray as xr

from baroclim_core.arrays import Mask

_FEWEST = 2  # values behind a mean; the anomaly of a single one would be 0


def with_every_month(means: xr.Dataset) -> xr.Dataset:
    """The means, stamped with the first day of each month. The months that the file lacks are missing."""
    months = means.time.values.astype("datetime64[M]")
    every = np.arange(months.min(), months.max() + 1)
    stamped = means.drop_vars("time_bounds", errors="ignore").assign_coords(time=months.astype("datetime64[ns]"))
    return stamped.reindex(time=every.astype("datetime64[ns]"))


def has_data(values: xr.DataArray) -> Mask:
    """On (time,)."""
    return np.asarray(values.notnull().any([name for name in values.dims if name != "time"]))


def has_seasonal_cycle(values: xr.DataArray) -> bool:
    """Whether most months with data have a fellow in another year."""
    months = values.time.dt.month.values[has_data(values)]
    return bool(np.median(np.bincount(months)[months]) >= _FEWEST)


def usual(values: xr.DataArray, seasonal: bool) -> xr.DataArray:
    """What each cell's anomaly is counted from: its calendar month's mean over the years, or its mean over all time."""
    if not seasonal:
        return values.mean("time").where(values.count("time") >= _FEWEST)
    by_month = values.groupby("time.month")
    cycle = by_month.mean().where(by_month.count() >= _FEWEST)
    return cycle.sel(month=values.time.dt.month).drop_vars("month")


def _area_weights(values: xr.DataArray) -> xr.DataArray:
    return xr.DataArray(np.cos(np.deg2rad(values.lat)))


def area_mean(values: xr.DataArray) -> xr.DataArray:
    """sum(w x) / sum(w) over the bands that have a value, with w = cos(lat)."""
    return values.weighted(_area_weights(values)).mean("lat")


def difference_from_others(values: xr.DataArray, counts: xr.DataArray) -> xr.DataArray:
    """Each mission's value minus the mean of the other missions' in that cell, which is weighted by their counts.

    It is missing where no other mission has a value. Against the merged means, a large mission would meet itself.
    """
    weights = counts.where(values.notnull(), 0).fillna(0)
    weighted = (weights * values).fillna(0)
    others = weights.sum("mission") - weights
    return values - (weighted.sum("mission") - weighted) / others.where(others > 0)
