"""The CF netCDF file of monthly means. docs/means-file.md describes its variables."""

import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.errors import InputError
from baroclim_core.files.netcdf_output import add_variable, new_netcdf
from baroclim_core.levels import PRESSURE
from baroclim_core.means.monthly.arrangement import LONLAT, ZONAL, Arrangement
from baroclim_core.means.monthly.contents import in_words
from baroclim_core.means.monthly.month import CORRECTED, MERGED, SAMPLING_ERROR
from baroclim_core.means.monthly.months import MonthlyMeans
from baroclim_core.means.monthly.restoring import OF_MISSION, restored
from baroclim_core.means.monthly.variables import Variables
from baroclim_core.quantities import axis_attributes, cf_attributes, model_labels
from baroclim_core.version import __version__

if TYPE_CHECKING:
    import xarray as xr

MEANS_FORMAT_VERSION = 2
_VERSION_OF_DEFAULT = 1  # a reader of that version knows no other layout and no other levels
_KIND = "monthly means"
_CHUNK_CACHE = 2**16  # bytes; each chunk is written once, so a cache would only make memory grow with the months
_MISSING_FOR_NCO = 1e20  # it would average a NaN in
_ON_LAYOUT = {
    ZONAL: (
        "This layout is for xarray. cdo misreads it without an error: sellonlatbox fills any box with the values of "
        "the southernmost band, and every mission_ variable is dropped. For cdo and NCO, run baroclim means with "
        "--layout lonlat."
    ),
    LONLAT: (
        "These are zonal means: the one longitude stands for all. A variable that starts with a mission's name rests "
        "on that mission's profiles alone. Before joining files that differ in their missions, select the same "
        "variables from each."
    ),
}
_INTERPOLATED = "The means and their uncertainties are interpolated from altitudes 200 m apart, without smoothing."
_ON_LEVELS = {
    "altitude": _INTERPOLATED,
    "geopotential_height": f"{_INTERPOLATED} Each level's altitude follows from normal gravity at the band's centre.",
    PRESSURE: (
        f"{_INTERPOLATED} They are means on surfaces of dry pressure: the rise and fall of those surfaces is allowed "
        "for to second order, from the standard deviations of temperature, pressure and refractivity. Uncertainties "
        "include that of the surface's height. Counts and responses are those at its mean altitude. Dry pressure "
        "exceeds the true pressure where the air is moist."
    ),
}


def summary_of(means: MonthlyMeans) -> str:
    months = [str(one.month) for one in means.months]
    opening = in_words(months, 180 / means.bands.number, means.provenance["profiles"]["kept"], means.simulated)
    return f"{opening} (missions: {', '.join(means.missions)})."


def _attributes(means: MonthlyMeans, arrangement: Arrangement) -> dict[str, Any]:
    provenance = means.provenance
    optional = {"kappa": provenance["kappa"], "acknowledgement": means.model.provenance.get("acknowledgement")}
    if "reference" in provenance:
        optional["reference"] = json.dumps(provenance["reference"])
    comments = [_ON_LAYOUT[arrangement.layout]]
    if arrangement.levels is not None:
        comments.append(_ON_LEVELS[arrangement.coordinate])
    return {
        "Conventions": "CF-1.11",
        "title": "Monthly zonal means from GNSS radio occultation",
        "summary": summary_of(means).encode(),  # as characters, which a copy in the classic format can hold
        "comment": " ".join(comments),
        "source": "simulation" if means.simulated else "radio-occultation",
        "history": f"made by baroclim {__version__}",
        "software": f"baroclim {__version__}",
        "baroclim_file": _KIND,
        "format_version": np.int32(_VERSION_OF_DEFAULT if arrangement.is_default else MEANS_FORMAT_VERSION),
        "band_width": 180 / means.bands.number,
        **model_labels(means.model.identity),
        **{name: json.dumps(provenance[name]) for name in ("sources", "profiles", "files_passed_over")},
        **{name: value for name, value in optional.items() if value is not None},
    }


def _add_coordinates(dataset: Any, means: MonthlyMeans, arrangement: Arrangement) -> None:
    months = np.array([[one.month, one.month + 1] for one in means.months]).astype("datetime64[D]").astype(float)
    time = {"standard_name": "time", "long_name": "middle of the month", "axis": "T", "bounds": "time_bounds"}
    time |= {"units": "days since 1970-01-01 00:00:00", "calendar": "standard", "units_metadata": "leap_seconds: none"}
    dataset.createDimension("time", None if arrangement.layout == LONLAT else len(months))
    add_variable(dataset, "time", ("time",), months.mean(axis=1), time)
    add_variable(dataset, "lat", ("lat",), means.bands.centres, cf_attributes("lat") | {"bounds": "lat_bounds"})
    dataset.createDimension("bounds", 2)
    for name, values in (("time", months), ("lat", np.column_stack([means.bands.edges[:-1], means.bands.edges[1:]]))):
        dataset.createVariable(f"{name}_bounds", "f8", (name, "bounds"))[...] = values
    for name, levels in arrangement.axes().items():
        add_variable(dataset, name, (name,), levels, axis_attributes(name))


def _holds_integers(name: str, attributes: dict[str, Any]) -> bool:
    """Counts and flags, which are 0 where the others are missing."""
    return name.endswith("count") or "flag_masks" in attributes


def _new_variable(
    dataset: Any, name: str, dimensions: tuple[str, ...], attributes: dict[str, str], missing: float
) -> Any:
    is_integer = _holds_integers(name, attributes)
    is_field = "lat" in dimensions
    chunk = [1 if one in ("mission", "time") else len(dataset.dimensions[one]) for one in dimensions]
    variable = dataset.createVariable(
        name,
        "i4" if is_integer else "f4",
        dimensions,
        fill_value=None if is_integer else missing,
        **({"zlib": True, "complevel": 1, "chunksizes": chunk, "chunk_cache": _CHUNK_CACHE} if is_field else {}),
    )
    variable.setncatts(attributes)
    return variable


