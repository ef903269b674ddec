from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import k0e

import baroclim_core as bc
from baroclim_core.physics.gravity import geometric_altitude
from tests.support.closed_loop.real_air import read_warming
from tests.support.real_data import COSMIC, COSMIC_2, QUIET_ATMPRF, real_file, real_profiles

PLACE = {"lat": 45.5425, "month": 4}  # where gravity is the standard one
RAYS = np.arange(4.0, 41)
# The US Standard Atmosphere of 1976 at the kinks of its temperature, in km', K and Pa.
HEIGHT = np.array([0, 11, 20, 32, 47, 51, 71.0])
TEMPERATURE = np.array([288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65])
PRESSURE = np.array([101325, 22632.06, 5474.889, 868.0187, 110.9063, 66.93887, 3.956420])


def standard(height):
    """That atmosphere at geopotential heights in km, from its closed form."""
    layer = (HEIGHT.searchsorted(height, "right") - 1).clip(0, 5)
    temperature, lapse = np.interp(height, HEIGHT, TEMPERATURE), (np.diff(TEMPERATURE) / np.diff(HEIGHT))[layer]
    isothermal = (height - HEIGHT[layer]) / temperature
    integral = np.divide(np.log(temperature / TEMPERATURE[layer]), lapse, out=isothermal, where=lapse != 0)
    pressure = PRESSURE[layer] * np.exp(-34.1632 * integral)
    return {"geopotential_height": height, "temperature": temperature, "pressure": pressure}


def angles(**profile):
    return bc.forward(**PLACE | {"impact_altitude": RAYS} | profile).bending_angle.values


def without(profile, *names):
    return {name: values for name, values in profile.items() if name not in names}


AIR = standard(np.arange(0, 71.1, 0.25))
REFRACTIVITY = 0.776 * AIR["pressure"] / AIR["temperature"]
ALTITUDE = geometric_altitude(PLACE["lat"], AIR["geopotential_height"])
ANGLES = angles(**AIR)


@pytest.mark.parametrize(("step", "scale_height", "radius"), [(0.005, 7, 6371), (0.2, 6, 6340), (5, 8, 6399)])
def test_an_exponential_atmosphere_has_the_closed_form(step, scale_height, radius):
    """ln n = A exp(-x / H) has the angle 2 A (a / H) K0(a / H)."""
    height, rays = np.arange(2, 160, step), np.arange(2, 80, 0.37)
    index = np.exp(3e-4 * np.exp(-height / scale_height))
    found = angles(
        altitude=(radius + height) / index - radius,
        refractivity=1e6 * np.expm1(3e-4 * np.exp(-height / scale_height)),
        impact_altitude=rays,
        radius_of_curvature=1000 * radius - 50,
        geoid_undulation=50,
    )
    ratio = (radius + rays) / scale_height
    np.testing.assert_allclose(found, 6e-4 * np.exp(-rays / scale_height) * ratio * k0e(ratio), rtol=2e-5)


def real_errors(name):
    """Relative errors of 1 km means at 15-40 km, from the refractivity that was retrieved from the angles."""
    profile = bc.read(real_profiles(name))[0]
    result = bc.optimize(profile)
    rays = np.where((result.impact_altitude >= 15) & (result.impact_altitude < 40), result.impact_altitude, np.nan)
    ours = bc.forward(
        profile.lat,
        time=profile.time,
        altitude=result.altitude,
        refractivity=result.refractivity,
        impact_altitude=rays,
        radius_of_curvature=profile.radius_of_curvature,
        geoid_undulation=profile.geoid_undulation,
    ).bending_angle.values
    layers = [np.floor(rays) == low for low in range(15, 40)]
    return np.array([ours[layer].mean() / result.optimized_bending_angle[layer].mean() - 1 for layer in layers])


@pytest.mark.parametrize("name", [COSMIC, QUIET_ATMPRF, COSMIC_2])
def test_a_real_profiles_refractivity_gives_back_its_angles(name):
    assert np.abs(real_errors(name)).max() < 0.005


