"""Each reader's rule, on every real file that comes back and on spoiled copies. ecCodes and netCDF4 read them."""

import numpy as np
import pytest

import baroclim_core as bc
from tests.support import real_data as real
from tests.support.centre_readers import (
    ANGLE_READERS,
    TAKES,
    UCAR_MARKS,
    changed_message,
    dart_refractivity,
    occultation_messages,
    read_message,
    readers_that_take,
    ropp_marks,
)
from tests.support.giving_back import edited, given_back, read_netcdf
from tests.support.hard_inputs import L1, bufr, signal
from tests.support.samples import WRITERS, example

pytestmark = pytest.mark.filterwarnings("ignore:WARNING. valid_range not used")  # of UCAR's own attributes

ALL, NONE = set(TAKES), set()
# From the impact altitude in km and the angle, a spoiled angle. Then the readers that may still take the profile.
SPOILS = {
    "as it came": (lambda h, angle: angle, ALL),
    "a short gap": (lambda h, angle: np.where((h > 17) & (h < 20), np.nan, angle), ALL),
    "no top": (lambda h, angle: np.where(h > 52, np.nan, angle), ALL),
    "no bottom": (lambda h, angle: np.where(h < 7, np.nan, angle), ALL),
    "a wide gap": (lambda h, angle: np.where((h > 22) & (h < 29), np.nan, angle), ANGLE_READERS),
    "a step": (lambda h, angle: angle + 2e-4 * (h > 33), NONE),
    "a tenth": (lambda h, angle: angle / 10, NONE),
    "ends low": (lambda h, angle: np.where(h > 25, np.nan, angle), NONE),
}
ATMPRF = (f"profiles/{real.QUIET_ATMPRF}", f"profiles/{real.NOISY_ATMPRF}")
AWS_1 = ("bendingAngle", "")
AWS_2 = ("pre_Abel/bending_angle", "post_Abel/")
AWS = {"layouts/aws_1.1_romsaf.nc": AWS_1, "layouts/aws_2.0_romsaf.nc": AWS_2, "layouts/aws_2.0_ucar.nc": AWS_2}


def word(*bits):
    return sum(1 << (16 - bit) for bit in bits)


@pytest.fixture(scope="module")
def cosmic_2():
    (message,) = occultation_messages(real.real_profiles(real.COSMIC_2).read_bytes())
    return message


def before_and_after(content, folder):
    given = given_back(content)
    return read_netcdf(content, folder), read_netcdf(given.content, folder), given.results[0]


def spoiled(name, angle, spoil, folder):
    content = real.real_file(name).read_bytes()
    (profile,) = bc.read(content)

    def edit(file):
        values = SPOILS[spoil][0](profile.impact_altitude, profile.bending_angle)
        file[angle][...] = np.ma.masked_invalid(values).reshape(file[angle].shape)

    return edited(content, folder, edit)


def test_ucars_marks_stop_every_reader():
    assert readers_that_take(UCAR_MARKS) == NONE


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        (f"profiles/{real.KOMPSAT}", 17, 6),
        (f"profiles/{real.COSMIC_2}", 1, 0),
        (f"profiles/{real.FLAGGED}", 0, 1),
        ("hard_inputs/downstream/confidence_100.bufr", 0, 1),
    ],
)
def test_no_reader_takes_a_bad_real_message_and_all_take_a_good_one(name, good, bad):
    content = real.real_file(name).read_bytes()
    given = given_back(content)
    takers = []
    for *messages, result in zip(*map(occultation_messages, (content, given.content)), given.results, strict=True):
        old, new = map(read_message, messages)
        takers.append(readers_that_take(new.marks))
        if "non-nominal" in (result.quality_flag, result.own_quality_flag):
            assert new.marks == (old.marks.bits | UCAR_MARKS.bits, 0)
            assert not (new.confidence > 0).any()
        else:
            assert new.marks == old.marks
            assert not (new.confidence > old.confidence).any()
        np.testing.assert_array_equal(np.isnan(new.height), np.isnan(old.height))
    assert (takers.count(ALL), takers.count(NONE)) == (good, bad)


@pytest.mark.parametrize("spoil", SPOILS)
def test_a_spoiled_message_is_stopped_and_keeps_its_heights(cosmic_2, spoil):
    change, takers = SPOILS[spoil]
    content = given_back(changed_message(cosmic_2, change)).content
    old, new = read_message(cosmic_2), read_message(content)
    assert readers_that_take(new.marks) == takers
    np.testing.assert_allclose(new.height, old.height, atol=100)
    assert np.isnan(new.error[new.height < 20_000]).all()  # the provider states none
    assert given_back(content).content == content


