"""The CF netCDF file of monthly means. docs/means.md describes its variables."""

import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.errors import InputError
from baroclim_core.files.netcdf_output import add_variable, new_netcdf
from baroclim_core.means.monthly.dry_air import HEIGHTS
from baroclim_core.means.monthly.months import MonthlyMeans
from baroclim_core.means.monthly.variables import variables
from baroclim_core.quantities import cf_attributes, model_labels
from baroclim_core.version import __version__
from baroclim_core.wording import counted

if TYPE_CHECKING:
    import xarray as xr

MEANS_FORMAT_VERSION = 1
_KIND = "monthly means"
_OF_MISSION = "mission_"
_CHUNK_CACHE = 2**16  # bytes; each chunk is written once, so a cache would only make memory grow with the months


def _of_mission(attributes: dict[str, str]) -> dict[str, str]:
    changed = {"long_name": f"{attributes['long_name']}, by mission", "coordinates": "mission_name"}
    if "ancillary_variables" in attributes:
        changed["ancillary_variables"] = " ".join(
            _OF_MISSION + one for one in attributes["ancillary_variables"].split()
        )
    return attributes | changed


def summary_of(means: MonthlyMeans) -> str:
    first, last = means.months[0].month, means.months[-1].month
    profiles = counted(means.provenance["profiles"]["kept"], f"{'simulated ' * means.simulated}profile")
    span = f"{first} to {last}" if last > first else str(first)
    return (
        f"Zonal means of {counted(len(means.months), 'month')}, {span}, in bands of {180 / means.bands.number:g}°, "
        f"from {profiles} (missions: {', '.join(means.missions)})."
    )


def _attributes(means: MonthlyMeans) -> dict[str, Any]:
    provenance = means.provenance
    optional = {"kappa": provenance["kappa"], "acknowledgement": means.model.provenance.get("acknowledgement")}
    return {
        "title": "Monthly zonal means from GNSS radio occultation",
        "summary": summary_of(means),
        "source": "simulation" if means.simulated else "radio-occultation",
        "history": f"made by baroclim {__version__}",
        "software": f"baroclim {__version__}",
        "baroclim_file": _KIND,
        "format_version": np.int32(MEANS_FORMAT_VERSION),
        "band_width": 180 / means.bands.number,
        **model_labels(means.model.identity),
        **{name: json.dumps(provenance[name]) for name in ("sources", "profiles", "files_passed_over")},
        **{name: value for name, value in optional.items() if value is not None},
    }


def _add_coordinates(dataset: Any, means: MonthlyMeans) -> None:
    months = np.array([[one.month, one.month + 1] for one in means.months]).astype("datetime64[D]").astype(float)
    time = {"standard_name": "time", "long_name": "middle of the month", "axis": "T", "bounds": "time_bounds"}
    time |= {"units": "days since 1970-01-01 00:00:00", "calendar": "standard", "units_metadata": "leap_seconds: none"}
    add_variable(dataset, "time", ("time",), months.mean(axis=1), time)
    add_variable(dataset, "lat", ("lat",), means.bands.centres, cf_attributes("lat") | {"bounds": "lat_bounds"})
    dataset.createDimension("bounds", 2)
    for name, values in (("time", months), ("lat", np.column_stack([means.bands.edges[:-1], means.bands.edges[1:]]))):
        dataset.createVariable(f"{name}_bounds", "f8", (name, "bounds"))[...] = values
    for name in ("altitude", "impact_altitude"):
        add_variable(dataset, name, (name,), HEIGHTS, cf_attributes(name) | {"positive": "up", "axis": "Z"})
    dataset.createDimension("mission", len(means.missions))
    names = dataset.createVariable("mission_name", str, ("mission",))
    names.long_name = "mission"
    names[:] = np.array(means.missions, object)


def _new_variable(dataset: Any, name: str, dimensions: tuple[str, ...], attributes: dict[str, str]) -> Any:
    is_count, is_field = name.endswith("count"), "lat" in dimensions
    chunk = [1 if one in ("mission", "time") else len(dataset.dimensions[one]) for one in dimensions]
    variable = dataset.createVariable(
        name,
        "i4" if is_count else "f4",
        dimensions,
        fill_value=None if is_count else np.nan,
        **({"zlib": True, "complevel": 1, "chunksizes": chunk, "chunk_cache": _CHUNK_CACHE} if is_field else {}),
    )
    variable.setncatts(attributes)
    return variable


def write_means(means: MonthlyMeans, path: str | os.PathLike[str]) -> None:
    """A month at a time. The file appears whole or not at all."""
    with new_netcdf(path, {"Conventions": "CF-1.11"} | _attributes(means)) as dataset:
        _add_coordinates(dataset, means)
        merged, by_mission = {}, {}
        for name, (dimensions, attributes) in variables().items():
            merged[name] = _new_variable(dataset, name, ("time", *dimensions), attributes)
            of_mission = _OF_MISSION + name, ("mission", "time", *dimensions), _of_mission(attributes)
            by_mission[name] = _new_variable(dataset, *of_mission)
        for row, month in enumerate(means.months):
            for name, values in month.fields().items():
                merged[name][row] = values
            for column, mission in enumerate(means.missions):
                fields = month.fields(mission)
                for name, variable in by_mission.items():
                    if name in fields or name.endswith("count"):
                        variable[column, row] = fields.get(name, 0)


def is_means_file(path: str | os.PathLike[str]) -> bool:
    import netCDF4  # slow to import

    try:
        with netCDF4.Dataset(os.path.abspath(path)) as dataset:  # an absolute path is never taken for a URL
            return str(getattr(dataset, "baroclim_file", "")) == _KIND
    except (OSError, ValueError):
        return False


def open_means(path: str | os.PathLike[str]) -> "xr.Dataset":
    """The whole file in memory, with the missions' names as the index of `mission`."""
    import xarray as xr  # slow to import

    if not is_means_file(path):
        raise InputError(f"{os.fspath(path)} is no file of monthly means")
    means = xr.load_dataset(path, engine="netcdf4")
    if means.attrs["format_version"] > MEANS_FORMAT_VERSION:
        raise InputError(f"{os.fspath(path)} has format version {means.attrs['format_version']}; upgrade to read it")
    return means.assign_coords(mission=means["mission_name"].values)
