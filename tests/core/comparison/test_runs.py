import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr
from scipy.stats import ttest_rel

import baroclim_core as bc
from baroclim_core.comparison.closest import Contest
from baroclim_core.comparison.comparison_file import read_comparison
from tests.support.comparing import model_profiles
from tests.support.made_fields import on_pressure_levels
from tests.support.programs import run_program

FIRST_DAY, SECOND_DAY = model_profiles(40, "2009-01-31"), model_profiles(30, "2009-02-01", seed=1)
CHOICES = {"method": ["MSIS-Col", "colocated"], "levels": "10:60:2", "workers": 1}


def compare(profiles, reference="default", **changes):
    return bc.compare(profiles, reference, **CHOICES | changes)


@pytest.fixture(scope="module")
def first_day():
    return compare(FIRST_DAY)


@pytest.fixture(scope="module")
def both_days():
    return compare(FIRST_DAY + SECOND_DAY)


def test_the_layout_is_the_documented_one(both_days):
    assert both_days.refractivity_bias.dims == ("mission", "zone", "altitude")
    assert both_days.provider_optimized_bending_angle_spread.dims == ("mission", "zone", "impact_altitude")
    assert both_days.mission.values.tolist() == ["all", "cosmic2", "metop"]
    assert both_days.retrieval.values.tolist() == ["MSIS-Col", "BAROCLIM-Col", "provider"]
    counts = both_days.monthly_refractivity_count.sel(altitude=30)
    assert counts.sel(mission="all", zone="global").values.tolist() == [40, 30]
    in_tropics = sum(abs(one.lat) < 30 and one.receiver == "MTPB" for one in FIRST_DAY)
    assert counts.sel(mission="metop", zone="tropics", time="2009-01").item() == in_tropics
    assert both_days.layer_bending_angle_count.sel(mission="all", layer=35).sum() == 70
    assert "a priori: BAROCLIM-Col." in both_days.attrs["not_independent"]


def test_one_of_several_retrievals_has_the_numbers_that_it_has_alone(first_day):
    alone = compare(FIRST_DAY, method="BAROCLIM-Col")
    among = first_day.dry_temperature_spread_by_retrieval.sel(retrieval="BAROCLIM-Col")
    np.testing.assert_array_equal(among, alone.dry_temperature_spread)
    assert not np.allclose(among, first_day.dry_temperature_spread, equal_nan=True)


def test_two_days_added_are_one_run_on_both(first_day, both_days, tmp_path):
    first_day.to_netcdf(tmp_path / "first.nc")
    xr.testing.assert_identical(bc.add_comparisons([compare(SECOND_DAY), tmp_path / "first.nc"]), both_days)


