"""Means on other levels, against means that are taken on those levels from the same columns of air."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.means.monthly.arrangement import Arrangement
from baroclim_core.means.monthly.dry_air import HEIGHTS
from baroclim_core.means.monthly.variables import variables

LAT = np.array([45.5])  # where normal gravity is the standard one
RADIUS = 6356.766  # km, of the US Standard Atmosphere's geopotential
PRESSURES = 100 * np.array([50, 30, 10, 5, 2, 1.0])


def columns(amplitude, count=24):
    """Temperature, pressure and refractivity on (column, HEIGHTS), around a wave that leans with height."""
    phase = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    wave = amplitude * np.interp(HEIGHTS, (10, 35), (0, 1)) * np.sin(phase + HEIGHTS / 12)
    temperature = 240 + 25 * np.tanh((HEIGHTS - 35) / 12) + wave
    fall = 9806.65 * (RADIUS / (RADIUS + HEIGHTS)) ** 2 / (287.06 * temperature)
    pressure = 1e5 * np.exp(-0.2 * (fall.cumsum(axis=1) - (fall + fall[:, :1]) / 2))
    return {"dry_temperature": temperature, "dry_pressure": pressure, "refractivity": 0.776 * pressure / temperature}


def record_of(air, errors):
    """One band. Both uncertainties are the spread of the columns in `errors`."""
    fields = {name: np.ones((1, len(HEIGHTS)), "f4") for name, (axes, _) in variables().items() if axes}
    fields["count"] = np.full((1, len(HEIGHTS)), len(air["dry_pressure"]))
    for name, values in air.items():
        fields[name][0], fields[f"{name}_standard_deviation"][0] = values.mean(axis=0), values.std(axis=0, ddof=1)
        relative_error = errors[name].std(axis=0, ddof=1) / errors[name].mean(axis=0)
        fields[f"{name}_uncertainty"] = fields[f"{name}_systematic_uncertainty"] = fields[name] * relative_error
    return fields


def on_pressure(air):
    height = np.broadcast_to(RADIUS * HEIGHTS / (RADIUS + HEIGHTS), air["dry_pressure"].shape)
    found = {}
    for name, values in (("dry_temperature", air["dry_temperature"]), ("geopotential_height", height)):
        pairs = zip(-np.log(air["dry_pressure"]), values, strict=True)
        found[name] = np.array([np.interp(-np.log(PRESSURES), *pair) for pair in pairs])
    return found | {"refractivity": 0.776 * PRESSURES / found["dry_temperature"]}


def placed(fields, coordinate, levels):
    return {name: one[0] for name, one in Arrangement.of("zonal", coordinate, levels).placed(fields, LAT).items()}


def test_the_mean_on_a_pressure_surface_allows_for_its_waves():
    air = columns(20)
    fields, true = record_of(air, air), on_pressure(air)
    found = placed(fields, "dry_pressure", PRESSURES)
    plain = np.interp(-np.log(PRESSURES), -np.log(fields["dry_pressure"][0]), fields["dry_temperature"][0])
    assert np.abs(plain - true["dry_temperature"].mean(axis=0)).max() > 0.8
    np.testing.assert_allclose(found["dry_temperature"], true["dry_temperature"].mean(axis=0), atol=0.1)
    np.testing.assert_allclose(found["geopotential_height"], true["geopotential_height"].mean(axis=0), atol=0.005)
    np.testing.assert_allclose(found["refractivity"], true["refractivity"].mean(axis=0), rtol=5e-4)
    for name, values in true.items():
        np.testing.assert_allclose(found[f"{name}_standard_deviation"], values.std(axis=0, ddof=1), rtol=0.04)


@pytest.mark.parametrize("kind", ["uncertainty", "systematic_uncertainty"])
def test_an_uncertainty_on_pressure_includes_that_of_the_surfaces_height(kind):
    errors = columns(0.5)
    found = placed(record_of(columns(0), errors), "dry_pressure", PRESSURES)
    for name, values in on_pressure(errors).items():
        np.testing.assert_allclose(found[f"{name}_{kind}"], values.std(axis=0, ddof=1), rtol=0.01)


def test_a_profile_that_ends_leaves_no_spike():
    air = columns(20, count=4)
    fields, fewer = record_of(air, air), record_of({name: values[:3] for name, values in air.items()}, air)
    for name in ("count", *(f"{name}_standard_deviation" for name in air)):
        fields[name][:, HEIGHTS > 36] = fewer[name][:, HEIGHTS > 36]
    pressure = fields["dry_pressure"][0, (HEIGHTS > 31) & (HEIGHTS < 41)]
    temperature = placed(fields, "dry_pressure", pressure)["dry_temperature"]
    whole = placed(record_of(air, air), "dry_pressure", pressure)["dry_temperature"]
    assert np.abs(temperature - whole).max() < 0.6


def test_geopotential_heights_are_those_of_the_standard_atmosphere():
    air = columns(0)
    fields = record_of(air, air) | {"dry_temperature": HEIGHTS[None]}
    found = placed(fields, "geopotential_height", [11, 32, 47])
    np.testing.assert_allclose(found["dry_temperature"], [11.019, 32.162, 47.350], atol=0.002)


def test_levels_keep_the_records_own_values_and_bridge_no_gap():
    air = columns(5)
    fields = record_of(air, air)
    fields["count"][0, HEIGHTS > 20.1] = 7
    fields["count"][0, HEIGHTS > 30.1], fields["refractivity"][0, HEIGHTS > 30.1] = 0, np.nan
    found = placed(fields, "altitude", [20, 20.1, 30, 30.1, 70])
    assert found["count"].tolist() == [24, 7, 7, 0, 0]
    own = fields["refractivity"][0, [100, 101, 150]].astype(float)
    np.testing.assert_allclose(found["refractivity"], [own[0], np.sqrt(own[0] * own[1]), own[2], np.nan, np.nan])


@pytest.mark.parametrize(
    "options",
    [
        {"layout": "latlon"},
        {"coordinate": "impact_altitude"},
        {"levels": "10000:40000:1000"},
        {"levels": "70,80"},
        {"levels": "3,2,1", "coordinate": "dry_pressure"},
    ],
)
def test_what_the_means_cannot_give_is_refused(options):
    with pytest.raises(bc.ParameterError, match=next(iter(options))):
        Arrangement.of(**options)
