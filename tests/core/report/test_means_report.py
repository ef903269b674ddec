import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from html import unescape

import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.report.means_page import write_means_report
from baroclim_core.report.means_statistics import area_mean, difference_from_others, usual
from tests.support.samples import example
from tests.support.server import baroclim

ODD_NAME = "<b>$\\nonsense$"


def headings(page):
    return re.findall(r"<h2>([^<]*)", page)


def rows(page):
    found = re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', page)
    return {unescape(heading): re.findall(r"<td>(.*?)</td>", cells) for heading, cells in found}


def profiles_of(receiver, year, day):
    return [
        replace(example(), id=None, receiver=receiver, lon=30.0 * hour, time=datetime(year, 1, day, hour, tzinfo=UTC))
        for hour in range(3)
    ]


@pytest.fixture(scope="module")
def means():
    profiles = profiles_of("C001", 2009, 5) + profiles_of("C001", 2010, 5) + profiles_of("MTPA", 2010, 20)
    return bc.monthly_means(profiles, workers=1)


def test_anomalies_leave_a_trend_without_its_seasons():
    time = np.arange("2001-01", "2004-02", dtype="datetime64[M]").astype("datetime64[ns]")
    month = np.arange(len(time))
    values = xr.DataArray(10 * np.cos(month * np.pi / 6) + month // 12, {"time": time})
    values[[1, 13]] = np.nan  # which leaves one February
    anomaly = values - usual(values, seasonal=True)
    np.testing.assert_allclose(anomaly[[0, 12, 24, 36]], [-1.5, -0.5, 0.5, 1.5])
    np.testing.assert_allclose(anomaly[[6, 18, 30]], [-1, 0, 1], atol=1e-12)
    assert np.isnan(anomaly[25])


def test_the_mean_of_the_squared_sine_over_the_sphere_is_a_third():
    lat = np.arange(-87.5, 90, 5)
    assert area_mean(xr.DataArray(np.sin(np.deg2rad(lat)) ** 2, {"lat": lat})) == pytest.approx(1 / 3, rel=1e-3)


def test_a_mission_is_held_against_the_others_and_not_against_itself():
    values = xr.DataArray([[1, 5], [2, np.nan], [6, np.nan]], dims=["mission", "lat"])
    counts = xr.DataArray([[1000, 7], [30, 0], [10, 0]], dims=["mission", "lat"])
    difference = difference_from_others(values, counts).transpose("mission", "lat")
    assert difference[0, 0] == pytest.approx(1 - 3)
    assert difference[:, 1].isnull().all()


def test_the_page_shows_a_missions_bias_under_its_own_name(means, tmp_path):
    means = means.copy(deep=True).assign_coords(mission=["first", ODD_NAME])
    means.mission_dry_temperature[1, 1] = means.mission_dry_temperature[0, 1] + 0.75
    write_means_report(means, "record", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert headings(page)[:5] == [
        "January 2010",
        "Anomalies in time",
        "Differences between missions",
        "Coverage",
        "Response",
    ]
    assert rows(page)[ODD_NAME] == ["1", *["+0.75"] * 7]
    assert rows(page)["first"] == ["1", *["-0.75"] * 7]
    assert rows(page)["Months"] == ["January 2009 to January 2010: 2 months with data"]
    assert "<b>" not in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))


@pytest.mark.parametrize("option", [{"month": "2009-06"}, {"month": "June"}, {"height": 70}])
def test_what_the_means_lack_is_refused(means, option, tmp_path):
    with pytest.raises(bc.ParameterError, match=next(iter(option))):
        write_means_report(means, "record", tmp_path / "report.html", **option)


def test_the_commands_describe_and_draw_a_single_month(tmp_path):
    bc.write([bc.optimize(one) for one in profiles_of("C001", 2009, 5)], tmp_path / "profiles.json")
    assert (
        baroclim(
            "means", "profiles.json", "--band-width", 30, "--workers", 1, "-o", "means.nc", cwd=tmp_path
        ).returncode
        == 0
    )
    facts = json.loads(baroclim("info", "means.nc", "--json", cwd=tmp_path).stdout)
    assert (facts["kind"], facts["time"], facts["missions"]) == ("monthly means", ["2009-01"] * 2, {"cosmic1": 3})
    ended = baroclim("report", "means.nc", "-o", "report.html", cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "A single month has no anomalies in time. A single mission has no other" in page
    assert rows(page)["Profiles in all bands"] == ["3"] * 7
