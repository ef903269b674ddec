import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.retrieval.adaptive.air_prior import climatological_prior
from baroclim_core.retrieval.adaptive.layers import CENTRES, SAMPLED_DISTANCES, Layers, between_layer_means, layer_means
from baroclim_core.retrieval.adaptive.update import analyse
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
    found = analyse(Layers(index, departure, scale), air, noise)

    operator, mean = np.eye(len(CENTRES))[index] * scale[:, None], np.interp(CENTRES, KNOTS, air.mean)
    remaining = np.linalg.inv(np.linalg.inv(air.covariance()) + operator.T @ np.linalg.solve(noise, operator))
    expected = mean + remaining @ operator.T @ np.linalg.solve(noise, departure - operator @ mean)
    np.testing.assert_allclose(found.departure, expected, atol=1e-9)
    np.testing.assert_allclose(found.prior - found.reduction.T @ found.reduction, remaining, atol=1e-10)


@pytest.mark.parametrize("kind", NOISE_KINDS)
@pytest.mark.parametrize("size", [0.7e-6, 5e-6])
def test_the_size_and_the_shape_of_the_noise_are_found(kind, size):
    found = [bc.optimize(profile_of(ANGLE + noise)).diagnostics for noise in noises(kind, size)]
    shape = "smooth" if "smooth" in kind else "exponential"
    assert np.mean([one["observation_error"] for one in found]) == pytest.approx(size, rel=0.15)
    assert np.mean([one["noise_kind"] == shape for one in found]) >= 0.8


def test_a_long_correlation_is_no_longer_capped_and_an_offset_is_reported():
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
