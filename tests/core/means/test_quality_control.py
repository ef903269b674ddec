from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baroclim_core as bc
from baroclim_core.climatology.grid import MEAN_LEVELS, MODEL_BANDS
from baroclim_core.simulation.provider_files import bufr_bytes, json_bytes, ropp_bytes
from baroclim_core.sources.period import Period
from baroclim_core.statistics.moments import Moments
from tests.support.building import build
from tests.support.recovery import rows_of
from tests.support.samples import example, with_signals

HEIGHT, CELL = example().impact_altitude, (0, int(MODEL_BANDS.of(np.array(example().lat))))


def occultation(number, change=0.0, **fields):
    noise = np.random.default_rng(number).uniform(-1, 1, len(HEIGHT)) * (1e-6 + 0.01 * example().bending_angle)
    time = example().time.replace(day=2) + timedelta(hours=number)
    return example(
        **{"id": str(number), "time": time, "bending_angle": example().bending_angle + noise + change} | fields
    )


def layer(low, high):
    return (low <= HEIGHT) & (high >= HEIGHT)


GOOD = [occultation(number) for number in range(60)]
BAD = {
    "provider_flag": occultation(100, quality_flag="non-nominal"),
    "reference_bending_angle": occultation(101, 0.3 * example().bending_angle * layer(20, 20.5)),
    "reference_refractivity": occultation(102, 0.15 * example().bending_angle * layer(0, 50)),
    "beyond_40_urad": occultation(103, -50e-6 * layer(70, 70)),
    "below_minus_20_urad": occultation(104, -120e-6 * layer(45, 45)),
    "four_sigma": occultation(105, 10e-6 * layer(60, 60)),
    "unusable": occultation(106, lat=None),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("control")
    (archive := folder / "archive").mkdir()
    too_late = occultation(107, time="2010-01-05")
    (archive / "all.json").write_bytes(json_bytes([*GOOD, *BAD.values(), too_late]))
    (archive / "copy.json").write_bytes(json_bytes(GOOD[:1]))
    (archive / "copy.bufr").write_bytes(
        bufr_bytes(replace(GOOD[1], bending_angle=np.where(HEIGHT < 80, GOOD[1].bending_angle, np.nan)))
    )
    (archive / "junk").write_bytes(b"\0\1")
    (folder / "references.json").write_bytes(json_bytes([occultation(number) for number in (0, 101, 102)]))
    build([archive], folder, references=[str(folder / "references.json")], period=Period.parse("2009-01", "2009-12"))
    return folder


def test_each_check_counts_and_lists_its_profile(folder):
    provenance, rows = bc.load(folder / "model.nc").provenance, rows_of(folder / "model.passed-over.csv")
    assert provenance["profiles"] == dict.fromkeys(BAD, 1) | {"kept": 60, "duplicate": 2, "reference_temperature": 0}
    assert {(one.id, outcome) for outcome, one in BAD.items()} <= {(row["id"], row["outcome"]) for row in rows}
    assert [row["reason"][:29] for row in rows if row["origin"].endswith("junk")] == ["the format is not recognised;"]
    assert (provenance["compared_with_reference"], provenance["files_passed_over"]) == (3, {"unusable": 1})


def test_the_statistics_are_numpys_of_the_good_profiles(folder):
    fields, angles = bc.load(folder / "model.nc").stored_fields(), np.array([one.bending_angle for one in GOOD])
    levels, spread = np.isin(MEAN_LEVELS, HEIGHT), angles.std(axis=0, ddof=1)
    expected = {
        "mean_bending_angle": angles.mean(axis=0),
        "standard_deviation": spread,
        "standard_error": spread / 60**0.5,
        "count": 60,
    }
    assert expected["mean_bending_angle"].min() < 0
    for name, values in expected.items():
        np.testing.assert_allclose(fields[name][CELL][levels], values, rtol=1e-4)


def test_two_occultations_of_one_moment_both_count_and_kappa_is_recorded(tmp_path):
    first = with_signals(-100e-6)
    (tmp_path / "two.nc").write_bytes(ropp_bytes([first, replace(first, id="other", transmitter="G09", lat=40.0)]))
    model = build([tmp_path / "two.nc"], tmp_path, kappa=14)
    assert [model.provenance[name] for name in ("kappa", "corrected_with_kappa")] == [14, 2]
    mean = model.stored_fields()["mean_bending_angle"][CELL][np.isin(MEAN_LEVELS, HEIGHT)]
    np.testing.assert_allclose(mean, first.bending_angle + 14e-8, rtol=1e-5, atol=1e-12)


def test_an_excursion_above_80_km_costs_only_those_levels(tmp_path):
    (tmp_path / "all.json").write_bytes(json_bytes([*GOOD, occultation(100, 1e-3 * layer(85, 85))]))
    count = build([tmp_path / "all.json"], tmp_path).stored_fields()["count"][CELL]
    assert count[MEAN_LEVELS.searchsorted([60, 80, 81, 85])].tolist() == [61, 61, 60, 60]


def test_an_archive_without_a_good_profile_builds_nothing(tmp_path):
    (tmp_path / "bad.json").write_bytes(json_bytes([BAD["provider_flag"]]))
    with pytest.raises(bc.BuildError, match="no profile"):
        build([tmp_path / "bad.json"], tmp_path)
    assert not (tmp_path / "model.nc").exists()


@given(st.integers(0, 1000), st.integers(0, 40))
def test_partial_sums_merge_to_numpys_statistics(seed, cut):
    random, group = np.random.default_rng(seed), np.zeros(40, int)
    values = np.where(random.random((40, 5)) < 0.2, np.nan, random.normal(1e6, 1, (40, 5)))
    merged = Moments.of(values[:cut], group[:cut], 1) + Moments.of(values[cut:], group[cut:], 1)
    np.testing.assert_allclose(merged.mean[0], np.nanmean(values, axis=0), rtol=1e-12)
    np.testing.assert_allclose(merged.standard_deviation[0], np.nanstd(values, axis=0, ddof=1), rtol=1e-8)
