import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.retrieval.adaptive import method
from baroclim_core.retrieval.adaptive.air_prior import AirPrior, Candidates, climatological_prior, typical_prior
from baroclim_core.retrieval.adaptive.layers import (
    CENTRES,
    LAGS,
    SAMPLED_DISTANCES,
    Layers,
    at_centres,
    between_layer_means,
    layer_means,
)
from baroclim_core.retrieval.adaptive.noise import ANY_RECEIVER, KINDS, Noise, posterior
from baroclim_core.retrieval.adaptive.tuning import TUNING
from baroclim_core.retrieval.adaptive.update import analyse, blended
from baroclim_core.simulation.noise import NOISE_KINDS, unit_noise
from tests.support import real_data as real
from tests.support import textbook

MODEL = bc.load()
HEIGHT = np.arange(25, 401) / 5
ANGLE = MODEL.bending_angle(10, HEIGHT, 1)


def profile_of(angle, height=HEIGHT):
    return bc.Profile(impact_altitude=height, bending_angle=angle, lat=10, month=1, radius_of_curvature=6371e3)


def noises(kind, size, count=30):
    return size * unit_noise(np.random.default_rng(0), kind, HEIGHT, count)


def layers_in_winter():
    """With a gap, a rise toward the top, and noise."""
    number = np.r_[12:20, 24:40]
    angle = MODEL.bending_angle(75, CENTRES[number], 1)
    return Layers(number, angle * number / 320 + 1e-6 * np.random.default_rng(0).normal(size=len(number)), angle)


def test_layer_means_of_a_line_are_its_values_at_the_centres_and_a_gap_has_none():
    height = np.sort(np.random.default_rng(0).uniform(15, 65, 3000))
    height = height[(height < 40.9) | (height > 45.1)]
    index, means = layer_means(height, 3 * height)
    whole = ~np.isin(CENTRES[index], [40.5, 45.5, 64.5])
    assert CENTRES[index].tolist() == [*np.arange(20.5, 41), *np.arange(45.5, 65)]
    np.testing.assert_allclose(means[whole], 3 * CENTRES[index][whole], rtol=1e-4)


def test_the_covariance_of_layer_means_has_its_closed_form_for_an_exponential():
    by_lag = between_layer_means(np.exp(-SAMPLED_DISTANCES / 2))
    expected = [4 - 8 * (1 - np.exp(-0.5)), 8 * (np.cosh(0.5) - 1) * np.exp(-0.5), 8 * (np.cosh(0.5) - 1) * np.exp(-1)]
    np.testing.assert_allclose(by_lag[:3], expected, rtol=1e-3)


def test_the_update_is_the_information_form_of_a_kalman_filter():
    index, random = np.arange(5, 40), np.random.default_rng(0)
    scale, air = MODEL.bending_angle(10, CENTRES[index], 1), climatological_prior(MODEL, 10, 0)
    air = air._replace(mean=0.02 * np.sin(KNOTS))
    departure, noise = 0.03 * scale * random.normal(size=35), textbook.covariance(CENTRES[index], np.full(35, 1e-6), 2)
    found = analyse(Layers(index, departure, scale), air, noise).found

    operator, mean = np.eye(len(CENTRES))[index] * scale[:, None], np.interp(CENTRES, KNOTS, air.mean)
    remaining = np.linalg.inv(np.linalg.inv(air.covariance()) + operator.T @ np.linalg.solve(noise, operator))
    expected = mean + remaining @ operator.T @ np.linalg.solve(noise, departure - operator @ mean)
    np.testing.assert_allclose(found.departure, expected, atol=1e-9)
    np.testing.assert_allclose(found.errors().remaining, remaining, atol=1e-10)
    np.testing.assert_allclose(
        found.errors().gain.T * 1e-6, remaining @ np.linalg.solve(noise, operator).T * 1e-6, atol=1e-9
    )


def test_candidates_and_blends_have_the_mean_and_the_covariance_of_their_mixture():
    layers, air = layers_in_winter(), climatological_prior(MODEL, 75, 0)
    noise, means = 1e-12 * np.eye(len(layers.number)), np.outer([0.0, 0.5], (KNOTS - 20) / 80)
    apart = [analyse(layers, air._replace(mean=mean), noise) for mean in means]
    weights = softmax([one.log_evidence for one in apart] + np.log([0.7, 0.3]))
    departures = np.array([one.found.departure for one in apart])
    remaining = apart[0].found.errors().remaining + np.cov(departures.T, aweights=weights, bias=True)
    assert 0.05 < weights[1] < 0.95

    with_candidates = analyse(layers, air, noise, Candidates(means, np.array([0.7, 0.3]))).found
    for found in (with_candidates, blended(apart[0].found, apart[1].found, weights[1])):
        np.testing.assert_allclose(found.departure, weights @ departures, atol=1e-9)
        np.testing.assert_allclose(found.errors().remaining, remaining, atol=1e-9)
        np.testing.assert_allclose(found.variance, remaining.diagonal(), atol=1e-9)


