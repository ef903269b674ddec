from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from baroclim_core.climatology.harmonics import FOLDS, IS_TIDE, SPECTRUM, fold_of, offset_patterns, patterns
from baroclim_core.weather import field as solver
from baroclim_core.weather.field import PRIOR_SIZES, Field
from baroclim_core.weather.soundings import MODES

COUNT = 40
RANDOM = np.random.default_rng(0)
LAT, LON, SECONDS = RANDOM.uniform(-90, 90, COUNT), RANDOM.uniform(-180, 180, COUNT), RANDOM.uniform(0, 86400, COUNT)
AT_POINTS = patterns(LAT, LON, SECONDS)
DESIGN, OBSERVED = RANDOM.normal(size=(COUNT, MODES, MODES)), RANDOM.normal(size=(COUNT, MODES))


@pytest.fixture(scope="module")
def field():
    return Field(solver.NormalEquations(AT_POINTS, DESIGN.mT @ DESIGN, np.einsum("soc,so->sc", DESIGN, OBSERVED)))


def kriging(sizes, rows):
    """The same posterior, solved among the observations: the mean coefficients, and the gain on their covariance."""
    operator = np.einsum("soc,sp,pc->sopc", DESIGN[rows], AT_POINTS[rows], sizes).reshape(-1, sizes.size)
    gain = np.linalg.solve(operator @ operator.T + np.eye(len(operator)), operator).T
    return sizes * (gain @ OBSERVED[rows].ravel()).reshape(sizes.shape), gain, operator


def test_the_field_and_its_covariance_are_those_of_kriging(field):
    coefficients, gain, operator = kriging(PRIOR_SIZES, slice(None))
    np.testing.assert_allclose(field.coefficients, coefficients, atol=1e-9)
    here, there = (
        np.einsum("p,pc,cd->dpc", AT_POINTS[row], PRIOR_SIZES, np.eye(MODES)).reshape(MODES, -1) for row in (0, 1)
    )
    expected = here @ there.T - (here @ gain) @ (operator @ there.T)
    np.testing.assert_allclose(field.covariances(AT_POINTS[:1], AT_POINTS[1:2])[0], expected, atol=1e-9)


def test_a_folds_field_is_that_of_a_fit_without_it(field):
    folds = np.arange(COUNT) % 8
    found = field.without_each_fold(folds)
    expected = kriging(PRIOR_SIZES, folds != 3)[0]
    assert np.abs(found[3] - expected).max() < 0.01 * np.abs(field.coefficients - expected).max()
    np.testing.assert_allclose(found[FOLDS - 1], field.coefficients)


def test_a_solver_that_does_not_converge_says_so(field, monkeypatch):
    monkeypatch.setattr(solver, "TUNING", replace(solver.TUNING, most_steps=1))
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        field.without_each_fold(np.arange(COUNT) % 2)


def test_the_prior_has_a_variance_of_one_everywhere():
    np.testing.assert_allclose(patterns(LAT, LON, SECONDS) ** 2 @ SPECTRUM, 1, rtol=2e-3)


def test_tides_follow_the_sun_and_waves_stay():
    now, later = patterns(LAT, LON, SECONDS), SECONDS + 3 * 3600
    np.testing.assert_allclose(patterns(LAT, LON - 45, later)[:, IS_TIDE], now[:, IS_TIDE], atol=1e-9)
    np.testing.assert_allclose(patterns(LAT, LON, later)[:, ~IS_TIDE], now[:, ~IS_TIDE], atol=1e-9)


@pytest.mark.parametrize(
    ("lat", "lon", "month", "elevation"), [(23.44, 0, 6, 90), (80, 180, 6, 13.44), (-80, 0, 6, 0), (0, 0, 12, 66.56)]
)
def test_the_sun_stands_where_it_does_at_a_solstice(lat, lon, month, elevation):
    noon = datetime(2021, month, 21, 12, tzinfo=UTC).timestamp()
    shapes = offset_patterns(*np.array([[lat], [lon], [noon]], float))[0]
    assert shapes[3] == pytest.approx(np.sin(np.radians(elevation)), abs=0.005)


def test_a_place_has_one_fold_however_its_longitude_is_written():
    assert np.array_equal(fold_of(LAT, LON), fold_of(LAT, LON + 360))
    assert len(set(fold_of(LAT, LON))) > FOLDS / 2
