from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.model_file import read_model
from baroclim_core.climatology.seasons import mid_month_logs
from baroclim_core.profiles.cleaning import place_of

MODEL = bc.load()
NOONS = np.arange("2008-01-01T12", "2009-01-01T12", 24, dtype="datetime64[h]")
MONTH_OF_NOON = NOONS.astype("datetime64[M]").astype(int) % 12 + 1
LAT, HEIGHT = np.linspace(-90, 90, 25)[:, None], np.arange(20.0, 61, 5)


@pytest.mark.parametrize("name", ["default", "msis", Path(__file__).parents[2] / "released" / "0.2.0" / "model.nc"])
def test_the_days_of_each_month_average_to_its_mean(name):
    model = bc.load(name)
    for state in model.states:
        days = model.bending_angle(LAT, HEIGHT, time=NOONS[:, None, None], state=state)
        for month in range(1, 13):
            mean = model.bending_angle(LAT, HEIGHT, month, state=state)
            np.testing.assert_allclose(days[month == MONTH_OF_NOON].mean(axis=0), mean, rtol=5e-4)


@pytest.mark.parametrize("moment", ["2009-01-01T00:00:00", "2009-01-16T12:00:00", "2009-06-16T00:00:00"])
def test_time_has_no_step_at_new_year_or_in_the_middle_of_a_month(moment):
    around = np.datetime64(moment) + np.arange(-1, 2)
    alone = [MODEL.bending_angle(-80, 50, time=str(time)) for time in around]
    np.testing.assert_allclose([*MODEL.bending_angle(-80, 50, time=around), *alone], alone[0], rtol=1e-6)


def test_months_and_moments_may_be_mixed():
    times = ["2009-07", "2009-07-16T12:00"]
    alone = [MODEL.bending_angle(-80, 50, time=time) for time in times]
    assert alone[0] != pytest.approx(alone[1], rel=1e-3)
    assert MODEL.bending_angle(-80, 50, time=times) == pytest.approx(alone)


def test_a_profile_with_only_a_month_has_the_mean_as_its_background():
    lat, season = place_of(bc.Profile(impact_altitude=HEIGHT, bending_angle=HEIGHT, lat=-80, month=7))
    np.testing.assert_allclose(MODEL.spectral().column(lat, HEIGHT, season), MODEL.bending_angle(-80, HEIGHT, 7))


def test_a_model_with_a_wild_month_stays_positive():
    content = read_model(MODEL.file_bytes)
    fields = {name: values.copy() for name, values in content.fields.items()}
    fields["surface_bending_angle"][0, 3] *= 10
    fields["chebyshev"][0, 3, 0, 0] += 150
    wild = bc.Climatology("wild", replace(content, fields=fields), b"")
    angle = wild.bending_angle(LAT, HEIGHT, time=NOONS[::5, None, None])
    assert ((angle > 0) & (angle < 1)).all()


def test_mid_month_logs_keep_the_means_of_fast_changes():
    means = np.exp(0.6 * np.cos(np.arange(12) * np.pi / 6))
    seasons = (np.arange(1200) + 0.5) / 100 - 0.5
    course = np.exp(np.interp(seasons, np.arange(12), mid_month_logs(np.log(means)), period=12))
    np.testing.assert_allclose(course.reshape(12, -1).mean(axis=1), means, rtol=2e-5)
