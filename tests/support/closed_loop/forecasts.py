"""Closed loops with a forecast. The truth is real, and the forecast is simulated from it.

No pair of a real forecast and its analysis is at hand. So the forecast is the true field three degrees further east,
with a cold bias that makes its angle 2 % too small at 60 km, as the paper found of ECMWF's.
"""

from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import baroclim_core as bc
from baroclim_core.builder.msis import ALTITUDES, LATITUDES, msis
from baroclim_core.builder.published.reanalysis_air import Column
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, STANDARD_GRAVITY
from baroclim_core.physics.gravity import geometric_altitude, geopotential_height
from baroclim_core.profiles.facts import unit_vectors
from tests.support.closed_loop.scoring import Air
from tests.support.made_fields import HECTOPASCALS

NOVEMBER = datetime(2018, 11, 15, 12, tzinfo=UTC)
SHIFT = 3.0  # degrees
_BIAS = (25, 35, 50, 70), (0, -1, -4, 0)  # km and K
_ANCHOR = 16.0  # km


def columns_as_air(columns):
    """Dry air in hydrostatic balance about 16 km. Above a column's top it keeps its difference from MSIS.

    That is not how the retrieval continues a field, and the angles come from another operator too.
    """
    times = [time.astype("datetime64[s]").item().replace(tzinfo=UTC) for time in columns.time]
    made = []
    for number, (lat, time) in enumerate(zip(columns.lat, times, strict=True)):
        air, row = columns.column(number), np.abs(LATITUDES - lat).argmin()
        usual = msis().temperature[time.month - 1, row]
        difference = air.temperature - np.interp(air.altitude, ALTITUDES, usual)
        anchor = np.abs(air.altitude - _ANCHOR).argmin()
        column = Column(
            lat=float(lat),
            temperature=usual + np.interp(ALTITUDES, air.altitude, difference),
            anchor_altitude=air.altitude[anchor],
            anchor_pressure=air.pressure[anchor],
            msis_refractivity=msis().refractivity[time.month - 1, row],
        )
        made.append(column)
    temperature = np.array([column.temperature for column in made])
    return Air(columns.lat, columns.lon, times, temperature, np.array([column.refractivity() for column in made]))


class Field(NamedTuple):
    """Dry air on pressure levels, from the ground up. The arrays lie on (level, lat, lon), in K and m2 s-2."""

    lat: np.ndarray
    lon: np.ndarray
    time: datetime
    pressure: np.ndarray  # Pa, on (level,)
    temperature: np.ndarray
    geopotential: np.ndarray

    @classmethod
    def from_file(cls, path, lat, lon):
        """On pressure levels that lie about 300 m apart, up to the file's top."""
        fields = bc.open_fields(path)
        (columns,) = fields.walk(lat, lon)
        top = np.nanmin(columns.air.pressure, axis=1).max()
        pressure = np.geomspace(50_000, top, round(np.log(50_000 / top) / 0.04))
        temperature, anchor = np.empty((len(pressure), len(columns))), np.empty(len(columns))
        for number in range(len(columns)):
            air = columns.column(number)
            temperature[:, number] = np.interp(-np.log(pressure), -np.log(air.pressure), air.temperature)
            anchor[number] = np.interp(-np.log(pressure[0]), -np.log(air.pressure), air.altitude)
        geopotential = 1000 * STANDARD_GRAVITY * geopotential_height(columns.lat, anchor) + thickness(
            pressure, temperature
        )
        time = fields.times[0].item().replace(tzinfo=UTC)
        shape = len(pressure), len(lat), len(lon)
        return cls(
            np.array(lat), np.array(lon), time, pressure, temperature.reshape(shape), geopotential.reshape(shape)
        )

    def biased(self):
        """In hydrostatic balance over the same lowest level."""
        altitude = geometric_altitude(self.lat[:, None], self.geopotential / (1000 * STANDARD_GRAVITY))
        change = np.interp(altitude, *_BIAS)
        lift = thickness(self.pressure, change)
        return self._replace(temperature=self.temperature + change, geopotential=self.geopotential + lift)

    def moved(self, degrees=SHIFT):
        """Each place gets the air that lies so far east of it."""
        return self._replace(lon=self.lon - degrees)

    def forecast(self):
        return self.moved().biased()

    def mirrored(self):
        """East and west change places."""
        return self._replace(temperature=self.temperature[..., ::-1], geopotential=self.geopotential[..., ::-1])

    def cut_at_one_hectopascal(self):
        """On the levels that the Climate Data Store gives."""
        wanted = 100 * HECTOPASCALS[self.pressure[0] >= 100 * HECTOPASCALS]
        weights = np.array(
            [np.interp(-np.log(wanted), -np.log(self.pressure), unit) for unit in np.eye(len(self.pressure))]
        )
        temperature, geopotential = (np.tensordot(weights, values, (0, 0)) for values in self[-2:])
        return self._replace(pressure=wanted, temperature=temperature, geopotential=geopotential)

    def dataset(self):
        dimensions = ("time", "level", "latitude", "longitude")
        variables = {
            "t": (dimensions, self.temperature[None], {"units": "K"}),
            "z": (dimensions, self.geopotential[None], {"units": "m**2 s**-2"}),
            "q": (dimensions, np.zeros_like(self.temperature)[None], {"units": "kg kg**-1"}),
        }
        coordinates = {
            "time": [np.datetime64(self.time.replace(tzinfo=None), "ns")],
            "level": ("level", self.pressure, {"units": "Pa"}),
            "latitude": ("latitude", self.lat, {"units": "degrees_north"}),
            "longitude": ("longitude", self.lon, {"units": "degrees_east"}),
        }
        return xr.Dataset(variables, coordinates)

    def saved(self, path):
        self.dataset().to_netcdf(path)
        return path

    def opened(self, **options):
        return bc.open_fields(self.dataset(), **options)

    def air_at(self, lat, lon):
        return columns_as_air(self.opened().columns(lat, lon, self.time))


