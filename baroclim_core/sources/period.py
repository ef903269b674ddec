"""A span of calendar months."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from baroclim_core.errors import ParameterError


def _months_since_year_zero(parameter: str, text: str) -> int:
    match = re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise ParameterError(parameter, "a month as YYYY-MM", text)
    return int(match[1]) * 12 + int(match[2]) - 1


@dataclass(frozen=True)
class Period:
    """From the first month to the last, both included, each counted from January of the year 0."""

    first: int = 0
    last: int = 12 * 9999 - 1

    @classmethod
    def parse(cls, first: str | None, last: str | None) -> "Period":
        period = cls(
            cls.first if first is None else _months_since_year_zero("first", first),
            cls.last if last is None else _months_since_year_zero("last", last),
        )
        if period.last < period.first:
            raise ParameterError("last", f"{first} or later", last)
        return period

    def holds(self, year: int, month: int) -> bool:
        return bool(self.first <= year * 12 + month - 1 <= self.last)

    def days(self, every: int = 1) -> Iterator[date]:
        day = date(self.first // 12, self.first % 12 + 1, 1)
        while self.holds(day.year, day.month):
            yield day
            day += timedelta(days=every)

    def __str__(self) -> str:
        return " to ".join(f"{month // 12:04}-{month % 12 + 1:02}" for month in (self.first, self.last))
