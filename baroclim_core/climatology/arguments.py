"""Check the arguments that say where and when."""

from typing import Any

import numpy as np

from baroclim_core.arrays import Floats, Mask
from baroclim_core.climatology.coefficients import HIGHEST_IMPACT_ALTITUDE
from baroclim_core.errors import ParameterError
from baroclim_core.times import as_utc, season_of

LAT_RANGE = "from -90 to 90 degrees"
H_RANGE = f"an impact altitude up to {HIGHEST_IMPACT_ALTITUDE:g} km"
MONTH_RANGE = "a whole number from 1 to 12"


def _numbers(parameter: str, allowed: str, value: Any) -> Floats:
    try:
        numbers: Floats = np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise ParameterError(parameter, allowed, value) from None
    return numbers


def _refuse(parameter: str, allowed: str, values: Floats, wrong: Mask) -> None:
    if wrong.any():
        first = float(values[wrong][0])
        raise ParameterError(parameter, allowed, int(first) if first.is_integer() and abs(first) < 1e15 else first)


def latitudes(lat: Any) -> Floats:
    values = _numbers("lat", LAT_RANGE, lat)
    _refuse("lat", LAT_RANGE, values, ~((values >= -90) & (values <= 90)))
    return values


def impact_altitudes(h: Any) -> Floats:
    values = _numbers("h", H_RANGE, h)
    _refuse("h", H_RANGE, values, values > HIGHEST_IMPACT_ALTITUDE)
    return values


def seasons(month: Any, time: Any) -> Floats:
    """Months since mid-January, from either months or times."""
    if (month is None) == (time is None):
        raise ParameterError("month", f"{MONTH_RANGE}, or else time must be given, but not both", month)
    if time is None:
        values = _numbers("month", MONTH_RANGE, month)
        whole = getattr(month, "dtype", values.dtype).kind in "iu" or values == np.rint(values)
        _refuse("month", MONTH_RANGE, values, ~((values >= 1) & (values <= 12) & whole))
        return values - 1
    moments = np.asarray(time)
    if moments.dtype.kind == "M":
        if np.isnat(moments).any():
            raise ParameterError("time", "a time", "NaT")
        start = moments.astype("datetime64[M]")
        first, following = start.astype("datetime64[s]"), (start + 1).astype("datetime64[s]")
        season: Floats = (
            start.astype(int) % 12 - 0.5 + (moments.astype(first.dtype) - first) / (following - first)
        ) % 12
        return np.asarray(season)
    return np.reshape([season_of(as_utc(moment)) for moment in moments.ravel().tolist()], moments.shape)


def one_season(month: Any, time: Any) -> float:
    if time is None and type(month) is int and 1 <= month <= 12:
        return month - 1.0
    season = seasons(month, time)
    if season.ndim:
        raise ParameterError("month" if time is None else "time", "a single value", month if time is None else time)
    return float(season)
