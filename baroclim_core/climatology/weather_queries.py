"""How a model's weather enters the answers about its climatology.

With a time, the weather counts until it has faded; without `lon` it is then the zonal mean. A month means any year's,
so it gets the plain climatology, unless `lon` asks for the weather and the month is the weather's own.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.arguments import date_label, impact_altitudes, months, times
from baroclim_core.climatology.table import Table
from baroclim_core.climatology.weather import Weather
from baroclim_core.errors import ParameterError
from baroclim_core.limits import Limits

LOWEST_FACTOR = 0.2  # of the climatology; it keeps the angle positive


def _counted(weather: Weather, lon: object, month: Any, time: Any) -> tuple[Floats, Floats | None]:
    """Whether the weather counts at all, as 0 or 1, and the seconds since 1970. Both have the date's shape."""
    if time is None:
        return np.asarray((months(month) == weather.middle.month) & (lon is not None), float), None
    seconds = np.asarray((times(time) - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
    return np.ones(seconds.shape), seconds


def weather_factor(weather: Weather, lat: Floats, lon: Floats | None, height: Floats, month: Any, time: Any) -> Floats:
    """The factor on the climatology's angle, for checked arrays that broadcast with the date."""
    counts, seconds = _counted(weather, lon, month, time)
    places = np.broadcast_shapes(lat.shape, () if lon is None else lon.shape, counts.shape)
    shape = np.broadcast_shapes(places, height.shape)
    if not counts.any():
        return np.ones(shape)
    if not places:
        one_lon, one_time = (None if value is None else float(value) for value in (lon, seconds))
        departure = weather.column(float(lat), one_lon, one_time, height)
    else:
        lats, heights = (np.broadcast_to(values, shape).ravel() for values in (lat, height))
        lons, moments = (
            None if values is None else np.broadcast_to(values, shape).ravel() for values in (lon, seconds)
        )
        departure = weather.scattered(lats, lons, moments, heights).reshape(shape)
    return np.maximum(1 + counts * departure, LOWEST_FACTOR)


def factor_by_height(
    weather: Weather | None, lat: float, lon: float | None, month: Any, time: Any
) -> Callable[[Floats], Floats] | None:
    """`weather_factor` at one place and date."""
    lons = None if lon is None else np.array(lon)
    return partial(weather_factor, weather, np.array(lat), lons, month=month, time=time) if weather else None


def weather_weight(weather: Weather, lat: Any, lon: Any, month: Any, time: Any) -> Any:
    """How much the weather counts, from 0 to 1: the fade squared times the share of variance that the field explains.

    The checked arguments broadcast, and single values give a float.
    """
    counts, seconds = _counted(weather, lon, month, time)
    fade = 1.0 if seconds is None else weather.fade(seconds)
    weights = counts * fade**2 * weather.weight(np.asarray(lat), None if lon is None else np.asarray(lon))
    return weights if weights.ndim else float(weights)


def weather_map(weather: Weather, identity: dict[str, str], h: Any, time: Any, step: float, limits: Limits) -> Table:
    """The departure in % and its weight on (lat, lon), at the impact altitude `h` in km. `step` is in degrees."""
    height = impact_altitudes(h)
    time = weather.middle if time is None else time
    if height.ndim or not height >= 0:
        raise ParameterError("h", "one impact altitude from 0 km up", h)
    if not 1 <= step <= 90:
        raise ParameterError("step", "from 1 to 90 degrees", step)
    labels = {"impact_altitude": float(height)} | date_label(None, time)
    lats = np.round(step * np.arange(math.floor(180 / step + 1e-9) + 1.0) - 90, 9)
    lons = np.round(step * np.arange(math.ceil(360 / step - 1e-9), dtype=float) - 180, 9)
    limits.check("max_points", len(lats) * len(lons), f"a map of {len(lats) * len(lons)} points")
    values = {
        "weather_departure": 100 * (weather_factor(weather, lats[:, None], lons, height, None, time) - 1),
        "weather_weight": weather_weight(weather, lats[:, None], lons, None, time),
    }
    return Table(identity, labels, {"lat": lats, "lon": lons}, values)
