"""Simulated weather-model fields, as Datasets and as GRIB. Their air has a closed form."""

import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import xarray as xr

from baroclim_core.fields.ecmwf_levels import L137

NOON = np.datetime64("2018-11-15T12:00", "s")
HOUR = np.timedelta64(3600, "s")
HECTOPASCALS = np.array([1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10, 7, 5, 3, 2, 1.0])
COARSE_HALF_LEVELS = tuple(np.append(values[:-1:6], values[-1]) for values in L137)  # a and b of 23 layers
_GAS_CONSTANT = 287.0597


def wave(lat, lon, hours=0):
    """From -1 to 1, smooth over the poles and moving east."""
    return np.cos(np.radians(lat)) * np.cos(np.radians(lon - 2 * hours)) * 0.7 + 0.3 * np.sin(np.radians(lat))


def air(lat, lon, pressure, hours=0, warming=0):
    """Temperature, geopotential and specific humidity at pressures in Pa. The arguments broadcast.

    With s = ln(1000 hPa / p), T = 250 + 10 wave + 35 cos(0.9 s). The geopotential is the integral of R T ds.
    """
    s, mean = np.log(1e5 / pressure), 250 + warming + 10 * wave(lat, lon, hours)
    geopotential = _GAS_CONSTANT * (mean * s + 35 / 0.9 * np.sin(0.9 * s))
    return mean + 35 * np.cos(0.9 * s), geopotential, (3e-6 + 4e-3 * np.exp(-4 * s)) * np.ones_like(mean)


def surface_pressure(lat, lon):
    return 97_000 + 2000 * wave(lat, lon + 90)


def _axes(lat, lon, hours):
    lat = np.arange(-90, 91, 10.0) if lat is None else np.asarray(lat, float)
    lon = np.arange(0, 360, 10.0) if lon is None else np.asarray(lon, float)
    coordinates = {
        "time": (NOON + np.asarray(hours) * HOUR).astype("datetime64[ns]"),
        "latitude": ("latitude", lat, {"units": "degrees_north"}),
        "longitude": ("longitude", lon, {"units": "degrees_east"}),
    }
    return lat[:, None], lon, np.reshape(hours, (-1, 1, 1, 1)), coordinates


_DIMENSIONS = ("time", "level", "latitude", "longitude")


def on_pressure_levels(lat=None, lon=None, hours=(0,), hectopascals=HECTOPASCALS, warming=0):
    """Global at 10 degrees by default. `hours` count from NOON."""
    lat, lon, hours, coordinates = _axes(lat, lon, hours)
    t, z, q = air(lat, lon, 100 * np.reshape(hectopascals, (-1, 1, 1)), hours, warming)
    variables = {"t": (t, "K"), "z": (z, "m**2 s**-2"), "q": (q, "kg kg**-1")}
    return xr.Dataset(
        {name: (_DIMENSIONS, values, {"units": unit}) for name, (values, unit) in variables.items()},
        coordinates | {"level": ("level", hectopascals, {"units": "hPa"})},
    )


def on_model_levels(lat=None, lon=None, hours=(0,), half_levels=COARSE_HALF_LEVELS, warming=0):
    """The same air, with the coefficients as CDO names them."""
    lat, lon, hours, coordinates = _axes(lat, lon, hours)
    (a, b), ground = half_levels, surface_pressure(lat, lon)
    half = a[:, None, None] + b[:, None, None] * ground
    t, _, q = air(lat, lon, (half[1:] + half[:-1]) / 2, hours, warming)
    z = air(lat, lon, ground, hours[:, 0], warming)[1]
    surface = ("time", "latitude", "longitude")
    variables = {
        "t": (_DIMENSIONS, t, {"units": "K"}),
        "q": (_DIMENSIONS, q, {"units": "kg kg**-1"}),
        "z": (surface, z, {"units": "m**2 s**-2"}),
        "lnsp": (surface, np.broadcast_to(np.log(ground), z.shape)),
        "hyai": ("nhyi", a, {"units": "Pa"}),
        "hybi": ("nhyi", b),
    }
    return xr.Dataset(
        variables, coordinates | {"level": ("level", np.arange(1, len(a)), {"long_name": "hybrid level"})}
    )


def grid_keys(lat, lon):
    """ecCodes' keys for a regular grid with these axes, in their order."""
    return {
        "Ni": len(lon),
        "Nj": len(lat),
        "iScansNegatively": int(lon[1] < lon[0]),
        "jScansPositively": int(lat[1] > lat[0]),
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
        "longitudeOfFirstGridPointInDegrees": float(lon[0]),
        "longitudeOfLastGridPointInDegrees": float(lon[-1]),
        "iDirectionIncrementInDegrees": abs(float(lon[1] - lon[0])),
        "jDirectionIncrementInDegrees": abs(float(lat[1] - lat[0])),
    }


def grib_message(values, keys, time=NOON, lead=0, sample="regular_ll_pl_grib2", bits=24):
    """One message that is valid at `time`, from a forecast that began `lead` hours earlier."""
    import eccodes

    start = time.astype("datetime64[s]").item() - timedelta(hours=lead)
    keys = {"dataDate": int(f"{start:%Y%m%d}"), "dataTime": int(f"{start:%H%M}"), "step": lead} | keys
    handle = eccodes.codes_grib_new_from_samples(sample)
    try:
        for key, value in (keys | {"bitsPerValue": bits}).items():
            (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)
        eccodes.codes_set_values(handle, np.ravel(values).astype(float))
        return eccodes.codes_get_message(handle)
    finally:
        eccodes.codes_release(handle)


def grib_messages(dataset, edition=2, lead=0, **more_keys):
    """Of a Dataset from above, labelled as ECMWF labels them."""
    keys = grid_keys(dataset.latitude.values, dataset.longitude.values) | {"typeOfLevel": "isobaricInhPa"}
    if "hyai" in dataset:
        keys |= {"typeOfLevel": "hybrid", "PVPresent": 1, "pv": np.concatenate([dataset.hyai, dataset.hybi])}
    messages = []
    for name, variable in dataset.drop_vars(["hyai", "hybi"], errors="ignore").items():
        on_levels = variable if "level" in variable.dims else variable.expand_dims(level=[1])
        for time, planes in zip(dataset.time.values, on_levels.transpose(*_DIMENSIONS).values, strict=True):
            for level, plane in zip(on_levels.level.values, planes, strict=True):
                own = keys | {"level": int(level), "shortName": name} | more_keys
                messages.append(grib_message(plane, own, time, lead, f"regular_ll_pl_grib{edition}"))
    return messages


def netcdf_bytes(dataset, format="NETCDF4", **options):
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(Path(folder, "field.nc"), format=format, engine="netcdf4", **options)
        return Path(folder, "field.nc").read_bytes()


def field_samples():
    """A small file for each reader, and each kind of level."""
    lat, lon = [40, 50, 60], [0, 10, 20, 30]
    pressure, model = on_pressure_levels(lat, lon), on_model_levels(lat, lon)
    return {
        "GRIB 1 on pressure levels": b"".join(grib_messages(pressure, 1)),
        "GRIB 2 on model levels": b"".join(grib_messages(model)),
        "classic netCDF on model levels": netcdf_bytes(model, "NETCDF3_64BIT"),
        "netCDF-4 on pressure levels": netcdf_bytes(pressure, encoding={"t": {"zlib": True}}),
    }
