"""Gridding is held to closed forms: the truth at a level is known without any interpolation."""

import json
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baroclim_core as bc
from baroclim_core.physics.gravity import geometric_altitude
from baroclim_core.results.grid import Grid
from tests.support.real_data import COSMIC, COSMIC_2, QUIET_ATMPRF, real_file, real_profiles
from tests.support.samples import EXAMPLE, example, levels_of
from tests.support.server import baroclim

FINE = np.arange(1.003, 59.9, 0.011)  # km, as in atmPrf
STRETCHED = 1.03 + 58.9 * np.linspace(0, 1, 247) ** 1.2  # as in BUFR
GRID = Grid("0:60:0.2")


def refractivity(z):
    return 300 * np.exp(-z / 6.2) * (1 + 0.03 * np.sin(2 * np.pi * z / 8))


def temperature(z):
    return 240 + 25 * np.cos(2 * np.pi * z / 45) + 6 * np.sin(2 * np.pi * z / 8)


def placed(altitude, grid=GRID, **arrays):
    smooth = {"refractivity": refractivity(altitude), "dry_temperature": temperature(altitude)}
    return grid.place({"altitude": altitude, "impact_altitude": altitude + 0.1} | smooth | arrays)


@pytest.mark.parametrize("altitude", [FINE, STRETCHED, np.arange(0.93, 60, 0.13), np.arange(0.9, 60, 0.3)], ids=len)
def test_a_smooth_profile_is_kept_to_its_ends_and_not_beyond(altitude):
    on_grid, inside = placed(altitude), (altitude[0] <= GRID.levels) & (altitude[-1] >= GRID.levels)
    z = GRID.levels[inside]
    np.testing.assert_allclose(on_grid["refractivity"][inside], refractivity(z), rtol=2e-4)
    np.testing.assert_allclose(on_grid["dry_temperature"][inside], temperature(z), atol=0.05)
    assert np.isnan(on_grid["refractivity"][~inside]).all()


@pytest.mark.parametrize("step", [0.2, 1, 2, 10])
@pytest.mark.parametrize("scale_height", [5, 8.5])
def test_an_exponential_is_not_biased(step, scale_height):
    """A plain mean over 2 km would be 0.2 to 0.7 % too high."""
    grid = Grid(f"10:50:{step}")
    on_grid = placed(FINE, grid, refractivity=np.exp(-FINE / scale_height))
    np.testing.assert_allclose(on_grid["refractivity"], np.exp(-grid.levels / scale_height), rtol=1e-5)


@pytest.mark.parametrize("step", [0.2, 1, 2])
@pytest.mark.parametrize(
    ("steps_long", "kept"), [(10, (0.99, 1)), (1.3, (0, 0.07)), (1.02, (0, 0.07)), (0.5, (0, 0.01))]
)
def test_long_waves_pass_and_short_ones_do_not_come_back_as_long(step, steps_long, kept):
    wave = np.cos(2 * np.pi * FINE / (step * steps_long))
    amplitude = np.abs(placed(FINE, Grid(f"10:50:{step}"), dry_temperature=wave)["dry_temperature"]).max()
    assert kept[0] <= amplitude <= kept[1]


def test_noise_is_averaged_and_negative_angles_stay():
    noise = np.random.default_rng(1).normal(0, 1e-6, len(FINE))
    angle = placed(FINE, bending_angle=noise)["bending_angle"]
    box_mean_error = 1e-6 * np.sqrt(0.011 / 0.2)
    assert np.nanstd(angle) < box_mean_error
    assert abs(np.nanmean(angle)) < 3e-6 / np.sqrt(len(FINE))
    assert 0.4 < np.mean(angle[10:-5] < 0) < 0.6


@given(st.lists(st.sampled_from([2e-6, 1e-4, 0.01, 0.07, 0.3, 1.5]), min_size=10, max_size=200), st.integers(0, 99))
def test_no_spacing_magnifies_noise(steps, seed):
    altitude = 1 + np.cumsum(steps)
    noise = np.random.default_rng(seed).choice([-1.0, 1.0], len(altitude))
    assert np.nanmax(np.abs(placed(altitude, dry_temperature=noise)["dry_temperature"]), initial=0) < 2.5


