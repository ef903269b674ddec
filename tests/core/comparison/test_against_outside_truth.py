from dataclasses import replace

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.fields.columns import Track
from baroclim_core.forward_model.field_angles import bending_angles
from tests.support.comparing import FORECAST, VALID_TIME, forecast_profiles
from tests.support.made_fields import on_pressure_levels
from tests.support.real_data import real_file, real_profiles

ERRORS = {"cosmic2": (0.6, 0.5), "metop": (-0.4, 1.0)}  # bias and noise in %


@pytest.fixture(scope="module")
def forecast():
    return bc.open_fields(real_file(FORECAST))


def test_two_missions_return_their_bias_and_noise(forecast):
    """With 240 profiles, one level's bias is known to 0.06 % and its spread to 5 %. So layers of 5 km are judged."""
    profiles = [one for seed, name in enumerate(ERRORS) for one in forecast_profiles(name, *ERRORS[name], 6, seed)]
    found = bc.compare(profiles, forecast, method="colocated", levels="10:59:1", workers=1).sel(zone="global")
    for mission, (bias, noise) in ERRORS.items():
        own = found.sel(mission=mission)
        for robust in ("", "robust_"):
            biases, spreads = (
                own[f"bending_angle_{robust}{name}"].values.reshape(-1, 5) for name in ("bias", "spread")
            )
            np.testing.assert_allclose(biases.mean(axis=1), bias, atol=0.15)
            np.testing.assert_allclose(spreads.mean(axis=1), noise, rtol=0.1)
        assert (own.bending_angle_count == 240).all()


def test_profiles_without_error_give_zero(forecast):
    found = bc.compare(forecast_profiles("metop", 0, 0, 1), forecast, levels="10:60:1", workers=1)
    found = found.sel(mission="all", zone="global")
    assert abs(found.bending_angle_bias).max(skipna=False) < 0.15
    below_the_background = found.sel(altitude=slice(10, 35), impact_altitude=slice(10, 35))
    assert abs(below_the_background.optimized_bending_angle_bias).max(skipna=False) < 0.15
    assert abs(below_the_background.refractivity_bias).max(skipna=False) < 0.15
    assert abs(below_the_background.dry_temperature_bias).max(skipna=False) < 0.15
    assert "not_independent" not in found.attrs  # it is a forecast of 24 hours


def test_the_references_temperature_is_dry_as_ours_is(forecast):
    """At 6 km the air's own temperature is 3 K above the dry one."""
    found = bc.compare(forecast_profiles("metop", 0, 0, 1), forecast, levels=[6], workers=1)
    assert abs(found.dry_temperature_bias.sel(mission="all", zone="global").item()) < 0.1


def test_a_retrieval_that_needs_no_a_priori_has_the_references_temperature_up_to_60_km(forecast):
    """The angles are our own operator's, without noise and up to 150 km."""
    height = np.arange(4, 150, 0.2)
    profiles = forecast_profiles("metop", 0, 0, 1)[:4]
    columns = forecast.columns([one.lat for one in profiles], [one.lon for one in profiles], VALID_TIME)
    angles = bending_angles(columns, height).bending_angle
    exact = [replace(one, impact_altitude=height, bending_angle=own) for one, own in zip(profiles, angles, strict=True)]
    found = bc.compare(exact, forecast, method="colocated", observation_error=1e-9, levels="10:60:10", workers=1)
    assert abs(found.dry_temperature_bias.sel(mission="all", zone="global")).max(skipna=False) < 0.05


def test_the_reference_is_taken_at_the_tangent_point(forecast):
    profiles = [one for one in forecast_profiles("metop", 0, 0, 1) if one.lat < 75]
    tracks = [Track(np.array([0.0, 80.0]), np.full(2, one.lat), np.full(2, one.lon)) for one in profiles]
    elsewhere = [replace(one, lat=one.lat + 3) for one in profiles]

    def spread(some):
        found = bc.compare(some, forecast, levels="10:30:1", workers=1)
        return found.bending_angle_spread.sel(mission="all", zone="global").mean()

    assert spread(elsewhere) > 0.5
    assert spread([replace(one, track=track) for one, track in zip(elsewhere, tracks, strict=True)]) < 0.05


