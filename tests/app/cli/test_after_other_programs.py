"""Models and results after real cdo and NCO, and after xarray."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from tests.support.programs import run_program
from tests.support.real_data import ROOT

RELEASED = ROOT / "tests" / "released" / "0.3.0"


def changed(name, change, folder):
    """A released file after a command, or after a function of its Dataset."""
    shutil.copy(RELEASED / name, folder / "in.nc")
    if isinstance(change, str):
        run_program(f"{change} in.nc out.nc", folder)
    else:
        change(xr.load_dataset(folder / "in.nc")).to_netcdf(folder / "out.nc", format="NETCDF3_64BIT")
    return folder / "out.nc"


def turned_over(dataset):
    for values in dataset.data_vars.values():
        if values.dtype.kind == "f":
            values.encoding["_FillValue"] = -9999.0
    return dataset.isel(altitude=slice(None, None, -1), missing_dims="ignore").transpose()


@pytest.mark.parametrize("change", ["nccopy -k classic", "ncks -7", turned_over])
def test_a_whole_copy_of_a_model_loads(change, tmp_path):
    copy, model = bc.load(changed("model.nc", change, tmp_path)), bc.load(RELEASED / "model.nc")
    assert copy.bending_angle(45, 30, 1) == model.bending_angle(45, 30, 1)


@pytest.mark.parametrize(
    ("change", "cause", "is_drawn"),
    [
        ("cdo copy", "lacks background_covariance, chebyshev", True),
        (lambda model: model.isel(month=[0]), "edited", False),
    ],
)
def test_what_is_left_of_a_model_is_described_and_not_used(change, cause, is_drawn, tmp_path, run):
    changed("model.nc", change, tmp_path)
    facts = json.loads(run("info out.nc --json").output)
    assert (facts["kind"], facts["source"], cause in facts["problem"]) == ("model", "simulation", True)
    assert run("report out.nc -o report.html").status == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("can no longer be used as a model" in page, "<img" in page) == (True, is_drawn)
    assert run("profile --lat 0 --month 1 --model out.nc").status == 1


def test_a_damaged_model_is_still_an_error(tmp_path, run):
    whole = bc.load().file_bytes
    (tmp_path / "damaged.nc").write_bytes(whole[:900_000] + bytes(64) + whole[900_064:])
    assert run("info damaged.nc").status == 1


@pytest.mark.parametrize("name", ["results.nc", "gridded.nc"])
@pytest.mark.parametrize("change", ["ncks --mk_rec_dmn profile", turned_over])
def test_a_whole_copy_of_results_is_read_back(name, change, tmp_path):
    for copy, result in zip(
        bc.read_results(changed(name, change, tmp_path)), bc.read_results(RELEASED / name), strict=True
    ):
        assert (copy.id, copy.time, copy.lon, copy.reason) == (result.id, result.time, result.lon, result.reason)
        np.testing.assert_array_equal(copy.dry_temperature, result.dry_temperature)


def test_an_array_that_was_dropped_is_missing_and_named(tmp_path, run):
    path = changed("gridded.nc", "ncks -d profile,0 -v dry_temperature", tmp_path)
    with pytest.warns(UserWarning, match="has lost .*simulated.*refractivity"):
        (result,) = bc.read_results(path)
    np.testing.assert_array_equal(result.dry_temperature, bc.read_results(RELEASED / "gridded.nc")[0].dry_temperature)
    assert np.isnan(result.refractivity).all()
    assert "refractivity" in json.loads(run("info out.nc --json").output)["caution"]


@pytest.mark.parametrize(
    ("change", "profiles", "cause"), [("cdo copy", 2, "cdo drops"), ("ncks -d profile,1", 1, "not cut alike")]
)
def test_results_that_no_longer_fit_together_are_described_and_not_read(change, profiles, cause, tmp_path, run):
    with pytest.raises(bc.InputError, match=cause):
        bc.read_results(changed("results.nc", change, tmp_path))
    facts = json.loads(run("info out.nc --json").output)
    assert (facts["kind"], facts["profiles"], facts["model"]["name"]) == ("results", profiles, "default")
    assert cause in facts["problem"]
