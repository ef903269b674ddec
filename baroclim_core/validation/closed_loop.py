"""Retrieve atmospheres whose truth is known, and that no background was built from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Mask
from baroclim_core.build.msis import ALTITUDES
from baroclim_core.build.reanalysis_air import column_of
from baroclim_core.build.zonal_means import ZonalMeans
from baroclim_core.climatology.grid import LEVEL_STEP, LEVELS, MEAN_LEVELS
from baroclim_core.climatology.model import Climatology
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.dry_air import bending_angle_of, tangent_impact_altitude
from baroclim_core.profiles.profile import Profile
from baroclim_core.retrieval.optimization import optimize
from baroclim_core.simulation.air import correlated_noise, sudden_warming, waves, winter_strength

HEIGHT = MEAN_LEVELS[MEAN_LEVELS >= 4]
ZONES = {"60-90 S": (-91, -60), "30-60 S": (-60, -30), "tropics": (-30, 30), "30-60 N": (30, 60), "60-90 N": (60, 91)}
_NOISE_LENGTH = 1.0  # km
_WARMING_CHANCE = {1: 0.2, -1: 0.05}  # in the polar midwinter of each hemisphere


class Truth(NamedTuple):
    """One row for each atmosphere, on HEIGHT."""

    lat: Floats
    month: Floats
    warming: Mask
    bending_angle: Floats
    refractivity: Floats
    dry_temperature: Floats


def _atmospheres(
    means: ZonalMeans, count: int, random: np.random.Generator, only_warmings: bool
) -> Iterator[tuple[Any, ...]]:
    while count:
        step, row = random.integers(len(means.month)), random.integers(len(means.lat))
        lat, month = float(means.lat[row]), int(means.month[step])
        place = np.array([lat]), np.array([month - 1.0])
        winter = float(winter_strength(*place)[0])
        warming = abs(lat) > 55 and winter > 0.5 and random.random() < _WARMING_CHANCE[1 if lat > 0 else -1]
        if only_warmings and not warming:
            continue
        column = column_of(
            lat, month, means.pressure, means.temperature[step, row], means.geopotential_height[step, row]
        )
        temperature = column.temperature + waves(random, *place, ALTITUDES)[0]
        temperature = np.maximum(temperature + (sudden_warming(random, ALTITUDES) if warming else 0), 110)
        pressure = column.anchor_pressure * (1 + random.normal(0, 0.004 + 0.025 * winter))
        yield (
            lat,
            month,
            warming,
            temperature,
            column._replace(temperature=temperature, anchor_pressure=pressure).refractivity(),
        )
        count -= 1


def true_atmospheres(means: ZonalMeans, count: int, seed: int, *, only_warmings: bool = False) -> Truth:
    """Single months and latitudes of a reanalysis, with simulated waves and warmings, evenly in latitude."""
    drawn = _atmospheres(means, count, np.random.default_rng(seed), only_warmings)
    lat, month, warming, temperature, refractivity = map(np.array, zip(*drawn, strict=True))
    angle = bending_angle_of(ALTITUDES, refractivity, LEVELS)[:, np.isin(LEVELS, HEIGHT)]
    rays = tangent_impact_altitude(ALTITUDES, refractivity)
    on_rays = (
        np.array([np.interp(HEIGHT, *pair) for pair in zip(rays, v, strict=True)]) for v in (refractivity, temperature)
    )
    return Truth(lat, month, warming, angle, *on_rays)


@dataclass(frozen=True)
class Errors:
    """Retrieved minus true, and the stated uncertainties, by quantity."""

    truth: Truth
    error: dict[str, Floats]
    uncertainty: dict[str, Floats]

    def _mean(self, values: Floats, low: float, high: float, rows: Mask | None) -> float:
        """Weighted by area."""
        weights = np.cos(np.radians(self.truth.lat)) * (1 if rows is None else rows)
        return float(np.average(np.nanmean(values[:, (low <= HEIGHT) & (high >= HEIGHT)], axis=1), weights=weights))

    def rms(self, low: float = 25, high: float = 45, rows: Mask | None = None) -> float:
        return float(np.sqrt(self._mean(self.error["dry_temperature"] ** 2, low, high, rows)))

    def bias(self, low: float, high: float) -> float:
        return self._mean(self.error["dry_temperature"], low, high, None)

    def coverage(self, quantity: str, low: float, high: float) -> float:
        """The share of errors within one stated standard deviation."""
        stated = self.uncertainty[quantity]
        return self._mean(np.where(np.isnan(stated), np.nan, np.abs(self.error[quantity]) <= stated), low, high, None)

    def zone(self, name: str) -> Mask:
        return (self.truth.lat > ZONES[name][0]) & (self.truth.lat <= ZONES[name][1])


def retrieval_errors(
    truth: Truth,
    climatology: Climatology,
    method: str,
    noise: float,
    top: float,
    **options: Any,
) -> Errors:
    """Every call adds the same noise, scaled, so that methods are compared on equal input. None is told its size."""
    unit_noise = correlated_noise(np.random.default_rng(0), truth.bending_angle.shape, LEVEL_STEP, _NOISE_LENGTH)
    observed = np.where(top >= HEIGHT, truth.bending_angle + noise * unit_noise, np.nan)
    profiles = (
        Profile(
            impact_altitude=HEIGHT,
            bending_angle=angle,
            lat=lat,
            month=int(month),
            radius_of_curvature=EARTH_RADIUS * 1000,
        )
        for angle, lat, month in zip(observed, truth.lat, truth.month, strict=True)
    )
    results = [optimize(profile, climatology, method, **options).arrays for profile in profiles]
    found = {name: np.array([result[name] for result in results]) for name in results[0]}
    found["bending_angle"] = found["optimized_bending_angle"]
    names = ("bending_angle", "refractivity", "dry_temperature")
    stated = {name: found[f"{name}_uncertainty"] for name in names if f"{name}_uncertainty" in found}
    return Errors(truth, {name: found[name] - getattr(truth, name) for name in names}, stated)
