"""Ionospheres for closed loops: PyIRI's, which this project did not make, and a plain one that needs no data."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

import netCDF4
import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.profiles.profile import Profile

FILE = "ionosphere/iri_september.nc"
QUIET_SUN, ACTIVE_SUN = 70.0, 190.0  # solar flux units
_L2_WEIGHT = 1.5457  # of the difference, in the usual combination of GPS L1 and L2
_AXES = ("hour", "lat", "lon", "impact_altitude")
_MEAN_LAYER = (40.0, 60.0)  # km
_PLAIN_KAPPA = 17.0  # per rad


def with_signals(profile: Profile, difference: Floats, residual: Floats) -> Profile:
    """The residual is added to the angle, and the signals are those that combine to the sum. Both are in rad."""
    angle = profile.bending_angle + residual
    first = angle - _L2_WEIGHT * difference
    return replace(profile, bending_angle=angle, bending_angle_l1=first, bending_angle_l2=first - difference)


class Ionosphere(NamedTuple):
    """The last two are in rad, on (hour, lat, lon, height)."""

    hour: Floats  # UTC
    lat: Floats
    lon: Floats
    height: Floats  # km
    difference: Floats  # L1 minus L2
    residual: Floats  # what the usual combination leaves

    @classmethod
    def read(cls, path: Path, flux: float) -> Self:
        """Linear in the solar flux, between the file's two."""
        with netCDF4.Dataset(path) as file:
            axes = [np.asarray(file[name][:], float) for name in _AXES]
            both_suns = [np.asarray(file[name][:], float) for name in ("l1_minus_l2", "residual")]
        activity = (flux - QUIET_SUN) / (ACTIVE_SUN - QUIET_SUN)
        (quiet, active), (quiet_residual, active_residual) = both_suns
        difference = quiet + activity * (active - quiet)
        # The residual goes with the square of the difference, so their ratio is what is interpolated.
        quiet_ratio, active_ratio = quiet_residual / quiet**2, active_residual / active**2
        ratio = quiet_ratio + activity * (active_ratio - quiet_ratio)
        return cls(*axes, difference, ratio * difference**2)

    def denser(self, factor: float) -> Self:
        return self._replace(difference=factor * self.difference, residual=factor**2 * self.residual)

    def _cell_of(self, profile: Profile) -> tuple[int, int, int]:
        hour = profile.time.hour + profile.time.minute / 60
        hours_apart = np.abs((self.hour - hour + 12) % 24 - 12)
        degrees_apart = np.abs((self.lon - profile.lon + 180) % 360 - 180)
        return hours_apart.argmin(), np.abs(self.lat - profile.lat).argmin(), degrees_apart.argmin()

    def through(self, profile: Profile) -> Profile:
        """The profile with the residual of its nearest hour and place, and with both signals."""
        cell = self._cell_of(profile)
        difference = np.interp(profile.impact_altitude, self.height, self.difference[cell])
        return with_signals(profile, difference, np.interp(profile.impact_altitude, self.height, self.residual[cell]))

    def mean_residual(self, profiles: Iterable[Profile]) -> float:
        """In rad, at 40-60 km."""
        residual = np.mean([self.residual[self._cell_of(profile)] for profile in profiles], axis=0)
        return float(np.interp(np.linspace(*_MEAN_LAYER), self.height, residual).mean())


def without_signals(profile: Profile) -> Profile:
    return replace(profile, bending_angle_l1=None, bending_angle_l2=None)


def plain_residual(profile: Profile) -> float:
    """In rad: -0.1 µrad in the mean, and six times as much at 14 h as at 2 h. The estimator knows no such shape."""
    hour = profile.time.hour + profile.time.minute / 60 + profile.lon / 15
    return float(-0.1e-6 * (1 + 0.7 * np.cos(2 * np.pi * (hour - 14) / 24)))


def with_ionosphere(profiles: Iterable[Profile], signals_in: float = 1.0) -> list[Profile]:
    """`plain_residual` at all heights, with a kappa that is not the usual one. That share of them has both signals."""
    found = []
    for row, profile in enumerate(profiles):
        residual = np.full(len(profile.impact_altitude), plain_residual(profile))
        measured = with_signals(profile, -np.sqrt(-residual / _PLAIN_KAPPA), residual)
        found.append(measured if row * np.sqrt(2) % 1 < signals_in else without_signals(measured))
    return found


def with_providers_kappa(profile: Profile) -> Profile:
    difference = profile.bending_angle_l1 - profile.bending_angle_l2
    return replace(profile, bending_angle=profile.bending_angle + 14 * difference**2)


def at_one_hour(profiles: Iterable[Profile], hour: int = 12) -> list[Profile]:
    """Local time then follows the longitude, so that a planetary wave looks like a difference of day and night."""
    return [replace(profile, time=profile.time.replace(hour=hour)) for profile in profiles]
