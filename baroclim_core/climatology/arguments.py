"""Check the arguments that say where and when. Every interface passes them through here."""

from datetime import datetime
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Floats, Mask
from baroclim_core.climatology.coefficients import HIGHEST_IMPACT_ALTITUDE
from baroclim_core.errors import ParameterError
from baroclim_core.times import PAST_WHOLE_SEASON, as_utc, iso_time, month_named, season_of

LAT_RANGE = "from -90 to 90 degrees"
LON_RANGE = "from -180 to 360 degrees"
H_RANGE = f"an impact altitude up to {HIGHEST_IMPACT_ALTITUDE:g} km"
MONTH_RANGE = "a whole number from 1 to 12, or an English name such as Jan or january"


def _numbers(parameter: str, allowed: str, value: Any) -> Floats:
    try:
        numbers: Floats = np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise ParameterError(parameter, allowed, value) from None
    return numbers


def _refuse(parameter: str, allowed: str, values: Floats, wrong: Mask) -> None:
    """Name the first wrong value, a whole one without its `.0`."""
    if wrong.any():
        first = float(values[wrong][0])
        raise ParameterError(parameter, allowed, int(first) if first.is_integer() and abs(first) < 1e15 else first)


def _refuse_several(parameter: str, values: Array, given: Any) -> None:
    if values.ndim:
        raise ParameterError(parameter, "a single value", given)


def latitudes(lat: Any) -> Floats:
    """Degrees north, in the shape given."""
    values = _numbers("lat", LAT_RANGE, lat)
    _refuse("lat", LAT_RANGE, values, ~((values >= -90) & (values <= 90)))
    return values


def one_latitude(lat: Any) -> float:
    values = latitudes(lat)
    _refuse_several("lat", values, lat)
    return float(values)


def longitudes(lon: Any) -> Floats:
    """Degrees east, in the shape given."""
    values = _numbers("lon", LON_RANGE, lon)
    _refuse("lon", LON_RANGE, values, ~((values >= -180) & (values <= 360)))
    return values


def one_longitude(lon: Any) -> float | None:
    if lon is None:
        return None
    values = longitudes(lon)
    _refuse_several("lon", values, lon)
    return float(values)


def impact_altitudes(h: Any) -> Floats:
    """Heights in km, in the shape given. NaN is allowed, and gives NaN."""
    values = _numbers("h", H_RANGE, h)
    _refuse("h", H_RANGE, values, values > HIGHEST_IMPACT_ALTITUDE)
    return values


def _named_month(value: Any) -> Any:
    """The number of a month's name, or of its first three letters or more. Anything else stays as it is."""
    number = month_named(value) if isinstance(value, str) else None
    return number or value


def months(month: Any) -> Floats:
    """Whole numbers from 1 to 12, in the shape given, from numbers or names."""
    try:
        values = _numbers("month", MONTH_RANGE, month)
    except ParameterError:
        given = np.asarray(month, object)
        numbers = [_numbers("month", MONTH_RANGE, _named_month(one)) for one in given.flat]
        if any(number.ndim for number in numbers):
            raise
        values = np.reshape(numbers, given.shape)
    _refuse("month", MONTH_RANGE, values, ~((values >= 1) & (values <= 12) & (values == np.rint(values))))
    return values


def month_number(month: Any) -> int:
    """One month from 1 to 12, from a number, its digits, or a name such as `Jan` or `january`."""
    if type(month) is int and 1 <= month <= 12:
        return month
    values = months(month)
    _refuse_several("month", values, month)
    return int(values)


def _moment(time: Any) -> datetime:
    """`as_utc`, which here also takes pandas' periods, by their middle, and the dates of cftime."""
    if time != time:
        raise ParameterError("time", "a time", "NaT")
    if hasattr(time, "start_time"):
        time = time.start_time + ((time + 1).start_time - time.start_time) / 2
    elif hasattr(time, "calendar"):
        time = time.isoformat()
    return as_utc(time)


def times(time: Any) -> Array:
    """UTC as datetime64, in the shape given. A whole month, such as `2009-07`, stands for its middle."""
    try:
        given = np.asarray(time)
    except ValueError:
        raise ParameterError("time", "one time or an array of times", time) from None
    if given.dtype.kind != "M" or given.dtype == "datetime64[M]":
        values = given.flat if given.dtype.kind == "M" else given.ravel().tolist()
        moments = [_moment(value).replace(tzinfo=None) for value in values]
        return np.array(moments, "datetime64[us]").reshape(given.shape)
    if np.isnat(given).any():
        raise ParameterError("time", "a time", "NaT")
    return given.astype("datetime64[us]")


def _is_whole_month(time: Any) -> bool:
    if isinstance(time, str):
        return len(time.strip()) == len("2009-07")
    return getattr(time, "freqstr", None) == "M" or getattr(time, "dtype", None) == "datetime64[M]"


def whole_months(time: Any) -> Mask:
    """Which of these valid times name a whole month, as text, a monthly datetime64 or a period of pandas."""
    given = np.asarray(time)
    if given.dtype.kind == "M":
        return np.full(given.shape, _is_whole_month(given))
    return np.array([_is_whole_month(one) for one in given.ravel().tolist()], bool).reshape(given.shape)


def _one_time(time: Any) -> datetime:
    if isinstance(time, str):
        return as_utc(time)
    moments = times(time)
    _refuse_several("time", moments, time)
    return as_utc(moments[()])


def check_one_date(month: Any, time: Any) -> None:
    """Exactly one of the two is given."""
    if (month is None) == (time is None):
        raise ParameterError("month", f"{MONTH_RANGE}, or else time must be given, but not both", month)


def seasons(month: Any, time: Any) -> Floats:
    """Months since mid-January, from 0 up to 12: whole numbers for whole months, and else as `season_of` gives."""
    check_one_date(month, time)
    if time is None:
        return months(month) - 1
    moments = times(time).astype("datetime64[s]")
    whole_month = moments.astype("datetime64[M]")
    start = whole_month.astype(moments.dtype)
    end = (whole_month + 1).astype(moments.dtype)
    since_new_year = whole_month.astype(int) % 12 + (moments - start) / (end - start)
    return np.asarray((since_new_year - 0.5 + PAST_WHOLE_SEASON * ~whole_months(time)) % 12)


def one_season(month: Any, time: Any) -> float:
    check_one_date(month, time)
    if time is None:
        return month_number(month) - 1.0
    moment = _one_time(time)
    is_month = _is_whole_month(time) if isinstance(time, str) else whole_months(time)
    return moment.month - 1.0 if is_month else season_of(moment)


def date_label(month: Any, time: Any) -> dict[str, Any]:
    """How an answer states its date: the month's number, or the time in ISO 8601."""
    return {"month": month_number(month)} if time is None else {"time": iso_time(_one_time(time))}
