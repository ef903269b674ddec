"""A simulated January of moving waves, sampled lopsidedly, and a weather model's imperfect fields of it.

The profiles and the true means come from the waves' formulas. Only the fields lie on a grid.
"""

from datetime import UTC

import numpy as np
import xarray as xr

from baroclim_core.fields.columns import Columns
from baroclim_core.physics.constants import STANDARD_GRAVITY
from baroclim_core.physics.gravity import geometric_altitude
from baroclim_core.physics.moist_air import Air
from baroclim_core.simulation.travelling_waves import travelling_waves
from tests.support.closed_loop.forecasts import Field, columns_as_air, thickness, zonal_air

START, DAYS = np.datetime64("2009-01-01T00:00:00"), 31
_PRESSURE = np.geomspace(50_000, 1, 50)
_HEIGHT = 7 * np.log(1e5 / _PRESSURE)  # km


def _time(days):
    return START + (np.asarray(days) * 86400).astype("timedelta64[s]")


def _air(seed, lat, lon, days, strength=1.0):
    """Temperature and geopotential on (level, place)."""
    temperature, lowest = zonal_air(1, lat, _PRESSURE)
    temperature = temperature + strength * travelling_waves(seed, days, lat, lon, 0 * lat, _HEIGHT).T
    return temperature, lowest + thickness(_PRESSURE, temperature)


def _altitude(lat, geopotential):
    return geometric_altitude(lat, geopotential / (1000 * STANDARD_GRAVITY))


def sampled_air(seed, count, south=-90, north=90, lopsided=True):
    """Lopsided profiles crowd about one longitude and into the first ten days."""
    random = np.random.default_rng(seed)
    lat = np.degrees(np.arcsin(random.uniform(*np.sin(np.radians([south, north])), count)))
    lon = np.degrees(random.vonmises(0.7, 1.5 if lopsided else 0, count)) % 360
    days = np.sort(DAYS * random.beta(1, 2.5 if lopsided else 1, count))
    temperature, geopotential = _air(seed, lat, lon, days)
    pressure = np.tile(_PRESSURE, (count, 1))
    air = Air(_altitude(lat, geopotential).T, pressure, temperature.T, 0 * pressure)
    unnamed = [""] * count
    columns = Columns(
        lat=lat,
        lon=lon,
        time=_time(days),
        air=air,
        reasons=[None] * count,
        sources=unnamed,
        origins=unnamed,
        shortest_lead=np.zeros(count),
    )
    return columns_as_air(columns)


def true_means(seed, edges, altitudes):
    """Temperature on (band, altitude), over each band's area and the month."""
    means = []
    for south, north in zip(*np.sin(np.radians([edges[:-1], edges[1:]])), strict=True):
        sines = south + (np.arange(6) + 0.5) / 6 * (north - south)
        axes = np.degrees(np.arcsin(sines)), np.arange(0, 360, 45.0), (np.arange(93) + 0.5) * DAYS / 93
        lat, lon, days = (values.ravel() for values in np.meshgrid(*axes))
        temperature, geopotential = _air(seed, lat, lon, days)
        columns = zip(_altitude(lat, geopotential).T, temperature.T, strict=True)
        means.append(np.mean([np.interp(altitudes, *column) for column in columns], axis=0))
    return np.array(means)


def model_fields(seed, south=-90, north=90, step=5.0, hours=6, days=DAYS):
    """A Dataset whose waves are a tenth too weak and lie three degrees too far west, with the forecasts' cold bias."""
    lat, lon = np.arange(south, north + 0.1, step), np.arange(0, 360, 15.0)
    lats, lons = (values.ravel() for values in np.meshgrid(lat, lon, indexing="ij"))
    shape, times = (len(_PRESSURE), len(lat), len(lon)), []
    for day in np.arange(0, days, hours / 24):
        temperature, geopotential = _air(seed, lats, lons, np.full(len(lats), day), strength=0.9)
        time = _time(day).item().replace(tzinfo=UTC)
        field = Field(lat, lon, time, _PRESSURE, temperature.reshape(shape), geopotential.reshape(shape))
        times.append(field.forecast().dataset().astype("f4"))
    return xr.concat(times, "time")
