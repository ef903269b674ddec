"""The file of monthly means in real cdo and NCO, and what `info` and `report` make of it afterwards."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from html import unescape

import netCDF4
import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from app.cli.averaging import means as make_means
from app.cli.describing import describe
from baroclim_core.means.monthly.means_file import open_means
from baroclim_core.report import means_sections
from baroclim_core.report.means_page import write_means_report
from baroclim_core.simulation.provider_files import json_bytes
from tests.support.programs import run_program
from tests.support.real_data import ROOT, real_file
from tests.support.samples import example

LEVELS = "20:40:10"
NAMES = ("dry_temperature", "metop_dry_temperature", "bending_angle")
# Metop lacks some bands, and all of February.
SAMPLING = {
    (2009, 1): {"C001": (-70, -10, 20), "MTPA": (-10, 50)},
    (2009, 2): {"C001": (-10, 20, 50)},
    (2010, 1): {"C001": (-40, 20), "MTPA": (-10, 20, 50)},
}


def profiles():
    random, one = np.random.default_rng(0), example()
    for (year, month), receivers in SAMPLING.items():
        for receiver, lats in receivers.items():
            for lat in lats:
                time = datetime(year, month, *random.integers(1, 24, 2), tzinfo=UTC)
                angle = one.bending_angle * (1 + random.normal(0, 0.003) * np.sin(one.impact_altitude / 5))
                yield replace(one, id=None, receiver=receiver, lat=lat, time=time, bending_angle=angle)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("means")
    (folder / "profiles.json").write_bytes(json_bytes(list(profiles())))
    for name, options in {
        "zonal": {},
        "lonlat": {"layout": "lonlat", "levels": LEVELS},
        "pressure": {"layout": "lonlat", "coordinate": "dry_pressure", "levels": "5000,1000,500"},
    }.items():
        shared = {"band_width": 30, "workers": 1, "checkpoint": folder / "checkpoint"}
        make_means([str(folder / "profiles.json")], folder / f"{name}.nc", **shared, **options)
    return folder


def after(command, folder, output="out.nc"):
    (folder / output).unlink(missing_ok=True)
    run_program(f"{command} {output}", folder)
    return folder / output


def by_xarray(folder):
    """NAMES from the default layout, on (time, level, lat)."""
    means = xr.load_dataset(folder / "zonal.nc").sel(altitude=[20, 30, 40], impact_altitude=[20, 30, 40])
    means["metop_dry_temperature"] = means.mission_dry_temperature.sel(mission="metop", drop=True)
    return means[list(NAMES)].transpose("time", ..., "lat")


def by_area(means):
    return means.weighted(np.cos(np.radians(means.lat))).mean("lat")


def assert_same(path, expected):
    with xr.open_dataset(path) as file:
        found = file[list(NAMES)].load()
    for name in NAMES:
        assert expected[name].notnull().any()
        np.testing.assert_allclose(found[name].squeeze(), expected[name].squeeze(), rtol=1e-6)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("cdo sellonlatbox,-180,180,-30,30", lambda means: means.sel(lat=slice(-30, 30))),
        ("cdo fldmean", by_area),
        ("cdo fldmean -sellonlatbox,0,360,0,90", lambda means: by_area(means.sel(lat=slice(0, 90)))),
        ("cdo mermean", by_area),
        ("cdo ymonmean", lambda means: means.groupby("time.month").mean().isel(month=[0, 1])),
        ("ncks -d lat,-30.,30.", lambda means: means.sel(lat=slice(-30, 30))),
        ("ncwa -a lat,lon", lambda means: means.mean("lat")),
        ("ncra -d time,0,,2", lambda means: means.isel(time=[0, 2]).mean("time")),
        ("nccopy -k classic", lambda means: means),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cdo_and_nco_agree_with_xarray(folder, command, expected):
    assert_same(after(f"{command} lonlat.nc", folder), expected(by_xarray(folder)))


def test_the_files_of_two_runs_join(folder):
    for year in (2009, 2010):
        options = {"first": f"{year}-01", "last": f"{year}-12", "layout": "lonlat", "levels": LEVELS}
        shared = {"band_width": 30, "workers": 1, "checkpoint": folder / "checkpoint"}
        make_means([str(folder / "profiles.json")], folder / f"{year}.nc", **shared, **options)
    for command in ("cdo mergetime 2010.nc 2009.nc", "ncrcat 2009.nc 2010.nc"):
        joined = after(command, folder)
        assert_same(joined, by_xarray(folder))
    facts = describe(str(joined), bc.Limits())
    assert (facts["time"], facts["profiles"]) == (["2009-01", "2010-01"], {"kept": 13})
    assert (facts["missions"], "3 months" in facts["summary"]) == ({"cosmic1": 8, "metop": 5}, True)


def test_cdo_drops_nothing_and_knows_the_pressure_levels(folder):
    ended = run_program("cdo zaxisdes -selname,metop_geopotential_height pressure.nc", folder)
    assert ("zaxistype = pressure" in ended.stdout, "Warning" in ended.stderr) == (True, False)
    with netCDF4.Dataset(after("cdo copy lonlat.nc", folder)) as copy, netCDF4.Dataset(folder / "lonlat.nc") as ours:
        assert ours.variables.keys() - copy.variables.keys() == {"time_bounds", "lat_bounds"}  # which it renames


def test_python_takes_the_same_options(folder):
    options = {"layout": "lonlat", "coordinate": "dry_pressure", "levels": [5000, 1000, 500]}
    means = bc.monthly_means(
        folder / "profiles.json", band_width=30, workers=1, checkpoint=folder / "checkpoint", **options
    )
    xr.testing.assert_equal(means, xr.load_dataset(folder / "pressure.nc"))
    assert means.dry_temperature.dims == ("time", "dry_pressure", "lat", "lon")
    assert (means.format_version, xr.load_dataset(folder / "zonal.nc").format_version) == (2, 1)
    assert 30 < means.geopotential_height.sel(dry_pressure=1000).mean() < 32


def test_the_default_layout_says_what_cdo_does_to_it(folder):
    means = xr.load_dataset(folder / "zonal.nc")
    assert "sellonlatbox fills any box with the values of the southernmost band" in means.comment
    box = xr.load_dataset(after("cdo sellonlatbox,0,360,-30,30 -selname,dry_temperature zonal.nc", folder))
    xr.testing.assert_equal(box.dry_temperature.sel(lat=15, drop=True), means.dry_temperature.sel(lat=-75, drop=True))


def report_on(path, monkeypatch):
    """The page's text. Its figures are drawn, but not rendered, which is most of the time."""
    monkeypatch.setattr(means_sections, "picture", lambda _, *sentences: " ".join(sentences))
    write_means_report(open_means(path), "means", path.with_suffix(".html"))
    return unescape(re.sub("<[^>]*>", " ", path.with_suffix(".html").read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("command", "months", "profiles", "sentence"),
    [
        ("cdo copy zonal.nc", 3, 13, "no longer has the means of each mission"),
        ("cdo -a selyear,2010 -select,name='dry_temp*,profile_count' pressure.nc", 1, 5, "Uncertainty at 5 hPa"),
        ("cdo selname,metop_refractivity lonlat.nc", 3, None, "the figures show those of metop"),
        ("cdo fldmean -ymonmean -selname,dry_temperature,count lonlat.nc", None, None, "averaged over time"),
        ("ncks -v bending_angle -d impact_altitude,30. zonal.nc", 3, None, "The bending angle of"),
        ("ncks -C -v dry_temperature,profile_count lonlat.nc", None, None, "The figures need a mean"),
        ("ncwa -a altitude -v dry_temperature zonal.nc", 3, None, "averaged over the levels"),
        ("ncrcat -v dry_temperature,profile_count lonlat.nc lonlat.nc", 3, 13, "3 times repeat a month"),
        ("ncpdq -a -lat,time -v dry_temperature,profile_count lonlat.nc", 3, 13, "with data from 90° S to 60° N"),
    ],
    ids=lambda value: value if str(value).endswith(".nc") else "",
)
def test_info_and_report_tell_what_a_program_left(folder, monkeypatch, command, months, profiles, sentence):
    path = after(command, folder)
    facts = json.loads(json.dumps(describe(str(path), bc.Limits()), allow_nan=False))
    assert (facts["kind"], facts["months"], facts["profiles"].get("kept")) == ("monthly means", months, profiles)
    assert re.search(sentence, report_on(path, monkeypatch))


def test_one_month_and_one_mission_that_xarray_picked(folder, tmp_path, monkeypatch):
    xr.load_dataset(folder / "zonal.nc").isel(time=2).sel(mission="metop").to_netcdf(tmp_path / "picked.nc")
    facts = describe(str(tmp_path / "picked.nc"), bc.Limits())
    assert (facts["time"], facts["profiles"], facts["missions"]) == (["2010-01"] * 2, {"kept": 5}, {"metop": 3})
    page = report_on(tmp_path / "picked.nc", monkeypatch)
    assert ("The dry temperature of January 2010" in page, "5, of metop" in page) == (True, False)


def test_a_released_file_opens_with_its_missions():
    means = open_means(ROOT / "tests" / "released" / "0.3.0" / "means.nc")
    assert means.mission_profile_count.sel(mission="metop").sum() == 59


def test_real_means_after_cdo(run):
    path = real_file("hard_inputs/downstream/means_after_cdo.nc")
    facts = json.loads(run(f"info {path} --json").output)
    assert (facts["months"], facts["time"], facts["profiles"]) == (1, ["2018-04"] * 2, {"kept": 6})
    assert run(f"report {path} -o report.html").status == 0
