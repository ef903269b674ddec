"""The day's weather, fitted about a forecast."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.runs import weather_fit
from tests.support.closed_loop.changes import at_altitudes, changed
from tests.support.closed_loop.forecasts import global_air, simulated_field
from tests.support.closed_loop.scoring import Case, observed, truth_of

FIELD = simulated_field()


@pytest.fixture(scope="module")
def day():
    """Each true column three times, with other noise and a little further east."""
    truth = truth_of(global_air(FIELD, 120))
    truth = truth.rows(np.tile(np.arange(120), 3))
    truth = replace(truth, lon=(truth.lon + np.arange(3).repeat(120) * 2.0) % 360)
    profiles, forecast = observed(truth, Case("smooth", 80.0)), FIELD.forecast().opened()
    return truth, profiles, forecast, bc.fit_weather(profiles, background=forecast, workers=1)


def test_the_weather_takes_the_forecasts_bias_out_of_the_mean(day):
    truth, profiles, forecast, model = day

    def mean_error(climatology):
        results = bc.optimize_many(profiles[:120], climatology, background=forecast, workers=1)
        return (at_altitudes(results, [35.0]) - at_altitudes(truth, [35.0])[:120]).mean()

    assert mean_error("default") < -0.5
    assert abs(mean_error(model)) < 0.3


def test_a_warming_that_only_the_weather_has_found_stays_nominal():
    """The forecast is calm. Once the weather has corrected it, the profiles no longer need the disturbed states."""

    def warming(lat, altitude):
        return np.interp(lat, (45, 65), (0, 40)) * np.exp(-(((altitude - 36) / 9) ** 2))

    field = simulated_field(FIELD.time.replace(month=1))
    forecast = field.opened()
    random = np.random.default_rng(0)
    air = changed(field.air_at(random.uniform(55, 88, 60), random.uniform(0, 360, 60)), warming)
    profiles = observed(truth_of(air), Case("smooth", 80.0))
    results = bc.optimize_many(profiles, weather=True, background=forecast, workers=1)
    polar = [result for result in results if result.lat > 65]
    assert np.mean([result.diagnostics["forecast_weight"] for result in polar]) > 0.5
    assert {code for result in polar for code in result.warning_codes} == {"missed_warming"}


def test_its_file_knows_its_background_and_serves_no_other(day, tmp_path):
    _, profiles, forecast, fitted = day
    fitted.save(tmp_path / "weather.nc")
    model, profile = bc.load(tmp_path / "weather.nc"), profiles[0]
    assert model.format_version == 4  # which the releases refuse
    assert model.weather.summary["background"] == "60 pressure levels up to 0.01 hPa"
    assert model.weather.record["background"]["checksum"] == forecast.checksum

    for other in (None, FIELD.forecast().cut_at_one_hectopascal().opened()):
        result = bc.optimize(profile, model, background=other)
        assert result.warning_codes == ["other_background"]
        assert np.array_equal(result.dry_temperature, bc.optimize(profile, background=other).dry_temperature)

    next_day = profile.time + timedelta(days=1)
    later = bc.optimize(replace(profile, time=next_day), model, background=FIELD._replace(time=next_day).opened())
    assert not later.warnings
    assert later.diagnostics["weather_weight"] > 0

    place = {"lat": 50, "h": 45, "time": profile.time, "lon": 10}
    assert model.bending_angle(**place) == bc.load().bending_angle(**place)
    assert model.weather_weight(50, time=profile.time, lon=10) == 0


def test_weather_about_the_climatology_serves_only_where_no_field_does(day, monkeypatch):
    """A regional field has too few of the day's profiles for a weather of its own, and the others keep theirs."""
    profiles = day[1][:30]
    north = FIELD._replace(
        lat=FIELD.lat[9:], temperature=FIELD.temperature[:, 9:], geopotential=FIELD.geopotential[:, 9:]
    )
    fitted, fit = [], weather_fit._fitted_to_day
    monkeypatch.setattr(weather_fit, "_fitted_to_day", lambda *given: fitted.append(fit(*given)) or fitted[-1])
    results = bc.optimize_many(profiles, weather=True, background=north.opened(), workers=1)
    for profile, result in zip(profiles, results, strict=True):
        if profile.lat > 0:
            assert (result.diagnostics["background"], result.warning_codes) == ("field", ["no_weather"])
        else:
            assert result.warning_codes == ["no_background"]
            assert np.array_equal(result.dry_temperature, bc.optimize(profile, fitted[-1]).dry_temperature)
    assert bc.optimize(profiles[0], fitted[-1], background=day[2]).warning_codes == ["other_background"]
