from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from baroclim_core.retrieval.adaptive.tuning import AdaptiveTuning
from baroclim_core.retrieval.tuning import PaperTuning
from baroclim_core.simulation.noise import unit_noise
from baroclim_core.weather.tuning import WeatherTuning
from tests.support.reference import assert_as_stored

# Latitude, the angle's relative excess at 52 km, the top in km, and the noise.
CASES = {
    "tropics": (5, 0.02, 60, "smooth"),
    "summer": (-55, -0.04, 80, "short with an offset"),
    "quiet polar winter": (75, -0.08, 80, "1 km"),
    "minor warming": (70, 0.2, 60, "3 km"),
    "major warming": (80, 0.5, 100, "smooth with an offset"),
    "low top": (35, 0.0, 48, "1 km"),
}


def profile_of(lat, excess, top, kind):
    height = np.arange(25, 5 * top + 1) / 5
    shape = 1 + excess * np.exp(-(((height - 52) / 16) ** 2)) + 0.01 * np.sin(height)
    noise = 1.5e-6 * unit_noise(np.random.default_rng(0), kind, height, 1)[0]
    angle = bc.load().bending_angle(lat, height, 1) * shape + noise
    return bc.Profile(impact_altitude=height, bending_angle=angle, lat=lat, month=1, radius_of_curvature=6371e3)


def figures(result):
    at_35 = {
        name: np.interp(35, result.impact_altitude, result.arrays[name])
        for name in ("dry_temperature", "dry_temperature_uncertainty", "dry_temperature_response")
    }
    noise, disturbed = (result.diagnostics[name] for name in ("observation_error", "disturbed_weight"))
    return at_35 | {"noise_urad": 1e6 * noise, "disturbed_weight": disturbed}


def test_the_results_are_the_stored_ones():
    rows = {
        f"{name}, {method}": figures(bc.optimize(profile_of(*case), method=method, uncertainty=True))
        for name, case in CASES.items()
        for method in METHODS
    }
    assert_as_stored(Path(__file__).with_name("reference_results.csv"), rows, tolerance=0.003)


@pytest.mark.parametrize("record", [AdaptiveTuning, PaperTuning, WeatherTuning])
def test_every_constant_says_where_it_comes_from(record):
    marks = {getattr(hint, "__metadata__", ()) for hint in get_type_hints(record, include_extras=True).values()}
    assert marks <= {("derived",), ("sourced",), ("fitted",)}
