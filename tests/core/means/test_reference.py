"""Fields as the reference of the paper's first check, and the sampling error that they show."""

import csv
import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.means.settings import BuildSettings
from baroclim_core.simulation.provider_files import json_bytes
from tests.support.building import build
from tests.support.closed_loop.forecasts import global_air, simulated_field
from tests.support.closed_loop.moving_waves import DAYS, model_fields, sampled_air, true_means
from tests.support.closed_loop.scoring import Case, observed, truth_of
from tests.support.server import baroclim

ALTITUDES = np.arange(10.0, 35.1, 5.0)
CORRECTED, ERROR = "dry_temperature_sampling_corrected", "dry_temperature_sampling_error"


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """`month(days)` gives the means of one band in a lopsided January, with the fields of so many days."""
    profiles = observed(truth_of(sampled_air(1, 150, south=60, north=90)), Case("smooth", 80.0))
    folder = tmp_path_factory.mktemp("month")
    (folder / "profiles.json").write_bytes(json_bytes(profiles))
    fields = model_fields(1, south=60, north=90, step=10, hours=12, days=DAYS + 1)

    def means(days=DAYS, checkpoint="with", **options):
        reference = bc.open_fields(fields.isel(time=slice(2 * days)), reach=12) if days else None
        options |= {"band_width": 30, "checkpoint": folder / checkpoint, "workers": 1}
        return bc.monthly_means(folder / "profiles.json", reference=reference, **options).isel(time=0).sel(lat=75)

    return means


def test_subtracting_the_sampling_error_brings_the_mean_to_the_true_one(month):
    means, plain = month(), month(days=0, checkpoint="without")
    (true,) = true_means(1, [60, 90], ALTITUDES)
    before, after = (means[name].sel(altitude=ALTITUDES) - true for name in ("dry_temperature", CORRECTED))
    assert np.sqrt((before**2).mean()) > 0.5
    assert np.sqrt((after**2).mean()) < 0.4 * np.sqrt((before**2).mean())
    for name in ("bending_angle", "refractivity", "dry_pressure", "dry_temperature"):
        np.testing.assert_array_equal(means[name], plain[name])
        subtracted = means[name] - means[f"{name}_sampling_error"]
        np.testing.assert_allclose(subtracted, means[f"{name}_sampling_corrected"], rtol=1e-5)
    assert np.isfinite(means[f"mission_{ERROR}"].sel(altitude=30)).all()
    assert json.loads(means.attrs["reference"])["compared"] == 150
    assert not [name for name in plain.data_vars if "sampling" in name]


def test_the_corrected_means_are_on_pressure_levels_too(month):
    on_altitude, on_pressure = month(), month(coordinate="dry_pressure", levels=[1000])
    height = on_pressure["geopotential_height_sampling_corrected"].item()
    expected = on_altitude[CORRECTED].interp(altitude=height * 1.005).item()
    assert on_pressure[CORRECTED].item() == pytest.approx(expected, abs=0.5)
    subtracted = on_pressure["dry_temperature"] - on_pressure[ERROR]
    assert subtracted.item() == pytest.approx(on_pressure[CORRECTED].item())


def test_a_month_rests_on_its_own_fields_and_needs_most_of_them(month):
    np.testing.assert_array_equal(month(days=DAYS + 1, checkpoint="more")[CORRECTED], month()[CORRECTED])
    with pytest.warns(UserWarning, match="no sampling error in 1 month, first in 2009-01"):
        partly = month(days=24)
    assert np.isnan(partly[ERROR]).all()
    assert np.isfinite(partly["dry_temperature"].sel(altitude=30))


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """A folder with a field, twelve of its profiles, and two with a bump of 30 %, of which it covers only one."""
    folder, field = tmp_path_factory.mktemp("checked"), simulated_field(wave=2.0)
    sound = observed(truth_of(global_air(field, 14)), Case("smooth", 80.0))
    sound = [replace(profile, id=f"sound {number}") for number, profile in enumerate(sound)]
    vapour = np.interp(sound[0].impact_altitude, (8, 10), (1.25, 1))  # the field is dry, and cannot judge it
    sound[0] = replace(sound[0], bending_angle=sound[0].bending_angle * vapour)
    bump = 1 + 0.3 * np.exp(-(((sound[0].impact_altitude - 17) / 0.7) ** 2))
    bumped = replace(sound[12], id="bumped", bending_angle=sound[12].bending_angle * bump)
    late = replace(sound[13], id="late", bending_angle=sound[13].bending_angle * bump)
    late.time += timedelta(hours=5)
    (folder / "profiles.json").write_bytes(json_bytes([*sound[:12], bumped, late]))
    (folder / "references.json").write_bytes(json_bytes(sound))
    field.saved(folder / "field.nc")
    return folder


def rejected_in(log):
    with log.open(encoding="utf-8") as rows:
        return {row["id"]: row["outcome"] for row in csv.DictReader(rows) if row["outcome"].startswith("reference")}


def test_a_build_checks_each_profile_against_the_fields(checked):
    named = BuildSettings(sources=[], checkpoint=checked).with_reference(checked / "field.nc")
    model = build([checked / "profiles.json"], checked, gridded_reference=named.gridded_reference)
    assert rejected_in(checked / "model.passed-over.csv") == {"bumped": "reference_bending_angle"}
    assert (model.provenance["compared_with_reference"], model.provenance["reference"]["name"]) == (13, "field.nc")


@pytest.mark.parametrize(("reference", "ids"), [("references.json", ["bumped"]), ("msis", ["bumped", "late"])])
def test_means_take_profiles_or_a_model_as_the_reference_too(checked, tmp_path, monkeypatch, reference, ids):
    monkeypatch.chdir(checked)
    means = bc.monthly_means("profiles.json", band_width=30, reference=reference, checkpoint=tmp_path, workers=1)
    assert sorted(rejected_in(tmp_path / "passed-over.csv")) == ids
    assert ERROR not in means


def test_the_command_takes_fields_and_says_what_they_lack(checked):
    options = "--reference", "field.nc", "--band-width", 30, "--workers", 1, "--layout", "lonlat", "--reach", 6
    ended = baroclim("means", "references.json", *options, "--last", "2018-11", "-o", "field.nc", cwd=checked)
    assert (ended.returncode, "field.nc" in ended.stderr) == (2, True)
    (checked / "one.json").write_bytes(json_bytes(bc.read(checked / "profiles.json")[-3:]))
    ended = baroclim("means", "one.json", *options, "-o", "means.nc", cwd=checked)
    assert ended.returncode == 0, ended.stderr
    assert "2 reference_bending_angle" in ended.stderr
    assert "no sampling error in 1 month" in ended.stderr
