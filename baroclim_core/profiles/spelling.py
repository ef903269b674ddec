"""Names, numbers and dates as people type them."""

import math
import re
import unicodedata
from datetime import datetime
from functools import lru_cache

from baroclim_core.errors import InputError, ParameterError, shown
from baroclim_core.times import as_utc

_ALIASES = {
    "latitude": "lat",
    "longitude": "lon",
    "h": "impact_altitude",
    "datetime": "time",
    "date_time": "time",
    "timestamp": "time",
}
_TITLE = re.compile(r"([^\[(]*)[\[(]([^\[\]()]*)[\])]")
_MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "missing"])
_NUMBER_LETTERS = str.maketrans({"−": "-", "d": "e"} | dict.fromkeys("\u200b\ufeff"))
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
EITHER_WAY = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")


@lru_cache(maxsize=256)
def name_and_unit(title: str) -> tuple[str, str | None]:
    """`Bending Angle [urad]` is ("bending_angle", "urad")."""
    plain = unicodedata.normalize("NFKC", title).strip(" \t\r\n\"'#\ufeff\u200b")
    name, unit = match.groups() if (match := _TITLE.fullmatch(plain)) else (plain, None)
    name = re.sub(r"[\s\-]+", "_", name.strip().lower())
    return _ALIASES.get(name, name), unit


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def parse_number(text: str, decimal_mark: str | None = None) -> float:
    """A lone mark is the decimal one, unless the file uses the other and this one can mark thousands."""
    plain = unicodedata.normalize("NFKC", text).strip().lower()
    if plain in _MISSING or not plain.strip("*"):  # Fortran prints stars where a number does not fit
        return math.nan
    plain = plain.translate(_NUMBER_LETTERS).removeprefix("'")
    if _SPACED_THOUSANDS.fullmatch(plain):
        plain = re.sub("[ '’]", "", plain)
    elif (grouped := _THOUSANDS.fullmatch(plain)) and (
        not EITHER_WAY.fullmatch(plain) or decimal_mark not in (None, grouped[1])
    ):
        plain = plain.replace(grouped[1], "")
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise InputError(f"{shown(text)} is not a number") from None


def _zone(name: str | None, offset: int | None) -> int:
    if name and offset is None:
        raise ValueError(name)
    return offset or 0


def parse_time(text: str) -> datetime:
    try:
        return as_utc(text)
    except ParameterError:
        return _spelled_time(text)


def _spelled_time(text: str) -> datetime:
    from dateutil import parser

    plain = unicodedata.normalize("NFKC", text).strip()
    advice = "write it as ISO 8601, such as 2009-01-07T00:41:00Z"
    if re.match(r"\d{4}\D", plain):
        orders = [(False, True)]
    elif re.match(r"\d\d?\.\d\d?\.\d{4}", plain):
        orders = [(True, False)]
    else:
        orders = [(False, False), (True, False)] + [(False, True)] * (not re.search(r"\d{4}|[A-Za-z]{3}", plain))
    try:
        if len(plain) > 60 or re.fullmatch(r"\d+([.,]\d*)?", plain):
            raise ValueError(plain)
        # Two defaults show a year, month or day that the text leaves out.
        readings = {
            as_utc(parser.parse(plain, default=default, dayfirst=day_first, yearfirst=year_first, tzinfos=_zone))
            for day_first, year_first in orders
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        }
    except (ValueError, ArithmeticError):
        raise InputError(f"the time {shown(text)} cannot be read; {advice}") from None
    if len(readings) > 1:
        raise InputError(f"the time {shown(text)} is ambiguous in its day, month or year; {advice}")
    return readings.pop()