@pytest.mark.parametrize(
    ("bits", "confidence", "takers"),
    [
        ((1,), 100, NONE),
        ((4,), 100, NONE),
        ((5,), 100, NONE),
        ((), 0, NONE),
        ((6,), 100, ANGLE_READERS),
        ((1, 6, 7), 100, ANGLE_READERS),
        ((2, 3), 80, ALL - {"WRFDA"}),
    ],
)
def test_any_mark_of_a_provider_reaches_the_readers_that_look_at_another(bits, confidence, takers):
    content = bufr(radioOccultationDataQualityFlags=word(*bits), percentConfidence=confidence)
    marks = read_message(given_back(content).content).marks
    assert readers_that_take(marks) == takers
    assert marks.bits >= set(bits)


def test_a_level_without_the_corrected_angle_shifts_no_other():
    profile = example()
    has_angle = np.arange(len(profile.bending_angle)) % 50 != 7
    signals = {1.5e9: signal(L1), 0.0: np.where(has_angle, profile.bending_angle, np.nan)}
    new, whole = read_message(given_back(bufr(signals=signals)).content), bc.optimize(profile)
    np.testing.assert_allclose(new.height, whole.altitude * 1000, atol=10)
    np.testing.assert_array_equal(np.isfinite(new.refractivity), has_angle)


def test_a_messages_tropospheric_error_is_the_providers(cosmic_2):
    old = read_message(cosmic_2)
    stated = np.column_stack([old.refractivity, old.refractivity / 100]).ravel()
    content = changed_message(cosmic_2, arrays={"atmosphericRefractivity": stated})
    given = given_back(content)
    new, is_low = read_message(given.content), given.results[0].altitude < 20
    np.testing.assert_array_equal(new.error[is_low], read_message(content).error[is_low])
    np.testing.assert_allclose(new.error[~is_low], given.results[0].refractivity_uncertainty[~is_low], atol=0.00051)
    ours_of_old = changed_message(content, softwareIdentification=15003)
    assert np.isnan(read_message(given_back(ours_of_old).content).error[is_low]).all()


@pytest.mark.parametrize("spoil", SPOILS)
def test_ropp_is_marked_as_bufr_is_and_keeps_its_heights(spoil, tmp_path):
    old, new, _ = before_and_after(spoiled(f"profiles/{real.COSMIC}", "bangle", spoil, tmp_path), tmp_path)
    takers = SPOILS[spoil][1]
    assert readers_that_take(ropp_marks(new)) == takers
    assert (new.values["refrac_qual"] > 0).any() == (takers == ALL)
    for name in ("alt_refrac", "geop_refrac"):
        np.testing.assert_allclose(new.values[name], old.values[name], atol=100)
    for name in ("refrac_sigma", "dry_temp_sigma", "bangle_opt_sigma"):
        assert np.isnan(new.values[name][new.values["alt_refrac"] < 20_000]).all()


@pytest.mark.parametrize(("name", "value"), [("pcd", 16), ("pcd", 1), ("overall_qual", 0)])
def test_any_mark_of_a_provider_in_ropp_reaches_all_readers(name, value, tmp_path):
    def mark(file):
        file[name][:] = value

    _, new, _ = before_and_after(edited(real.real_profiles(real.COSMIC).read_bytes(), tmp_path, mark), tmp_path)
    assert readers_that_take(ropp_marks(new)) == NONE


def test_ropp_keeps_the_providers_errors_and_doubts_low_down(tmp_path):
    def state(file):
        file["refrac_sigma"][:] = file["refrac"][:] / 100
        file["bangle_sigma"][:] = 1e-3
        file["bangle_qual"][:] = np.where(file["alt_refrac"][:] < 5000, 40, 100)

    old, new, _ = before_and_after(edited(real.real_profiles(real.COSMIC).read_bytes(), tmp_path, state), tmp_path)
    is_low = new.values["alt_refrac"] < 20_000
    np.testing.assert_array_equal(new.values["refrac_sigma"][is_low], old.values["refrac_sigma"][is_low])
    assert (new.values["bangle_opt_sigma"][is_low] == 1e-3).all()
    for name in ("bangle_opt_qual", "refrac_qual", "dry_temp_qual"):
        np.testing.assert_array_equal(new.values[name], old.values["bangle_qual"])