def test_a_wide_gap_stays_empty_and_a_narrow_one_is_bridged():
    altitude = FINE[(np.abs(FINE - 20) > 1.55) & (np.abs(FINE - 40) > 0.25)]
    error = placed(altitude)["dry_temperature"] - temperature(GRID.levels)
    in_gap = np.abs(GRID.levels - 20) < 1.55
    assert np.isnan(error[in_gap]).all()
    assert np.abs(error[~in_gap][6:-1]).max() < 0.15  # a chord of 500 m on the 8 km wave


def test_a_hole_in_one_array_leaves_the_others_whole():
    on_grid = placed(FINE, dry_temperature=np.where(FINE > 50.05, np.inf, temperature(FINE)))
    assert GRID.levels[np.isfinite(on_grid["dry_temperature"])][-1] == 50
    np.testing.assert_array_equal(on_grid["refractivity"], placed(FINE)["refractivity"])


def test_order_repeats_and_missing_levels_change_nothing():
    jumbled = np.random.default_rng(2).permutation(np.concatenate([STRETCHED, STRETCHED[50:60], [np.nan] * 5]))
    np.testing.assert_allclose(placed(jumbled)["refractivity"], placed(STRETCHED)["refractivity"], rtol=1e-12)


def test_where_altitude_folds_the_upper_branch_is_kept():
    impact_altitude = np.arange(2, 10, 0.01)
    is_under = impact_altitude < 4
    altitude = np.where(is_under, impact_altitude - 0.5, impact_altitude - 1.5)  # 2.5 to 3.5 km occur twice
    on_grid = placed(altitude, impact_altitude=impact_altitude, dry_temperature=np.where(is_under, 300.0, 250.0))
    np.testing.assert_allclose(on_grid["dry_temperature"][(GRID.levels >= 3) & (GRID.levels <= 8)], 250)
    assert on_grid["dry_temperature"][GRID.levels == 2] == pytest.approx(300)


def test_the_inputs_own_levels_give_its_own_values():
    result = bc.optimize(example())
    same = result.on_grid(Grid(result.impact_altitude, "impact_altitude"))
    for name, values in result.arrays.items():
        np.testing.assert_allclose(same.arrays[name], values, rtol=1e-9)


@pytest.mark.parametrize("profile", [levels_of(example(), slice(50)), bc.Profile.unreadable("junk")])
def test_a_rejected_profile_has_no_value_on_the_grid(profile):
    arrays = bc.optimize(profile).on_grid(Grid([8, 10], "impact_altitude")).arrays
    assert arrays.pop("impact_altitude").tolist() == [8, 10]
    assert np.isnan(list(arrays.values())).all()


def test_both_ends_are_included_and_levels_can_be_selected_as_typed():
    assert (len(GRID.levels), GRID.levels[0], GRID.levels[-1]) == (301, 0, 60)
    assert 30.2 in Grid(np.arange(10, 50.1, 0.2)).levels
    assert placed(FINE, Grid("30:30:1"))["dry_temperature"] == pytest.approx([temperature(30)])


@pytest.mark.parametrize("levels", ["20000,10000,5000,1000,300", "500:9500:1000"])
def test_pressure_levels_follow_the_closed_form_in_either_order(levels):
    """With p = 1000 hPa exp(-z / 6 km), a level lies at z = 6 km ln(1000 hPa / p)."""
    grid, slow = Grid(levels, "dry_pressure"), 240 + 25 * np.cos(2 * np.pi * FINE / 45)
    on_grid = placed(FINE, grid, dry_pressure=1e5 * np.exp(-FINE / 6), dry_temperature=slow)
    z = 6 * np.log(1e5 / grid.levels)
    np.testing.assert_allclose(on_grid["altitude"], z, atol=1e-6)
    np.testing.assert_allclose(on_grid["dry_temperature"], 240 + 25 * np.cos(2 * np.pi * z / 45), atol=0.01)