def _of_mission(attributes: dict[str, str], prefix: str, which: str) -> dict[str, str]:
    changed = {"long_name": f"{attributes['long_name']}, {which}"}
    if "ancillary_variables" in attributes:
        changed["ancillary_variables"] = " ".join(prefix + one for one in attributes["ancillary_variables"].split())
    return attributes | changed


class _ZonalLayout:
    """(time, lat, level), and the missions' own means with the dimension `mission` before those."""

    def __init__(self, dataset: Any, missions: list[str], variables: Variables) -> None:
        self._dataset = dataset
        self._missions = missions
        dataset.createDimension("mission", len(missions))
        for name in ("mission", "mission_name"):  # xarray selects by the first, and CF knows the second
            names = dataset.createVariable(name, str, ("mission",))
            names.long_name = "mission"
            names[:] = np.array(missions, object)
        for name, (dimensions, attributes) in variables.items():
            _new_variable(dataset, name, ("time", *dimensions), attributes, np.nan)
            own = _of_mission(attributes, OF_MISSION, "by mission") | {"coordinates": "mission_name"}
            _new_variable(dataset, OF_MISSION + name, ("mission", "time", *dimensions), own, np.nan)

    def store(self, name: str, mission: str, month: int, values: Array) -> None:
        if mission == MERGED:
            self._dataset[name][month] = values
        else:
            self._dataset[OF_MISSION + name][self._missions.index(mission), month] = values


class _LonLatLayout:
    """(time, level, lat, lon).

    cdo knows no fifth dimension, so each mission has variables of its own. Some of its operators refuse a file with two
    grids, so what is one number for a month is repeated in every band.
    """

    def __init__(self, dataset: Any, missions: list[str], variables: Variables) -> None:
        self._dataset = dataset
        # Without bounds, since cdo finds no area for a cell that goes around the Earth.
        add_variable(dataset, "lon", ("lon",), np.zeros(1), cf_attributes("lon") | {"axis": "X"})
        dataset["lat"].axis = "Y"
        for mission in (MERGED, *missions):
            for name, (dimensions, attributes) in variables.items():
                if "cell_methods" in attributes:
                    attributes = attributes | {"cell_methods": "time: lat: lon: mean"}
                if mission != MERGED:
                    attributes = _of_mission(attributes, f"{mission}_", f"of {mission}") | {"mission": mission}
                if not dimensions:
                    attributes = attributes | {"comment": "of the whole month, and repeated in every band"}
                axes = ("time", *dimensions[1:], "lat", "lon")
                _new_variable(dataset, self._name(name, mission), axes, attributes, _MISSING_FOR_NCO)

    @staticmethod
    def _name(name: str, mission: str) -> str:
        return name if mission == MERGED else f"{mission}_{name}"

    def store(self, name: str, mission: str, month: int, values: Array) -> None:
        known = np.where(np.isfinite(values), values, _MISSING_FOR_NCO) if values.dtype.kind == "f" else values
        self._dataset[self._name(name, mission)][month] = known.T[..., None] if known.ndim else known


def write_means(means: MonthlyMeans, path: str | os.PathLike[str], arrangement: Arrangement | None = None) -> None:
    """A month at a time. The file appears whole or not at all."""
    arrangement = arrangement or Arrangement()
    variables = arrangement.variables()
    if not means.has_sampling_error:
        variables = {name: one for name, one in variables.items() if not name.endswith((SAMPLING_ERROR, CORRECTED))}
    with new_netcdf(path, _attributes(means, arrangement)) as dataset:
        _add_coordinates(dataset, means, arrangement)
        layout = (_LonLatLayout if arrangement.layout == LONLAT else _ZonalLayout)(dataset, means.missions, variables)
        for row, month in enumerate(means.months):
            for mission in (MERGED, *means.missions):
                fields = arrangement.placed(month.fields(mission), means.bands.centres)
                for name, (_, attributes) in variables.items():
                    if name in fields or _holds_integers(name, attributes):
                        layout.store(name, mission, row, np.asarray(fields.get(name, 0)))


def is_means_file(path: str | os.PathLike[str]) -> bool:
    import netCDF4  # slow to import

    try:
        with netCDF4.Dataset(os.path.abspath(path)) as dataset:  # an absolute path is never taken for a URL
            return str(getattr(dataset, "baroclim_file", "")) == _KIND
    except (OSError, ValueError):
        return False


def load_means(path: str | os.PathLike[str]) -> "xr.Dataset":
    """The whole file in memory, as it is laid out."""
    import xarray as xr  # slow to import

    return xr.load_dataset(path, engine="netcdf4")


def open_means(path: str | os.PathLike[str]) -> "xr.Dataset":
    """What a file of monthly means holds, in any layout and after any program, in the form that `restored` gives."""
    import xarray as xr  # slow to import

    if not is_means_file(path):
        raise InputError(f"{os.fspath(path)} is no file of monthly means")
    try:
        stored = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
        version = int(stored.attrs.get("format_version", _VERSION_OF_DEFAULT))
        if version > MEANS_FORMAT_VERSION:
            raise InputError(f"it has format version {version}; upgrade to read it")
        return restored(stored)
    except InputError as error:
        raise InputError(f"cannot read monthly means from {os.fspath(path)}: {error}") from None
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read monthly means from {os.fspath(path)}: it is damaged ({error})") from None
