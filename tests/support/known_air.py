"""Profiles of air whose temperature is known exactly: MSIS, changed in hydrostatic balance, and forward-modelled."""

from datetime import UTC, datetime, timedelta

import numpy as np

from baroclim_core.builder.msis import LATITUDES, msis
from tests.support.closed_loop.changes import changed
from tests.support.closed_loop.scoring import Air, truth_of

JANUARY = datetime(2009, 1, 1, tzinfo=UTC)


def known_air(lat, count, change=lambda lat, altitude: 0 * altitude):
    """`count` copies of each latitude's January, spread evenly over the month's days, hours and longitudes."""
    lat = np.array(lat, float)
    rows = np.abs(lat[:, None] - LATITUDES).argmin(axis=1)
    air = Air(lat, 0 * lat, [JANUARY] * len(lat), msis().temperature[0, rows], msis().refractivity[0, rows])
    truth = truth_of(changed(air, change)).rows(np.tile(np.arange(len(lat)), count))
    step = np.arange(len(truth.lat))
    truth.lon[:] = step * 137.5 % 360
    truth.time[:] = [JANUARY + timedelta(days=31 * (one + 0.5) / len(step)) for one in step]
    return truth


def warm_by(kelvin):
    """A change that peaks at 35 km, like a sudden warming or a planetary wave."""
    return lambda lat, altitude: kelvin * np.exp(-(((altitude - 35) / 12) ** 2)) * np.ones_like(lat)


def true_temperature(truth, altitude):
    return np.mean([np.interp(altitude, *pair) for pair in zip(truth.altitude, truth.dry_temperature, strict=True)])
