from datetime import timedelta

import numpy as np
import pytest

from baroclim_core.times import as_utc, gps_to_utc, month_named, season_of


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