def test_the_noises_posterior_is_that_of_one_dense_gaussian_for_each_point_of_its_grid():
    layers, air = layers_in_winter(), climatological_prior(MODEL, 75, 0)
    found = posterior(layers, MODEL, air, ANY_RECEIVER)
    decay, both = np.exp((50 - CENTRES[layers.number]) / SCALE_HEIGHT), np.ix_(layers.number, layers.number)
    angle, stratopause = decay * np.mean(layers.climatology / decay), (KNOTS >= 35) & (KNOTS <= 55)
    usual = typical_prior(MODEL, 1).large_scale
    median, spread = TUNING.large_scale_prior
    median *= air.large_scale.diagonal()[stratopause].sum() / usual.diagonal()[stratopause].sum()

    sizes, ripples = np.exp(found.log_size), np.array(TUNING.ripple_variances)[:, None]
    by_kind = np.array([between_layer_means(kind.correlation(SAMPLED_DISTANCES))[LAGS[both]] for kind in KINDS])
    of_noise, by_ratio = by_kind[:, None, None] * sizes[:, :, None, None] ** 2, []
    for ratio in TUNING.large_scale_ratios:
        of_air = typical_prior(MODEL, ratio).covariance()[both] * np.outer(angle, angle)
        total = of_noise + ripples[:, :, None, None] * of_air  # on (kind, ripples, size, layer, layer)
        log_likelihood = (
            np.linalg.solve(total, layers.departure) @ layers.departure + np.linalg.slogdet(total)[1]
        ) / -2
        by_ratio.append(log_likelihood + norm.logpdf(np.log(ratio * ripples), np.log(median), spread))
    log_prior = sum(
        norm.logpdf(np.log(value), np.log(prior[0]), prior[1])
        for value, prior in ((ripples, TUNING.ripple_prior), (sizes, TUNING.size_prior))
    )
    np.testing.assert_allclose(found.weights, softmax(by_ratio + log_prior).sum(axis=0), atol=1e-8)


def test_layers_across_a_gap_are_no_neighbours():
    number = np.array([0, 1, 2, 3, 20, 21, 22])
    np.testing.assert_allclose(at_centres(3.0 * number, number), 3.0 * number)
    assert at_centres(number**2.0, number)[1] == 1 - 2 / 8


@pytest.mark.parametrize("variance", [-1.0, np.nan])
def test_a_covariance_without_a_root_rejects_the_profile_by_name(variance, monkeypatch):
    monkeypatch.setattr(AirPrior, "covariance", lambda self: variance * np.eye(len(CENTRES)))
    monkeypatch.setattr(method, "estimate_noise", lambda *_: Noise(np.ones(14) / 14, np.full(14, 1e-13), 1, -13, 1))
    assert bc.optimize(profile_of(ANGLE)).reason_code == "not_solvable"


@pytest.mark.parametrize("kind", NOISE_KINDS)
@pytest.mark.parametrize("size", [0.7e-6, 5e-6])
def test_the_size_and_the_shape_of_the_noise_are_found(kind, size):
    found = [bc.optimize(profile_of(ANGLE + noise)).diagnostics for noise in noises(kind, size)]
    shape = "smooth" if "smooth" in kind else "exponential"
    assert np.mean([one["observation_error"] for one in found]) == pytest.approx(size, rel=0.15)
    assert np.mean([one["noise_kind"] == shape for one in found]) >= 0.8


def test_a_long_correlation_and_an_offset_are_reported():
    long = [bc.optimize(profile_of(ANGLE + noise)).diagnostics for noise in noises("3 km", 1.5e-6)]
    shifted = [bc.optimize(profile_of(ANGLE + noise - 0.5e-6)).diagnostics for noise in noises("smooth", 1.5e-6)]
    assert np.mean([one["observation_correlation_length"] for one in long]) > 2
    assert -0.6e-6 < np.mean([one["noise_offset"] for one in shifted]) < -0.3e-6


@pytest.mark.parametrize("kind", NOISE_KINDS)
@pytest.mark.parametrize("top", [60, 80])
def test_a_wave_of_3_km_and_5_percent_keeps_nine_tenths_of_its_amplitude(kind, top):
    layer, seen = (HEIGHT >= 30) & (HEIGHT <= 40), top >= HEIGHT
    wave = 0.05 * np.sin(2 * np.pi * HEIGHT / 3) * layer
    for noise in noises(kind, 0.5e-6, 10):
        result = bc.optimize(profile_of((ANGLE * (1 + wave) + noise)[seen], HEIGHT[seen]))
        angles = np.array([result.optimized_bending_angle, result.bending_angle])
        kept, observed = (angles / ANGLE[seen] - 1) @ wave[seen] / (wave @ wave)
        assert 0.9 <= kept <= observed + 0.01  # the noise alone can add 6 % to what is observed


def test_a_burst_above_80_km_changes_little_below():
    height = np.arange(25, 551) / 5
    angle = MODEL.bending_angle(10, height, 1) + 1e-6 * unit_noise(np.random.default_rng(0), "smooth", height, 1)[0]
    burst = 30e-6 * np.exp(-(((height - 97) / 3) ** 2))
    calm, disturbed = (bc.optimize(profile_of(one, height)).dry_temperature for one in (angle, angle + burst))
    assert np.abs(disturbed - calm)[height < 35].max() < 0.3


@pytest.mark.parametrize("step", [0.02, 1.0, 2.5])
def test_any_spacing_of_the_levels_follows_a_departure(step):
    height = np.arange(5, 70, step)
    angle = MODEL.bending_angle(10, height, 1) * (1 + 0.05 * np.sin(height / 8))
    result, low = bc.optimize(profile_of(angle, height)), height < 50
    np.testing.assert_allclose(result.optimized_bending_angle[low], angle[low], rtol=0.005)


def test_the_inversion_of_a_real_profile_is_the_textbooks():
    (profile,) = bc.read(real.real_profiles(real.COSMIC))
    result, low = bc.optimize(profile), profile.impact_altitude < 60
    radius = (profile.radius_of_curvature + profile.geoid_undulation) / 1000 + profile.impact_altitude
    theirs = 1e6 * np.expm1(textbook.log_index(radius, result.optimized_bending_angle))
    np.testing.assert_allclose(result.refractivity[low], theirs[low], rtol=1e-4)
