import re

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.profiles.plausibility import compare_with_provider
from tests.support import real_data as real
from tests.support.hard_inputs import L1, impact_parameter, place, signal, table
from tests.support.plausibility import finding, findings_on
from tests.support.real_day import true_day
from tests.support.samples import example

HEIGHT, ANGLE = example().impact_altitude, example().bending_angle


def without_radius(offset):
    columns = {"impact_parameter": impact_parameter(example()) + offset, "bending_angle": ANGLE}
    return bc.read(table(columns, **place("radius_of_curvature")))[0]


def polar(lat):
    return bc.load().bending_angle(lat, HEIGHT, 7)


@pytest.mark.parametrize("model", ["default", "msis"])
@pytest.mark.parametrize(
    ("profile", "code", "cause"),
    [
        (example(bending_angle=ANGLE / 2), "implausible_angle", "scaled by 0.5"),
        (example(bending_angle=ANGLE * 2), "implausible_angle", "scaled by [12]"),
        (example(bending_angle=ANGLE * 0.8), "doubtful_angle", "scaled by 0.[78]"),
        (example(impact_altitude=HEIGHT + 1.5), "doubtful_angle", r"1\.\d km too high"),
        (
            without_radius(-6500),
            "implausible_angle",
            r"[67]\.\d km too low, because the radius_of_curvature is missing",
        ),
        (without_radius(2000), "doubtful_angle", "radius_of_curvature is missing"),
        (example(bending_angle=signal(L1)), "doubtful_angle", "ionosphere"),
        (example(lat=80, time="2009-07", bending_angle=polar(-80)), "doubtful_angle", "latitude or the date"),
        (example(bending_angle=np.where(abs(HEIGHT - 22) < 0.5, -1e-3, ANGLE)), "doubtful_levels", "fill values"),
    ],
)
def test_a_fault_is_found_and_its_likely_cause_named(profile, code, cause, model):
    found = finding(profile, model)
    assert found.code == code
    assert re.search(cause, found), found


@pytest.mark.parametrize("model", ["default", "msis"])
def test_no_real_occultation_is_rejected_and_no_nominal_one_is_doubted(model):
    profiles = bc.read([real.real_profiles(), real.real_file("layouts")])
    unusable = ("rada_250.bufr", real.AIRCRAFT)
    found = [(one, finding(one, model)) for one in profiles if not one.origin.endswith(unusable)]
    assert len(found) == 42
    assert [notice for one, notice in found if notice and one.quality_flag != "non-nominal"] == []
    # One of KOMPSAT-5's flagged profiles is unphysical from 30 km up, and was rejected before there was this check.
    assert sum(notice is not None and notice.code == "implausible_angle" for _, notice in found) <= 1


@pytest.mark.parametrize(
    ("shift", "cause"), [(0.0, None), (0.1, "geoid undulation of -100 m"), (-0.3, r"\d\d\d m off")]
)
def test_the_difference_from_a_provider_is_that_of_a_shifted_exponential(shift, cause):
    ours, theirs = np.arange(5, 60, 0.7), np.arange(50, 0, -0.02)
    provider = {"altitude": theirs, "refractivity": 300 * np.exp(-theirs / 6.5)}
    profile = example(geoid_undulation=-100.0, provider=provider)
    percent, warnings = compare_with_provider(profile, ours, 300 * np.exp((shift - ours) / 6.5))
    assert percent == pytest.approx(100 * np.expm1(shift / 6.5), abs=1e-9)
    assert [bool(re.search(cause, warning)) for warning in warnings] == ([True] if cause else [])


def test_without_the_providers_refractivity_in_the_layer_there_is_no_difference():
    low = example(provider={"altitude": np.arange(10.0), "refractivity": np.ones(10)})
    for profile in (example(), low):
        assert compare_with_provider(profile, HEIGHT, np.ones(len(HEIGHT))) == (None, [])


@pytest.mark.parametrize(
    ("angle", "said"),
    [
        (ANGLE * (abs(HEIGHT - 34) > 1.5), "exactly 0"),
        (ANGLE * (HEIGHT < 46), "exactly 0"),
        (ANGLE.round(4), "keep more digits"),
        (np.where(HEIGHT < 9, ANGLE * 5, ANGLE), "at 5-10 km"),
        (ANGLE + 18e-6, "ionosphere"),
        (ANGLE * np.resize([1, 1.08], len(ANGLE)), "from level to level"),
    ],
    ids=["zeros in a gap", "padded with zeros", "rounded", "lost signal", "offset", "two sorted into one"],
)
def test_faults_that_the_layers_medians_hide_are_warned_of(angle, said):
    assert said in finding(example(bending_angle=angle))


@pytest.fixture(scope="module")
def day():
    return true_day(real.real_file, every=16)


@pytest.mark.parametrize("model", ["default", "msis"])
def test_the_real_days_atmospheres_pass(day, model):
    assert findings_on(day, model) == {None: len(day.lat)}


@pytest.mark.parametrize("model", ["default", "msis"])
def test_a_displaced_vortex_and_a_warm_pole_are_never_rejected(day, model):
    """Real air at another place stands in for a major warming, and is more extreme than the Arctic's."""
    vortex, mild = day.rows(day.lat < -72), day.rows((day.lat < -35) & (day.lat > -50))
    for air, lat in ((vortex, 50), (mild, 85)):
        counts = findings_on(air, model, lat=lat, time="2009-01")
        assert counts["implausible_angle"] == 0
        assert counts[None] > 0.75 * counts.total()
