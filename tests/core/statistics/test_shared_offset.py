"""The offset is taken from evidence that air cannot mimic, and what stays unseen is stated."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.profiles.facts import FACTS
from baroclim_core.statistics.mesosphere import OFFSET_LAYERS
from baroclim_core.statistics.shared_offset import OffsetSums, estimate_offset

COUNT = 4000
RANDOM = np.random.default_rng(0)
LAT, LON = np.degrees(np.arcsin(RANDOM.uniform(-1, 1, COUNT))), RANDOM.uniform(0, 360, COUNT)
MIDNIGHT = 80 * 86400.0  # at the equinox, so the day lies from 90 to 270 degrees east
BY_DAY = (LON > 90) & (LON < 270)
NOISE = 0.2 * RANDOM.standard_normal((COUNT, len(OFFSET_LAYERS)))
EXPECTED = bc.load().bending_angle(LAT[:, None], OFFSET_LAYERS, 3)
RESIDUAL = -0.03 - 0.08 * BY_DAY * np.cos(np.radians(LAT))
EVERY_THIRD = np.arange(COUNT) % 3 == 0


def sums_of(top, offset=0.0, air=0.0, signals=False, by_provider=False, rows=slice(None)):
    """Each is one value or one for each profile. `offset` is in µrad, and `air` is the air's relative departure.

    Those with `signals` have lost their offset already, as a gridded profile has.
    """
    facts = np.zeros(COUNT, FACTS)
    facts["lat"], facts["lon"], facts["time"] = LAT, LON, MIDNIGHT
    facts["has_signals"], facts["by_provider"] = signals, by_provider
    facts["residual"] = 1e-6 * offset * facts["has_signals"]
    left = offset * ~(facts["has_signals"] | facts["by_provider"])
    departure = EXPECTED * np.reshape(air, (-1, 1)) + 1e-6 * (left[:, None] + NOISE)
    departure = np.where(np.reshape(top, (-1, 1)) > OFFSET_LAYERS, departure, np.nan)
    return OffsetSums.of(facts[rows], departure[rows], EXPECTED[rows])


def offset_of(*arguments, **options):
    found = estimate_offset(sums_of(*arguments, **options))
    return 1e6 * found.mean, 1e6 * found.uncertainty, found.evidence


@pytest.mark.parametrize("top", [60, 80, 100])
@pytest.mark.parametrize("rows", [slice(None), slice(20)], ids=["many", "few"])
@pytest.mark.parametrize("amplitude", [-0.1, 0.1])
def test_a_wave_that_looks_like_day_and_night_is_no_offset(top, rows, amplitude):
    found, _, _ = offset_of(top, air=-0.1 + amplitude * np.cos(np.radians(LON)), rows=rows)
    assert abs(found) < 0.002


def test_a_sudden_warming_is_no_offset_where_only_polar_profiles_are_at_hand():
    """Such a warming raised the angle aloft by about as much as an offset of 0.3 µrad does."""
    found, _, evidence = offset_of(80, 0.3, rows=LAT > 50)
    assert (found, evidence) == (0, ())
    assert offset_of(80, 0.3, rows=LAT > 0)[0] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("top", [60, 80])
def test_the_signals_tell_the_offset_and_lower_its_uncertainty(top):
    found, stated, evidence = offset_of(top, RESIDUAL, signals=True)
    assert (found, evidence) == (pytest.approx(RESIDUAL.mean()), ("signals",))
    assert 0.01 < stated < 0.02 < offset_of(top)[1]


def test_profiles_without_signals_get_what_those_of_the_others_show():
    found, stated, evidence = offset_of(60, RESIDUAL, signals=~EVERY_THIRD)
    assert (found, evidence) == (pytest.approx(RESIDUAL.mean(), rel=0.02), ("signals", "other_profiles"))
    assert offset_of(60, RESIDUAL, signals=True)[1] < stated < 0.03


@pytest.mark.parametrize("signals", [~BY_DAY, np.abs(LAT) > 60, np.arange(COUNT) < 2], ids=["night", "poles", "two"])
def test_signals_that_do_not_stand_for_the_rest_leave_an_honest_uncertainty(signals):
    found, stated, _ = offset_of(60, RESIDUAL, signals=signals)
    assert abs(found - RESIDUAL.mean()) < 2 * stated


def test_what_a_provider_took_out_is_not_taken_from_its_profiles_without_signals():
    found, stated, evidence = offset_of(60, RESIDUAL, signals=~EVERY_THIRD, by_provider=~EVERY_THIRD)
    assert (found, evidence) == (0, ("provider",))
    assert stated > abs(RESIDUAL.mean()) / 3  # since another provider may have left it in them


def test_an_extreme_offset_by_day_is_found_above_65_km_and_a_cooling_does_not_move_it():
    found, _, evidence = offset_of(80, -0.2 * BY_DAY)
    assert (found, evidence) == (pytest.approx(-0.1, abs=0.015), ("day_minus_night",))
    assert offset_of(80, -0.2 * BY_DAY, air=-0.03)[0] == pytest.approx(found, abs=0.002)


@pytest.mark.parametrize("offset", [-0.1, -0.2 * BY_DAY], ids=["constant", "by day"])
def test_with_tops_of_60_km_it_is_stated(offset):
    found, stated, _ = offset_of(60, offset)
    assert found == 0
    assert 0.05 < stated < 0.07


def test_a_constant_offset_is_found_aloft_or_where_no_air_could_explain_it():
    found, _, evidence = offset_of(np.where(np.arange(COUNT) % 10, 60, 100), -0.1)
    assert (found, evidence) == (pytest.approx(-0.1, abs=0.025), ("mesosphere",))
    assert offset_of(80, -0.25)[0] == pytest.approx(-0.25, abs=0.02)
    found, stated, _ = offset_of(80, -0.1)
    assert abs(found + 0.1) < 2 * stated


def test_sums_of_batches_add_up():
    parts = [sums_of(80, RESIDUAL, signals=EVERY_THIRD, rows=rows) for rows in (slice(999), slice(999, None))]
    whole = estimate_offset(sums_of(80, RESIDUAL, signals=EVERY_THIRD))
    assert estimate_offset(parts[0] + parts[1]).shown == pytest.approx(whole.shown, rel=1e-6, abs=0, nan_ok=True)


def test_without_profiles_nothing_is_taken_out():
    found = estimate_offset(OffsetSums.empty())
    assert (found.mean, found.uncertainty > 0.05e-6) == (0, True)
    assert np.isnan(list(found.shown.values())).all()
