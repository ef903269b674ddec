"""Real fields, against other people's numbers."""

import json

import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.fields.description import described
from baroclim_core.fields.ecmwf_levels import L137
from baroclim_core.fields.opening import index_of, is_field
from baroclim_core.forward_model.field_angles import bending_angles
from baroclim_core.forward_model.operator import FOR_FIELDS, Column, UsualAir, bend
from baroclim_core.physics.gravity import geopotential_height
from baroclim_core.physics.model_levels import geopotential_above_surface
from tests.support.real_data import COSMIC, COSMIC_2, QUIET_ATMPRF, real_file, real_profiles


def sample(name):
    return real_file(f"fields/{name}")


@pytest.fixture(scope="module")
def forecast():
    return bc.open_fields(sample("forecast_ml.grib"))


@pytest.fixture(scope="module")
def met_office():
    return xr.load_dataset(sample("metoffice_operator_ifs.nc"))


def test_geopotential_meets_ecmwfs_test_values_to_a_centimetre():
    theirs = json.loads(sample("earthkit_geopotential_l137.json").read_text())
    half_pressure = L137.pressure(np.array(theirs["p_surf"]))
    ours = geopotential_above_surface(half_pressure, np.array(theirs["t"]), np.array(theirs["q"]))
    np.testing.assert_allclose(half_pressure, theirs["p_half"], rtol=1e-6)
    np.testing.assert_allclose(ours / 9.80665, np.array(theirs["z"]) / 9.80665, rtol=0, atol=0.01)


def test_a_forecasts_columns_are_those_that_the_met_offices_operator_was_given(forecast, met_office):
    columns = forecast.columns(met_office.latitude, met_office.longitude, "2018-11-15T12:00")
    assert set(columns.sources) == {"2018-11-15T12:00:00Z +24 h"}
    height = [geopotential_height(lat, own) for lat, own in zip(columns.lat, columns.air.altitude, strict=True)]
    np.testing.assert_allclose(1000 * np.array(height), met_office.geopotential_height, rtol=0, atol=0.02)
    np.testing.assert_allclose(columns.air.refractivity, met_office.refractivity, rtol=1e-5)


def worst_layer(angles, met_office):
    """Of the means over 5 km at 10-60 km, in any column."""
    rays, errors = met_office.impact_height.values / 1000, angles / met_office.bending_angle.values - 1
    return max(np.abs(errors[:, (rays >= low) & (rays < low + 5)].mean(axis=1)).max() for low in range(10, 60, 5))


def test_the_angles_are_those_of_the_met_offices_operator(forecast, met_office):
    columns = forecast.columns(met_office.latitude, met_office.longitude, forecast.times[0])
    angles = bending_angles(columns, met_office.impact_height / 1000).bending_angle
    assert worst_layer(angles, met_office) < 0.002


def test_most_of_the_rest_is_that_operators_exponential_refractivity_between_levels(forecast, met_office):
    columns = forecast.columns(met_office.latitude, met_office.longitude, forecast.times[0])
    angles = []
    for air in map(columns.column, range(len(columns))):
        decay = np.log(air.refractivity[-1] / air.refractivity[-2]) / (air.altitude[-1] - air.altitude[-2])
        aloft = np.arange(-5, 150.0)
        usual = UsualAir(air.altitude[-1] + aloft, np.log(air.refractivity[-1]) + decay * aloft, np.ones(len(aloft)))
        rays = met_office.impact_height.values / 1000
        angles.append(bend(Column(air.altitude, air.refractivity, 1.0), usual, 6371.0, rays, FOR_FIELDS).bending_angle)
    assert worst_layer(np.array(angles), met_office) < 0.0005


def test_the_two_layouts_of_the_same_era5_data_give_the_same_angles():
    old, new = (bc.open_fields(sample(name)) for name in ("euroc_2023_all_windows.nc", "euroc_2023_fixed.nc"))
    assert "no humidity" in old.warnings[0]
    for lat, lon in ((39.5, -8.5), (39.4, 351.7)):
        angles = [bending_angles(one.columns(lat, lon, new.times), np.arange(4, 60, 0.1))[0] for one in (old, new)]
        np.testing.assert_allclose(*angles, rtol=1e-4, equal_nan=False)
    assert old.columns(39.5, -8.5, "2023-10-13T01:00").reasons[0].code == "outside_field_times"


@pytest.mark.parametrize(
    ("name", "lat", "lon", "words"),
    [
        ("era5_tl31_19590102T00.nc", 90, 0, "37 pressure levels from 1000 to 1 hPa; a Gaussian grid of 5.54°, global"),
        ("ERA-5_2022_08_29_T17_00_01.nc", 70, -155, "those of ECMWF's 137 levels were taken"),
        ("forecast_ml.grib", 50, 359.9, "latitudes 31.5 to 81, longitudes -30 to 40.5; 2018-11-15T12:00:00Z"),
    ],
)
def test_a_sample_is_read_and_its_air_is_near_the_climatology(name, lat, lon, words):
    fields = bc.open_fields(sample(name))
    assert words in " ".join([fields.description, *fields.warnings])
    found = bc.forward(lat, lon=lon, fields=fields, levels="12:27:5")
    np.testing.assert_allclose(found.bending_angle, found.background_bending_angle, rtol=0.12)


def test_the_embedded_coefficients_are_those_in_ecmwfs_own_messages(forecast):
    np.testing.assert_allclose(L137, forecast._index.states[0].half_levels, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gdas.t12z.pgrb2.1p00.anl.75r", "too few levels: 7 levels, from 0.4 to 0.01 hPa"),
        ("model_output_data_spectral.grb2", "spectral coefficients.*cdo sp2gp"),
        ("ml_data.grib", "35 of 137 model levels.*no geopotential of the surface"),
    ],
)
def test_a_sample_that_cannot_serve_is_refused_with_the_cause(name, cause):
    assert is_field(sample(name))
    with pytest.raises(bc.InputError, match=cause):
        bc.open_fields(sample(name))


def test_a_field_that_cannot_serve_is_still_described():
    facts = described(index_of(sample("gdas.t12z.pgrb2.1p00.anl.75r")))
    assert (facts["usable"], facts["time"][0]) == (False, "2024-04-26T12:00:00Z")
    assert facts["temperature"] == "7 pressure levels from 0.4 to 0.01 hPa"
    assert facts["grid"] == "a regular grid of 1°, global"


def test_profiles_and_zonal_means_are_no_fields():
    others = [real_profiles(name) for name in (COSMIC, COSMIC_2, QUIET_ATMPRF)]
    others += [real_file("layouts"), real_file("reanalysis"), real_file("hard_inputs/downstream"), "default"]
    assert [other for other in others if is_field(other)] == []
