import numpy as np
import pytest
from scipy.special import k0e

from baroclim_core.physics.abel import _on_whole_numbers, abel_matrix, forward_abel, inverse_abel
from tests.support import textbook

GRIDS = {
    "100 m": np.arange(0, 150, 0.1),
    "20 m": np.arange(2, 90, 0.02),
    "uneven": np.cumsum(np.random.default_rng(0).uniform(0.05, 0.3, 800)),
}


def exponential(height, scale_height=7.0):
    """ln n = A exp(-x / H) has the angle 2 A (a / H) K0(a / H)."""
    radius, log_index = 6371 + height, 3e-4 * np.exp(-height / scale_height)
    return radius, log_index, 2 * log_index * radius / scale_height * k0e(radius / scale_height)


def worst(ours, truth, height):
    layer = (height >= 5) & (height <= 80)
    return np.abs(ours[layer] / truth[layer] - 1).max()


@pytest.mark.parametrize("scale_height", [5.5, 8.0])
@pytest.mark.parametrize("grid", GRIDS)
def test_the_pair_agrees_with_the_closed_form(grid, scale_height):
    radius, log_index, angle = exponential(GRIDS[grid], scale_height)
    assert worst(forward_abel(radius, log_index), angle, GRIDS[grid]) < 1e-4
    assert worst(inverse_abel(radius, angle), log_index, GRIDS[grid]) < 1e-4


def test_an_atmosphere_with_waves_round_trips():
    height = GRIDS["100 m"]
    radius, log_index, _ = exponential(height)
    log_index *= 1 + 0.03 * np.sin(height / 3)
    assert worst(inverse_abel(radius, forward_abel(radius, log_index)), log_index, height) < 1e-4


def test_rough_angles_agree_with_the_exact_integral():
    height = GRIDS["100 m"]
    radius, _, angle = exponential(height)
    angle *= 1 + 0.02 * np.random.default_rng(1).standard_normal(len(angle)) * (height < 100)
    assert worst(inverse_abel(radius, angle), textbook.log_index(radius, angle), height) < 1e-4


@pytest.mark.parametrize("step", [0.1, 0.15])
def test_the_fast_inverse_gives_what_the_matrix_gives(step):
    height = np.concatenate([np.arange(2, 30, step), np.arange(30.1, 150, 0.15)])
    radius, _, angle = exponential(height)
    angle *= 1 + 0.02 * np.random.default_rng(2).standard_normal(len(angle)) * (height < 100)
    plain = abel_matrix(radius) @ angle / np.pi
    assert worst(inverse_abel(radius, angle), plain, height) < 1e-4


def test_a_ripple_of_30_m_in_a_dense_profile_is_kept():
    height = np.concatenate([np.arange(2, 9, 0.003), np.arange(9.1, 150, 0.2)])
    radius, _, smooth = exponential(height)
    rippled = smooth * (1 + 0.05 * np.sin(2 * np.pi * height / 0.03) * (height < 8))
    ours = inverse_abel(radius, rippled) - inverse_abel(radius, smooth)
    exact = textbook.log_index(radius, rippled) - textbook.log_index(radius, smooth)
    assert np.std(ours - exact) < 0.15 * np.std(exact)


@pytest.mark.parametrize("levels", [2, 50, 5000])
def test_the_quick_interpolation_to_the_grid_is_numpys(levels):
    random = np.random.default_rng(levels)
    position = np.concatenate([[0], np.sort(random.uniform(0, 1023, levels - 2)), [1023]])
    position = np.union1d(position, position[: levels // 10].round())  # some levels lie on the grid
    values = random.normal(size=len(position))
    quick = _on_whole_numbers(position, values, np.diff(values) / np.diff(position), 1024)
    np.testing.assert_allclose(quick, np.interp(np.arange(1024), position, values), atol=1e-9)
