import numpy as np
import pytest
from scipy.signal import lfilter

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from tests.support import textbook
from tests.support.samples import example, levels_of, with_signals

MODEL, HEIGHT = bc.load(), example().impact_altitude
EACH_METHOD = pytest.mark.parametrize("method", METHODS)


def correlated_noise(random, shape, step, length):
    """Unit variance and the correlation exp(-distance / length) along the last axis."""
    neighbours, white = np.exp(-step / length), random.standard_normal(shape)
    white[..., 1:] *= np.sqrt(1 - neighbours**2)
    return lfilter([1.0], [1.0, -neighbours], white)


def from_model(lat, month, factor=1.0, state="mean"):
    return example(
        lat=lat, time=None, month=month, bending_angle=factor * MODEL.bending_angle(lat, HEIGHT, month, state=state)
    )


@pytest.mark.parametrize("method", ["colocated", "search-fit"])
def test_it_agrees_with_the_textbook_retrieval(method):
    result, low = bc.optimize(example(), method=method), HEIGHT < 60
    theirs = textbook.retrieve(example(), textbook.settings_of(result, MODEL))
    np.testing.assert_allclose(result.optimized_bending_angle, theirs.optimized, rtol=1e-8)
    # The textbook's chords lie 0.007 % above an exponential on these 200 m steps.
    np.testing.assert_allclose(result.refractivity[low], theirs.refractivity[low], rtol=1.5e-4)
    np.testing.assert_allclose(result.dry_temperature[low], theirs.temperature[low], atol=0.05)
    np.testing.assert_allclose(result.bending_angle_uncertainty[HEIGHT >= 30], theirs.uncertainty[HEIGHT >= 30])


@EACH_METHOD
def test_the_observation_stays_below_30_km_and_the_background_rules_aloft(method):
    result = bc.optimize(example(), method=method)
    np.testing.assert_array_equal(result.optimized_bending_angle[HEIGHT < 30], result.bending_angle[HEIGHT < 30])
    np.testing.assert_allclose(result.optimized_bending_angle[-10:], result.background_bending_angle[-10:], rtol=0.05)


@EACH_METHOD
def test_the_background_takes_over_higher_up_when_there_is_less_noise(method):
    noisy, quiet = (
        bc.optimize(example(), method=method, observation_error=error).diagnostics["transition_altitude"]
        for error in (2e-6, 0.5e-6)
    )
    # A quarter of the noise is reached ln(4) scale heights higher, if the background's error is the same share.
    assert 30 < noisy < 65
    assert quiet - noisy == pytest.approx(7 * np.log(4), abs=4)


def test_search_and_fit_finds_the_month_and_latitude_that_made_the_profile():
    profile = from_model(-70, 6, 1.002)
    profile.lat, profile.month = 10, 1
    found = bc.optimize(profile, method="search-fit").diagnostics
    assert (found["background_month"], found["background_lat"]) == (6, -70)
    assert found["scale_factor"] == pytest.approx(1.002)
    assert (found["search_window"], found["fit_window"]) == ((35, 55), (45, 65))


@pytest.mark.parametrize("noise", [0.7e-6, 3e-6])
@pytest.mark.parametrize("method", ["colocated", "adaptive"])
def test_the_noise_estimate_is_not_misled_by_a_biased_background(method, noise):
    draws = noise * correlated_noise(np.random.default_rng(0), (60, len(HEIGHT)), 0.2, 1.0)
    angle = MODEL.bending_angle(example().lat, HEIGHT, 1) * (1 + HEIGHT / 400)
    found = [
        bc.optimize(example(bending_angle=angle + one), method=method).diagnostics["observation_error"] for one in draws
    ]
    assert np.mean(found) == pytest.approx(noise, rel=0.15)


@EACH_METHOD
@pytest.mark.parametrize("top", [60, 59, 40, 30.2])
def test_a_top_of_60_km_is_usual_and_a_low_one_warns(method, top):
    result = bc.optimize(levels_of(example(), top >= HEIGHT), method=method)
    assert result.diagnostics["noise_window"][1] == top
    assert result.warning_codes[:1] == ([] if top > 55 else ["low_top"])
    np.testing.assert_allclose(result.refractivity[:80], bc.optimize(example()).refractivity[:80], rtol=0.1 / top)


@pytest.mark.parametrize("method", ["search-fit", "adaptive"])
def test_a_warming_gets_a_disturbed_background_and_says_so(method):
    warm = from_model(80, 1)
    warm.bending_angle *= (from_model(80, 1, state="warming").bending_angle / warm.bending_angle) ** 3
    quiet, used, unused = (
        bc.optimize(profile, method=method, disturbed=allowed, observation_error=1.5e-6).diagnostics
        for profile, allowed in ((from_model(80, 1), True), (warm, True), (warm, False))
    )
    assert [one["background_state"] != "mean" for one in (quiet, used, unused)] == [False, True, False]


def test_kappa_adds_the_squared_difference_and_is_recorded():
    profile = with_signals(-50e-6)
    corrected, plain = bc.optimize(profile, kappa=14), bc.optimize(profile)
    np.testing.assert_allclose(corrected.ionospheric_correction, 14 * 50e-6**2)
    assert (corrected.diagnostics["kappa"], plain.diagnostics["kappa"], plain.ionospheric_correction) == (
        14,
        None,
        None,
    )
    assert (corrected.refractivity > plain.refractivity)[HEIGHT < 50].all()


def test_kappa_without_both_signals_warns():
    result = bc.optimize(example(), kappa=14)
    assert (result.diagnostics["kappa"], result.warnings) == (
        None,
        ["kappa was not applied: the profile lacks L1 or L2"],
    )


def test_the_carried_uncertainty_matches_a_monte_carlo_with_the_assumed_errors():
    random, base = np.random.default_rng(0), from_model(10, 1)
    truths = base.bending_angle * (1 + 0.15 * correlated_noise(random, (200, len(HEIGHT)), 0.2, 6.0) * (HEIGHT >= 30))
    noises = 1.5e-6 * correlated_noise(random, truths.shape, 0.2, 1.0)

    def retrieved(angle, error):
        profile = example(lat=10, time=None, month=1, bending_angle=angle)
        return bc.optimize(profile, method="colocated", observation_error=error, uncertainty=True)

    pairs = [
        (retrieved(truth + noise, 1.5e-6), retrieved(truth, 1e-9)) for truth, noise in zip(truths, noises, strict=True)
    ]
    levels = HEIGHT.searchsorted([15, 25, 35, 45])
    for name in ("refractivity", "dry_temperature"):
        scaled = [(ours.arrays[name] - true.arrays[name]) / ours.arrays[f"{name}_uncertainty"] for ours, true in pairs]
        np.testing.assert_allclose(np.std(scaled, axis=0)[levels], 1, atol=0.15)  # three standard errors


@pytest.mark.parametrize(
    ("profile", "reason"),
    [
        (example(lat=None), "no latitude"),
        (example(time=None), "no date"),
        (levels_of(example(), HEIGHT < 25), "ends at 24.8 km"),
        (levels_of(example(), slice(None, None, 100)), "5 usable levels"),
        (example(bending_angle=np.zeros(len(HEIGHT))), "unphysical"),
    ],
)
def test_an_unusable_profile_is_rejected_with_its_reason(profile, reason):
    result = bc.optimize(profile)
    assert result.status == "rejected"
    assert reason in result.reason
    assert np.isnan(result.refractivity).all()


def test_a_missing_radius_warns():
    assert "6371 km is used" in bc.optimize(example(radius_of_curvature=None)).warnings[0]
