"""The estimator against the true field of simulated archives."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.builder.discrete_model import discrete_model, discrete_model_of
from baroclim_core.climatology.grid import BAND_CENTRES, LEVELS, MEAN_LEVELS, MONTHS
from baroclim_core.means.estimator import MonthMeans, estimate
from baroclim_core.statistics.prior_model import Prior
from baroclim_core.statistics.shared_offset import OffsetSums, estimate_offset
from baroclim_core.statistics.variability import TYPICAL_NOISE
from tests.support.building import build_from, profiles_of
from tests.support.known_air import JANUARY
from tests.support.recovery import COSMIC_2_LATITUDES, errors_of, like_cosmic_2, rows_of

AT_70_KM = MEAN_LEVELS.searchsorted(70)


def test_an_archive_like_cosmic_2_gives_its_true_field_at_every_latitude(tmp_path):
    profiles = profiles_of(like_cosmic_2())
    model = build_from(profiles, tmp_path)
    errors = errors_of(model, like_cosmic_2(), COSMIC_2_LATITUDES)
    assert errors.largest(20, 52) < 0.7
    assert errors.largest_step() < 1
    assert errors.largest_in_temperature() < 1.2
    # The plain mean at 40-50 degrees north leans toward the band's southern edge, and the file keeps it so.
    plain = model.fields["mean_bending_angle"][0, 13, MEAN_LEVELS.searchsorted(40)]
    rejected = {row["id"] for row in rows_of(tmp_path / "passed-over.csv")}
    kept = [one for one in profiles if 40 <= one.lat < 50 and one.id not in rejected]
    at_40_km = [np.interp(40, one.impact_altitude, one.bending_angle) for one in kept]
    assert plain == pytest.approx(np.mean(at_40_km), rel=0.001)
    assert plain > 1.007 * like_cosmic_2().mean_angle(45, np.array([40.0]), 0)  # further off than the model may be


def test_one_high_profile_among_low_ones_makes_no_step(tmp_path):
    low = like_cosmic_2(profiles=1500, top=60, day_offset=0.0)
    (high,) = profiles_of(replace(low, profiles=1, missions=("cosmic1",), top=100, outliers=0, seed=3))
    high = replace(high, lat=5.0, bending_angle=low.mean_angle(5, high.impact_altitude, 0))
    high.bending_angle *= 1 + 0.002 * np.maximum(high.impact_altitude - 20, 0)
    high.bending_angle += 1.5e-6 * np.sin(high.impact_altitude)
    model = build_from([*profiles_of(low), high], tmp_path)
    assert model.fields["count"][0, 9, AT_70_KM] == 1
    errors = errors_of(model, low, COSMIC_2_LATITUDES)
    assert errors.largest_step(20, 100) < 0.5
    assert errors.largest_in_temperature() < 1.2


def test_air_that_stays_the_same_all_january_gives_that_air(tmp_path):
    model, height = bc.load(), np.arange(8, 80.1, 0.4)
    profiles = [
        bc.Profile(impact_altitude=height, bending_angle=model.bending_angle(lat, height, 1), lat=lat, lon=0, time=time)
        for lat in (65.0, 75.0, 85.0)
        for time in JANUARY + np.arange(0.5, 124) * timedelta(hours=6)
    ]
    points = np.array([[65], [75], [85]]), np.arange(20, 61), 1
    built = build_from(profiles, tmp_path)
    np.testing.assert_allclose(built.bending_angle(*points), model.bending_angle(*points), rtol=0.002)


@pytest.fixture(scope="module")
def prior():
    return Prior.of(bc.load())


def estimated(prior, departure, *, top, profiles=20_000):
    """From January's means without any sampling error. `departure` is on MEAN_LEVELS."""
    angle = prior.angle[0, :, : len(MEAN_LEVELS)]
    by_month = [
        MonthMeans(
            lat=BAND_CENTRES,
            offset=estimate_offset(OffsetSums.empty()),
            departure=departure * np.ones(angle.shape),
            count=np.where((top >= MEAN_LEVELS) & (month == 1), profiles, 0) * np.ones(angle.shape),
            variance=np.full(angle.shape, np.nan),
            latitude_weights=np.eye(len(BAND_CENTRES)),
            air=prior.around(month).air,
            noise=TYPICAL_NOISE,
        )
        for month in MONTHS
    ]
    return estimate(by_month, prior.angle)


def test_the_stated_error_covers_a_mesosphere_that_the_data_do_not_reach(prior):
    unseen = 0.04 + 0.003 * np.maximum(MEAN_LEVELS - 60, 0)  # as from 5 K more above 60 km
    found = estimated(prior, unseen, top=60)
    error = found.angle[0, :, : len(MEAN_LEVELS)] / prior.angle[0, :, : len(MEAN_LEVELS)] - 1 - unseen
    assert np.abs(error[:, AT_70_KM]).min() > 0.02
    assert (np.abs(error) < 2.5 * found.error[0])[:, MEAN_LEVELS <= 80].all()
    assert found.error[0, :, MEAN_LEVELS.searchsorted(30)].max() < 0.003


def test_a_full_archive_that_ends_at_798_km_gives_the_papers_model(prior):
    tropopause = 0.02 * np.sin(2 * MEAN_LEVELS) * np.exp(-(((MEAN_LEVELS - 16) / 3) ** 2))
    departure = 0.03 + 0.02 * np.sin(MEAN_LEVELS / 6) + tropopause
    ours = discrete_model_of(estimated(prior, departure, top=79.8), prior.angle)
    papers = discrete_model(prior.angle[..., : len(MEAN_LEVELS)] * (1 + departure))
    difference = np.abs(ours.angle[0] / papers.angle[0] - 1)
    assert difference[:, (LEVELS >= 5) & (LEVELS <= 50)].max() < 0.001
    assert difference[:, (LEVELS >= 50) & (LEVELS <= 60)].max() < 0.004  # the means' own standard error is 0.3 %
    assert np.median(difference[:, (LEVELS > 60) & (LEVELS <= 80)]) < 0.01  # 0.015 µrad of offset is 1 % at 70 km
    assert np.median(ours.fit["join_transition"][0]) == pytest.approx(67.2)
    np.testing.assert_array_equal(ours.angle[1:], prior.angle[1:])
