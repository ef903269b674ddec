import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.climatology.grid import BAND_CENTRES
from tests.support.real_data import REANALYSIS, real_file

MODEL = bc.load()
OTHER_COORDINATES = pytest.mark.parametrize("coordinate", ["altitude", "geopotential_height", "dry_pressure"])


def errors_against_the_reanalysis():
    """`default` minus the means that it was built from, in K and km, on (month, lat, pressure) from 50 to 1 hPa."""
    with xr.open_dataset(real_file(REANALYSIS)) as file:
        means = file.sel(time=slice("2006-08", "2012-12"), plev=slice(1, 50)).groupby("time.month").mean()
    means = means.interp(lat=BAND_CENTRES).transpose("month", "lat", "plev")
    ours = MODEL.profile(BAND_CENTRES, means.month.values, coordinate="dry_pressure", levels=100 * means.plev)
    return ours.dry_temperature - means.ta.values, ours.geopotential_height - means.zg.values / 1000


def test_on_pressure_levels_the_default_has_the_temperature_and_height_of_its_source():
    temperature, height = map(abs, errors_against_the_reanalysis())
    assert temperature.sel(lat=slice(-75, 75)).max() < 1.2
    # The model averages the years at fixed heights, and not pressures. That shows where they differ most.
    assert temperature.max() < 1.5
    assert (temperature > 1.2).sum() <= 5
    assert height.max() < 0.14


@OTHER_COORDINATES
def test_every_coordinate_gives_the_same_air(coordinate):
    rays = MODEL.profile(-60, 7, coordinate="altitude", levels=[1, 10.3, 35, 80, 119.99, 300])
    same = MODEL.profile(-60, 7, coordinate=coordinate, levels=rays[coordinate])
    on_rays = MODEL.profile(-60, 7, levels=rays.impact_altitude)
    assert same.dry_temperature.dims == (coordinate,)
    for name in ("impact_altitude", "bending_angle", "altitude", "refractivity", "dry_pressure", "dry_temperature"):
        np.testing.assert_allclose([same[name], on_rays[name]], [rays[name]] * 2, rtol=1e-7)


def test_the_air_reaches_from_the_geoid_to_1000_km_at_every_latitude():
    angle = MODEL.grid(1, coordinate="altitude", levels=[-0.01, 0, 1000], lat_step=15).bending_angle
    assert (np.isfinite(angle) == [False, True, True]).all()
    beyond = MODEL.profile(5, 1, coordinate="dry_pressure", levels=[120_000, 1e-12])
    assert beyond.to_array().isnull().all()
    assert MODEL.profile(5, 1, coordinate="geopotential_height", levels=1000).refractivity.isnull().all()


@OTHER_COORDINATES
def test_a_grid_has_the_rows_of_profiles_and_levels_of_its_own(coordinate):
    grid = MODEL.grid(1, coordinate=coordinate, quantity="dry_temperature", lat_step=90)
    profile = MODEL.profile(0, 1, coordinate=coordinate, levels=grid[coordinate])
    np.testing.assert_array_equal(grid.dry_temperature.sel(lat=0), profile.dry_temperature)
    assert profile.dry_temperature.notnull().all()
    assert grid[coordinate].attrs["positive"] == ("down" if coordinate == "dry_pressure" else "up")


def test_a_difference_is_in_percent_or_in_the_quantitys_unit():
    msis, where = bc.load("msis"), {"coordinate": "dry_pressure", "levels": "1000,100"}
    warm, other = MODEL.profile(75, 1, state="warming", **where), msis.profile(75, 1, **where)
    difference = MODEL.profile(75, 1, state="warming", minus=msis, **where)
    np.testing.assert_allclose(difference.dry_temperature_difference, warm.dry_temperature - other.dry_temperature)
    np.testing.assert_allclose(difference.refractivity_difference, 100 * (warm.refractivity / other.refractivity - 1))
    assert (difference.refractivity_difference.units, difference.minus_checksum) == ("%", msis.checksum)
    grid = MODEL.grid(1, state="warming", minus=msis, lat_step=15, **where)
    np.testing.assert_allclose(grid.bending_angle_difference.sel(lat=75), difference.bending_angle_difference)


@pytest.mark.parametrize(
    ("options", "parameter"),
    [
        ({"coordinate": "height"}, "coordinate"),
        ({"levels": "10,20", "h_max": 60}, "h_max"),
        ({"coordinate": "dry_pressure", "h_step": 1}, "h_step"),
        ({"coordinate": "altitude", "quantity": "altitude"}, "quantity"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, parameter):
    with pytest.raises(bc.ParameterError) as refusal:
        MODEL.grid(1, **options)
    assert refusal.value.parameter == parameter
