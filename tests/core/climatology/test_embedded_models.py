import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import BAND_CENTRES, LEVELS, MONTHS

BOTH = pytest.mark.parametrize("name", ["default", "msis"])


@pytest.mark.parametrize(
    ("month", "lat", "microradians"),
    [(1, 5, [1905, 315.9, 66.1, 15.6, 4.63]), (7, -75, [1413, 214.7, 35.3, 8.03, 2.35])],
)
def test_the_default_has_the_angles_of_an_independent_forward_model(month, lat, microradians):
    np.testing.assert_allclose(bc.load().bending_angle(lat, [20, 30, 40, 50, 60], month) * 1e6, microradians, rtol=0.01)


@BOTH
def test_the_spectral_model_is_within_015_percent_of_the_discrete_one(name):
    model, low = bc.load(name), LEVELS <= 60
    spectral = model.bending_angle(BAND_CENTRES[:, None], LEVELS[low], MONTHS[:, None, None])
    discrete = model.stored_fields()["discrete_bending_angle"][..., low]
    np.testing.assert_allclose(spectral, discrete, rtol=0.0015)


@BOTH
def test_angles_are_positive_from_pole_to_pole_up_to_1000_km(name):
    model, lat = bc.load(name), np.linspace(-90, 90, 73)[:, None]
    for state in model.states:
        angle = model.bending_angle(lat, np.geomspace(3, 1000, 150), MONTHS[:, None, None], state=state)
        assert (np.isfinite(angle) & (angle > 0)).all()


@BOTH
def test_each_says_that_it_holds_no_occultations(name):
    model = bc.load(name)
    assert model.source == {"default": "reanalysis", "msis": "msis"}[name]
    assert not model.profile(5, 1).ro_share.any()


def test_the_default_carries_the_credit_of_its_source():
    assert "ECMWF" in bc.load().provenance["acknowledgement"]


def test_a_warming_is_warmer_in_polar_winter_only():
    def change(lat, month):
        mean, warm = (bc.load().profile(lat, month, h_min=25, h_max=45, state=s) for s in ("mean", "warming"))
        return float((warm.dry_temperature - mean.dry_temperature).mean())

    assert change(75, 1) > 3
    assert change(75, 7) == pytest.approx(0, abs=1e-6)
    assert change(5, 1) == pytest.approx(0, abs=1e-6)
