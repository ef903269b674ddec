"""The share and the shape of warmings, from simulated polar winters."""

from dataclasses import replace

import numpy as np
import pytest

from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.climatology.winter import POLAR_WINTER
from baroclim_core.simulation.occultations import occultations
from baroclim_core.simulation.truth import Simulation
from tests.support.building import build_from
from tests.support.recovery import JANUARY, rows_of

POLAR = Simulation(profiles=6000, period=JANUARY, missions=("metop",), outliers=0, copies=0)


def polar_winter(simulation, folder):
    found = [one for one in occultations(simulation) if one.profile.lat > 50]
    model = build_from([one.profile for one in found], folder)
    return found, model, 1 - model.fields["state_fraction"][0, 0, POLAR_WINTER[0]]


def test_without_warmings_next_to_no_profile_is_disturbed(tmp_path):
    _, _, shares = polar_winter(replace(POLAR, warmings=0), tmp_path)
    assert shares.max() < 0.02


def test_a_tenth_of_warmings_comes_back_with_their_shape_and_passes_quality_control(tmp_path):
    simulation = replace(POLAR, warmings=0.1)
    found, model, shares = polar_winter(simulation, tmp_path)
    assert shares.mean() == pytest.approx(0.1, rel=1 / 3)

    warmings, height = [one for one in found if one.warming], np.array([30.0, 50.0, 60.0])
    rejected = {row["id"] for row in rows_of(tmp_path / "passed-over.csv")}
    of_all = np.mean([one.profile.id in rejected for one in found])  # the noisiest go, with a warming or without
    assert np.mean([one.profile.id in rejected for one in warmings]) < of_all + 0.06

    ratios = []
    for one in warmings:
        mean = simulation.mean_angle(one.profile.lat, one.profile.impact_altitude, 0)
        ratios.append(np.interp(height, one.profile.impact_altitude, one.true_angle / mean))
    anomaly = model.fields["state_anomaly"][1, -4:][:, MEAN_LEVELS.searchsorted(height)].mean(axis=0)
    np.testing.assert_allclose(1 + anomaly, np.mean(ratios, axis=0), rtol=0.08)
