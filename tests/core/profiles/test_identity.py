import pytest

import baroclim_core as bc
from baroclim_core.profiles.identity import canonical_receiver, canonical_transmitter, mission_of
from tests.support import real_data as real


@pytest.mark.parametrize(
    ("names", "mission"),
    [
        (["cosmic1c1", "C001", "740", "C01"], "cosmic1"),
        (["cosmic2e6", "C2E6", "755"], "cosmic2"),
        (["metopb", "MTPB", "METB", "M01", "003", "3", "Metop-B"], "metop"),
        (["spires104", "spireS104", "S104", "269-104"], "spire"),
        (["planetiqgn04", "GN04", "267-4", "268-4"], "planetiq"),
        (["kompsat5", "KOM5", "825"], "kompsat5"),
    ],
)
def test_every_centres_name_of_a_receiver_gives_one(names, mission):
    assert {(canonical_receiver(name), mission_of(name)) for name in names} == {(names[0], mission)}


def test_different_receivers_keep_different_names():
    names = ["269-104", "269-120", "269", "750-1", "750-2", "750", "999-1", "999-2", "C001", "C002", "N49T", "N49X"]
    assert len(set(map(canonical_receiver, names))) == len(names)


def test_what_is_not_known_has_no_mission_and_no_made_up_name():
    assert (canonical_receiver("N49T"), mission_of("N49T")) == ("n49t", None)
    assert [canonical_receiver(name) for name in (None, "", "UNKN")] == [None] * 3
    assert [canonical_transmitter(name) for name in (None, "U999", "U07", "7")] == [None] * 4


def test_transmitters_take_the_form_of_rinex():
    assert {canonical_transmitter(name) for name in ("G02", "G002", "g2", "GPS 2")} == {"G02"}


def test_one_real_occultation_has_one_pair_of_names_in_three_layouts():
    files = [real.real_profiles(real.COSMIC), *(real.real_file(f"layouts/aws_{v}_romsaf.nc") for v in ("1.1", "2.0"))]
    names = [(canonical_receiver(one.receiver), canonical_transmitter(one.transmitter)) for one in bc.read(files)]
    assert names == [("cosmic1c1", "G02")] * 3