@pytest.mark.parametrize(("name", "spoil"), [*((ATMPRF[0], spoil) for spoil in SPOILS), (ATMPRF[1], "as it came")])
def test_dart_takes_every_level_of_a_good_atmprf_and_none_of_a_bad_one(name, spoil, tmp_path):
    old, new, _ = before_and_after(spoiled(name, "Bend_ang", spoil, tmp_path), tmp_path)
    np.testing.assert_allclose(new.stored["MSL_alt"], old.stored["MSL_alt"], atol=0.1)
    np.testing.assert_array_equal(new.stored["Bend_ang_stdv"], old.stored["Bend_ang_stdv"])
    altitudes = np.arange(2.0, 30, 0.25)
    taken = dart_refractivity(new, altitudes)
    if SPOILS[spoil][1] != ALL:
        assert taken is None
        return
    # Over a gap the retrieval cannot know the air, which also shifts the values just below it.
    unspoiled = bc.optimize(bc.read(real.real_file(name))[0])
    expected = np.interp(altitudes, unspoiled.altitude[::-1], unspoiled.refractivity[::-1])
    np.testing.assert_allclose(taken, expected, rtol=0.015 if spoil == "a short gap" else 0.001)
    assert (dart_refractivity(new, np.arange(30.0, 59)) > 0).all()
    is_low = new.values["MSL_alt"] < 20
    assert not (new.values["Ref_stdv"] < old.values["Ref_stdv"])[is_low].any()
    assert np.isfinite(new.values["Ref_stdv"][np.isfinite(old.values["Ref_stdv"]) & is_low]).all()


def test_a_rejected_real_atmprf_keeps_its_heights(tmp_path):
    old, new, _ = before_and_after(real.real_profiles(real.AIRCRAFT).read_bytes(), tmp_path)
    assert dart_refractivity(new, [5.0]) is None
    for name in ("MSL_alt", "Ellip_alt"):
        np.testing.assert_allclose(new.stored[name], old.stored[name], atol=1e-9)


def test_an_atmprf_without_a_retrieval_gets_heights_and_values_across_its_gap(tmp_path):
    whole = example()
    angle = SPOILS["a short gap"][0](whole.impact_altitude, whole.bending_angle)
    _, new, _ = before_and_after(WRITERS["atmprf"](example(bending_angle=angle)), tmp_path)
    result, altitudes = bc.optimize(whole), np.arange(6.0, 40, 0.25)
    np.testing.assert_allclose(new.stored["MSL_alt"], result.altitude[::-1], atol=0.02)
    expected = np.interp(altitudes, result.altitude, result.refractivity)
    np.testing.assert_allclose(dart_refractivity(new, altitudes), expected, rtol=0.015)


def test_a_providers_flag_that_is_a_number_becomes_the_character_that_dart_reads(tmp_path):
    content = edited(WRITERS["atmprf"](example()), tmp_path, lambda file: file.setncattr("bad", np.int32(1)))
    _, new, _ = before_and_after(content, tmp_path)
    assert dart_refractivity(new, [5.0]) is None


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        *((name, "as it came") for name in AWS),
        *(("layouts/aws_1.1_romsaf.nc", spoil) for spoil in ("a short gap", "no bottom", "a step")),
        *(("layouts/aws_2.0_ucar.nc", spoil) for spoil in ("a short gap", "no top", "a tenth")),
    ],
)
def test_aws_positions_stay_paired_with_their_angles(name, spoil, tmp_path):
    angle, group = AWS[name]
    content = spoiled(name, angle, spoil, tmp_path)
    given = given_back(content)
    old, new = read_netcdf(content, tmp_path), read_netcdf(given.content, tmp_path)
    kept = [angle, *(group + position for position in ("latitude", "longitude", "orientation"))]
    for path in [*kept, "pre_Abel/bending_angle_uncertainty"] if group else kept:
        np.testing.assert_array_equal(new.stored[path], old.stored[path])
        assert new.descriptions[path] == old.descriptions[path]
    np.testing.assert_allclose(new.values[group + "altitude"], old.values[group + "altitude"], atol=100)
    assert (np.diff(new.values[group + "altitude"]) > 0).all()
    is_good = SPOILS[spoil][1] == ALL
    assert (new.values[group + "quality"] == is_good).all()
    assert bc.read(given.content)[0].quality_flag == (None if is_good else "non-nominal")


@pytest.mark.parametrize("levels", [slice(None), slice(30)])
def test_an_aws_providers_bad_levels_stay_bad(levels, tmp_path):
    def mark(file):
        file["quality"][:] = 1
        file["quality"][levels] = 0

    content = edited(real.real_file("layouts/aws_1.1_romsaf.nc").read_bytes(), tmp_path, mark)
    old, new, _ = before_and_after(content, tmp_path)
    np.testing.assert_array_equal(new.values["quality"], old.values["quality"])


@pytest.mark.parametrize(
    ("name", "observed_error"),
    [(ATMPRF[0], "Bend_ang_stdv"), ("layouts/aws_2.0_ucar.nc", "pre_Abel/bending_angle_uncertainty")],
)
def test_errors_that_release_0_3_0_wrote_do_not_pass_for_the_providers(name, observed_error, tmp_path):
    content = real.real_file(name).read_bytes()
    signed = edited(content, tmp_path, lambda file: file.setncattr("baroclim_version", "0.3.0"))
    _, new, _ = before_and_after(signed, tmp_path)
    assert np.isnan(new.values[observed_error]).all()
