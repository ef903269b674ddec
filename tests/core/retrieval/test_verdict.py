import re
from dataclasses import replace

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from tests.support.closed_loop.scoring import CASES, observed
from tests.support.distortions import far_off, from_simulator
from tests.support.real_data import real_file, real_profiles
from tests.support.real_day import true_warming
from tests.support.samples import example, levels_of

HEIGHT, ANGLE = example().impact_altitude, example().bending_angle


def bump(middle, depth):
    return np.exp(-(((HEIGHT - middle) / depth) ** 2))


def verdict_on(profile, **options):
    """The flag, and the sentence of each reason by its code."""
    result = bc.optimize(profile, **options)
    assert result.status == "ok"
    sentences = dict(zip(result.warning_codes, result.warnings, strict=True))
    return result.own_quality_flag, {code: sentences[code] for code in result.own_quality_codes}


def test_a_sound_profile_is_nominal_whatever_its_provider_says():
    assert verdict_on(example(quality_flag="non-nominal")) == ("nominal", {})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("angle", "code", "said"),
    [
        (ANGLE * (1 - 0.6 * bump(16, 2)), "implausible_temperature", r"at 1[56]\.\d km is [23]\d\d K"),
        (ANGLE * (1 + 0.6 * bump(22, 0.7)), "unstable_layer", r"falls by \d+ K from (19|2\d)\.\d to 2[12]\.\d km"),
        (
            ANGLE + 35e-6 * np.sin(HEIGHT) * (HEIGHT > 44),
            "poor_fit",
            r"at [45]\d-\d\d km the observed angle is .[23]\d µrad",
        ),
    ],
    ids=["hot", "unstable", "misfit"],
)
def test_each_fault_has_its_code_and_says_where(angle, code, said, method):
    flag, reasons = verdict_on(example(bending_angle=angle), method=method)
    assert flag == "non-nominal"
    assert re.search(said, reasons[code])


def test_a_warm_layer_is_weather_in_the_polar_winter_and_a_fault_in_summer():
    def warmed(month):
        angle = bc.load().bending_angle(70, HEIGHT, month) * (1 + 0.22 * np.tanh((HEIGHT - 30) / 6).clip(-0.4))
        return example(bending_angle=angle, lat=70, time=None, month=month)

    assert verdict_on(warmed(1)) == ("nominal", {})
    assert "implausible_temperature" in verdict_on(warmed(7))[1]


@pytest.mark.parametrize(("low", "high", "codes"), [(20, 23, []), (20, 27, ["wide_gap"]), (42, 50, [])])
def test_only_a_wide_gap_in_the_judged_air_is_a_fault(low, high, codes):
    assert list(verdict_on(levels_of(example(), (low > HEIGHT) | (high < HEIGHT)))[1]) == codes


def test_a_profile_that_starts_above_the_judged_air_gets_a_verdict():
    assert verdict_on(levels_of(example(), HEIGHT > 37)) == ("nominal", {})


@pytest.mark.parametrize(("shift", "codes"), [(0.1, []), (0.7, ["height_mismatch"])])
def test_heights_far_from_the_providers_are_a_fault(shift, codes):
    sound = bc.optimize(example())
    provider = {"altitude": sound.altitude, "refractivity": sound.refractivity}
    assert list(verdict_on(example(impact_altitude=HEIGHT - shift, provider=provider))[1]) == codes


def test_heights_that_we_doubt_by_kilometres_are_a_fault():
    flag, reasons = verdict_on(replace(example(), impact_altitude=HEIGHT + 2))
    assert flag == "non-nominal"
    assert "km too high" in reasons["doubtful_angle"]


def test_the_simulators_distortions_are_non_nominal():
    flags = [result.own_quality_flag for result in far_off(from_simulator("distortion", seed=7), 20)]
    assert flags == ["non-nominal"] * 20


def test_the_real_warming_is_nominal():
    assert bc.optimize_many(observed(true_warming(real_file, draws=2), CASES[0]), workers=1).is_nominal.all()


def test_no_real_occultation_that_its_provider_passes_is_retrieved_as_non_nominal():
    results = bc.optimize_many(real_profiles(), workers=1)
    flagged = results[results.is_ok & ~results.is_nominal]
    assert [(result.id, result.quality_flag) for result in flagged] == [("825.2018.105.01.04.G10", "non-nominal")]
