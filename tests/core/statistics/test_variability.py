"""The air's covariance from Gaussian profiles whose covariance is known, under each kind of noise."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS, MEAN_LEVELS
from baroclim_core.simulation.noise import NOISE_KINDS, unit_noise
from baroclim_core.statistics.prior_model import Prior
from baroclim_core.statistics.variability import ProductSums, measured_variability

BAND, SAMPLED = 9, slice(100, 500, 5)
HEIGHT = MEAN_LEVELS[SAMPLED]
CHECKED = (KNOTS >= 25) & (KNOTS <= 57.5)
DEVIATION = 0.01 + 0.0003 * (HEIGHT - 20)  # about a third of the prior's above 50 km


@pytest.fixture(scope="module")
def prior():
    return Prior.of(bc.load()).around(1)


def add_profiles(sums, prior, count, *, noise, kind="smooth", top=100, deviation=DEVIATION):
    random = np.random.default_rng(top)
    correlation = np.exp(-(((HEIGHT - HEIGHT[:, None]) / 12) ** 2))
    for _ in range(count // 500):
        air = deviation * random.multivariate_normal(np.zeros(len(HEIGHT)), correlation, 500, method="eigh")
        expected = np.broadcast_to(np.exp(prior.log_angle[1, BAND]), (500, len(MEAN_LEVELS)))
        angle = np.empty(expected.shape)
        angle[:, SAMPLED] = expected[:, SAMPLED] * (1 + air) + noise * unit_noise(random, kind, HEIGHT, 500)
        angle[:, top < MEAN_LEVELS] = np.nan
        sums.add(angle, expected, np.full(500, BAND))


def over_truth(air, deviation=DEVIATION):
    variance = air.background_covariance[BAND].diagonal() + air.fine_scale_error[BAND] ** 2
    return (np.sqrt(variance) / np.interp(KNOTS, HEIGHT, deviation))[CHECKED]


@pytest.mark.parametrize("kind", NOISE_KINDS)
def test_air_that_is_calmer_than_the_prior_says_is_found_above_50_km(prior, kind):
    add_profiles(sums := ProductSums(), prior, 10_000, noise=0.7e-6, kind=kind, top=80)
    air, noise = measured_variability(sums, prior.air)
    assert over_truth(prior.air)[-3:].min() > 2.5
    np.testing.assert_allclose(over_truth(air), 1, atol=0.25)
    np.testing.assert_allclose(noise[:30:5] / 0.7e-6**2, NOISE_KINDS[kind](np.arange(6.0)), atol=0.12)
    assert np.linalg.eigvalsh(air.background_covariance[BAND]).min() > 0
    np.testing.assert_array_equal(air.background_covariance[0], prior.air.background_covariance[0])


def test_the_error_falls_as_profiles_are_added_and_livelier_air_is_found_too(prior):
    errors = []
    for count in (500, 15_000):
        add_profiles(sums := ProductSums(), prior, count, noise=1.5e-6, deviation=6 * DEVIATION)
        air, _ = measured_variability(sums, prior.air)
        errors.append(np.abs(over_truth(air, 6 * DEVIATION) - 1).max())
    assert errors[1] < min(errors[0] / 2, 0.04)
    covariance = air.background_covariance[BAND]
    correlation = covariance[4, 8] / np.sqrt(covariance[4, 4] * covariance[8, 8])
    assert correlation == pytest.approx(np.exp(-(((KNOTS[8] - KNOTS[4]) / 12) ** 2)), abs=0.04)


def test_a_noisy_low_mission_beside_a_quiet_high_one_is_not_taken_for_air(prior):
    add_profiles(sums := ProductSums(), prior, 5000, noise=0.5e-6, top=80)
    add_profiles(sums, prior, 5000, noise=3e-6, kind="3 km", top=60)
    np.testing.assert_allclose(over_truth(measured_variability(sums, prior.air)[0]), 1, atol=0.25)
