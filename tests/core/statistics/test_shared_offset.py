"""The offset is taken from evidence that air cannot mimic, and what stays unseen is stated."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.statistics.shared_offset import OFFSET_LAYERS, OffsetSums, estimate_offset

RANDOM = np.random.default_rng(0)
LAT, LON = np.degrees(np.arcsin(RANDOM.uniform(-1, 1, 4000))), RANDOM.uniform(0, 360, 4000)
TIME = np.full(4000, 80 * 86400.0)  # a midnight at the equinox, so the day lies from 90 to 270 degrees east
BY_DAY = ((LON > 90) & (LON < 270))[:, None]
NOISE = 0.2e-6 * RANDOM.standard_normal((4000, len(OFFSET_LAYERS)))


def offset_of(top, offset=0.0, air=0.0):
    """In µrad, given one in µrad and the air's relative departure. `top` is one for all, or one for each profile."""
    expected = bc.load().bending_angle(LAT[:, None], OFFSET_LAYERS, 3)
    departure = np.where(np.reshape(top, (-1, 1)) > OFFSET_LAYERS, expected * air + 1e-6 * offset + NOISE, np.nan)
    found = estimate_offset(OffsetSums.of(LAT, LON, TIME, departure, expected))
    return 1e6 * found.mean, 1e6 * found.uncertainty


@pytest.mark.parametrize("top", [60, 80])
def test_an_offset_by_day_is_found_and_a_cooling_does_not_move_it(top):
    found, _ = offset_of(top, -0.2 * BY_DAY)
    assert found == pytest.approx(-0.1, abs=0.02)
    assert offset_of(top, -0.2 * BY_DAY, air=-0.001 * (OFFSET_LAYERS - 33))[0] == pytest.approx(found, abs=0.001)


def test_a_constant_offset_is_found_aloft_and_else_stated():
    assert offset_of(np.where(np.arange(4000) % 10, 60, 100), -0.1)[0] == pytest.approx(-0.1, abs=0.025)
    found, stated = offset_of(60, -0.1)
    assert abs(found) < 0.02
    assert abs(found + 0.1) < 2 * stated


def test_below_85_km_only_what_no_air_could_do_is_an_offset():
    assert abs(offset_of(80, air=-0.12)[0]) < 0.01
    assert offset_of(80, -0.25)[0] == pytest.approx(-0.25, abs=0.02)


def test_a_positive_excess_by_day_is_a_tide_unless_it_is_too_large_for_one():
    assert offset_of(60, 0.05 * BY_DAY)[0] == pytest.approx(0, abs=0.002)
    assert offset_of(60, 0.5 * BY_DAY)[0] == pytest.approx(0.25, abs=0.04)


def test_without_profiles_nothing_is_taken_out():
    found = estimate_offset(OffsetSums.empty())
    assert (found.mean, found.uncertainty > 0.07e-6) == (0, True)
    assert np.isnan(list(found.evidence.values())).all()
