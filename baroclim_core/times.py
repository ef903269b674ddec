"""UTC and GPS time, times as people write them and as CF counts them, and the position in the year."""

import calendar
import math
import re
import unicodedata
import warnings
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, ParameterError, shown
from baroclim_core.notices import Notice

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
PAST_WHOLE_SEASON = 1e-12  # months; a whole season stands for a month's mean, so no moment may have one
_YEAR_AND_MONTH = re.compile(r"(\d{4})-(\d\d)")
_LEAP_SECOND = re.compile(r"(\d\d:59):60(?:[.,]\d+)?")
_TAI_AHEAD_OF_GPS = timedelta(seconds=19)

# CF takes its units of time from UDUNITS. cftime knows only some of their spellings, and drops in silence what it
# does not understand of an epoch, such as a lone hour. So the text is parsed here, and cftime does the calendars.
_MICROSECONDS = {
    "nanosecond nanosec nsec ns": 1e-3,
    "microsecond microsec usec us μs": 1,
    "millisecond millisec msec ms": 10**3,
    "second sec s": 10**6,
    "minute min": 60 * 10**6,
    "hour hr h": 3600 * 10**6,
    "day d": 86400 * 10**6,
    "week": 7 * 86400 * 10**6,
    "common_year": 365 * 86400 * 10**6,
}
_MONTHS = {"month mon": 1, "year yr": 12}  # the calendar's, as writers mean them, and not UDUNITS' mean lengths
_CF_UNIT = re.compile(r"(\w+)(?:\s+(?:since|after|from|ref)\s+|\s*@\s*)(.+)")
_CLOCK_AND_ZONE = (
    r"(?:(?:t|[\s_]+)(\d\d?)(?::?(\d\d?)(?::?(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc?|gmt)?\s*(?:([+-]|(?<=\s))(\d\d?)(?::?(\d\d))?)?"
)
_CF_EPOCHS = (r"(\d{4})(\d\d)(\d\d)", r"([+-]?\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_MODEL_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")
_CALENDAR_SPELLINGS = {"": "standard", "utc": "standard", "tai": "standard", "no_leap": "noleap"}
_UNDECLARED_FILLS = {-2147483647, -99999000}  # netCDF's own for integers, and ROPP's


def middle_of_month(year: int, month: int) -> datetime:
    """Halfway between the month's first moment and that of the next."""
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


def _zone(name: str | None, offset: int | None) -> int:
    """For dateutil, which would take a zone that it does not know for local time."""
    if name and offset is None:
        raise ValueError(name)
    return offset or 0


def parse_time(text: str) -> datetime:
    """ISO 8601, or any other spelling that has only one reading."""
    try:
        return as_utc(text)
    except ParameterError:
        return _spelled_time(text)


def _possible_orders(plain: str) -> list[dict[str, bool]]:
    """The orders of day, month and year that a spelling leaves open, as dateutil's arguments."""
    if re.match(r"\d{4}\D", plain):
        return [{"yearfirst": True}]
    if re.match(r"\d\d?\.\d\d?\.\d{4}", plain):
        return [{"dayfirst": True}]
    if re.search(r"\d{4}|[A-Za-z]{3}", plain):
        return [{}, {"dayfirst": True}]
    return [{}, {"dayfirst": True}, {"yearfirst": True}]


