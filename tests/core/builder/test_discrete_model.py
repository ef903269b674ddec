import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.builder.discrete_model import JOIN, discrete_model, join_blend
from baroclim_core.builder.from_msis import model_from_msis
from baroclim_core.builder.msis import LATITUDES, msis
from baroclim_core.climatology.grid import CELLS, LEVELS, MEAN_LEVELS


@pytest.mark.parametrize(
    ("month", "lat", "microradians"),
    [(1, 5, [1836, 320.3, 65.6, 16.7, 5.03]), (7, -75, [1431, 208.7, 33.6, 8.29, 2.48])],
)
def test_msis_has_the_angles_of_an_independent_forward_model(month, lat, microradians):
    at_greenwich = msis().angles(month - 1, LATITUDES.searchsorted(lat))[1]
    np.testing.assert_allclose(np.interp([20, 30, 40, 50, 60], LEVELS, at_greenwich) * 1e6, microradians, rtol=0.005)


def test_the_steps_of_msis_leave_no_spike():
    curvature = np.diff(np.log(msis().band_angles[..., (LEVELS > 65) & (LEVELS < 135)]), 2)
    assert np.abs(curvature).max() < 0.003


def test_the_join_crosses_50_percent_at_the_papers_672_km():
    ratios = np.array([join_blend(angle).error_ratio for angle in msis().band_angles.reshape(-1, len(LEVELS))])
    crossings = [np.interp(0.5, ratio[10:-10], LEVELS[JOIN][10:-10]) for ratio in ratios]
    assert np.median(LEVELS[JOIN][np.argmax(ratios >= 0.5, axis=1)]) == pytest.approx(67.2)
    assert 66.8 < min(crossings) < max(crossings) <= 67.2


def test_the_search_finds_the_msis_profile_and_the_means_stay_between_the_joins():
    made = msis().angles(3, LATITUDES.searchsorted(-60))[10] * 1.0001
    means = np.tile(made[: len(MEAN_LEVELS)] * (1 + 0.02 * (MEAN_LEVELS < 55)), (*CELLS, 1))
    model, between = discrete_model(means), np.flatnonzero((MEAN_LEVELS >= 15) & (MEAN_LEVELS < 60))
    assert [model.fit[name][0, 0] for name in ("fit_month", "fit_lat", "fit_lon")] == [4, -60, 90]
    assert model.fit["fit_factor"] == pytest.approx(1.0001)
    np.testing.assert_allclose(model.angle[..., between], means[..., between])
    np.testing.assert_allclose(model.angle[0, 0, LEVELS >= 80], made[LEVELS >= 80])
    assert np.interp([10, 12.5, 15], LEVELS, model.weight_of_means[0, 9]) == pytest.approx([0, 0.5, 1])


def test_the_embedded_msis_model_is_what_the_builder_makes():
    built, stored = (
        one["discrete_bending_angle"][..., LEVELS > 15]
        for one in (model_from_msis().fields, bc.load("msis").stored_fields())
    )
    np.testing.assert_allclose(built, stored, rtol=1e-3)
