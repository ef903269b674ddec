"""What users of xarray and pandas expect of a climatology."""

import csv
import json
import subprocess
import sys
from datetime import date

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import baroclim_core as bc

MODEL = bc.load()
MID_JULY = MODEL.bending_angle(70, 40, time="2009-07-16T12:00Z")
JULY = MODEL.bending_angle(70, 40, 7)


def test_data_arrays_of_one_length_broadcast_by_their_dimensions():
    angle = MODEL.bending_angle(xr.DataArray([0, 70], dims="lat"), xr.DataArray([30, 40], dims="z"), 7)
    assert angle.dims == ("lat", "z")
    assert (angle.name, angle.units, angle.model_name, angle.month) == ("bending_angle", "rad", "default", 7)
    assert angle.impact_altitude.values.tolist() == [30, 40]
    assert float(angle.sel(lat=70)[1]) == pytest.approx(JULY, rel=1e-9)


def test_data_arrays_pair_up_along_a_dimension_that_they_share():
    times = pd.to_datetime(["2009-01-07", "2009-07-16T12:00"], format="ISO8601")
    day = xr.Dataset(
        coords={"lat": ("profile", [0, 70]), "time": ("profile", times), "id": ("profile", ["a", "b"]), "h": [30, 40]}
    )
    angle = MODEL.bending_angle(day.lat, day.h, time=day.time)
    assert angle.dims == ("profile", "h")
    assert angle.id.values.tolist() == ["a", "b"]
    assert float(angle[1, 1]) == pytest.approx(MID_JULY, rel=1e-9)
    profiles = MODEL.profile(day.lat, time=day.time)
    assert profiles.bending_angle.dims == ("profile", "impact_altitude")
    assert float(profiles.bending_angle.sel(impact_altitude=40)[1]) == pytest.approx(MID_JULY, rel=1e-9)


def test_labels_that_disagree_are_refused():
    lat, h = xr.DataArray([0, 70], {"x": [1, 2]}), xr.DataArray([30, 40], {"x": [2, 3]})
    with pytest.raises(bc.ParameterError, match="labels"):
        MODEL.bending_angle(lat, h, 7)


def test_a_plain_array_beside_a_data_array_broadcasts_by_position():
    lat = xr.DataArray([0, 70], dims="x")
    assert MODEL.bending_angle(lat, [30, 40], 7).dims == ("x",)
    assert MODEL.bending_angle(lat, [[20], [30], [40]], 7)[2, 1] == pytest.approx(JULY, rel=1e-9)
    with pytest.raises(bc.ParameterError, match="DataArrays"):
        MODEL.bending_angle(lat, [20, 30, 40], 7)


def test_lists_of_latitudes_and_months_give_every_combination():
    profiles = MODEL.profile([0, -80], ["Jan", 7])
    assert profiles.dry_temperature.dims == ("month", "lat", "impact_altitude")
    assert not {"lat", "month"} & set(profiles.attrs)
    for lat, month in ((0, 7), (-80, 1)):
        one = MODEL.profile(lat, month)
        xr.testing.assert_allclose(profiles.sel(lat=lat, month=month).dropna("impact_altitude"), one)


def test_grids_and_surface_rays_take_several_dates():
    grids = MODEL.grid(time=pd.period_range("2009-06", periods=2, freq="M"), lat_step=10, h_step=2)
    assert float(grids.bending_angle.sel(time="2009-07", lat=70, impact_altitude=40)[0]) == pytest.approx(JULY)
    surface = MODEL.surface_impact_altitude(xr.DataArray([0, 70], dims="lat"), xr.DataArray([1, 7], dims="month"))
    assert surface.sel(lat=70, month=7) == MODEL.surface_impact_altitude(70, 7)
    assert MODEL.surface_impact_altitude([0, 10, 20], 1).shape == (3,)


@pytest.mark.parametrize("month", ["Jul", "july", " JULY ", "Jul.", "7", 7.0, np.int8(7), xr.DataArray(7)])
def test_a_month_may_be_named(month):
    assert MODEL.bending_angle(70, 40, month) == JULY
    assert MODEL.profile_table(70, month).labels["month"] == 7


