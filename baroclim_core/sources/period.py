"""A span of days, which users give as months or as days."""

import calendar
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from baroclim_core.errors import ParameterError


def _end_of_month(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def _span_of(parameter: str, text: str) -> tuple[date, date]:
    """The first and the last day of YYYY-MM or YYYY-MM-DD."""
    match = re.fullmatch(r"([12]\d{3})-(\d\d?)(?:-(\d\d?))?", text.strip())
    if match:
        with suppress(ValueError):
            start = date(int(match[1]), int(match[2]), int(match[3] or 1))
            return start, (start if match[3] else _end_of_month(start))
    raise ParameterError(parameter, "a month as YYYY-MM or a day as YYYY-MM-DD", text)


def _months_since_year_zero(day: date) -> int:
    return day.year * 12 + day.month - 1


@dataclass(frozen=True)
class Period:
    """From the first UTC day to the last, both included. By default it has no ends."""

    first_day: date = date.min
    last_day: date = date.max

    @classmethod
    def parse(cls, first: str | None, last: str | None) -> "Period":
        """From the start of the month or day `first` to the end of the month or day `last`."""
        first_day = date.min if first is None else _span_of("first", first)[0]
        last_day = date.max if last is None else _span_of("last", last)[1]
        if last_day < first_day:
            raise ParameterError("last", f"{first} or later", last)
        return cls(first_day, last_day)

    @property
    def first(self) -> int:
        """The month of the first day, counted from January of the year 0."""
        return _months_since_year_zero(self.first_day)

    @property
    def last(self) -> int:
        """The month of the last day, counted from January of the year 0."""
        return _months_since_year_zero(self.last_day)

    @property
    def has_both_ends(self) -> bool:
        return self.first_day != date.min and self.last_day != date.max

    @property
    def timestamps(self) -> tuple[float, float]:
        """Seconds since 1970 at the start of the first day, and at the end of the last."""
        start = calendar.timegm(self.first_day.timetuple())
        return start, calendar.timegm(self.last_day.timetuple()) + 86400

    def holds(self, year: int, month: int) -> bool:
        """Whether any day of that month is in the period."""
        return bool(self.first <= year * 12 + month - 1 <= self.last)

    def holds_day(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day

    def days(self, every: int = 1) -> Iterator[date]:
        for ordinal in range(self.first_day.toordinal(), self.last_day.toordinal() + 1, every):
            yield date.fromordinal(ordinal)

    def __str__(self) -> str:
        first = self.first_day.isoformat()
        last = self.last_day.isoformat()
        if self.first_day.day == 1 and self.last_day == _end_of_month(self.last_day):
            return f"{first[:7]} to {last[:7]}"
        return f"{first} to {last}"
