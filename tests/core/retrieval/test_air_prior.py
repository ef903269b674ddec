import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS, between_cells
from baroclim_core.retrieval.adaptive.air_prior import climatological_prior, in_major_warming

MODEL = bc.load()


def stated(lat, season):
    return between_cells(MODEL.fields["background_covariance"], lat, season)


def test_the_polar_winter_keeps_the_models_long_correlations_and_the_summer_does_not():
    winter, summer = (climatological_prior(MODEL, 75, season).large_scale / stated(75, season) for season in (0, 6))
    np.testing.assert_allclose(winter[0], winter[0, 0], rtol=1e-6)
    assert summer[0, KNOTS.searchsorted(60)] < summer[0, 0] / 10


@pytest.mark.parametrize("lat", [-80, -40, 0, 35, 55, 90])
def test_the_prior_is_a_covariance_in_every_season(lat):
    for season in np.arange(0, 12, 1.5):
        assert np.linalg.eigvalsh(climatological_prior(MODEL, lat, season).large_scale).min() > 0


def test_a_major_warming_raises_the_angle_at_the_stratopause_and_leaves_the_lower_stratosphere():
    rise = in_major_warming(climatological_prior(MODEL, 75, 0), MODEL, 75, 0).mean
    assert 0.25 < np.interp(50, KNOTS, rise) < 0.4
    assert abs(rise[0]) < 0.05
