"""Which month a mean is of, from its stamp and its bounds.

Times are in months since the start of the year 0, so that a whole number is the first moment of a month.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.errors import BuildError
from baroclim_core.times import cf_months, is_cf_time

# A mean is of the month that holds its stamp, that ends at its stamp, or that holds the middle of its bounds.
STAMP, END, BOUNDS = MONTH_RULES = ("stamp", "end", "bounds")
_A_DAY = 0.04  # months; a little more than one
_SLACK = 0.12  # months by which bounds may miss the ends of their month


class Doubt(NamedTuple):
    """Another rule that may be the right one."""

    rule: str
    reason: str
    is_common: bool = False  # sound files give this reason too, so it counts only where the seasons agree


class Months(NamedTuple):
    values: Integers  # since January of the year 0, which is the year of means over several years
    doubt: Doubt | None = None


def _of_numbers(numbers: Floats, name: str) -> Floats:
    """Without a CF unit. Months from 1 to 12 get the year 0."""
    if np.isin(numbers, np.arange(1, 13)).all():
        return numbers - 0.5
    if ((numbers > 1900) & (numbers < 2200) & (numbers % 1 > 0)).any():
        return numbers * 12 + 0.02  # decimal years, perhaps rounded down at a month's start
    year_and_month, day = np.divmod(np.where(numbers > 1e7, numbers, numbers * 100 + 15), 100)  # YYYYMMDD or YYYYMM
    year, month = np.divmod(year_and_month, 100)
    if not ((year > 1900) & (year < 2200) & np.isin(month, np.arange(1, 13))).all():
        raise BuildError(f"{name} holds neither CF times, dates such as 200901, nor months from 1 to 12")
    times: Floats = year * 12 + month - 1 + (day.clip(1, 31) - 1) / 31
    return times


def _of_text(text: str) -> float:
    """ISO 8601, in any calendar."""
    day = int(text[8:10]) if text[8:10].isdigit() else 15
    return int(np.datetime64(text[:7], "M").astype(int)) + 1970 * 12 + (day - 1) / 31


def in_months(values: Array, attributes: Mapping[str, Any], name: str) -> Floats:
    """The values of a variable of time, however they are written."""
    if values.dtype.kind in "OSU":
        return np.reshape([_of_text(text.strip()) for text in values.astype(str).ravel().tolist()], values.shape)
    if not is_cf_time(attributes.get("units")):
        return _of_numbers(values.astype(float), name)
    return cf_months(values, attributes)


def _floor(times: Floats) -> Integers:
    return np.asarray(np.floor(times + 1e-6), int)


def _of_stamps(stamps: Floats, reason_for_doubt: str | None) -> Months:
    in_order = np.sort(stamps.ravel())
    steps = np.diff(in_order)
    are_at_an_edge = np.abs(stamps - stamps.round()) < _SLACK
    is_monthly = (np.abs(steps - steps.round()) < _SLACK).all() and (steps > 0.5).all()
    if is_monthly and are_at_an_edge.all() and (np.diff(_floor(in_order)) != steps.round()).any():
        stamps = stamps.round()  # steps of equal length fall now before a month's start, and now after it
    if not (stamps - _floor(stamps) < _A_DAY).all():
        return Months(_floor(stamps))
    reason = reason_for_doubt or "each mean is stamped with the first day of a month"
    return Months(_floor(stamps), Doubt(END, reason, is_common=reason_for_doubt is None))


def _of_one_year(stamps: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
    """For means of one month over several years, whose bounds run from the first year to the last (CF, 7.4)."""
    end = end - 12 * np.floor((end - start + _SLACK) / 12)
    return stamps - 12 * np.round((stamps - start) / 12), start, end


def months_of(stamps: Floats, bounds: Floats | None, rule: str | None, *, bounds_are_lost: bool = False) -> Months:
    """`bounds` has a last axis of two more than `stamps`. `rule` is one of MONTH_RULES, or None to go by both."""
    if not np.isfinite(stamps).all():
        raise BuildError("a time is missing")
    if rule in (STAMP, END):
        return Months(_floor(stamps - 2 * _A_DAY if rule == END else stamps))
    if bounds is None or not np.isfinite(bounds).all():
        lost = "the bounds that the time names are missing" if bounds_are_lost or bounds is not None else None
        return _of_stamps(stamps, lost)
    start = bounds.min(axis=-1)
    end = bounds.max(axis=-1)
    longest = (end - start).max(initial=0)
    spans_years = longest > 12 - _SLACK
    if spans_years:
        stamps, start, end = _of_one_year(stamps, start, end)
    length = end - start
    is_annual = spans_years and (length < _SLACK).all() and len(np.unique(_floor(stamps) % 12)) < 2
    if is_annual or (length > 1 + 2 * _SLACK).any():
        raise BuildError(
            f"by its bounds, a mean spans {longest:.0f} months, and monthly means are needed; if the bounds are wrong, "
            f"give --month-from {STAMP}"
        )
    middle = _floor((start + end) / 2)
    fit_a_month = (start > middle - _SLACK) & (end < middle + 1 + _SLACK)
    if rule == BOUNDS or (fit_a_month.all() and (length > 0).all()):
        is_stamp_within = (stamps > middle - _SLACK) & (stamps < middle + 1 + _SLACK)
        doubt = None if rule or is_stamp_within.all() else Doubt(STAMP, "the stamps lie outside their bounds")
        months = Months(middle, doubt)
    else:  # a program has made the bounds from the stamps, as those half-way between them
        months = _of_stamps(stamps, None)
    return months._replace(values=months.values % 12) if spans_years else months