def _spelled_time(text: str) -> datetime:
    from dateutil import parser  # slow to import, and seldom needed

    plain = unicodedata.normalize("NFKC", text).strip()
    advice = "write it as ISO 8601, such as 2009-01-07T00:41:00Z"
    unreadable = InputError(Notice("invalid_time", f"the time {shown(text)} cannot be read; {advice}"))
    if len(plain) > 60 or re.fullmatch(r"\d+([.,]\d*)?", plain):
        raise unreadable
    readings = set()
    try:
        for order in _possible_orders(plain):
            # Two defaults show a year, month or day that the text leaves out.
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2)):
                readings.add(as_utc(parser.parse(plain, default=default, tzinfos=_zone, **order)))
    except (ValueError, ArithmeticError):
        raise unreadable from None
    if len(readings) > 1:
        sentence = f"the time {shown(text)} is ambiguous in its day, month or year; {advice}"
        raise InputError(Notice("invalid_time", sentence))
    return readings.pop()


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
    """Months since mid-January, from 0 up to 12. It is never a whole number, which means a whole month."""
    elapsed = (moment.day - 1) * 86400 + moment.hour * 3600 + moment.minute * 60 + moment.second
    length = calendar.monthrange(moment.year, moment.month)[1] * 86400
    return (moment.month - 1.5 + elapsed / length + PAST_WHOLE_SEASON) % 12


def _step_in(steps: Mapping[str, float], word: str) -> float:
    """0 for a word that is none of them."""
    return next((size for names, size in steps.items() if {word, word.removesuffix("s")} & set(names.split())), 0)


def _epoch(text: str, calendar_name: str) -> Any:
    """A date of cftime, at the zero meridian."""
    import cftime  # slow to import, and most formats do without it

    parts = next(filter(None, (re.fullmatch(day + _CLOCK_AND_ZONE, text) for day in _CF_EPOCHS)), None)
    if parts is None:
        return cftime.datetime(*parse_time(text.upper()).timetuple()[:6], calendar=calendar_name)
    year, month, day = (int(part or 1) for part in parts.group(1, 2, 3))
    hour, minute, second, zone_hour, zone_minute = (float(part or 0) for part in parts.group(4, 5, 6, 8, 9))
    if hour > 24 or minute > 59 or second >= 61 or zone_hour > 14:
        raise ValueError(text)
    ahead = timedelta(hours=zone_hour, minutes=zone_minute) * (-1 if parts[7] == "-" else 1)
    # Climatologies count from a year 0 that their calendar may lack, and MATLAB from its day 0.
    first_day = cftime.datetime(year, month or 1, day or 1, calendar=calendar_name, has_year_zero=year == 0 or None)
    return first_day + timedelta(days=-(day == 0), hours=hour, minutes=minute, seconds=second) - ahead


