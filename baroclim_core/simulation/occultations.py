"""Simulated occultations whose climatology is known."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cache

import numpy as np
from scipy.integrate import cumulative_trapezoid

from baroclim_core.arrays import Floats
from baroclim_core.build.step5_discrete_model import discrete_model
from baroclim_core.build.step6_disturbed_states import UNDISTURBED
from baroclim_core.build.step7_spectral_model import assemble
from baroclim_core.climatology.grid import BAND_CENTRES, BAND_WIDTH, LEVEL_STEP, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model_file import ModelContent
from baroclim_core.errors import ParameterError
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.physics.temperature_response import angle_response
from baroclim_core.profiles.profile import NOMINAL, Profile
from baroclim_core.simulation.air import correlated_noise, waves
from baroclim_core.sources.period import Period
from baroclim_core.times import season_of

OUTLIERS = ("scintillation", "offset", "lost_lock", "distortion")
_ALTITUDE = np.arange(0.0, 130.0, LEVEL_STEP)
_LOWEST = 3.0  # km
_USUAL_KAPPA = 14.0


@dataclass(frozen=True, kw_only=True)
class Simulation:
    profiles: int = 10_000
    period: Period = field(default_factory=lambda: Period.parse("2009-01", "2009-12"))
    seed: int = 0
    noise: float = 1.5e-6  # rad, the median over profiles
    outliers: float = 0.02  # their share
    top: float = 100.0  # km
    departure: float = 0.04  # the size of the truth's relative departure from the embedded default
    ionosphere: bool = False  # adds L1 and L2, and the residual that kappa corrects

    def __post_init__(self) -> None:
        ranges = {
            "profiles": (1, 1e8),
            "seed": (0, 2**63),
            "noise": (0, 1e-4),
            "outliers": (0, 1),
            "top": (40, 100),
            "departure": (-0.2, 0.2),
        }
        for name, (low, high) in ranges.items():
            if not low <= getattr(self, name) <= high:
                raise ParameterError(name, f"from {low:g} to {high:g}", getattr(self, name))

    def mean_angle(self, lat: Floats, season: Floats) -> Floats:
        """The true mean bending angle on MEAN_LEVELS, one row for each place."""
        model, sine = load().spectral(), np.sin(np.radians(lat))[:, None]
        base = np.array([model.column(one, MEAN_LEVELS, when) for one, when in zip(lat, season, strict=True)])
        pattern = 0.75 + 0.5 * np.sin(MEAN_LEVELS / 9 + 2 * sine + np.cos(np.pi * season[:, None] / 6))
        angle: Floats = base * (1 + self.departure * pattern * cosine_ramp(MEAN_LEVELS, 5, 15))
        return angle


def _sampling_density(lat: Floats) -> Floats:
    """Like a constellation at 72 degrees of inclination: most at mid-latitudes, fewer at the equator and poles."""
    bumps = 1 + 0.9 * np.exp(-(((np.abs(lat) - 52) / 12) ** 2)) + 0.4 * np.exp(-(((np.abs(lat) - 24) / 8) ** 2))
    density: Floats = np.cos(np.radians(lat)) ** 0.6 * bumps
    return density


def _latitudes(random: np.random.Generator, count: int) -> Floats:
    grid = np.linspace(-89.99, 89.99, 1801)
    cumulative = cumulative_trapezoid(_sampling_density(grid), initial=0)
    return np.interp(random.random(count), cumulative / cumulative[-1], grid)


@cache
def _response() -> Floats:
    return angle_response(_ALTITUDE, 10.0)[: len(MEAN_LEVELS)].T


def _spoil(random: np.random.Generator, angle: Floats, kind: str, top: float) -> None:
    def layer(lowest: float, highest: float, depth: float) -> Floats:
        return np.exp(-(((MEAN_LEVELS - random.uniform(lowest, min(highest, top - 2))) / depth) ** 2))

    sign = random.choice([-1, 1])
    if kind == "scintillation":
        angle += random.uniform(80e-6, 300e-6) * random.standard_normal(len(angle)) * layer(min(52, top - 4), 78, 4)
    elif kind == "offset":
        angle += sign * random.uniform(60e-6, 200e-6) * cosine_ramp(MEAN_LEVELS, 25, 40)
    elif kind == "lost_lock":
        angle -= (angle + random.uniform(50e-6, 500e-6)) * layer(20, 45, 1)
    else:
        angle *= 1 + sign * random.uniform(0.6, 0.9) * layer(16, 30, 2)


def _day(simulation: Simulation, day: date, count: int) -> Iterator[tuple[Profile, str | None]]:
    random, midnight = (
        np.random.default_rng([simulation.seed, day.toordinal()]),
        datetime(day.year, day.month, day.day, tzinfo=UTC),
    )
    times = [midnight + timedelta(seconds=int(second)) for second in np.sort(random.integers(0, 86400, count))]
    lat, season = _latitudes(random, count), np.array([season_of(time) for time in times])
    angles = simulation.mean_angle(lat, season) * (1 + waves(random, lat, season, _ALTITUDE) @ _response())
    angles += (
        simulation.noise
        * random.lognormal(0, 0.3, (count, 1))
        * correlated_noise(random, angles.shape, LEVEL_STEP, 1.0)
    )
    for time, latitude, angle in zip(times, lat.tolist(), angles, strict=True):
        outlier = str(random.choice(OUTLIERS)) if random.random() < simulation.outliers else None
        if outlier:
            _spoil(random, angle, outlier, simulation.top)
        levels = (_LOWEST + random.exponential(1.0) <= MEAN_LEVELS) & (simulation.top >= MEAN_LEVELS)
        receiver, transmitter = f"C00{random.integers(1, 7)}", f"G{random.integers(1, 33):02}"
        profile = Profile(
            id=f"{receiver}.{time:%Y.%j.%H.%M}.{transmitter}",
            receiver=receiver,
            transmitter=transmitter,
            time=time,
            lat=round(latitude, 4),
            lon=round(random.uniform(-180, 180), 4),
            radius_of_curvature=round(6356.8e3 + 42.8e3 * math.sin(math.radians(latitude)) ** 2, 1),
            geoid_undulation=round(random.normal(0, 30), 2),
            quality_flag=NOMINAL,
            simulated=True,
            impact_altitude=MEAN_LEVELS[levels],
            bending_angle=angle[levels],
        )
        if simulation.ionosphere:
            difference = -random.uniform(10e-6, 90e-6) * (1 + profile.impact_altitude / 200)
            profile.bending_angle -= _USUAL_KAPPA * difference**2
            profile.bending_angle_l1 = profile.bending_angle - difference / ((L1_FREQUENCY / L2_FREQUENCY) ** 2 - 1)
            profile.bending_angle_l2 = profile.bending_angle_l1 - difference
        yield profile, outlier


def simulated_days(simulation: Simulation) -> Iterator[tuple[date, list[tuple[Profile, str | None]]]]:
    """Each day's profiles, with the kind of each that is an outlier."""
    days = list(simulation.period.days())
    counts = np.diff(np.round(np.linspace(0, simulation.profiles, len(days) + 1)).astype(int))
    return ((day, list(_day(simulation, day, count))) for day, count in zip(days, counts, strict=True) if count)


def true_means(simulation: Simulation) -> Floats:
    """What the mean of each month and band tends to with ever more profiles, on (month, band, MEAN_LEVELS)."""
    offsets, means = np.arange(-0.45, 0.5, 0.1), []
    for month in MONTHS:
        for centre in BAND_CENTRES:
            lat, season = (
                axis.ravel()
                for axis in np.meshgrid(centre + BAND_WIDTH * offsets, (month - 1 + np.array([-0.25, 0.25])) % 12)
            )
            means.append(np.average(simulation.mean_angle(lat, season), axis=0, weights=_sampling_density(lat)))
    return np.reshape(means, (len(MONTHS), len(BAND_CENTRES), -1))


def true_model(simulation: Simulation) -> ModelContent:
    means = true_means(simulation)
    description = (
        f"The truth of a simulated archive: the embedded default, changed by about {simulation.departure:.0%}."
    )
    provenance = {"departure": simulation.departure, "acknowledgement": load().provenance["acknowledgement"]}
    return assemble("simulation", description, provenance, means, discrete_model(means), UNDISTURBED)