@pytest.mark.parametrize(
    "profile",
    [
        {name: values[::-1] for name, values in AIR.items()},
        {name: np.repeat(values, 2) for name, values in AIR.items()},
        without(AIR, "geopotential_height") | {"altitude": ALTITUDE},
        AIR | {"pressure": np.where(ALTITUDE == 0, AIR["pressure"], np.nan)},
        AIR | {"geopotential_height": [0] + [None] * (len(ALTITUDE) - 1)},
        AIR | {"temperature": np.ma.masked_where((ALTITUDE > 5) & (ALTITUDE < 8), AIR["temperature"])},
        {"altitude": ALTITUDE, "refractivity": REFRACTIVITY},
        {
            "geopotential_height": 1000 * AIR["geopotential_height"],
            "temperature": AIR["temperature"] - 273.15,
            "pressure": xr.DataArray(AIR["pressure"] / 100, attrs={"units": "hPa"}),
            "units": {"geopotential_height": "m", "temperature": "°C"},
        },
    ],
    ids=["falling", "repeats", "altitude", "one pressure", "one height", "gap", "refractivity", "units"],
)
def test_one_atmosphere_has_the_same_angles_however_it_is_given(profile):
    np.testing.assert_allclose(angles(**profile), ANGLES, rtol=1e-3)


@pytest.mark.parametrize("quantity", [{"temperature": AIR["temperature"]}, {"refractivity": REFRACTIVITY}], ids="".join)
def test_without_any_height_the_climatology_gives_one(quantity):
    found = bc.forward(**PLACE, pressure=AIR["pressure"], **quantity, impact_altitude=RAYS)
    assert (found.heights_from, bc.forward(**PLACE, **AIR).heights_from) == ("climatology", "profile")
    assert found.continued_above == pytest.approx(ALTITUDE[-1], abs=0.1)
    np.testing.assert_allclose(found.bending_angle, ANGLES, rtol=0.015)


def test_the_tropopause_of_a_coarse_profile_does_not_ring():
    rays = np.arange(11.6, 19, 0.1)  # in the isothermal layer above it
    coarse = standard(np.array([0, 3, 6, 9, 11, 14, 17, 20, 24, 28, 32, 40, 47, 51, 61, 71.0]))
    np.testing.assert_allclose(angles(**coarse, impact_altitude=rays), angles(**AIR, impact_altitude=rays), rtol=1e-3)


@pytest.mark.parametrize("names", [["refractivity"], ["dry_temperature", "dry_pressure"]])
def test_the_climatologys_own_air_is_continued_as_it_is(names):
    own = bc.load().profile(**PLACE, coordinate="altitude", levels="0:25:0.2")
    air = {name.removeprefix("dry_"): own[name] for name in names}
    found = bc.forward(**PLACE, altitude=own.altitude, **air, levels="5:100:1")
    np.testing.assert_allclose(found.bending_angle, found.background_bending_angle, rtol=2e-3)


@pytest.mark.parametrize("whole", [without(AIR, "geopotential_height"), {"refractivity": REFRACTIVITY}], ids=" ".join)
def test_a_low_top_is_continued_without_a_step(whole):
    low = {name: values[ALTITUDE < 25] for name, values in (whole | {"altitude": ALTITUDE}).items()}
    denser = "pressure" if "pressure" in low else "refractivity"
    found = bc.forward(**PLACE, **low | {denser: 1.1 * low[denser]}, levels="15:100:0.05")
    assert found.continued_above == pytest.approx(low["altitude"][-1])
    ratio = found.bending_angle / found.background_bending_angle
    assert np.abs(np.diff(ratio)).max() < 0.003
    assert ratio.sel(impact_altitude=[25, 100]).values == pytest.approx([1.1, 1], abs=0.03)
    # For an exponential, the air from d above a ray upward gives it erfc(sqrt(d / H)) of its angle.
    assert found.background_share.sel(impact_altitude=[15, 20, 26]).values == pytest.approx([0.08, 0.22, 1], abs=0.02)


def errors_of_a_top_at_10_hpa():
    """RMS relative error 10, 5, 2 and 0 km below that top, against the whole columns of a sudden warming."""
    soundings, errors = read_warming(real_file("weather/ecrad_meridian.nc")), []
    low = soundings.pressure > 999
    for lat, temperature in zip(soundings.lat[::2], soundings.temperature[::2], strict=True):
        cut = {"lat": lat, "month": 1, "pressure": soundings.pressure[low], "temperature": temperature[low]}
        whole = cut | {"pressure": soundings.pressure, "temperature": temperature}
        rays = bc.forward(**cut).continued_above - np.array([10, 5, 2, 0])
        errors.append(angles(**cut, impact_altitude=rays) / angles(**whole, impact_altitude=rays) - 1)
    return np.sqrt(np.mean(np.square(errors), axis=0))