class _TimeScale:
    """What the numbers of a variable of time mean (CF Conventions, section 4.4)."""

    def __init__(self, units: str, calendar_name: str) -> None:
        self._clock = calendar_name.strip().lower()
        self._calendar = _CALENDAR_SPELLINGS.get(self._clock, self._clock)
        if self._calendar not in _REAL_CALENDARS + _MODEL_CALENDARS:
            known = ", ".join(_REAL_CALENDARS + _MODEL_CALENDARS)
            raise InputError(
                Notice("unknown_unit", f"the calendar {shown(calendar_name)} is unknown; known are {known}")
            )
        parts = _CF_UNIT.fullmatch(unicodedata.normalize("NFKC", units[:200]).strip().lower())
        word, epoch = parts.groups() if parts else ("", "")
        self._microseconds = _step_in(_MICROSECONDS, word)
        self._months = _step_in(_MONTHS, word)
        try:
            if not self._microseconds and not self._months:
                raise ValueError(word)
            self._epoch = _epoch(epoch, self._calendar)
        except ValueError:
            sentence = f"the unit of time, {shown(units)}, is unknown; write it as in 'seconds since 1970-01-01'"
            raise InputError(Notice("unknown_unit", sentence)) from None

    def _start_of(self, months: int) -> Any:
        """The first moment of the month that comes so many months after January of the year 0."""
        year, month = divmod(months, 12)
        return self._epoch.replace(year=year, month=month + 1, day=1, hour=0, minute=0, second=0, microsecond=0)

    def _date(self, count: float) -> Any:
        """In the variable's own calendar, without the digits that are only the rounding of a large count."""
        if self._months:
            whole, part = divmod(count * self._months, 1)
            month = self._epoch.year * 12 + self._epoch.month - 1 + int(whole)
            start = self._start_of(month)
            end = self._start_of(month + 1)
            day = start.replace(day=min(self._epoch.day, (end - start).days))
            return day + (self._epoch - self._epoch.replace(hour=0, minute=0, second=0)) + (end - start) * part
        if self._microseconds < 1:  # a float cannot hold a count of nanoseconds
            return self._epoch + timedelta(microseconds=(count + 500) // 1000)
        doubt = 0 if isinstance(count, int) else 2 * math.ulp(count) * self._microseconds
        digits = min(math.ceil(math.log10(max(doubt, 1))), 6)
        return self._epoch + timedelta(microseconds=round(count * self._microseconds, -digits))

    def months(self, count: float) -> float:
        moment = self._date(count)
        month = moment.year * 12 + moment.month - 1
        start = self._start_of(month)
        return float(month + (moment - start) / (self._start_of(month + 1) - start))

    def utc(self, count: float) -> datetime:
        moment = self._date(count)
        if self._calendar == "julian":
            moment = moment.change_calendar("proleptic_gregorian")
        day = min(moment.day, calendar.monthrange(moment.year, moment.month)[1])  # a model's February may have 30
        clock = moment.hour, moment.minute, moment.second, moment.microsecond
        label = datetime(moment.year, moment.month, day, *clock, tzinfo=UTC)
        if self._clock == "utc":  # this calendar counts the leap seconds since its epoch
            epoch = as_utc(self._epoch.isoformat())
            return gps_to_utc(label + (utc_to_gps(epoch) - epoch))
        return gps_to_utc(label - _TAI_AHEAD_OF_GPS) if self._clock == "tai" else label


_time_scale = lru_cache(maxsize=64)(_TimeScale)


def is_cf_time(units: object) -> bool:
    """Whether a unit has the form `hours since ...`."""
    return _CF_UNIT.fullmatch(str(units)[:200].strip().lower()) is not None


def _decoded(stored: ArrayLike, attributes: Mapping[str, Any], decode: Callable[[_TimeScale, float], Any]) -> list[Any]:
    if "month_lengths" in attributes:
        raise InputError(
            Notice("unknown_unit", "the time has a calendar of its own, by month_lengths, which is not read")
        )
    counts = np.ravel(stored).tolist()
    fills = _UNDECLARED_FILLS.union(
        *(np.ravel(attributes.get(name, [])).tolist() for name in ("_FillValue", "missing_value"))
    )
    factor, offset = (np.asarray(attributes.get(*named)).item() for named in (("scale_factor", 1), ("add_offset", 0)))
    decoded = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this date/calendar/year zero|year=0 was specified|has_year_zero")
        scale = _time_scale(str(attributes.get("units")), str(attributes.get("calendar", "")))
        for count in set(counts) - fills:
            with suppress(ValueError, OverflowError):  # NaN, or a fill value that was not declared
                decoded[count] = decode(scale, count * factor + offset)
    return [decoded.get(count) for count in counts]


def cf_times(stored: ArrayLike, attributes: Mapping[str, Any]) -> list[datetime | None]:
    """The moments in UTC of a netCDF variable's values as they are stored, flattened. A fill value gives None.

    `attributes` are the variable's, with its unit, calendar and packing. A model's calendar has no real moments, so
    its dates are taken as they read. InputError is raised for a unit or a calendar that is not known.
    """
    return _decoded(stored, attributes, _TimeScale.utc)


def cf_months(stored: ArrayLike, attributes: Mapping[str, Any]) -> Floats:
    """As `cf_times`, but in the shape given, as months since the start of the year 0 in the variable's own calendar.

    The middle of February 2009 is 2009 * 12 + 1.5, and a fill value is NaN.
    """
    return np.array(_decoded(stored, attributes, _TimeScale.months), float).reshape(np.shape(stored))
