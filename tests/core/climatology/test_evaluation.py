from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baroclim_core as bc
from tests.support import polynomial_model

MODEL = bc.load()


def test_scattered_points_equal_numpy_polynomial():
    random = np.random.default_rng(0)
    points = random.uniform(-90, 90, 70_000), np.geomspace(2.6, 1000, 70_000), random.integers(1, 13, 70_000)
    np.testing.assert_allclose(
        MODEL.bending_angle(*points), polynomial_model.bending_angle(MODEL.fields, *points), 1e-9
    )


@given(
    st.floats(-90, 90),
    st.floats(0, 1000),
    st.datetimes(datetime(1995, 1, 1), datetime(2040, 1, 1)),
    st.integers(8, 128),
)
def test_a_point_a_column_and_scattered_points_agree(lat, h, time, terms):
    point = MODEL.bending_angle(lat, h, time=time, terms=terms)
    for lats, times in ((lat, time), ([lat], time), (lat, np.array([time], "datetime64[s]"))):
        np.testing.assert_allclose(MODEL.bending_angle(lats, [h], time=times, terms=terms), [point], rtol=1e-8)


def test_shapes_broadcast_even_where_lengths_match():
    assert MODEL.bending_angle([0, 10], [30, 40], 1).shape == (2,)
    assert MODEL.bending_angle([[0], [10]], [30, 40], 1).shape == (2, 2)
    assert MODEL.bending_angle([], [], 1).shape == (0,)
    assert isinstance(MODEL.bending_angle(0, 30, 1), float)


def test_there_is_no_angle_below_the_surface_ray():
    surface = MODEL.surface_impact_altitude(5, 1)
    assert np.isnan(MODEL.bending_angle([5, 5, 5], [surface - 1e-6, surface + 1e-6, np.nan], 1)).tolist() == [1, 0, 1]


def test_fewer_terms_give_a_coarser_profile():
    height = np.arange(5, 60.0)
    errors = [
        np.abs(MODEL.bending_angle(5, height, 1, terms=n) / MODEL.bending_angle(5, height, 1) - 1).max()
        for n in (16, 64, 128)
    ]
    assert errors[0] > errors[1] > errors[2] == 0


def test_a_profile_is_hydrostatic_and_does_not_depend_on_its_levels():
    fine, coarse = (
        MODEL.profile(45, 4, h_min=10, h_max=60, h_step=0.1),
        MODEL.profile(45, 4, h_min=10, h_max=60, h_step=10),
    )
    np.testing.assert_allclose(coarse.dry_temperature, fine.dry_temperature[::100])
    gradient = np.gradient(fine.dry_pressure, fine.altitude * 1000)
    gravity = 9.8062 * (6371 / (6371 + fine.altitude)) ** 2
    np.testing.assert_allclose(-gradient[1:-1], (fine.dry_density * gravity)[1:-1], rtol=0.008)


@pytest.mark.parametrize(
    ("arguments", "parameter"),
    [
        ({"lat": 91}, "lat"),
        ({"lat": [0, np.nan]}, "lat"),
        ({"h": 1001}, "h"),
        ({"month": 1.5}, "month"),
        ({"month": np.array([1, 13])}, "month"),
        ({"month": None}, "month"),
        ({"time": "2009-01-01"}, "month"),
        ({"month": None, "time": "soon"}, "time"),
        ({"terms": 0}, "terms"),
        ({"state": "stormy"}, "state"),
    ],
)
def test_a_bad_argument_is_named(arguments, parameter):
    with pytest.raises(bc.ParameterError) as refusal:
        MODEL.bending_angle(**{"lat": 5, "h": 30, "month": 1} | arguments)
    assert refusal.value.parameter == parameter
