"""A closed loop: add noise to atmospheres whose truth is known, retrieve them, and score the errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np

from baroclim_core.arrays import Array, Floats, Mask
from baroclim_core.builder.msis import ALTITUDES
from baroclim_core.climatology.grid import LEVELS, MEAN_LEVELS
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.dry_air import bending_angle_of, tangent_impact_altitude
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.result import Result
from baroclim_core.simulation.noise import NOISE_KINDS, noise_sizes, unit_noise

HEIGHT = MEAN_LEVELS[MEAN_LEVELS >= 4]  # km, impact altitude
SCORED_HEIGHTS = (25.0, 30.0, 35.0, 40.0, 45.0)  # km
ZONE_EDGES = (-90, -60, -30, 0, 30, 60, 90)
QUANTITIES = ("bending_angle", "refractivity", "dry_temperature")


class Case(NamedTuple):
    kind: str  # one of NOISE_KINDS or UNFAMILIAR_KINDS
    top: float  # km
    noise: float = 1.5e-6  # rad, the root mean square over all profiles

    def __str__(self) -> str:
        return f"{self.kind}, top {self.top:g} km"


CASES = tuple(Case(kind, top) for kind in NOISE_KINDS for top in (60.0, 80.0))


@dataclass(frozen=True, kw_only=True)
class Truth:
    """One row for each atmosphere. The four quantities lie on HEIGHT, in rad, km, N-units and K."""

    lat: Floats
    lon: Floats
    time: Array  # datetime objects
    bending_angle: Floats
    altitude: Floats
    refractivity: Floats
    dry_temperature: Floats

    def rows(self, chosen: slice | Array) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})


class Air(NamedTuple):
    """Columns of air. The last two lie on (atmosphere, ALTITUDES), in K and N-units."""

    lat: Floats
    lon: Floats
    time: Sequence[datetime]
    temperature: Floats
    refractivity: Floats


def truth_of(air: Air) -> Truth:
    """Forward-model the columns, and sample each at its rays' tangent points."""
    rays = tangent_impact_altitude(ALTITUDES, air.refractivity)

    def on_rays(values: Floats) -> Floats:
        return np.array([np.interp(HEIGHT, ray, row) for ray, row in zip(rays, values, strict=True)])

    return Truth(
        lat=air.lat,
        lon=air.lon,
        time=np.array(air.time),
        bending_angle=bending_angle_of(ALTITUDES, air.refractivity, LEVELS)[:, np.isin(LEVELS, HEIGHT)],
        altitude=on_rays(np.broadcast_to(ALTITUDES, rays.shape)),
        refractivity=on_rays(air.refractivity),
        dry_temperature=on_rays(air.temperature),
    )


def observed(truth: Truth, case: Case, seed: int = 0) -> list[Profile]:
    """The truth plus noise, up to the case's top. A profile says nothing of its noise."""
    random, count = np.random.default_rng(seed), len(truth.lat)
    height = HEIGHT[: HEIGHT.searchsorted(case.top, "right")]
    noise = noise_sizes(random, case.noise, count)[:, None] * unit_noise(random, case.kind, height, count)
    angles = truth.bending_angle[:, : len(height)] + noise
    return [
        Profile(
            impact_altitude=height,
            bending_angle=angle,
            lat=float(lat),
            lon=float(lon),
            time=time,
            radius_of_curvature=EARTH_RADIUS * 1000,
            simulated=True,
        )
        for angle, lat, lon, time in zip(angles, truth.lat, truth.lon, truth.time, strict=True)
    ]


@dataclass(frozen=True)
class Errors:
    """Retrieved minus true, and the stated uncertainty, by quantity, on (profile, HEIGHT up to the top)."""

    lat: Floats
    error: dict[str, Floats]
    uncertainty: dict[str, Floats]

    def rms(self, rows: Mask | slice = slice(None)) -> Floats:
        """The root mean square error of dry temperature in K, at each of SCORED_HEIGHTS."""
        scored = self.error["dry_temperature"][rows][:, HEIGHT.searchsorted(SCORED_HEIGHTS)]
        rms: Floats = np.sqrt(np.nanmean(scored**2, axis=0))
        return rms

    def score(self, baseline: "Errors", rows: Mask | slice = slice(None)) -> float:
        """The ratio of `rms` to the baseline's, averaged over the heights."""
        return float(np.mean(self.rms(rows) / baseline.rms(rows)))

    def by_zone(self, baseline: "Errors") -> list[float]:
        """The score in each 30 degrees of latitude that has profiles, from south to north."""
        zone = np.digitize(self.lat, ZONE_EDGES[1:-1])
        return [self.score(baseline, zone == one) for one in np.unique(zone)]

    def worst_zone(self, baseline: "Errors") -> float:
        return max(self.by_zone(baseline))

    def bias(self, height: float) -> float:
        """The mean error of dry temperature in K."""
        return float(np.nanmean(self.error["dry_temperature"][:, HEIGHT.searchsorted(height)]))

    def coverage(self, quantity: str, low: float = 30.0, high: float = 45.0) -> float:
        """The share of errors within one stated uncertainty; 68 % would be exact."""
        layer = slice(HEIGHT.searchsorted(low), HEIGHT.searchsorted(high, "right"))
        return float(np.mean(np.abs(self.error[quantity][:, layer]) <= self.uncertainty[quantity][:, layer]))


def errors_of(truth: Truth, results: Iterable[Result]) -> Errors:
    """`results` are the retrievals of `observed(truth, ...)`, in order."""
    arrays = [result.arrays for result in results]
    found = {name: np.array([one[name] for one in arrays]) for name in arrays[0]}
    found["bending_angle"] = found["optimized_bending_angle"]
    levels = found["impact_altitude"].shape[1]
    return Errors(
        lat=truth.lat,
        error={name: found[name] - getattr(truth, name)[:, :levels] for name in QUANTITIES},
        uncertainty={name: found[f"{name}_uncertainty"] for name in QUANTITIES if f"{name}_uncertainty" in found},
    )