@pytest.mark.parametrize(
    ("time", "angle"),
    [
        ("2009-07", JULY),
        (np.datetime64("2009-07"), JULY),
        (pd.Period("2009-07"), JULY),
        (pd.Period("2009-07-16"), MID_JULY),
        (np.datetime64("2009-07-16T12", "ns"), MID_JULY),
        (pd.Timestamp("2009-07-16T14:00+02:00"), MID_JULY),
        (cftime.DatetimeNoLeap(2009, 7, 16, 12), MID_JULY),
    ],
)
def test_every_kind_of_time_gives_july_or_its_middle(time, angle):
    assert MODEL.bending_angle(70, 40, time=time) == angle
    assert MODEL.bending_angle(70, 40, time=[time, time]) == pytest.approx([angle, angle], rel=1e-9)
    profile = MODEL.profile(70, time=time, h_step=10)
    assert float(profile.bending_angle.sel(impact_altitude=40)) == pytest.approx(angle, rel=1e-9)
    assert profile.time == np.datetime64("2009-07-16T12:00")
    assert profile.attrs["time"] == "2009-07-16T12:00:00Z"


@pytest.mark.parametrize(
    ("arguments", "parameter"),
    [
        ({"month": "Ju"}, "month"),
        ({"month": ["Jan", "Smarch"]}, "month"),
        ({"month": [1, [2, 3]]}, "month"),
        ({"month": []}, "month"),
        ({"month": 1, "lat": [[0, 1]]}, "lat"),
        ({"time": pd.NaT}, "time"),
        ({"time": [date(2009, 1, 1), None]}, "time"),
        ({"time": 2009}, "time"),
        ({"month": 1, "h_step": 0}, "h_step"),
    ],
)
def test_a_bad_argument_of_a_profile_is_named(arguments, parameter):
    with pytest.raises(bc.ParameterError) as refusal:
        MODEL.profile(**{"lat": 5} | arguments)
    assert refusal.value.parameter == parameter


@pytest.mark.parametrize("when", [{"month": 7}, {"time": "2009-07-01T06:00Z"}])
def test_a_table_has_its_coordinates_and_the_version_in_every_format(when, tmp_path):
    table = MODEL.profile_table(70, **when)
    table.write(tmp_path / "profile.nc", "netcdf")
    written = xr.load_dataset(tmp_path / "profile.nc")
    assert set(written.coords) == {"impact_altitude", "lat", *when}
    xr.testing.assert_equal(written, table.to_xarray())
    xr.testing.assert_equal(written, MODEL.profile(70, **when))
    header, first, second, *_ = csv.reader(table.to_csv().decode().splitlines())
    assert (header[-1], first[-1], len(second)) == ("baroclim_version", bc.__version__, len(header))
    assert json.loads(table.to_json())["baroclim_version"] == written.baroclim_version == bc.__version__
    assert len(repr(table)) < 120


def test_load_takes_a_loaded_model_and_names_a_wrong_argument():
    assert bc.load(MODEL) is MODEL
    assert bc.load(MODEL, name="other").name == "other"
    with pytest.raises(bc.ParameterError, match="msis"):
        bc.load(["default"])


def test_the_default_model_states_one_period():
    assert "2006-08 to 2012-12" in MODEL.description
    assert "2016" not in MODEL.description


def test_a_model_loads_and_answers_without_posix_modules_or_xarray(tmp_path):
    (tmp_path / "own.nc").write_bytes(MODEL.file_bytes)
    program = (
        "import sys; sys.modules.update(resource=None, fcntl=None, xarray=None); import baroclim_core as bc;"
        "print(bc.load(sys.argv[1]).bending_angle(70, 40, 7))"
    )
    run = subprocess.run([sys.executable, "-c", program, tmp_path / "own.nc"], capture_output=True, check=True)
    assert float(run.stdout) == pytest.approx(JULY)
