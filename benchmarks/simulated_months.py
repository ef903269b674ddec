"""Simulated air for the monthly means, which shares nothing with their estimator: a reanalysis, and waves on top."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

from baroclim_core.builder.msis import ALTITUDES
from baroclim_core.builder.published.reanalysis_air import column_of
from baroclim_core.builder.published.reanalysis_files import ZonalMeans
from baroclim_core.simulation.air import gravity_waves
from baroclim_core.simulation.missions import MISSIONS, sounding_places
from baroclim_core.simulation.travelling_waves import travelling_waves
from tests.support.closed_loop.scoring import Air


def air_of_simulated_day(means: ZonalMeans, day: date, mission: str, count: int, seed: int = 0) -> Air:
    """Where a mission sounds on a day: the reanalysis of that month, with planetary waves, tides and gravity waves."""
    random = np.random.default_rng([seed, day.toordinal()])
    places = sounding_places(random, MISSIONS[mission], day, count)
    (step,) = np.flatnonzero((means.year == day.year) & (means.month == day.month))
    season = np.full(count, day.month - 1.0)
    days = day.toordinal() + places.second / 86400
    weather = travelling_waves(seed, days, places.lat, places.lon, season, ALTITUDES)
    weather += gravity_waves(random, places.lat, season, ALTITUDES)
    rows = np.abs(places.lat[:, None] - means.lat).argmin(axis=1)
    monthly = {
        row: column_of(
            float(means.lat[row]),
            day.month,
            means.pressure,
            means.temperature[step, row],
            means.geopotential_height[step, row],
        )
        for row in np.unique(rows)
    }
    columns = [
        monthly[row]._replace(temperature=monthly[row].temperature + own)
        for row, own in zip(rows, weather, strict=True)
    ]
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC)
    return Air(
        lat=places.lat,
        lon=places.lon,
        time=[midnight + timedelta(seconds=second) for second in places.second],
        temperature=np.array([column.temperature for column in columns]),
        refractivity=np.array([column.refractivity() for column in columns]),
    )
