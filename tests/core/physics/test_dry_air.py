import numpy as np
import pytest

from baroclim_core.physics.dry_air import bending_angle_of, invert
from baroclim_core.physics.gravity import geometric_altitude, geopotential_height, gravity
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.physics.temperature_response import angle_response

ALTITUDE, HEIGHT = np.arange(-3, 170, 0.02), np.arange(3, 160, 0.1)


def refractivity_of(temperature):
    gradient = 1000 * gravity(45, ALTITUDE) / (287.06 * temperature)
    log_pressure = -(np.cumsum(gradient) - gradient / 2) * 0.02
    return 0.776 * 26500 * np.exp(log_pressure - np.interp(10, ALTITUDE, log_pressure)) / temperature


@pytest.mark.parametrize(("lat", "published"), [(0, 9.7803253359), (90, 9.8321849378), (-90, 9.8321849378)])
def test_surface_gravity_is_that_of_wgs_84(lat, published):
    assert gravity(lat, np.zeros(1)) == pytest.approx(published, rel=1e-9)


def test_gravity_has_the_free_air_gradient():
    assert np.diff(gravity(45, np.array([0.0, 1.0]))) == pytest.approx(-3.086e-3, rel=1e-3)


def test_geopotential_height_is_that_of_the_standard_atmosphere():
    # The US Standard Atmosphere of 1976 has standard gravity at 45.54 degrees, and 84.852 km' at 86 km.
    assert geometric_altitude(45.5425, np.array([84.852])) == pytest.approx(86.0, abs=0.002)
    assert geopotential_height(45.5425, np.array([86.0])) == pytest.approx(84.852, abs=0.002)


def test_inversion_returns_the_temperature_that_made_the_angle():
    temperature = 240 + 25 * np.cos(ALTITUDE / 8)
    air = invert(45, HEIGHT, bending_angle_of(ALTITUDE, refractivity_of(temperature)[None], HEIGHT)[0])
    np.testing.assert_allclose(
        air.dry_temperature[HEIGHT < 80], 240 + 25 * np.cos(air.altitude[HEIGHT < 80] / 8), atol=0.03
    )


def test_the_linear_response_follows_the_full_forward_model():
    def warming(altitude):
        return 2 * np.exp(-(((altitude - 40) / 8) ** 2))

    cold, warm = bending_angle_of(
        ALTITUDE, np.array([refractivity_of(240 + k * warming(ALTITUDE)) for k in (0, 1)]), HEIGHT
    )
    grid = np.arange(0, 140, 0.5)
    linear = np.interp(HEIGHT, grid, angle_response(grid, 10) @ warming(grid))
    layer = (HEIGHT > 20) & (HEIGHT < 80)
    np.testing.assert_allclose(linear[layer], (warm / cold - 1)[layer], atol=0.001)  # of a change of 0.017


def test_resampling_is_not_biased_and_leaves_gaps_open():
    height, target = np.array([10.0, 11, 12, 20, 21]), np.array([9, 10.5, 15, 20.5, 22])
    expected = np.exp(-target / 7) * [np.nan, 1, np.nan, 1, np.nan]
    np.testing.assert_allclose(resample_angle(target, height, np.exp(-height / 7), 2), expected)