def test_a_radiosondes_top_costs_little_below_it_even_in_a_warming():
    np.testing.assert_array_less(errors_of_a_top_at_10_hpa(), [0.0005, 0.002, 0.005, 0.03])


def test_rays_keep_their_order_and_those_below_the_profile_have_no_angle():
    found = bc.forward(**PLACE, **AIR, impact_altitude=[30, 1, None, 10])
    assert found.lowest_impact_altitude == pytest.approx(6371e-6 * REFRACTIVITY[0])
    np.testing.assert_allclose(found.bending_angle, [ANGLES[26], np.nan, np.nan, ANGLES[6]])
    assert bc.forward(**PLACE, **AIR).impact_altitude[[0, -1]].values.tolist() == [1.8, 100]


def column(least, most, *usual):
    return st.lists(st.sampled_from([None, least, most, *usual]) | st.floats(least, most), min_size=4, max_size=4)


@given(
    st.fixed_dictionaries(
        {},
        optional={
            "altitude": st.just([0, 5, 10, 30]) | column(-10, 1000, 0, 5, 10),
            "pressure": st.just([1e5, 5e4, 2.6e4, 1e3]) | column(1e-30, 150_000, 1e5, 5e4),
            "temperature": st.just([288, 255, 223, 227]) | column(80, 2500, 250),
            "refractivity": column(1e-100, 600, 270, 165, 92),
        },
    )
)
def test_any_numbers_give_angles_or_a_refusal(profile):
    with suppress(bc.BaroclimError):
        found = bc.forward(**PLACE, **profile)
        assert np.isfinite(found.bending_angle).all()


DUCT = {"altitude": [0, 1, 1.1, 1.2, 5, 20], "refractivity": [370, 330, 305, 280, 170, 20]}


def test_super_refraction_leaves_the_rays_above_it():
    found = bc.forward(**PLACE, **DUCT, levels="2.5:20:0.5")
    above = bc.forward(**PLACE, **{name: values[3:] for name, values in DUCT.items()}, levels="2.5:20:0.5")
    assert (found.super_refraction_top, found.lowest_impact_altitude) == pytest.approx((1.2, 1.2 + 280e-6 * 6372.2))
    assert "super-refraction up to 1.200 km" in found.warning
    assert np.isfinite(found.bending_angle).values.tolist() == [False] + [True] * 35
    np.testing.assert_allclose(found.bending_angle, above.bending_angle)


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ({"altitude": [0, 2, 2.2], "refractivity": [370, 280, 200]}, "super-refraction reaches the profile's top"),
        (AIR | {"units": {"pressure": "hPa"}}, "up to 1500 hPa"),
        (without(AIR, "pressure"), "it has geopotential_height, temperature"),
        ({}, "it has no values"),
        (AIR | {"pressure": AIR["pressure"] / 100}, "check the units"),
        (without(AIR, "geopotential_height") | {"pressure": AIR["pressure"] / 100}, "is in hPa"),
        (AIR | {"temperature": AIR["temperature"] - 273.15}, "if it is in degC"),
        (AIR | {"geopotential_height": AIR["geopotential_height"] * 1000}, "if it is in m"),
        (AIR | {"pressure": AIR["pressure"][::-1]}, "must fall with height"),
        (AIR | {"pressure": AIR["pressure"][1:]}, "of one length"),
        (AIR | {"units": {"pressure": "psi"}}, "Pa or hPa"),
        (AIR | {"units": {"presure": "hPa"}}, "units must be"),
        (AIR | {"radius_of_curvature": 6371}, "if it is in km"),
        (AIR | {"impact_altitude": [151]}, "to 150 km"),
        ({"altitude": [5, 10], "refractivity": [170, -999]}, "null where it is missing"),
        ({"altitude": [5, 10], "refractivity": [170, None]}, "at least two levels"),
        ({"altitude": [5, 10, 5], "refractivity": [170, 90, 120]}, "level 3 repeats another"),
        ({"altitude": [5, 10], "refractivity": [[170, 90]]}, "one flat list"),
        (AIR | {"limits": bc.Limits(max_levels=200)}, "BAROCLIM_MAX_LEVELS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_profile_is_refused_with_the_cause(profile, cause):
    with pytest.raises(bc.BaroclimError, match=cause):
        angles(**profile)
