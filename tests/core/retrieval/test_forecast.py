"""A weather model's fields as the background of single profiles."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import Options
from baroclim_core.retrieval.optimization import retrieve_together
from tests.support.closed_loop.changes import at_altitudes, changed, one_kelvin
from tests.support.closed_loop.forecasts import global_air, global_field, simulated_field
from tests.support.closed_loop.scoring import Case, errors_of, observed, truth_of
from tests.support.real_data import real_file
from tests.support.real_day import true_warming

CASE = Case("1 km", 60.0)
FIELD = simulated_field()


@cache
def air():
    return global_air(FIELD, 40)


@cache
def truth():
    return truth_of(air())


@cache
def forecast():
    return FIELD.forecast().opened()


@pytest.fixture
def profile():
    return observed(truth(), CASE)[0]


def retrieved(profiles, background=None, **options):
    return retrieve_together(profiles, bc.load(), Options(**options), False, background)


def mean_of(results, name):
    return np.mean([result.diagnostics[name] for result in results])


def test_a_good_forecast_is_trusted_and_one_of_the_wrong_place_does_no_harm():
    profiles = observed(truth(), CASE)
    without = errors_of(truth(), retrieved(profiles))
    good = retrieved(profiles, forecast(), uncertainty=True)
    upside_down = FIELD._replace(lat=-FIELD.lat).moved(180).biased()
    wrong = retrieved(profiles, upside_down.opened())
    assert errors_of(truth(), good).score(without) < 0.75
    assert errors_of(truth(), good).coverage("dry_temperature") > 0.58
    assert errors_of(truth(), wrong).score(without) < 1.1
    assert mean_of(good, "forecast_weight") > 0.95 > 0.6 > mean_of(wrong, "forecast_weight")


def test_a_forecast_that_has_missed_the_real_warming_changes_nothing_and_flags_nothing():
    warming = true_warming(real_file, 2)
    warming = warming.rows((warming.lat > 55) & (warming.lat < 85))  # elsewhere its troposphere is beyond the limits
    calm = global_field(real_file)._replace(time=warming.time[0]).opened()
    profiles = observed(warming, CASE)
    without, results = retrieved(profiles), retrieved(profiles, calm)
    assert errors_of(warming, results).score(errors_of(warming, without)) < 1.05
    assert any("missed_warming" in result.warning_codes for result in results)
    assert [result.own_quality_flag for result in results] == [result.own_quality_flag for result in without]


def test_above_the_fields_top_the_uncertainty_grows_smoothly_to_the_climatologys(profile):
    low = observed(truth(), Case("1 km", 80.0))[0]
    cut = bc.optimize(low, background=FIELD.forecast().cut_at_one_hectopascal().opened())
    whole, without = bc.optimize(low, background=forecast()), bc.optimize(low)
    aloft = low.impact_altitude >= 40
    errors = [result.bending_angle_uncertainty[aloft] for result in (whole, cut, without)]
    assert errors[0][-50] < errors[1][-50]
    assert errors[1][-1] == pytest.approx(errors[2][-1], rel=0.3)
    assert np.abs(np.diff(np.log(cut.background_bending_angle[aloft]), 2)).max() < 0.005


def test_colocated_blends_with_the_forecast_as_the_matrix_formula_does(profile):
    errors = {"background_error": 0.05, "background_correlation_length": 10, "observation_correlation_length": 2}
    result = bc.optimize(profile, method="colocated", observation_error=2e-6, background=forecast(), **errors)
    upper = profile.impact_altitude >= 30
    height, background = profile.impact_altitude[upper], result.forecast_bending_angle[upper]
    distance = np.abs(height - height[:, None])
    of_background = 0.05**2 * np.outer(background, background) * np.exp(-distance / 10)
    of_both = of_background + 2e-6**2 * np.exp(-distance / 2)
    expected = background + of_background @ np.linalg.solve(of_both, profile.bending_angle[upper] - background)
    assert result.optimized_bending_angle[upper] == pytest.approx(expected, rel=1e-7)
    assert np.array_equal(result.background_bending_angle, result.forecast_bending_angle, equal_nan=True)
    assert result.diagnostics["observation_correlation_length"] == 2


def test_the_forecasts_angle_is_that_of_its_air(profile):
    """The truth's angles come from another operator."""
    result = bc.optimize(profile, background=FIELD.opened())
    compared = (profile.impact_altitude > 20) & (profile.impact_altitude < 55)
    true = truth().bending_angle[0, : len(compared)]
    assert result.forecast_bending_angle[compared] == pytest.approx(true[compared], rel=3e-3)
    assert result.diagnostics["background"] == "field"
    assert result.diagnostics["background_field"].startswith("2018-11-15T12:00:00Z in ")


