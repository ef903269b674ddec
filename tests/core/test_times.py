from datetime import timedelta

import pytest

from baroclim_core.times import as_utc, gps_to_utc, season_of


@pytest.mark.parametrize(
    ("day", "seconds"), [("1980-06-01", 0), ("2007-10-01", 14), ("2009-01-07", 15), ("2021-08-02", 18)]
)
def test_gps_time_leads_by_the_published_leap_seconds(day, seconds):
    assert as_utc(day) - gps_to_utc(as_utc(day)) == timedelta(seconds=seconds)


def test_a_leap_second_stays_in_its_year():
    moment = as_utc("2016-12-31T23:59:60Z")
    assert (moment.year, season_of(moment)) == (2016, pytest.approx(11.5, abs=1e-5))
