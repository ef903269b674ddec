"""Ordinary files that are easy to misread give a build the right angles, or a line in its list."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.means.settings import BuildSettings
from tests.support.building import build, gathered
from tests.support.hard_inputs import L1, L2, L5, made_hard_inputs, signal
from tests.support.real_data import real_file, real_profiles
from tests.support.recovery import rows_of
from tests.support.samples import example

pytestmark = pytest.mark.usefixtures("quick_builds")

STRATOSPHERE = MEAN_LEVELS.searchsorted([15, 20, 30, 40])
KAPPA = 17.0  # per rad, the middle of its published range


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    for name, content in made_hard_inputs().items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def read(source, checkpoint):
    (part,) = gathered(BuildSettings(sources=[str(source)], checkpoint=checkpoint)).profiles
    return part


@pytest.mark.parametrize(
    ("name", "second_frequency"),
    [
        ("three_rows_a_level.csv", L2),
        ("radius_as_roc.csv", None),
        ("l5_galileo.csv", L5),
        ("lon_minus_180.bufr", None),
        ("control.bufr.6.bz2", None),
        ("control.bufr.zst", None),
    ],
)
def test_the_gridded_angle_is_the_examples(made, tmp_path, name, second_frequency):
    """With both signals it also gains kappa (L1 - L2)^2. That residual goes as 1 / f^2 of the second signal."""
    part = read(made / name, tmp_path)
    (angle,) = part.segments[0].angles()
    expected = np.interp(MEAN_LEVELS[STRATOSPHERE], example().impact_altitude, example().bending_angle)
    if second_frequency:
        expected += KAPPA * (signal(L1) - signal(L2)).mean() ** 2 * (L2 / second_frequency) ** 2
    np.testing.assert_allclose(angle[STRATOSPHERE], expected, rtol=3e-4)
    assert part.passed_over() == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("three_rows_a_level.csv", 325.05),
        ("radius_as_roc.csv", 320.12),
        *[(name, None) for name in ("l5_galileo.csv", "lon_minus_180.bufr", "control.bufr.6.bz2", "control.bufr.zst")],
    ],
)
def test_a_real_files_gridded_angle_at_30_km_is_its_originals_or_the_controls(tmp_path, name, expected):
    folder = real_file("hard_inputs")
    (control,) = bc.read(folder / "control.bufr")
    expected = expected or 1e6 * np.interp(30, control.impact_altitude, control.bending_angle)
    (angle,) = read(folder / name, tmp_path).segments[0].angles()
    assert 1e6 * angle[MEAN_LEVELS.searchsorted(30)] == pytest.approx(expected, rel=3e-4)


def test_two_profiles_without_a_place_are_listed_one_by_one(made, tmp_path):
    entries = read(made / "two_profiles.csv", tmp_path).passed_over()
    assert [(entry.id, entry.outcome) for entry in entries] == [("first", "unusable"), ("second", "unusable")]


@pytest.mark.parametrize("kind", ["made", "real"])
def test_a_geoid_that_was_left_out_warns_and_the_profile_stays(made, tmp_path, kind):
    folder = made if kind == "made" else real_file("hard_inputs")
    provenance = build([folder / "geoid_missing.bufr"], tmp_path).provenance
    (row,) = rows_of(tmp_path / "model.passed-over.csv")
    assert (row["outcome"], row["code"], "geoid" in row["reason"]) == ("warning", "differs_from_provider", True)
    assert (provenance["differ_from_provider"], provenance["files_passed_over"]) == (1, {})
    assert provenance["profiles"]["kept"] == sum(provenance["profiles"].values()) == 1


def test_no_sound_real_profile_gets_that_warning(tmp_path):
    part = read(real_profiles(), tmp_path)
    flagged = {
        id
        for segment in part.segments
        for (_, id), facts in zip(segment.labels(), segment.facts(), strict=True)
        if facts["flagged"]
    }
    assert {entry.id for entry in part.passed_over() if entry.outcome == "warning"} <= flagged