@pytest.mark.parametrize("method", ["adaptive", "colocated"])
def test_a_profile_that_no_field_covers_gets_the_climatology_and_a_warning(profile, method):
    late, placeless = replace(profile, time=profile.time + timedelta(hours=4)), replace(profile, lon=None)
    unusable = replace(profile, lat=None)
    results = retrieved([late, unusable, profile, placeless], forecast(), method=method)
    assert [result.diagnostics["background"] for result in results] == ["climatology", None, "field", "climatology"]
    for given, result in ((late, results[0]), (placeless, results[3])):
        assert np.array_equal(result.dry_temperature, bc.optimize(given, method=method).dry_temperature)
        assert (result.warning_codes, result.own_quality_flag) == (["no_background"], "nominal")
        assert np.isnan(result.forecast_bending_angle).all()
    assert "4.0 hours from the nearest field" in results[0].warnings[0]
    alone = bc.optimize(profile, method=method, background=forecast())
    assert np.array_equal(results[2].dry_temperature, alone.dry_temperature)


def test_the_stated_response_is_that_of_the_retrieval_with_the_forecast():
    before, after = (observed(one.rows(slice(8)), CASE) for one in (truth(), truth_of(changed(air(), one_kelvin))))
    results = [bc.optimize(one, background=forecast(), uncertainty=True) for one in before]
    change = at_altitudes(retrieved(after, forecast()), [30.0]) - at_altitudes(results, [30.0])
    stated = [np.interp(30.0, result.altitude, result.dry_temperature_response) for result in results]
    assert np.mean(stated) == pytest.approx(change.mean(), abs=0.1)


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (lambda height: 1 + 0.3 * np.exp(-(((height - 17) / 0.7) ** 2)), "the bending angle at 17.0 km is +30 %"),
        (lambda height: 1 + 0.16 * (height < 33), "the refractivity at"),
    ],
)
def test_the_papers_limits_enter_the_verdict(profile, factor, words):
    spoiled = replace(profile, bending_angle=profile.bending_angle * factor(profile.impact_altitude))
    result = bc.optimize(spoiled, background=FIELD.opened())
    assert "far_from_background" in result.own_quality_codes
    assert words in result.warnings[result.warning_codes.index("far_from_background")]
    assert bc.optimize(profile, background=forecast()).own_quality_flag == "nominal"


@pytest.mark.parametrize(("humidity", "verdict"), [(0.0, "nominal"), (1e-6, "non-nominal")])
def test_vapour_at_8_km_is_no_fault_where_the_field_has_no_humidity(profile, humidity, verdict):
    vapour = np.interp(profile.impact_altitude, (8, 10), (1.25, 1))
    moist = replace(profile, bending_angle=profile.bending_angle * vapour)
    fields = FIELD.dataset()
    fields["q"].values[:] = humidity
    assert bc.optimize(moist, background=fields).own_quality_flag == verdict


def test_below_20_km_the_background_has_the_forecasts_shape(profile):
    result = bc.optimize(profile, background=forecast())
    low = (profile.impact_altitude > 8) & (profile.impact_altitude < 20)
    assert result.background_bending_angle[low] == pytest.approx(result.forecast_bending_angle[low], rel=0.01)


def test_air_that_is_30_kelvin_from_the_forecast_is_non_nominal():
    def warm_layer(lat, altitude):
        return 30 * np.exp(-(((altitude - 29) / 9) ** 2)) * np.ones_like(lat)

    tropical = observed(truth_of(changed(FIELD.air_at([0.0], [0.0]), warm_layer)), CASE)[0]
    assert "far_from_background" in bc.optimize(tropical, background=forecast()).own_quality_codes


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"background_error": 0.1}, "background_error must be left out"),
        ({"method": "colocated", "background_error": 15}, "15 % is 0.15"),
        ({"method": "search-fit", "observation_correlation_length": 0}, "observation_correlation_length"),
        ({"method": "search-fit", "background": "any.grib"}, "adaptive or colocated"),
    ],
)
def test_options_that_make_no_sense_are_refused(profile, arguments, named):
    with pytest.raises(bc.ParameterError, match=named):
        bc.optimize(profile, **arguments)
