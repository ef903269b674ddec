"""Real weather that no model was built from: a day of Aura MLS temperatures, and a slice through a sudden warming.

MLS smooths over several kilometres and has 0.6 to 3 K of noise of its own, which counts as weather here.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import h5py
import netCDF4
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from baroclim_core.arrays import Floats
from baroclim_core.builder.msis import ALTITUDES, LATITUDES, msis
from baroclim_core.builder.published.reanalysis_air import Column
from baroclim_core.builder.published.reanalysis_files import ZonalMeans
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, STANDARD_GRAVITY
from baroclim_core.physics.gravity import geometric_altitude
from tests.support.closed_loop.scoring import Air

_MLS_EPOCH = datetime(1993, 1, 1, tzinfo=UTC)
_USEFUL_PRESSURES = (0.099, 26200.0)  # Pa: 0.001 to 261 hPa
_LOWEST_QUALITY, _HIGHEST_CONVERGENCE = 0.65, 1.2  # the producer's screening for version 3.3
_ANCHOR_PRESSURE = 10000.0  # Pa
_WARMING_TIME = datetime(2013, 1, 5, tzinfo=UTC)
_WARMING_PRESSURES = _ANCHOR_PRESSURE * 10 ** (np.arange(10, -89, -1) / 24)  # Pa: 261 to 0.02 hPa


class Soundings(NamedTuple):
    lat: Floats
    lon: Floats
    time: list[datetime]
    pressure: Floats  # Pa, falling
    temperature: Floats  # K, on (sounding, pressure)


def read_mls(path: Path) -> Soundings:
    """The soundings of an L2GP temperature file that pass the usual screening."""
    with h5py.File(path) as file:
        swath = file["HDFEOS/SWATHS/Temperature"]
        data, place = swath["Data Fields"], swath["Geolocation Fields"]
        good = data["Status"][:] % 2 == 0
        good &= (data["Quality"][:] > _LOWEST_QUALITY) & (data["Convergence"][:] < _HIGHEST_CONVERGENCE)
        pressure = 100 * place["Pressure"][:].astype(float)
        useful = (pressure > _USEFUL_PRESSURES[0]) & (pressure < _USEFUL_PRESSURES[1])
        return Soundings(
            lat=place["Latitude"][:][good].astype(float),
            lon=place["Longitude"][:][good].astype(float),
            time=[_MLS_EPOCH + timedelta(seconds=round(seconds)) for seconds in place["Time"][:][good]],
            pressure=pressure[useful],
            temperature=data["L2gpValue"][:][good][:, useful].astype(float),
        )


def read_warming(path: Path) -> Soundings:
    """The columns of ECMWF's model along 135 degrees east on 5 January 2013, from ecRad's test file."""
    with netCDF4.Dataset(path) as file:
        lat, lon, pressure, temperature = (
            np.asarray(file[name][:], float) for name in ("lat", "lon", "pressure_hl", "temperature_hl")
        )
    columns = zip(np.log(pressure[:, 1:]), temperature[:, 1:], strict=True)  # the first level has no pressure
    on_levels = np.array([np.interp(np.log(_WARMING_PRESSURES), *column) for column in columns])
    return Soundings(lat, lon, [_WARMING_TIME] * len(lat), _WARMING_PRESSURES, on_levels)


def _anchor_height(means: ZonalMeans, lat: Floats, time: datetime) -> Floats:
    """The reanalysis' zonal-mean geopotential height of 100 hPa in that month, in km."""
    (step,) = np.flatnonzero((means.year == time.year) & (means.month == time.month))
    level = np.abs(means.pressure - _ANCHOR_PRESSURE).argmin()
    return np.interp(lat, means.lat, means.geopotential_height[step, :, level])


def _column(lat: float, month: int, pressure: Floats, temperature: Floats, anchor_height: float) -> Column:
    """One sounding on ALTITUDES. Beyond its ends the temperature keeps its difference from MSIS.

    The hypsometric equation gives the heights: Z = Z_anchor - (R / g0) * integral of T d ln p.
    """
    thickness = cumulative_trapezoid(temperature, -np.log(pressure), initial=0) * DRY_GAS_CONSTANT / STANDARD_GRAVITY
    anchor = np.abs(pressure - _ANCHOR_PRESSURE).argmin()
    altitude = geometric_altitude(lat, anchor_height + (thickness - thickness[anchor]) / 1000)
    row = np.abs(LATITUDES - lat).argmin()
    reference = msis().temperature[month - 1, row]
    difference = PchipInterpolator(altitude, temperature - np.interp(altitude, ALTITUDES, reference))
    return Column(
        lat=lat,
        temperature=reference + difference(ALTITUDES.clip(altitude[0], altitude[-1])),
        anchor_altitude=altitude[anchor],
        anchor_pressure=pressure[anchor],
        msis_refractivity=msis().refractivity[month - 1, row],
    )


def air_of(soundings: Soundings, means: ZonalMeans, every: int = 1) -> Air:
    """Every nth sounding. The anchor is a zonal mean, so the weather below 100 hPa is lost."""
    lat, time = soundings.lat[::every], soundings.time[::every]
    noon = soundings.time[len(soundings.time) // 2]
    columns = [
        _column(float(place), noon.month, soundings.pressure, temperature, float(height))
        for place, temperature, height in zip(
            lat, soundings.temperature[::every], _anchor_height(means, lat, noon), strict=True
        )
    ]
    temperature = np.array([column.temperature for column in columns])
    refractivity = np.array([column.refractivity() for column in columns])
    return Air(lat, soundings.lon[::every], time, temperature, refractivity)
