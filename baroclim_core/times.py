"""UTC, GPS time and the position in the year."""

import calendar
import re
from bisect import bisect_left
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np

from baroclim_core.errors import ParameterError

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
CALENDAR_FIELDS = ("year", "month", "day", "hour", "minute", "second")
# Not calendar.month_name, which follows the locale.
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
# UTC fell one more second behind GPS time at the start of each of these months (IERS Bulletin C).
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 "
    "1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS = [datetime.fromisoformat(f"{month}-01T00:00Z") for month in _LEAP_MONTHS.split()]
_LEAPS_IN_GPS_TIME = [leap + timedelta(seconds=earlier) for earlier, leap in enumerate(_LEAPS)]
_YEAR_AND_MONTH = re.compile(r"(\d{4})-(\d\d)")
_LEAP_SECOND = re.compile(r"(\d\d:59):60(?:[.,]\d+)?")


def middle_of_month(year: int, month: int) -> datetime:
    """The moment at which `season_of` is a whole number."""
    return datetime(year, month, 1, tzinfo=UTC) + timedelta(days=calendar.monthrange(year, month)[1] / 2)


def _from_iso(text: str) -> datetime:
    if whole_month := _YEAR_AND_MONTH.fullmatch(text):
        return middle_of_month(int(whole_month[1]), int(whole_month[2]))
    return datetime.fromisoformat(_LEAP_SECOND.sub(r"\1:59.999999", text))


def as_utc(value: object) -> datetime:
    """A datetime, date, datetime64 or ISO 8601 text as a UTC datetime.

    One without a zone is UTC already. A whole month, such as `2009-07`, stands for its middle.
    """
    try:
        moment = value
        if isinstance(value, np.datetime64):
            is_month = np.datetime_data(value.dtype)[0] == "M"
            moment = str(value) if is_month else value.astype("datetime64[us]").item()
        if isinstance(moment, str):
            moment = _from_iso(moment.strip().upper())
        if isinstance(moment, datetime):
            return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)
        if isinstance(moment, date):
            return datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
    except (ValueError, OverflowError):
        pass
    raise ParameterError("time", "ISO 8601, such as 2009-01-07T00:41:00Z", value)


def month_named(name: str) -> int | None:
    """From 1 to 12, for a month's English name or its first three or more letters, in any letter case."""
    letters = name.strip().lower().removesuffix(".")
    for number, full in enumerate(MONTH_NAMES, 1):
        if len(letters) >= 3 and full.lower().startswith(letters):
            return number
    return None


def calendar_time(parts: Sequence[float | None]) -> datetime | None:
    """From the values of CALENDAR_FIELDS. None where the date is missing or no date, as in a failed retrieval."""
    year, month, day, hour, minute, second = (part or 0 for part in parts)
    if not (year > 1900 and 0 <= second < 62):
        return None
    try:
        start = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    return start + timedelta(seconds=min(second, 59.999999))  # a leap second stays in its minute


def iso_time(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def gps_to_utc(gps_clock: datetime) -> datetime:
    """UTC from the reading of a GPS clock, which knows no leap seconds."""
    return gps_clock - timedelta(seconds=bisect_left(_LEAPS_IN_GPS_TIME, gps_clock))


def utc_to_gps(moment: datetime) -> datetime:
    return moment + timedelta(seconds=sum(moment >= leap for leap in _LEAPS))


def season_of(moment: datetime) -> float:
    """Months since mid-January, from 0 up to 12. A whole number is the middle of a month."""
    elapsed = (moment.day - 1) * 86400 + moment.hour * 3600 + moment.minute * 60 + moment.second
    length = calendar.monthrange(moment.year, moment.month)[1] * 86400
    return (moment.month - 1.5 + elapsed / length) % 12