def test_the_file_says_where_the_climatology_takes_over_and_that_an_analysis_is_not_independent():
    profiles = forecast_profiles("metop", 0, 0, 1)[:3]
    late = replace(profiles[0], time=VALID_TIME.replace(day=20))
    found = bc.compare([*profiles, late], on_pressure_levels(), workers=1)
    share = found.reference_share.sel(mission="all", zone="global")
    assert share.sel(impact_altitude=20) > 0.99
    assert share.sel(impact_altitude=55) == 0
    first = share.impact_altitude[share < 0.9][0].item()
    assert f"From {first:g} km up it gives over a tenth" in found.attrs["cautions"]
    assert "for all 3 profiles it is an analysis" in found.attrs["not_independent"]
    assert found.attrs["left_out"] == '{"outside_field_times": 1}'


def by_plain_numpy(results, model, name, coordinate, levels):
    """The lines that docs/comparisons.md describes."""
    rows = []
    for result in results:
        height, ours = getattr(result, coordinate), getattr(result, name)
        height = np.where(np.isfinite(ours), height, np.inf)
        nearest = np.abs(np.nan_to_num(height, nan=np.inf) - levels[:, None]).argmin(axis=1)
        is_near = np.abs(height[nearest] - levels) <= 0.5
        at = np.where(is_near, height[nearest], levels)
        column = model.profile(result.lat, time=result.time, coordinate=coordinate, levels=at)
        theirs = column[name.removeprefix("optimized_")].values
        difference = ours[nearest] - theirs if name == "dry_temperature" else 100 * (ours[nearest] / theirs - 1)
        rows.append(np.where(is_near, difference, np.nan))
    return np.array(rows)


def test_real_occultations_against_the_default_model_are_as_plain_numpy_has_them():
    levels = np.arange(10, 59, 2.0)
    found = bc.compare(real_profiles(), "default", levels=levels, workers=1).sel(mission="all", zone="global")
    results = bc.optimize_many(real_profiles(), workers=1)
    kept = [one for one in results if one.status == "ok" and one.quality_flag != "non-nominal"]
    assert len(kept) > 20
    for name in ("bending_angle", "optimized_bending_angle", "refractivity", "dry_temperature"):
        is_angle = "angle" in name
        rows = by_plain_numpy(kept, bc.load(), name, "impact_altitude" if is_angle else "altitude", levels)
        tolerance = 1e-5 if is_angle else 0.01  # `profile` inverts the model on other levels
        np.testing.assert_array_equal(found[f"{name}_count"], np.isfinite(rows).sum(axis=0))
        np.testing.assert_allclose(found[f"{name}_bias"], np.nanmean(rows, axis=0), atol=tolerance)
        np.testing.assert_allclose(found[f"{name}_spread"], np.nanstd(rows, axis=0, ddof=1), atol=tolerance)
        np.testing.assert_allclose(found[f"{name}_robust_bias"], np.nanmedian(rows, axis=0), rtol=0.07, atol=0.03)


def test_the_providers_retrieval_is_compared_where_the_file_has_it():
    found = bc.compare(real_profiles(), "default", levels="15:25:1", workers=1).sel(zone="global")
    cosmic, kompsat = found.sel(mission="cosmic1"), found.sel(mission="kompsat5")
    assert (kompsat.provider_refractivity_count == kompsat.refractivity_count).all()
    assert (kompsat.provider_dry_temperature_count == 0).all()  # BUFR has none
    # They are the same observations, so the two retrievals see the same weather.
    for name, tolerance in (("optimized_bending_angle", 0.3), ("refractivity", 0.15), ("dry_temperature", 1.5)):
        assert abs(cosmic[f"provider_{name}_bias"] - cosmic[f"{name}_bias"]).max(skipna=False) < tolerance
