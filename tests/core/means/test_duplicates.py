"""One occultation counts once, whoever published it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.means.checkpoint import new_part
from baroclim_core.means.quality_control import outcomes_by_facts
from baroclim_core.profiles.facts import FACTS, name_hash
from baroclim_core.profiles.gridding import gridded
from baroclim_core.sources.period import Period
from tests.support.real_data import COSMIC, QUIET_ATMPRF, real_file, real_profiles
from tests.support.samples import example, levels_of


def facts_of(*profiles):
    return np.array([gridded(profile, None).facts for profile in profiles], FACTS)


def outcomes(facts):
    return [OUTCOMES[index] for index in outcomes_by_facts(facts, Period())]


def sounding(receiver, seconds=0, transmitter="G02", **changes):
    """The example as another centre might have it: later, elsewhere and a little larger."""
    one = example(receiver=receiver, transmitter=transmitter, id=f"{receiver}.2009.007.{transmitter}")
    time, angle = one.time + timedelta(seconds=seconds), one.bending_angle * (1 + seconds / 1e4)
    return replace(one, **{"time": time, "lat": one.lat + seconds / 100, "bending_angle": angle} | changes)


def test_the_names_of_ucar_aws_and_wmo_are_one_receiver_and_the_longest_copy_stays():
    shorter = levels_of(sounding("C001"), slice(300))
    copies = shorter, sounding("cosmic1c1", 46), levels_of(sounding("740", 20, transmitter="G002"), slice(300))
    assert outcomes(facts_of(*copies)) == ["duplicate", "kept", "duplicate"]


@pytest.mark.parametrize(
    "other",
    [
        sounding("269-105", 40),
        sounding("269-105", 40, id="269-104.2009.007.G02"),
        sounding("269-104", 40, transmitter="R02"),
        sounding("269-104", 200),
    ],
)
def test_another_receiver_transmitter_or_moment_is_another_occultation(other):
    assert outcomes(facts_of(sounding("269-104"), other)) == ["kept", "kept"]


def test_a_background_neither_counts_nor_displaces_its_shorter_observation():
    profiles = sounding("C001", is_background=True), levels_of(sounding("C001"), slice(200))
    assert outcomes(facts_of(*profiles)) == ["unusable", "kept"]


def test_a_checkpoint_of_version_1_meets_its_copy_under_another_name(tmp_path):
    old = sounding("C001")
    stored = facts_of(old)[[name for name in FACTS.names if name != "background"]]
    stored["receiver"] = name_hash("C001")
    with new_part(tmp_path / "old.part", None) as writer:
        writer.add_segment(0, 1, gridded(old, None).angle[None], stored, [(None, old.id)], np.zeros(1, int))
    facts = np.concatenate([writer.part.segments[0].facts(), facts_of(sounding("cosmic1c1", 46))])
    assert sorted(outcomes(facts)) == ["duplicate", "kept"]


def test_real_occultations_from_several_centres_count_once():
    cosmic = real_profiles(COSMIC), real_file("layouts/aws_1.1_romsaf.nc"), real_file("layouts/aws_2.0_romsaf.nc")
    quiet = real_profiles(QUIET_ATMPRF), real_file("layouts/aws_2.0_ucar.nc")
    for files, kept, duplicates in ((cosmic, 1, 2), (quiet, 1, 1), ([real_file("layouts/metop_b_ioda.hdf")], 9, 1)):
        found = outcomes(facts_of(*(profile for file in files for profile in bc.read(file))))
        assert (len(found) - found.count("duplicate"), found.count("duplicate")) == (kept, duplicates)
