"""True atmospheres for what one real day cannot show: every season, and sudden warmings."""

from datetime import UTC, datetime

import numpy as np

from baroclim_core.builder.msis import ALTITUDES
from baroclim_core.builder.published.reanalysis_air import Column, column_of
from baroclim_core.builder.published.reanalysis_files import ZonalMeans
from baroclim_core.simulation.air import sudden_warming, waves, winter_strength
from tests.support.closed_loop.scoring import Air, Truth, truth_of

_COLDEST = 110.0  # K


def _with_weather(column: Column, month: int, warming: bool, random: np.random.Generator) -> Column:
    lat, season = np.array([column.lat]), np.array([month - 1.0])
    temperature = column.temperature + waves(random, lat, season, ALTITUDES)[0]
    if warming:
        temperature += sudden_warming(random, ALTITUDES)
    pressure_scatter = 0.004 + 0.025 * float(winter_strength(lat, season)[0])
    return column._replace(
        temperature=np.maximum(temperature, _COLDEST),
        anchor_pressure=column.anchor_pressure * (1 + random.normal(0, pressure_scatter)),
    )


def simulated_air(means: ZonalMeans, count: int, seed: int, *, warmings: bool = False) -> Air:
    """Single months and latitudes of a reanalysis, drawn evenly by area, plus simulated waves.

    With `warmings`, all lie in the polar winter and have a sudden warming too.
    """
    random = np.random.default_rng(seed)
    steps, rows = (axis.ravel() for axis in np.indices((len(means.month), len(means.lat))))
    lat = means.lat[rows]
    chance = np.cos(np.radians(lat)).clip(0)
    if warmings:
        chance *= (np.abs(lat) > 55) & (winter_strength(lat, means.month[steps] - 1.0) > 0.5)
    drawn = random.choice(len(chance), count, p=chance / chance.sum())
    columns, times = [], []
    for step, row in zip(steps[drawn], rows[drawn], strict=True):
        month = int(means.month[step])
        temperature, height = means.temperature[step, row], means.geopotential_height[step, row]
        monthly = column_of(float(means.lat[row]), month, means.pressure, temperature, height)
        columns.append(_with_weather(monthly, month, warmings, random))
        times.append(datetime(int(means.year[step]), month, 15, tzinfo=UTC))
    temperature = np.array([column.temperature for column in columns])
    refractivity = np.array([column.refractivity() for column in columns])
    return Air(lat[drawn], random.uniform(-180, 180, count), times, temperature, refractivity)


def simulated_years(means: ZonalMeans, count: int, seed: int, *, warmings: bool = False) -> Truth:
    return truth_of(simulated_air(means, count, seed, warmings=warmings))