@pytest.mark.parametrize("sharing", [{"workers": 2}, {"workers": 2, "scheduler": "local"}], ids=["pool", "cluster"])
def test_no_order_of_the_profiles_or_sharing_of_the_work_changes_a_bit(sharing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    profiles = FIRST_DAY + SECOND_DAY
    references = model_profiles(40, "2009-01-31", noise=0) + SECOND_DAY[:20]
    here = compare(profiles, references)
    shuffled = list(np.random.default_rng(0).permutation(profiles))
    xr.testing.assert_identical(compare(shuffled, references[::-1], **sharing), here)


def test_what_does_not_go_together_is_not_added(first_day, both_days):
    with pytest.raises(bc.InputError, match="counted twice"):
        bc.add_comparisons([both_days, first_day])
    for changes, what in (
        ({"levels": "20:40:2"}, "levels"),
        ({"kappa": 14}, "options"),
        ({"reference": "msis"}, "model"),
    ):
        with pytest.raises(bc.InputError, match=f"comparison 2 cannot be added.*{what}"):
            bc.add_comparisons([first_day, compare(SECOND_DAY[:1], **changes)])


def test_colocated_profiles_serve_within_a_degree_and_ten_minutes():
    truth = [replace(one, is_background=True) for one in model_profiles(4, "2009-01-31", noise=0)]
    observed = [replace(one, bending_angle=1.01 * one.bending_angle, is_background=False) for one in truth]
    observed[0].time += timedelta(minutes=9)
    observed[1].time += timedelta(minutes=11)
    observed[2].lat -= 1.1 * np.sign(observed[2].lat)
    found = compare(observed, [observed[3], *truth])  # of two at one place, the one that is marked as a model's serves
    assert json.loads(found.attrs["left_out"]) == {"no_reference_profile": 2}
    found = found.sel(mission="all", zone="global")
    np.testing.assert_allclose(found.bending_angle_bias.sel(impact_altitude=slice(10, 40)), 1, atol=0.01)
    np.testing.assert_allclose(found.refractivity_bias.sel(altitude=slice(20, 30)), 1, atol=0.1)
    assert "not_independent" not in found.attrs
    assert "may be the same occultation" in compare(observed, observed).attrs["not_independent"]


def test_each_reason_for_leaving_a_profile_out_is_counted():
    good = FIRST_DAY[0]
    doubtful = replace(good, bending_angle=good.bending_angle * np.where(abs(good.impact_altitude - 25) < 2, 1.6, 1))
    others = [replace(good, quality_flag="non-nominal"), replace(good, is_background=True), replace(good, lat=None)]
    always = {"model_background": 1, "no_latitude": 1}
    expected = {"all": {}, "unflagged": {"non_nominal": 1}, "nominal": {"non_nominal": 1, "own_non_nominal": 1}}
    for keep, more in expected.items():
        found = compare([good, doubtful, *others], keep=keep)
        assert json.loads(found.attrs["left_out"]) == always | more
        assert found.refractivity_count.max() == 3 - len(more)
    with pytest.raises(bc.InputError, match=r"no profile could be compared: 1 no_latitude \(the profile has no lat"):
        compare(others[2])


def test_the_papers_five_retrievals_and_two_backgrounds_have_their_names():
    profiles = model_profiles(30, "2018-11-15")
    fields, warmer = (on_pressure_levels(hours=(0, 6), warming=warming) for warming in (0, 3))
    found = compare(
        profiles, fields, method=["paper", "adaptive"], background={"own": fields, "warm": warmer, "no": None}
    )
    of_the_paper = ["BAROCLIM-Col", "BAROCLIM-SF", "MSIS-Col", "MSIS-SF", "OPSv5.6"]
    ours = ["adaptive with own", "adaptive with warm", "adaptive", "provider"]
    assert found.retrieval.values.tolist() == of_the_paper + ours
    assert "a priori: OPSv5.6, adaptive with own." in found.attrs["not_independent"]
    covered = sum(9 <= one.time.hour < 21 for one in profiles)
    assert json.loads(found.attrs["left_out"]) == {"no_background": 30 - covered}
    spread = found.optimized_bending_angle_spread_by_retrieval.sel(mission="all", zone="global", impact_altitude=60)
    assert len(set(spread.sel(retrieval=[*of_the_paper, "adaptive"]).values)) == 6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"method": "OPSv5.6"}, "background must be a forecast"),
        ({"method": "best"}, "MSIS-SF"),
        ({"method": "search-fit", "background": on_pressure_levels()}, "background must be left out"),
        ({"method": "adaptive", "background_error": 0.1}, "background_error must be left out"),
        ({"reference": ["default", "msis"]}, "one model alone"),
        ({"reference": None}, "reference must be"),
        ({"reference": b"no occultation"}, "neither fields, nor a model, nor usable profiles"),
        ({"keep": "best"}, "unflagged"),
        ({"levels": "0:200:1"}, "from 0 to 120 km"),
    ],
)
def test_a_bad_choice_is_named(changes, words):
    with pytest.raises(bc.BaroclimError, match=words):
        compare(FIRST_DAY[:1], **changes)


def test_the_closest_retrieval_is_found_by_scipys_paired_test(first_day):
    levels, measures = np.arange(50, 60, 2), {"distance": {}, "bias": {}}
    for name, model in (("MSIS-Col", "msis"), ("BAROCLIM-Col", "default")):
        rows = []
        for result in bc.optimize_many(FIRST_DAY, model, "colocated", workers=1):
            nearest = np.abs(np.round(result.impact_altitude - levels[:, None], 6)).argmin(axis=1)
            theirs = bc.load().bending_angle(result.lat, result.impact_altitude[nearest], time=result.time)
            rows.append(100 * (result.optimized_bending_angle[nearest] / theirs - 1))
        measures["distance"][name] = np.sqrt(np.mean(np.square(rows), axis=1))
        measures["bias"][name] = np.mean(rows, axis=1)
    contest = Contest(read_comparison(first_day))
    for measure, values in measures.items():
        standing = contest.standing(measure, "optimized_bending_angle", 4, list(values))
        assert standing.values == pytest.approx({name: own.mean() for name, own in values.items()}, abs=1e-5)
        assert standing.closest == min(values, key=lambda name: abs(values[name].mean()))
        sizes = [own * np.sign(own.mean()) for own in values.values()]
        assert standing.chance == pytest.approx(ttest_rel(*sizes).pvalue, rel=0.01)
    assert contest.standing("distance", "optimized_bending_angle", 1, list(values)).closest is None  # not optimized


@pytest.mark.parametrize(
    "command", ["cdo -s copy", "cdo -s -b F32 copy", "cdo -s seltimestep,1", "ncks -d altitude,20.,40.", "nccopy -d1"]
)
def test_a_file_that_another_program_has_copied_or_cut_is_still_the_whole_run(command, both_days, tmp_path):
    both_days.to_netcdf(tmp_path / "in.nc")
    run_program(f"{command} in.nc out.nc", tmp_path)
    xr.testing.assert_identical(bc.add_comparisons(tmp_path / "out.nc"), both_days)


def test_sums_that_were_lost_or_changed_and_a_newer_format_are_refused(first_day):
    broken = {
        "has lost its variable sums": first_day.drop_vars("sums"),
        "its variable sums was changed": first_day.assign(sums=first_day.sums // 2),
        "format version 2; upgrade": first_day.assign_attrs(format_version=2),
    }
    for words, dataset in broken.items():
        with pytest.raises(bc.InputError, match=words):
            bc.add_comparisons([dataset])
