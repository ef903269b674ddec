"""Read monthly zonal means of temperature and geopotential from a CF netCDF file."""

import hashlib
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import BuildError, shown
from baroclim_core.physics.constants import STANDARD_GRAVITY
from baroclim_core.sources.period import Period

# For each field: its CF standard names, the names it usually has, and the factor from each unit to ours.
_PER_GEOPOTENTIAL = 1e-3 / STANDARD_GRAVITY
_FIELDS: dict[str, tuple[str, str, dict[str, float]]] = {
    "temperature": ("air_temperature", "ta t temp temperature air", {"k": 1, "kelvin": 1, "degk": 1, "degc": 1}),
    "geopotential": (
        "geopotential_height geopotential",
        "zg z hgt gh h geopotential geopotential_height",
        {"m": 1e-3, "gpm": 1e-3, "km": 1, "m2s-2": _PER_GEOPOTENTIAL, "m2/s2": _PER_GEOPOTENTIAL},
    ),
    "pressure": (
        "air_pressure",
        "plev pressure_level level lev pressure isobaricinhpa",
        {"pa": 1, "hpa": 100, "mb": 100, "mbar": 100, "millibar": 100, "millibars": 100},
    ),
    "latitude": ("latitude", "lat latitude", {}),
    "time": ("time", "time valid_time month", {}),
}
_CREDITS = ("title", "source", "references", "acknowledgement")


@dataclass(frozen=True)
class ZonalMeans:
    year: Integers
    month: Integers
    lat: Floats  # rising
    pressure: Floats  # Pa, falling
    temperature: Floats  # K, on (time, lat, pressure)
    geopotential_height: Floats  # km, on the same axes
    credits: dict[str, str]


def _find(dataset: xr.Dataset, field: str) -> xr.DataArray:
    standard_names, names, _ = _FIELDS[field]
    by_standard_name = [n for n in dataset.variables if dataset[n].attrs.get("standard_name") in standard_names.split()]
    by_name = [name for name in dataset.variables if str(name).lower() in names.split()]
    for name in by_standard_name + by_name:
        if dataset[name].ndim or field == "time":
            return dataset[name]
    raise BuildError(f"no {field}: no variable has the standard_name {standard_names.replace(' ', ' or ')}")


def _in_our_unit(variable: xr.DataArray, field: str) -> xr.DataArray:
    label, factors = variable.attrs.get("units", ""), _FIELDS[field][2]
    unit = "".join(letter for letter in str(label).lower() if letter not in " *^._")
    if unit not in factors:
        raise BuildError(f"the unit of {variable.name} is {shown(label)}; known units are {', '.join(factors)}")
    return variable.astype(float) * factors[unit] + (273.15 if unit == "degc" else 0)


def _years_and_months(time: xr.DataArray) -> tuple[Integers, Integers]:
    if time.dtype.kind in "MO":
        return time.dt.year.values, time.dt.month.values
    if not np.isin(time.values, np.arange(1, 13)).all():
        raise BuildError(f"{time.name} holds neither CF times nor months from 1 to 12")
    return np.zeros(time.size, int), time.values.astype(int)


def _extract(dataset: xr.Dataset, period: Period, credits: dict[str, str]) -> ZonalMeans:
    time, lat, pressure = (_find(dataset, field) for field in ("time", "latitude", "pressure"))
    if time.ndim != 1:
        raise BuildError("the file holds one time only; all 12 months are needed")
    year, month = _years_and_months(time)
    wanted = np.flatnonzero([period.holds(*moment) for moment in zip(year, month, strict=True)])
    if not len(wanted):
        raise BuildError(f"none of the file's times is in the period {period}")
    levels = _in_our_unit(pressure, "pressure").values
    by_lat, by_level = np.argsort(lat.values), np.argsort(-levels)

    def zonal_mean(field: str) -> Floats:
        variable, axes = _find(dataset, field), (lat.dims[0], pressure.dims[0])
        if not {time.dims[0], *axes} <= set(variable.dims):
            raise BuildError(f"{variable.name} does not have the dimensions time, latitude and pressure")
        steps = (_in_our_unit(variable.isel({time.dims[0]: step}), field) for step in wanted)
        means = [step.mean([name for name in step.dims if name not in axes]).transpose(*axes).values for step in steps]
        return np.array(means)[:, by_lat][:, :, by_level]

    temperature, height = zonal_mean("temperature"), zonal_mean("geopotential")
    if not 120 < np.nanmin(temperature) <= np.nanmax(temperature) < 380:
        raise BuildError("the temperatures are not between 120 and 380 K; check their unit and fill value")
    credits |= {name: str(dataset.attrs[name]) for name in _CREDITS if name in dataset.attrs}
    latitudes = lat.values[by_lat].astype(float)
    return ZonalMeans(year[wanted], month[wanted], latitudes, levels[by_level], temperature, height, credits)


def read_zonal_means(path: Path, period: Period) -> ZonalMeans:
    """Further dimensions, such as longitude, are averaged over."""
    try:
        with path.open("rb") as stream:
            credits = {"file": path.name, "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
        with xr.open_dataset(path, engine="netcdf4") as dataset, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mean of empty slice|All-NaN")  # levels below the ground
            return _extract(dataset, period, credits)
    except (BuildError, OSError, ValueError, RuntimeError) as error:
        raise BuildError(f"cannot read zonal means from {path}: {error}") from None
