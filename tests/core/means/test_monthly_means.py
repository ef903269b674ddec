"""Monthly means of air whose temperature is known. Wide bands keep the tests quick."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import baroclim_core as bc
from tests.support.closed_loop.changes import cooling, one_kelvin
from tests.support.closed_loop.ionosphere import with_ionosphere, with_providers_kappa
from tests.support.closed_loop.scoring import Case, observed
from tests.support.known_air import JANUARY, known_air, true_temperature, warm_by

QUIET = Case("1 km", 80.0, 0.1e-6)


def means_of(profiles, band_width=5, **options):
    return bc.monthly_means(profiles, band_width=band_width, workers=1, **options).isel(time=0)


def at(means, name, lat, altitude):
    return means[name].sel(lat=lat, altitude=altitude, method="nearest").item()


@pytest.mark.parametrize(("top", "least_share"), [(60.0, 0.8), (80.0, 0.95)])
def test_a_change_comes_back_as_the_stated_response_says(top, least_share):
    lat, case = np.arange(-75, 76, 30), QUIET._replace(top=top)
    truths = known_air(lat, 40), known_air(lat, 40, cooling), known_air(lat, 40, one_kelvin)
    before, cooled, warmed = (means_of(observed(truth, case), 30).sel(altitude=35.0) for truth in truths)
    true_cooling = true_temperature(truths[1], 35) - true_temperature(truths[0], 35)
    assert least_share < (cooled["dry_temperature"] - before["dry_temperature"]).mean() / true_cooling < 1.05
    found = warmed["dry_temperature"] - before["dry_temperature"]
    np.testing.assert_allclose(before["dry_temperature_response"], found, atol=0.04)


def test_the_signals_take_the_ionosphere_out_once_and_the_file_says_so():
    clean = observed(known_air([15], 60), QUIET._replace(top=60.0))
    measured = with_ionosphere(clean)
    trials = {
        (): means_of(with_ionosphere(clean, signals_in=0), 30),
        ("signals", "other_profiles"): means_of(with_ionosphere(clean, signals_in=2 / 3), 30),
        ("kappa",): means_of(measured, 30, kappa=14),
        ("provider",): means_of([with_providers_kappa(one) for one in measured], 30),
    }
    true = at(means_of(clean, 30), "dry_temperature", 15, 35)
    whole_error = abs(at(trials[()], "dry_temperature", 15, 35) - true)
    assert whole_error > 0.5
    for evidence, means in trials.items():
        flags = means["offset_evidence"]
        names = zip(flags.flag_meanings.split(), flags.flag_masks, strict=True)
        assert tuple(name for name, mask in names if int(flags) & mask) == evidence
        error = abs(at(means, "dry_temperature", 15, 35) - true)
        assert error < 2 * at(means, "dry_temperature_systematic_uncertainty", 15, 35)
        assert error < 0.3 * whole_error or not evidence


def test_it_is_the_mean_temperature_and_not_that_of_the_mean_angle():
    warm, cold = known_air([62.5], 60, warm_by(25)), known_air([62.5], 60, warm_by(-25))
    of_warm, of_cold = observed(warm, QUIET), [replace(one, lon=one.lon - 5) for one in observed(cold, QUIET, seed=1)]
    of_mean_angle = [
        replace(a, bending_angle=(a.bending_angle + b.bending_angle) / 2) for a, b in zip(of_warm, of_cold, strict=True)
    ]
    true = (true_temperature(warm, 42) + true_temperature(cold, 42)) / 2
    wrong_by = abs(at(means_of(of_mean_angle), "dry_temperature", 62.5, 42) - true)
    assert wrong_by > 1.2
    means = means_of(of_warm + of_cold)
    assert at(means, "dry_temperature", 62.5, 42) == pytest.approx(true, abs=wrong_by / 3)
    # Higher up, the single profiles lean on the mean and spread less than the air.
    spread = (true_temperature(warm, 25) - true_temperature(cold, 25)) / 2
    assert at(means, "dry_temperature_standard_deviation", 62.5, 25) == pytest.approx(spread, rel=0.05)
    assert at(means, "dry_temperature_uncertainty", 62.5, 25) == pytest.approx(spread / np.sqrt(120), rel=0.5)


def test_quality_control_keeps_a_rare_warming_and_drops_a_spike():
    noisy = QUIET._replace(noise=1e-6)
    quiet, warming = observed(known_air([72.5], 190), noisy), observed(known_air([72.5], 6, warm_by(40)), noisy, 1)
    spike = replace(quiet[0], lon=10.0, time=JANUARY + timedelta(days=9), bending_angle=quiet[0].bending_angle.copy())
    spike.bending_angle[200:215] *= 1.9
    alone, together = means_of(quiet), means_of([*quiet, *(replace(one, lon=one.lon - 5) for one in warming), spike])
    assert together["profile_count"] >= alone["profile_count"] + 6
    raised = at(together, "dry_temperature", 72.5, 35) - at(alone, "dry_temperature", 72.5, 35)
    assert raised == pytest.approx(40 * 6 / 196, abs=0.3)
    assert '"kept": 197' not in together.attrs["profiles"]


def test_profiles_at_one_edge_in_one_week_give_the_bands_and_the_months_mean():
    model, height = bc.load(), np.arange(8, 80.1, 0.2)
    profiles = [
        bc.Profile(impact_altitude=height, bending_angle=1.03 * model.bending_angle(lat, height, time=time), **place)
        for step in range(30)
        for lat, time in [(-50.1 - step / 60, JANUARY + timedelta(days=90 + step / 5))]
        for place in [{"lat": lat, "lon": 12.0 * step, "time": time}]
    ]
    lat = np.linspace(-59.95, -50.05, 100)
    true = 1.03 * np.average(model.bending_angle(lat, 40, 4), weights=np.cos(np.radians(lat)))
    assert np.mean([np.interp(40, height, one.bending_angle) for one in profiles]) != pytest.approx(true, rel=0.005)
    found = means_of(profiles, 10)["bending_angle"].sel(lat=-55, impact_altitude=40).item()
    assert found == pytest.approx(true, rel=0.001)


def test_a_warm_half_of_the_month_counts_as_half_however_few_profiles_it_has():
    usual, warm = known_air([2.5], 240), known_air([2.5], 48, warm_by(6))
    means = means_of(observed(usual, QUIET)[:120] + observed(warm, QUIET)[24:])
    true = (true_temperature(usual, 35) + true_temperature(warm, 35)) / 2
    assert at(means, "dry_temperature", 2.5, 35) == pytest.approx(true, abs=0.4)  # the plain mean is 2 K lower


def test_a_cell_without_data_is_missing_and_each_mission_stands_alone():
    first = [replace(one, receiver="MTPA") for one in observed(known_air([2.5, 42.5], 20), QUIET)]
    second = observed(known_air([2.5], 20, warm_by(2)), QUIET._replace(top=50.0))
    means = means_of(first + [replace(one, receiver="C2E1") for one in second])
    assert means["lat"][means["count"].any("altitude")].values.tolist() == [2.5, 42.5]
    for name in ("dry_temperature", "refractivity_uncertainty", "dry_pressure_response"):
        assert (means[name].notnull() == (means["count"] > 0)).all()
    assert means["count"].sel(lat=2.5, altitude=[0, 30, 55]).values.tolist() == [0, 40, 20]

    metop, cosmic2 = means.sel(mission="metop"), means.sel(mission="cosmic2")
    assert np.isnan([at(cosmic2, "mission_dry_temperature", *cell) for cell in ((42.5, 30), (2.5, 55))]).all()
    step = at(cosmic2, "mission_dry_temperature", 2.5, 25) - at(metop, "mission_dry_temperature", 2.5, 25)
    assert step == pytest.approx(warm_by(2)(0.0, 25), abs=0.4)


def test_refractivity_is_that_of_the_profiles_own_radius():
    profiles = [replace(one, radius_of_curvature=6.335e6) for one in observed(known_air([2.5], 12), QUIET)]
    single = bc.optimize(profiles[0])
    expected = np.exp(np.interp(20, single.altitude, np.log(single.refractivity)))
    assert at(means_of(profiles), "refractivity", 2.5, 20) == pytest.approx(expected, rel=0.001)  # 6371 km: 0.25 %


def test_profiles_without_a_year_are_refused_with_the_reason():
    (profile,) = observed(known_air([0], 1), QUIET)
    with pytest.raises(bc.BuildError, match="need the profile's time"):
        means_of(replace(profile, time=None, month=1))


@pytest.mark.parametrize("width", [0, 7, 45, float("nan")])
def test_a_band_width_must_divide_the_globe(width):
    with pytest.raises(bc.ParameterError, match="divisor of 180"):
        bc.monthly_means([], band_width=width)
