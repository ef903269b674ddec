"""pybufrkit, which shares no code with ecCodes or with us, writes the unusual messages and reads what comes back."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from pybufrkit.decoder import Decoder
from pybufrkit.encoder import Encoder
from pybufrkit.renderer import FlatJsonRenderer

import baroclim_core as bc
from baroclim_core.profiles.formats.bufr.giving_back import software_number
from tests.support import real_data as real
from tests.support.centre_readers import occultation_messages
from tests.support.giving_back import bufr_subsets, given_back, make_non_nominal
from tests.support.hard_inputs import L1, L2, bufr, ncep_message, signal
from tests.support.samples import WRITERS, example, levels_of

CENTRE, SOFTWARE, FLAGS, CONFIDENCE = 1033, 25060, 33039, 33007
RISING, UCAR_BITS = 8192, 32768 + 2048 + 1024 + 512
OTHER_MESSAGE = ncep_message(20)


def short(scale=1.0):
    """Few levels, since pybufrkit is slow."""
    profile = levels_of(example(), slice(None, None, 4))
    return replace(profile, bending_angle=profile.bending_angle * scale)


def sections_of(message):
    return FlatJsonRenderer().render(Decoder().process(message))


def encoded(sections):
    return Encoder(ignore_declared_length=True).process(sections).serialized_bytes


def with_subsets(messages, compressed):
    sections = sections_of(messages[0])
    sections[2][2], sections[2][4] = len(messages), compressed
    sections[3][2] = [sections_of(message)[3][2][0] for message in messages]
    return encoded(sections)


def with_one_d_var(message):
    sections = sections_of(message)
    level = [5000, 54000, 255.5, 0.001, 13, 100, 1.5, 0.0002, None, 100]
    sections[3][2][0][-8:] = [2, *level, *level, 0, 120, 100100, 13, 200, None, 100]
    return encoded(sections)


def as_edition_3(message, local_bytes=None):
    start, _, descriptors, data, end = sections_of(message)
    identification = [0, 0, 0, 60, 0, local_bytes is not None, "0000000", 3, 14, 13, 0, 21, 4, 15, 12, 0, 0]
    local = [] if local_bytes is None else [[0, "00000000", "".join(f"{byte:08b}" for byte in local_bytes)]]
    return encoded([[*start[:2], 3], identification, *local, descriptors, data, end])


def assert_given_back(content, given):
    """Our numbers to half of the format's step, and all else as it was."""
    new_subsets = list(bufr_subsets(given.content))
    for old, new, result in zip(bufr_subsets(content), new_subsets, given.results, strict=True):
        height, refractivity, statistic, error, _, _ = new.refractivity.T
        is_ours, is_high = np.isfinite(result.altitude), result.altitude >= 20
        np.testing.assert_allclose(height[is_ours], result.altitude[is_ours] * 1000, rtol=0, atol=0.5001)
        np.testing.assert_allclose(refractivity, result.refractivity, rtol=0, atol=0.0005001)
        np.testing.assert_allclose(error[is_high], result.refractivity_uncertainty[is_high], rtol=0, atol=0.0005001)
        assert (statistic == 13).all()

        is_bad = "non-nominal" in (result.quality_flag, result.own_quality_flag)
        assert new.header[FLAGS] == old.header[FLAGS] | (UCAR_BITS if is_bad else 0)
        assert new.header[CONFIDENCE] == (0 if is_bad else 100)
        assert new.header[SOFTWARE] == software_number(bc.__version__)
        differing = [one[0] for one, other in zip(old.observation, new.observation, strict=True) if one != other]
        assert differing in ([SOFTWARE], [SOFTWARE, FLAGS, CONFIDENCE])
        changed = {name for name, value in old.sections.items() if new.sections[name] != value}
        assert changed <= {"length", "section_length", "update_sequence_number"}
        assert new.sections["update_sequence_number"] == old.sections["update_sequence_number"] + 1
        assert np.isnan(np.delete(new.meteorology, [4, 8], axis=1)).all()
        np.testing.assert_array_equal(new.meteorology[:, [4, 8]], old.meteorology[:, [4, 8]])
    assert given_back(given.content).content == given.content
    return new_subsets


@pytest.mark.parametrize("name", [real.KOMPSAT, real.COSMIC_2, real.FLAGGED])
def test_real_files_come_back_with_our_numbers_and_all_else_as_it_was(name):
    content = real.real_profiles(name).read_bytes()
    start = content.rindex(b"BUFR", 0, content.index(b"\0\1\x80\xca\x1a"))  # of the first message of 3 10 026
    given = given_back(content)
    assert given.content[:start] == content[:start]
    # pybufrkit is slow. Among KOMPSAT-5's first five are good, flagged and rejected profiles.
    old, new = (b"".join(islice(occultation_messages(one), 5)) for one in (content, given.content))
    assert_given_back(old, given._replace(files={name: new}, results=given.results[:5]))
    for result in bc.optimize_many(bc.read(given.content), workers=1):
        assert result.status == "rejected" or abs(result.diagnostics["provider_refractivity_difference"]) < 0.01


