import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from baroclim_core.physics.optimal_blend import OptimalBlend
from tests.support.textbook import covariance


@given(st.integers(0, 10**6), st.floats(0.5, 20), st.floats(0.05, 3), st.integers(2, 60))
def test_the_blend_equals_the_dense_formula(seed, background_length, observation_length, observed):
    random = np.random.default_rng(seed)
    height, error = np.cumsum(random.uniform(0.01, 1, 60)), random.uniform(0.1, 5, 60)
    error[-1] = 0  # as at 80 km in the paper's join
    departure = random.standard_normal(observed)
    prior = covariance(height, error, background_length)
    noise = covariance(height[:observed], np.full(observed, 1.5), observation_length)
    gain = prior[:, :observed] @ np.linalg.inv(prior[:observed, :observed] + noise)

    blend = OptimalBlend(height, error, background_length, 1.5, observation_length, observed)
    remaining = covariance(blend.error_distance(), blend.error_ratio * error, 1.0)
    np.testing.assert_allclose(blend.increment(departure), gain @ departure, atol=1e-8)
    np.testing.assert_allclose(remaining.diagonal(), (prior - gain @ prior[:observed]).diagonal(), atol=1e-8)
