"""UTC, GPS time and the position in the year."""

import calendar
import re
from datetime import UTC, date, datetime, timedelta

import numpy as np

from baroclim_core.errors import ParameterError

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# UTC fell one more second behind GPS time at the start of each of these months (IERS Bulletin C).
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 "
    "1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS = [datetime.fromisoformat(f"{month}-01T00:00Z") for month in _LEAP_MONTHS.split()]
_LEAP_SECOND = re.compile(r"(\d\d:59):60(?:[.,]\d+)?")


def as_utc(value: object) -> datetime:
    """A datetime, date, datetime64 or ISO 8601 text as a UTC datetime. One without a zone is UTC already."""
    try:
        moment = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
        if isinstance(moment, str):
            moment = datetime.fromisoformat(_LEAP_SECOND.sub(r"\1:59.999999", moment.strip().upper()))
        if isinstance(moment, datetime):
            return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)
        if isinstance(moment, date):
            return datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
    except (ValueError, OverflowError):
        pass
    raise ParameterError("time", "ISO 8601, such as 2009-01-07T00:41:00Z", value)


def iso_time(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def gps_to_utc(gps_clock: datetime) -> datetime:
    moment = gps_clock
    for leap in _LEAPS:
        if moment > leap:
            moment -= timedelta(seconds=1)
    return moment


def utc_to_gps(moment: datetime) -> datetime:
    return moment + timedelta(seconds=sum(moment >= leap for leap in _LEAPS))


def season_of(moment: datetime) -> float:
    """Months since mid-January, from 0 up to 12. A whole number is the middle of a month."""
    elapsed = (moment.day - 1) * 86400 + moment.hour * 3600 + moment.minute * 60 + moment.second
    length = calendar.monthrange(moment.year, moment.month)[1] * 86400
    return (moment.month - 1.5 + elapsed / length) % 12