KINDS = {
    "no refractivity": lambda: bufr(short()),
    "fewer old levels": lambda: bufr(short(), provider=(np.arange(5.0, 9), np.full(4, 100.0))),
    "more old levels": lambda: bufr(short(), provider=(np.linspace(40, 60, 90), np.full(90, 0.5))),
    "three signals": lambda: bufr(short(), signals={1.5e9: signal(L1)[::4], 1.2e9: signal(L2)[::4]}),
    "top first": lambda: bufr(levels_of(short(), slice(None, None, -1))),
    "edition 3": lambda: as_edition_3(bufr(short())),
    "section 2": lambda: as_edition_3(bufr(short()), b"local data"),
    "subsets": lambda: with_subsets([bufr(short()), bufr(levels_of(short(1.01), slice(3, None)))], compressed=False),
    "compressed": lambda: with_subsets([bufr(short()), bufr(short(), latitude=12.0), bufr(short(0.1))], True),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_message_comes_back(kind):
    content = KINDS[kind]()
    given = given_back(content)
    subsets = assert_given_back(content, given)
    assert np.isfinite(subsets[0].refractivity[:, :2]).all()
    assert subsets[0].sections["edition"] == 4 or len(given.content) % 2 == 0


def test_a_sub_identifier_stays():
    given = given_back(bufr(short(), sub_identifier=104))
    (profile,), (result,) = bc.read(given.content), given.results
    assert profile.receiver == result.receiver != bc.read(bufr(short()))[0].receiver
    np.testing.assert_allclose(profile.provider["refractivity"], result.refractivity, rtol=0, atol=0.00051)


def test_what_was_derived_from_the_old_refractivity_is_missing():
    content = with_one_d_var(bufr(short()))
    (subset,) = assert_given_back(content, given_back(content))
    assert len(subset.meteorology) == 2
    np.testing.assert_array_equal(subset.surface, [0, 120, np.nan, 13, np.nan, np.nan, np.nan])


def test_a_rejected_profile_keeps_its_observation_and_loses_the_old_refractivity():
    content = bufr(short(0.1), provider=(np.arange(5.0, 9), np.full(4, 100.0)))
    (subset,) = assert_given_back(content, given_back(content))
    assert np.isnan(subset.refractivity[:, :2]).all()
    assert subset.header[FLAGS] == UCAR_BITS


@pytest.mark.parametrize(
    ("old", "nominal", "non_nominal"),
    [
        (RISING, RISING, RISING | UCAR_BITS),
        (2147483647, None, UCAR_BITS),
    ],
)
def test_our_verdict_sets_the_flags_and_a_second_pass_does_not_clear_them(old, nominal, non_nominal):
    content = bufr(short(), radioOccultationDataQualityFlags=old)
    flagged = given_back(content, change=make_non_nominal).content
    assert next(bufr_subsets(given_back(content).content)).header[FLAGS] == nominal
    assert next(bufr_subsets(flagged)).header[FLAGS] == non_nominal
    assert given_back(flagged).content == flagged


def test_a_value_that_the_format_cannot_hold_is_missing():
    def extreme(result):
        result.refractivity[:4] = 524.286, 524.288, -0.002, np.inf
        result.altitude[:4] = -1.0, -1.002, 130.07, 131.0
        result.refractivity_uncertainty[[-2, -1]] = 16.382, 16.5

    (subset,) = bufr_subsets(given_back(bufr(short()), change=extreme).content)
    np.testing.assert_array_equal(subset.refractivity[:4, 0], [-1000, np.nan, 130070, np.nan])
    np.testing.assert_array_equal(subset.refractivity[:4, 1], [524.286, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(subset.refractivity[[-2, -1], 3], [16.382, np.nan])


@pytest.mark.parametrize(
    ("edition", "centre", "expected"),
    [(4, "DMI:94:2", (94, 2, 94)), (3, "94:2", (94, 2, 94)), (4, "300", (300, 0, None)), (3, "DMI", (255, 0, None))],
)
def test_the_centre_is_set_in_section_1_and_in_the_data(edition, centre, expected):
    content = bufr(short()) if edition == 4 else as_edition_3(bufr(short()))
    (new,) = bufr_subsets(given_back(content, centre=centre).content)
    assert (new.sections["originating_centre"], new.sections["originating_subcentre"], new.header[CENTRE]) == expected


def _weather_service(message):
    body = b"IUTE14 KWBC 021157\r\r\n" + message
    return b"****%010d****\n" % len(body) + body


def _wmo_file(message):
    body = b"\x01\r\r\n123\r\r\nIUTE14 EKMI 021157\r\r\n" + message + b"\r\r\n\x03"
    return b"%08d00" % len(body) + body


def _fortran(message):
    mark = (len(message) + 3).to_bytes(4, "little")
    return mark + message + bytes(3) + mark


@pytest.mark.parametrize("frame", [bytes, _weather_service, _wmo_file, _fortran])
def test_other_messages_and_frames_stay_and_state_the_new_lengths(frame):
    first, second = bufr(short()), bufr(short(1.01))
    ecmwf = bufr(short(), 310226)
    new_first, new_second = given_back(first).content, given_back(second).content
    assert len(new_first) > len(first)
    given = given_back(b"".join(map(frame, [OTHER_MESSAGE, first, ecmwf, OTHER_MESSAGE, second, OTHER_MESSAGE])))
    expected = [OTHER_MESSAGE, new_first, ecmwf, OTHER_MESSAGE, new_second, OTHER_MESSAGE]
    assert given.content == b"".join(map(frame, expected))
    assert given.batch.reasons == {"format_not_given_back": 1}


def test_a_damaged_message_stays_as_it_was_and_is_reported():
    whole = bufr(short())
    given = given_back(whole[:500] + whole + whole[:700])
    assert given.content == whole[:500] + given_back(whole).content + whole[:700]
    assert given.batch.reasons == {"damaged_file": 2}


def test_a_simulated_message_stays_marked_as_simulated():
    assert bc.read(given_back(WRITERS["bufr-310026"](short())).content)[0].simulated