def test_pressures_that_are_not_positive_or_not_reached_are_missing():
    pressure = 1e5 * np.exp(-FINE / 6) - 20
    on_grid = placed(FINE, Grid([1.2e5, 1e4, 1e-6], "dry_pressure"), dry_pressure=pressure)
    assert np.isfinite(on_grid["dry_temperature"]).tolist() == [False, True, False]


def test_a_level_of_geopotential_height_lies_at_its_altitude():
    result = bc.optimize(example())
    gridded = result.on_grid(Grid("10,20,45", "geopotential_height"))
    np.testing.assert_allclose(gridded.altitude, geometric_altitude(result.lat, gridded.grid.levels), atol=1e-5)
    assert gridded.geopotential_height.tolist() == [10, 20, 45]


@pytest.mark.parametrize(
    ("name", "altitude", "geopotential", "per_metre"),
    [
        (f"profiles/{COSMIC}", "alt_refrac", "geop_refrac", 1),
        ("layouts/aws_1.1_romsaf.nc", "altitude", "geopotential", 9.80665),
        ("layouts/aws_2.0_ucar.nc", "post_Abel/altitude", "post_Abel/geopotential", 9.80665),
    ],
)
def test_geopotential_height_is_the_providers_at_the_same_altitude(name, altitude, geopotential, per_metre):
    with netCDF4.Dataset(real_file(name)) as file:
        z, theirs = (file[variable][:].ravel().filled(np.nan) for variable in (altitude, geopotential))
    gridded = bc.optimize(bc.read(real_file(name))[0]).on_grid(Grid(z[np.isfinite(z)] / 1000))
    difference = 1000 * gridded.geopotential_height - theirs[np.isfinite(z)] / per_metre
    assert np.isfinite(difference).mean() > 0.95
    assert np.nanmax(np.abs(difference)) < 0.05  # m; their single precision gives 0.01


def test_python_http_and_the_command_line_give_the_same_pressure_levels(client, tmp_path):
    asked = {"levels": "10000,3000,1000", "coordinate": "dry_pressure"}
    expected = bc.optimize_many(EXAMPLE, **asked)[0].geopotential_height
    served = client.post("/optimize", params=asked, content=EXAMPLE.read_bytes()).json()
    baroclim("optimize", EXAMPLE, "-o", tmp_path / "out.json", *(f"--{name}={text}" for name, text in asked.items()))
    for document in (served, json.loads((tmp_path / "out.json").read_bytes())):
        assert document["grid"] == {"coordinate": "dry_pressure", "levels": [10000, 3000, 1000]}
        np.testing.assert_allclose(document["results"][0]["geopotential_height"], expected, rtol=1e-6)
    np.testing.assert_allclose(expected, [16.2, 23.8, 31.1], atol=0.6)  # km, as in the standard atmosphere


def test_a_mistyped_coordinate_is_refused_even_without_levels():
    with pytest.raises(bc.ParameterError, match="coordinate must be one of altitude"):
        Grid.of(None, "height")


def test_the_providers_values_come_to_our_altitudes():
    z = np.arange(50, 9.9, -0.25)
    profile = replace(example(), provider={"altitude": z, "refractivity": refractivity(z)})
    result = bc.optimize_many(profile, provider=True)[0]
    inside = (result.altitude >= 10) & (result.altitude <= 50)
    np.testing.assert_allclose(result.provider_refractivity[inside], refractivity(result.altitude[inside]), rtol=2e-4)
    assert np.isnan(result.provider_refractivity[~inside]).all()
    assert np.isnan(result.provider_dry_temperature).all()


@pytest.mark.parametrize("name", [COSMIC, COSMIC_2, QUIET_ATMPRF])
def test_real_profiles_lie_beside_their_providers_on_the_grid(name):
    layer = bc.optimize_many(real_profiles(name), provider=True).to_xarray("10:25:0.2")
    assert abs(layer.refractivity / layer.provider_refractivity - 1).mean(skipna=False) < 0.003
    if name != COSMIC_2:  # BUFR has no dry temperature
        assert abs(layer.dry_temperature - layer.provider_dry_temperature).mean(skipna=False) < 1
