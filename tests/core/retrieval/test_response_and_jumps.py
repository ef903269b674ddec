"""On air that is integrated and forward-modelled on a fine grid, by the closed loops' own code."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.builder.msis import LATITUDES, msis
from baroclim_core.results.options import METHODS
from baroclim_core.retrieval.adaptive import method as adaptive
from tests.support.closed_loop.changes import COMPARED_ALTITUDES, at_altitudes, changed, one_kelvin
from tests.support.closed_loop.jumps import largest_move, steepest_step
from tests.support.closed_loop.scoring import HEIGHT, Air, Case, observed, truth_of

JANUARY = datetime(2015, 1, 15, tzinfo=UTC)


def air_at(*lats):
    rows = LATITUDES.searchsorted(lats)
    columns = msis().temperature[0, rows], msis().refractivity[0, rows]
    return Air(LATITUDES[rows], np.zeros(len(rows)), [JANUARY] * len(rows), *columns)


@pytest.mark.parametrize("method", METHODS)
def test_the_stated_response_is_that_to_air_which_is_really_warmer(method):
    air = air_at(*range(-80, 81, 20))
    before, after = (
        [bc.optimize(one, method=method, uncertainty=True) for one in observed(truth_of(state), Case("1 km", 60))]
        for state in (air, changed(air, one_kelvin))
    )
    stated = [np.interp(COMPARED_ALTITUDES, one.altitude, one.dry_temperature_response) for one in before]
    assert np.median(np.abs(at_altitudes(after) - at_altitudes(before) - stated), axis=0).max() < 0.05


def test_without_noise_or_a_top_the_response_is_the_warming_itself():
    (profile,) = observed(truth_of(air_at(0)), Case("1 km", HEIGHT[-1], 0))
    result = bc.optimize(profile, "msis", "colocated", observation_error=1e-9, uncertainty=True)
    response = np.interp([10, 15, 25, 30, 40], result.altitude, result.dry_temperature_response)
    np.testing.assert_allclose(response, [0, 0, 1, 1, 1], atol=0.03)


@pytest.fixture(scope="module")
def warming():
    truth = truth_of(air_at(70, 75, 80, 85))
    excess = 1 + 0.3 * np.exp(-(((HEIGHT - 55) / 18) ** 2))
    truth = replace(truth, bending_angle=bc.load().bending_angle(truth.lat[:, None], HEIGHT, time=JANUARY) * excess)
    return list(zip(observed(truth, Case("1 km", 60)), truth.bending_angle, strict=True))


def test_a_growing_warming_has_no_jump_and_the_search_would_find_one(warming, monkeypatch):
    random = np.random.default_rng(0)
    assert max(largest_move(*pair, random) for pair in warming) < 0.05
    monkeypatch.setattr(adaptive, "blended", lambda usual, major, weight: major if weight > 0.5 else usual)
    assert max(largest_move(*pair, random) for pair in warming) > 0.5


@pytest.mark.parametrize(("centre", "width", "size"), [(45, 0.1, 1e-4), (70, 0.1, -2e-5), (50, 3, 6e-5), (92, 4, 3e-5)])
def test_a_growing_spike_or_burst_makes_no_jump(centre, width, size):
    (profile,) = observed(truth_of(air_at(0)), Case("smooth", 100))
    fault = size * np.exp(-(((profile.impact_altitude - centre) / width) ** 2))
    angles = profile.bending_angle + np.linspace(0, 1, 4)[:, None] * fault
    assert max(steepest_step(profile, *pair)[1] for pair in pairwise(angles)) < 0.05
