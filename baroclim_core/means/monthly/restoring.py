"""Bring monthly means into one form, from either layout and from whatever cdo, NCO or xarray left of them.

Those programs drop variables, rename bounds, reverse and reorder axes, and turn an axis into a single value.
"""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.errors import InputError
from baroclim_core.levels import PRESSURE
from baroclim_core.means.monthly.arrangement import COORDINATES, Arrangement
from baroclim_core.times import cf_times

if TYPE_CHECKING:
    import xarray as xr

OF_MISSION = "mission_"
_DATES_OF_CDO = "day as %Y%m%d"  # the unit of time after `cdo -a`


def coordinate_of(means: "xr.Dataset") -> str | None:
    """The vertical coordinate of the dry air, if the means still have it."""
    return next((name for name in COORDINATES if name in means.variables and means[name].dims in ((), (name,))), None)


def _decoded(values: Array, attributes: dict[str, Any]) -> Array:
    if str(attributes.get("units")).startswith(_DATES_OF_CDO):
        days = [f"{day // 10000:04}-{day // 100 % 100:02}-{day % 100:02}" for day in values.astype(int).ravel()]
        return np.array(days, "datetime64[ns]").reshape(values.shape)
    moments = [moment and moment.replace(tzinfo=None) for moment in cf_times(values, attributes)]
    if not all(moment and 1678 < moment.year < 2262 for moment in moments):
        raise InputError("one of its times is missing, or lies in no year of radio occultation")
    return np.array(moments, "datetime64[ns]").reshape(values.shape)


def _with_dates(means: "xr.Dataset") -> "xr.Dataset":
    """Times and their bounds as datetime64, and the bounds under our own names."""
    means = means.rename({name: name.replace("bnds", "bounds") for name in ("time_bnds", "lat_bnds") if name in means})
    if "time" not in means.variables:
        return means.drop_vars("time_bounds", errors="ignore")
    unit = means["time"].attrs
    if "time_bounds" in means:
        bounds = means["time_bounds"]
        means["time_bounds"] = bounds.dims, _decoded(bounds.values, unit | bounds.attrs)
    return means.assign_coords(time=(means["time"].dims, _decoded(means["time"].values, unit)))


def _with_missions_stacked(means: "xr.Dataset") -> "xr.Dataset":
    """The variables that the layout `lonlat` has for each mission, joined along `mission`."""
    import xarray as xr  # slow to import

    by_name: defaultdict[str, dict[str, xr.DataArray]] = defaultdict(dict)
    for name, values in means.data_vars.items():
        if mission := values.attrs.get("mission"):
            by_name[str(name).removeprefix(f"{mission}_")][mission] = values
    missions = sorted({mission for own in by_name.values() for mission in own})
    for name, own in by_name.items():
        means = means.drop_vars([values.name for values in own.values()])
        stacked = xr.concat(list(own.values()), "mission").assign_coords(mission=list(own))
        means[OF_MISSION + name] = stacked.reindex(mission=missions)
    return means


def _with_missions_named(means: "xr.Dataset") -> "xr.Dataset":
    """Release 0.3.0 wrote only `mission_name`, and some programs drop or recode text."""
    for name in ("mission_name", "mission"):
        if name in means.variables and means[name].dtype.kind in "OSU":
            return means.assign_coords(mission=(means[name].dims, means[name].values.astype(str)))
    if "mission" in means.dims:
        return means.assign_coords(mission=[f"mission {number + 1}" for number in range(means.sizes["mission"])])
    return means


def _on_our_axes(means: "xr.Dataset") -> "xr.Dataset":
    """Each of our variables on (mission, time, lat, level), or on those of them that it should and can have."""
    coordinate = coordinate_of(means)
    axes = {
        name: dimensions
        for name, (dimensions, _) in Arrangement(coordinate=coordinate or "altitude").variables().items()
    }
    every_axis = ("mission", "time", "lat", coordinate, "impact_altitude")
    single = {name: means[name].values[None] for name in every_axis if name in means.variables and not means[name].ndim}
    means = means.drop_vars(single).assign_coords(single)
    for name in map(str, list(means.data_vars)):
        if name.removeprefix(OF_MISSION) not in axes:
            continue
        wanted = ["mission"] * name.startswith(OF_MISSION) + ["time", *axes[name.removeprefix(OF_MISSION)]]
        values = means[name]
        if "lat" in values.dims and "lat" not in wanted:
            values = values.max("lat", keep_attrs=True)
        values = values.expand_dims([axis for axis in wanted if axis in single])
        means[name] = values.transpose(*wanted, ..., missing_dims="ignore")
    for axis in ("time", "lat"):
        if axis in single and f"{axis}_bounds" in means:
            means[f"{axis}_bounds"] = means[f"{axis}_bounds"].expand_dims(axis)
    return means


def restored(stored: "xr.Dataset") -> "xr.Dataset":
    """The default layout, from a file that was opened without decoding its times. What the file lacks stays absent.

    Time, latitude and height rise, so pressure falls. A time that joined files have twice is there twice.
    """
    if empty := [str(axis) for axis, length in stored.sizes.items() if not length]:
        raise InputError(f"nothing is left along {', '.join(empty)}")
    means = _with_dates(stored)
    if "lon" in means.dims:
        on_lon = {name: values for name, values in means.data_vars.items() if "lon" in values.dims}
        means = means.assign({name: values.mean("lon", keep_attrs=True) for name, values in on_lon.items()})
        means = means.drop_dims("lon", errors="ignore")
    means = _on_our_axes(_with_missions_named(_with_missions_stacked(means)))
    for axis in ("time", "lat", *COORDINATES, "impact_altitude"):
        if axis in means.indexes:
            means = means.sortby(axis, ascending=axis != PRESSURE)
    return means
