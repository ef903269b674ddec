import numpy as np
import pytest

from baroclim_core.physics.abel_sums import sums_directly, sums_in_blocks


def test_the_plain_sums_integrate_a_line_exactly():
    # With L = top - i, the integral of (3 + top - u) / sqrt(u - i) is 6 sqrt(L) + 4/3 L^1.5.
    to_top = np.arange(200.0)[::-1]
    np.testing.assert_allclose(sums_directly(3 + to_top), 6 * to_top**0.5 + 4 / 3 * to_top**1.5, atol=1e-9)


@pytest.mark.parametrize("points", [128, 4096, 8192, 32768])
def test_the_blocks_give_the_plain_sums_over_thirty_powers_of_ten(points):
    values = np.geomspace(1, 1e-30, points) * np.random.default_rng(0).uniform(0.1, 1, points)
    np.testing.assert_allclose(sums_in_blocks(values)[:-1], sums_directly(values)[:-1], rtol=3e-6)


@pytest.mark.parametrize("points", [4096, 32768])
def test_one_point_has_the_right_weight_at_every_distance(points):
    values = np.zeros(points)
    values[-64] = 1
    np.testing.assert_allclose(sums_in_blocks(values), sums_directly(values), rtol=3e-6)