def thickness(pressure, temperature):
    """The geopotential above the lowest level, by the hypsometric equation."""
    return DRY_GAS_CONSTANT * cumulative_trapezoid(temperature, -np.log(pressure), axis=0, initial=0)


@cache
def _msis_on_pressure(month, pressures):
    temperature = msis().temperature[month - 1]
    minus_log, wanted = -np.log(msis().refractivity[month - 1] * temperature / 0.776), -np.log(pressures)
    on_levels = [np.interp(wanted, *column) for column in zip(minus_log, temperature, strict=True)]
    return np.transpose(on_levels), np.array([np.interp(wanted[0], one, ALTITUDES) for one in minus_log])


def zonal_air(month, lat, pressure):
    """MSIS's temperature on (level, lat), and the geopotential of the lowest level on (lat,)."""
    temperature, lowest = _msis_on_pressure(month, tuple(pressure))
    on_levels = np.array([np.interp(lat, LATITUDES, level) for level in temperature])
    return on_levels, 1000 * STANDARD_GRAVITY * np.interp(lat, LATITUDES, lowest)


def simulated_field(time=NOVEMBER, wave=8.0):
    """Needs no real data: MSIS's temperature with a planetary wave of so many K, global at 10 degrees, up to 80 km."""
    lat, lon, pressure = np.arange(-90, 91, 10.0), np.arange(0, 360, 10.0), np.geomspace(50_000, 1, 60)
    zonal, lowest = zonal_air(time.month, lat, pressure)
    height = 7 * np.log(1e5 / pressure)[:, None, None]
    shape = np.exp(-(((height - 45) / 25) ** 2)) * np.cos(np.radians(lon) + height / 10)
    temperature = zonal[:, :, None] + wave * shape * np.cos(np.radians(lat))[:, None]
    return Field(lat, lon, time, pressure, temperature, lowest[:, None] + thickness(pressure, temperature))


def regional_field(find):
    """ECMWF's 137 levels over Europe in November 2018, at the file's own points."""
    return Field.from_file(find("fields/forecast_ml.grib"), np.arange(31.5, 81.1, 1.5), np.arange(-30, 40.6, 1.5))


def regional_air(field, every=1):
    """At the field's points, but for those whose forecast would lie outside it."""
    lat, lon = np.meshgrid(field.lat, field.lon[field.lon <= field.lon[-1] - SHIFT], indexing="ij")
    return field.air_at(lat.ravel()[::every], lon.ravel()[::every])


def global_field(find):
    """ERA5 of 2 January 1959, a calm day of the northern winter. It ends at 1 hPa."""
    return Field.from_file(find("fields/era5_tl31_19590102T00.nc"), np.arange(-85, 86, 5.0), np.arange(0, 360, 5.625))


def global_air(field, count, seed=0):
    """At places that are spread evenly over the globe."""
    random = np.random.default_rng(seed)
    lat = np.degrees(np.arcsin(random.uniform(-0.99, 0.99, count)))
    return field.air_at(lat, random.uniform(0, 360, count))


def smoothed_field(air, width=6.0):
    """What a coarse model might make of scattered real columns: their Gaussian mean over `width` degrees.

    It lacks their gravity waves and tides, and reaches 80 km. One time stands for their whole day.
    """
    places = np.zeros((36, 72), [("lat", float), ("lon", float)])
    lat, lon = np.arange(-87.5, 90, 5), np.arange(0, 360, 5.0)
    places["lat"], places["lon"] = lat[:, None], lon
    nearness = unit_vectors(places.ravel()) @ unit_vectors({"lat": air.lat, "lon": air.lon}).T
    weights = np.exp((nearness - nearness.max(axis=1, keepdims=True)) / np.radians(width) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)

    pressure = np.geomspace(25_000, 1, 80)
    minus_log = -np.log(air.refractivity * air.temperature / 0.776)
    columns = list(zip(minus_log, air.temperature, strict=True))
    temperature = np.array([np.interp(-np.log(pressure), *column) for column in columns]).T @ weights.T
    lowest = np.array([np.interp(-np.log(pressure[0]), one, ALTITUDES) for one in minus_log])
    geopotential = 1000 * STANDARD_GRAVITY * (weights @ geopotential_height(air.lat, lowest))
    geopotential = geopotential + thickness(pressure, temperature)
    shape, noon = (len(pressure), len(lat), len(lon)), air.time[len(air.time) // 2]
    return Field(lat, lon, noon, pressure, temperature.reshape(shape), geopotential.reshape(shape))
