from datetime import timedelta

import cftime
import numpy as np
import pytest

from baroclim_core.errors import InputError
from baroclim_core.times import as_utc, cf_months, cf_times, gps_to_utc, month_named, season_of


@pytest.mark.parametrize(
    ("day", "seconds"), [("1980-06-01", 0), ("2007-10-01", 14), ("2009-01-07", 15), ("2021-08-02", 18)]
)
def test_gps_time_leads_by_the_published_leap_seconds(day, seconds):
    assert as_utc(day) - gps_to_utc(as_utc(day)) == timedelta(seconds=seconds)


def test_a_leap_second_stays_in_its_year():
    moment = as_utc("2016-12-31T23:59:60Z")
    assert (moment.year, season_of(moment)) == (2016, pytest.approx(11.5, abs=1e-5))


@pytest.mark.parametrize("month", ["2009-07", "2008-02", "2009-02", "2009-12"])
def test_a_whole_month_stands_for_its_middle(month):
    assert season_of(as_utc(month)) == pytest.approx(int(month[-2:]) - 1)
    assert as_utc(np.datetime64(month)) == as_utc(month)


def test_months_are_known_by_name():
    assert [month_named(name) for name in ("Jan", "SEPT.", "december", "ju", "Smarch")] == [1, 9, 12, None, None]


@pytest.mark.parametrize(
    ("count", "units", "calendar", "expected"),
    [
        (17067072, "hours since 1-1-1 00:00:0.0", "", "1948-01-01"),  # the first step of NCEP's reanalysis
        (17067072 + 1 / 3600, "hours since 1-1-1", "Gregorian", "1948-01-01T00:00:01"),
        (730486, "days since 0000-01-00", "proleptic_gregorian", "2000-01-01"),  # MATLAB's datenum
        (2451545, "days since -4713-01-01 12:00", "julian", "2000-01-01T12:00"),  # the Julian day
        (0, "seconds since 1992-10-8 15:15:42.5 -6:00", "", "1992-10-08T21:15:42.5"),  # CF's own example
        (5, "s since 2021-08-02 11", "", "2021-08-02T11:00:05"),
        (2, "Weeks After 20210802T1157Z", "", "2021-08-16T11:57"),
        (90, "min @ 2021-08-02 00:00:00 +0530", "", "2021-08-01T20:00"),
        (0, "days since 2021-08-02 00:00:00 0:00", "", "2021-08-02"),
        (1, "d from 2021", "", "2021-01-02"),
        (1, "hours since 2 Aug 2021 10:00 UTC", "", "2021-08-02T11:00"),
        (1627905431123456000, "ns since 1970-01-01 00:00:00 UTC", "", "2021-08-02T11:57:11.123456"),
        (1500, "µs since 2021-08-02", "", "2021-08-02T00:00:00.0015"),
        (13.5, "months since 2020-01-01", "", "2021-02-15"),
        (1, "months since 2021-01-31 06:00", "", "2021-02-28T06:00"),
        (365 * 21, "days since 2000-01-01", "noleap", "2021-01-01"),
        (59, "days since 2021-01-01", "360_day", "2021-02-28"),
        (2, "seconds since 2016-12-31 23:59:59", "utc", "2017-01-01"),
        (37, "seconds since 2021-08-02", "tai", "2021-08-02"),
    ],
)
def test_cf_times_in_every_spelling_and_calendar(count, units, calendar, expected):
    assert cf_times(count, {"units": units, "calendar": calendar}) == [as_utc(expected)]


def test_packed_and_missing_times():
    attributes = {"units": "hours since 2021-08-02", "scale_factor": 0.5, "add_offset": 24, "missing_value": -1}
    times = cf_times([3, -1, np.nan, 9.97e36, -(2**63), -2147483647], attributes)
    assert times == [as_utc("2021-08-03T01:30"), *[None] * 5]


@pytest.mark.parametrize(
    ("attributes", "named"),
    [
        ({"units": "parsecs since 2000-01-01"}, "parsecs"),
        ({"units": "days since 2000-13-01"}, "2000-13"),
        ({"units": "days since launch"}, "launch"),
        ({"units": "days since 2000-01-01", "calendar": "none"}, "calendar 'none'"),
    ],
)
def test_a_time_that_cannot_be_decoded_is_refused(attributes, named):
    with pytest.raises(InputError, match=named):
        cf_times([1], attributes)


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
def test_months_are_those_of_the_files_own_calendar(calendar):
    units = "hours since 1800-01-01"
    counts = cftime.date2num([cftime.datetime(2009, month, 1, calendar=calendar) for month in (2, 3)], units)
    months = cf_months([*counts, counts.mean()], {"units": units, "calendar": calendar})
    assert (months - 2009 * 12).tolist() == [1, 2, 1.5]
