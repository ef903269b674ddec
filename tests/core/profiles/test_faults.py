"""The faults that users of other RO software have met."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from tests.support.samples import WRITERS, example, levels_of, with_signals

HEIGHT, ANGLE = example().impact_altitude, example().bending_angle
LEVELS, CLEAN = np.arange(len(HEIGHT)), bc.optimize(example())


def through(format, profile):
    return bc.optimize(next(bc.iter_profiles(WRITERS[format](profile))))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "order",
    [LEVELS[::-1], np.random.default_rng(0).permutation(LEVELS), np.sort(np.r_[LEVELS, LEVELS[::7]])],
    ids=["top first", "unsorted", "repeated"],
)
def test_any_order_gives_the_same_numbers_in_that_order(order, method):
    result, clean = (bc.optimize(one, method=method) for one in (levels_of(example(), order), example()))
    for name, values in result.arrays.items():
        np.testing.assert_allclose(values, clean.arrays[name][order], rtol=1e-9)


@pytest.mark.parametrize(
    "fill", [np.nan, -999, -9999, -99999000, -2.147e9, -9.9e15, -9.99e20, -1e100, 9.97e36, 2147483647]
)
def test_fill_values_are_null_and_cost_nothing_else(fill):
    missing = np.isin(LEVELS, [50, 51, 200])
    result = through("json", example(bending_angle=np.where(missing, fill, ANGLE)))
    assert np.isnan(result.refractivity[missing]).all()
    np.testing.assert_allclose(result.refractivity[~missing], bc.optimize(levels_of(example(), ~missing)).refractivity)
    assert not result.warnings


def test_a_wide_gap_warns_and_the_levels_below_stay_good():
    kept = (HEIGHT < 32) | (HEIGHT > 40)
    result = bc.optimize(levels_of(example(), kept))
    assert "gap from 31.8 to 40.2 km" in result.warnings[0]
    np.testing.assert_allclose(result.refractivity[:80], CLEAN.refractivity[:80], rtol=0.001)


@pytest.mark.parametrize(
    ("changes", "likely"),
    [
        ({"impact_altitude": HEIGHT * 1000}, "metres given as km"),
        ({"impact_altitude": HEIGHT + 6371}, "impact parameters"),
        ({"bending_angle": ANGLE * 1e6}, "µrad given as rad"),
        ({"bending_angle": ANGLE * 1e3}, "mrad given as rad"),
        ({"radius_of_curvature": 6371.0}, "looks like km"),
    ],
)
def test_a_wrong_unit_is_refused_and_named(changes, likely):
    result = through("json", example(**changes))
    assert result.status == "rejected"
    assert likely in result.reason


def test_a_files_own_unit_label_is_converted_or_refused():
    in_milliradians = WRITERS["atmprf"](example(bending_angle=ANGLE * 1e3))
    mrad, unknown = (in_milliradians.replace(b"\x03rad\0", b"\x04" + label) for label in (b"mrad", b"gons"))
    np.testing.assert_allclose(bc.read(mrad)[0].bending_angle[::-1], ANGLE)
    with pytest.raises(bc.InputError, match="'gons', is unknown"):
        bc.read(unknown)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "place",
    [
        {"lon": 359.9},
        {"lon": -180},
        {"lat": 90},
        {"lat": -90},
        {"time": "2008-12-31T23:59:59.999Z"},
        {"time": "2008-02-29T23:59:59Z"},
    ],
    ids=str,
)
def test_the_edges_of_place_and_time_work(place, method):
    assert np.isfinite(bc.optimize(bc.read(WRITERS["json"](example(**place)))[0], method=method).dry_temperature).all()


def test_two_profiles_with_one_timestamp_are_both_kept():
    message = WRITERS["bufr-310026"]
    assert [one.lat for one in bc.read(message(example(lat=10)) + message(example(lat=50)))] == pytest.approx([10, 50])


def test_a_file_without_refractivity_or_ids_is_read():
    result = through("atmprf", example(id=None))
    assert (result.status, result.id) == ("ok", None)


def test_one_frequency_is_read_with_a_warning():
    result = bc.optimize(bc.read(WRITERS["json"](example()).replace(b'"bending_angle"', b'"bending_angle_L1"'))[0])
    assert (result.status, result.quality_flag) == ("ok", "non-nominal")
    assert "ionosphere is not removed" in result.warnings[0]


@pytest.mark.parametrize("format", ["atmprf-new", "ropp", "aws-1.1", "aws-2.0", "bufr-310026", "bufr-310226"])
def test_l1_and_l2_alone_are_combined_with_a_warning(format):
    profile = with_signals(-40e-6)
    profile.bending_angle[:] = np.nan
    result = through(format, profile)
    assert any("L1 and L2 were combined" in warning for warning in result.warnings)
    np.testing.assert_allclose(result.bending_angle[np.argsort(result.impact_altitude)], ANGLE, atol=3e-8)


@pytest.mark.parametrize("method", METHODS)
def test_spikes_leave_the_error_estimate_and_the_refractivity_sound(method):
    spikes = np.isin(HEIGHT, [66, 69.4, 72, 72.2, 77]) * np.where(HEIGHT < 70, 3e-4, -3e-4)
    result, clean = (bc.optimize(example(bending_angle=angle), method=method) for angle in (ANGLE + spikes, ANGLE))
    assert result.diagnostics["observation_error"] == pytest.approx(clean.diagnostics["observation_error"], rel=0.2)
    assert "5 spikes" in result.warnings[0]
    np.testing.assert_allclose(result.refractivity, clean.refractivity, rtol=0.05)


def test_negative_refractivity_always_warns():
    result = bc.optimize(example(bending_angle=ANGLE - 2e-6), method="colocated", observation_error=1e-9)
    assert result.refractivity.min() < 0
    assert any("refractivity is negative" in warning for warning in result.warnings)
