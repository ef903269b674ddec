"""The test of a mean: change the air, measure it twice with the same noise, and see how much of the change comes back.

A trend comes back multiplied by that share. Temperatures are compared at fixed altitudes.
"""

from calendar import monthrange
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from baroclim_core.arrays import Floats
from baroclim_core.builder.msis import ALTITUDES
from baroclim_core.physics.constants import DRY_GAS_CONSTANT
from baroclim_core.physics.gravity import gravity
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.result import Result
from tests.support.closed_loop.scoring import ZONE_EDGES, Air, Case, Truth, observed

COMPARED_ALTITUDES = (30.0, 35.0, 40.0, 45.0)  # km
DAYTIME_OFFSET = -0.2e-6  # rad
KELVIN_PER_RADIAN = 2 / 0.1e-6  # what an offset that stays in the angle does to dry temperature at 35 km

# Each gives K, from latitudes in degrees and altitudes in km that broadcast.
Change = Callable[[Floats, Floats], Floats]


def cooling(lat: Floats, altitude: Floats) -> Floats:
    """Of the kind that more carbon dioxide brings. It lowers the angle by nearly a constant, as the ionosphere does."""
    return -np.interp(altitude, (15, 30, 45, 60, 80), (0, 1, 2, 2, 1.5)) * np.ones_like(lat)


def warm_layer(lat: Floats, altitude: Floats) -> Floats:
    """Another shape and sign: 2 K at 38 km under -1 K at 62 km, and three times as strong in the north as the south."""
    shape = 2 * np.exp(-(((altitude - 38) / 11) ** 2)) - np.exp(-(((altitude - 62) / 10) ** 2))
    return shape * (1 + np.sin(np.radians(lat)) / 2)


def one_kelvin(lat: Floats, altitude: Floats) -> Floats:
    """The change that `dry_temperature_response` is stated for."""
    return np.interp(altitude, (18, 22), (0, 1)) * np.ones_like(lat)


def changed(air: Air, change: Change) -> Air:
    """In hydrostatic balance over the same surface pressure: d ln p / dz = -g / (R T), and N goes as p / T."""
    lat = air.lat[:, None]
    temperature = air.temperature + change(lat, ALTITUDES)
    weight = np.array([gravity(float(one), ALTITUDES) for one in air.lat]) * (1000 / DRY_GAS_CONSTANT)
    lift = cumulative_trapezoid(weight * (1 / air.temperature - 1 / temperature), ALTITUDES, initial=0)
    refractivity = air.refractivity * np.exp(lift) * air.temperature / temperature
    return air._replace(temperature=temperature, refractivity=refractivity)


def with_daytime_offset(profiles: Iterable[Profile], offset: float = DAYTIME_OFFSET) -> list[Profile]:
    """A residual ionosphere in rad, from 6 to 18 h local time."""

    def by_day(profile: Profile) -> bool:
        return 6 <= (profile.time.hour + profile.time.minute / 60 + profile.lon / 15) % 24 < 18

    return [replace(one, bending_angle=one.bending_angle + offset * by_day(one)) for one in profiles]


def month_of_profiles(truth: Truth, case: Case, copies: int = 10, seed: int = 0) -> Iterator[Profile]:
    """A day's atmospheres `copies` times over with new noise, dealt to the days of their month at their own hours."""
    middle = truth.time[len(truth.time) // 2]
    days = monthrange(middle.year, middle.month)[1]
    for copy in range(copies):
        for row, profile in enumerate(observed(truth, case, seed * copies + copy)):
            day = 1 + (row + copy * days // copies) % days
            yield replace(profile, time=profile.time.replace(year=middle.year, month=middle.month, day=day))


def at_altitudes(columns: Iterable[Result] | Truth, altitudes: Sequence[float] = COMPARED_ALTITUDES) -> Floats:
    """Dry temperature in K on (profile, altitude), of results or of the truth."""
    if isinstance(columns, Truth):
        pairs = zip(columns.altitude, columns.dry_temperature, strict=True)
    else:
        pairs = ((one.arrays["altitude"], one.arrays["dry_temperature"]) for one in columns)
    return np.array([np.interp(altitudes, *pair) for pair in pairs])


class MeanTest(NamedTuple):
    """Dry temperatures in K on (profile, altitude), before and after a change."""

    lat: Floats
    true: Floats
    retrieved: Floats
    true_after: Floats
    retrieved_after: Floats

    def share(self) -> Floats:
        """The retrieved change of the mean of all profiles over the true one, on (altitude,)."""
        return np.nanmean(self.retrieved_after - self.retrieved, axis=0) / np.mean(self.true_after - self.true, axis=0)

    def zone_error(self) -> Floats:
        """The root mean square over the zones of 30 degrees of their mean error before the change, on (altitude,)."""
        zone, error = np.digitize(self.lat, ZONE_EDGES[1:-1]), self.retrieved - self.true
        return np.sqrt(np.mean([np.nanmean(error[zone == one], axis=0) ** 2 for one in np.unique(zone)], axis=0))
