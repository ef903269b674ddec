"""Published zonal means through the estimator. The means here are stand-ins, made from the embedded default."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.builder.published.model_from_angles import AngleMeans, model_from_angle_means
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.climatology.model import Climatology

LAT, HEIGHT = np.arange(47.5, -50, -5), np.arange(8, 60.1, 0.5)
CHECKED = np.arange(20.0, 53)


def true_angle(lat, height):
    return bc.load().bending_angle(lat, height, 1) * (1.04 + 0.02 * np.sin(np.radians(lat)))


def built(angle, **more):
    means = AngleMeans(month=np.array([1]), lat=LAT, impact_altitude=HEIGHT, angle=angle[None], **more)
    return Climatology("built", model_from_angle_means(means, bc.load(), "stand-ins", {}), b"")


def test_means_on_their_own_grid_give_the_field_that_they_came_from():
    angle = true_angle(LAT[:, None], HEIGHT)
    angle[3] = angle[5, 30:40] = np.nan
    model, lat = built(angle), np.arange(-47.0, 48)[:, None]
    np.testing.assert_allclose(model.bending_angle(lat, CHECKED, 1), true_angle(lat, CHECKED), rtol=0.003)
    assert model.bending_angle(0, 75, 1) == pytest.approx(true_angle(0, 75), rel=0.02)
    assert model.bending_angle(0, 30, 7) == pytest.approx(bc.load().bending_angle(0, 30, 7), rel=1e-4)
    assert model.source == "radio-occultation"
    assert "10 of the 216 cells" in model.description


def test_the_stated_error_grows_above_means_that_end_at_60_km():
    error = built(true_angle(LAT[:, None], HEIGHT)).fields["model_error"][0, 5:13]
    at_30_km, at_70_km = error[:, MEAN_LEVELS.searchsorted([30, 70])].T
    assert at_30_km.max() < 0.003
    assert at_70_km.min() > 0.02


@pytest.mark.parametrize("given", ["count", "standard_error"])
def test_a_mean_of_one_profile_hardly_counts_beside_means_of_thousands(given):
    angle, count = true_angle(LAT[:, None], HEIGHT), np.full((len(LAT), 1), 5000.0)
    angle[9] *= 1.2
    count[9] = 1
    weights = {"count": count, "standard_error": (0.03 * angle + 1.5e-6) / np.sqrt(count)}
    model = built(angle, **{given: weights[given]})
    np.testing.assert_allclose(model.bending_angle(LAT[9], CHECKED, 1), true_angle(LAT[9], CHECKED), rtol=0.003)


@pytest.mark.parametrize(("factor", "message"), [(1000, "times the prior's; check the units"), (np.nan, "no data")])
def test_means_that_cannot_be_right_are_refused(factor, message):
    with pytest.raises(bc.BuildError, match=message):
        built(factor * true_angle(LAT[:, None], HEIGHT))
