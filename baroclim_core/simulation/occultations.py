"""Simulated occultations: the true climatology, plus weather, as a mission would measure and a centre publish it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Mask
from baroclim_core.climatology.grid import MODEL_BANDS
from baroclim_core.climatology.winter import POLAR_WINTER
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.physics.temperature_response import angle_response
from baroclim_core.profiles.identity import canonical_receiver
from baroclim_core.profiles.profile import NOMINAL, Profile
from baroclim_core.simulation.air import gravity_waves, sudden_warming, waves
from baroclim_core.simulation.missions import HIGHEST_TOP, MISSIONS, Mission, Occultations, profile_top, sounding_places
from baroclim_core.simulation.noise import noise_sizes, unit_noise
from baroclim_core.simulation.travelling_waves import travelling_waves
from baroclim_core.simulation.truth import USUAL_DAY_OFFSET, Simulation
from baroclim_core.times import season_of

__all__ = ["Occultation", "Simulation", "occultations", "occultations_by_day"]

OUTLIERS = ("scintillation", "offset", "lost_lock", "distortion")
_ALTITUDE = np.arange(0.0, 130.0, 0.2)  # km, on which the weather is made
_LOWEST = 3.0  # km
_USUAL_KAPPA = 14.0  # per rad
_MEDIAN_NOISE_SIZE = math.exp(-0.16)  # that of `noise_sizes`
_NOISE_BATCH = 512  # profiles
_SECOND_CENTRES_TOP = 60.0  # km


class Occultation(NamedTuple):
    profile: Profile
    true_angle: Floats  # rad, on the profile's levels: the air with its weather, without any error of measurement
    outlier: str | None = None  # one of OUTLIERS
    warming: bool = False
    copy_of: str | None = None  # the id under which the first centre published it


@cache
def _response() -> Floats:
    """The matrix that takes rows of temperature departures in K to relative departures of the angle."""
    return angle_response(_ALTITUDE, 10.0).T


def _warming_factors(random: np.random.Generator, count: int) -> Floats:
    """What warmings multiply the angle by, on (count, _ALTITUDE). They are too large to be taken as linear."""
    temperature = np.reshape([sudden_warming(random, _ALTITUDE) for _ in range(count)], (count, len(_ALTITUDE)))
    factors: Floats = np.exp(temperature @ _response())
    return factors


@cache
def _mean_warming() -> Floats:
    mean: Floats = _warming_factors(np.random.default_rng(0), 2000).mean(axis=0)
    return mean


def _weather(
    random: np.random.Generator, simulation: Simulation, day: date, places: Occultations, season: Floats
) -> tuple[Floats, Mask]:
    """The factor on the mean angle on (place, _ALTITUDE), whose expectation is 1, and which places have a warming."""
    warming = np.zeros(len(season), bool)
    if simulation.weather:
        days = day.toordinal() + places.second / 86400
        temperature = travelling_waves(simulation.seed, days, places.lat, places.lon, season, _ALTITUDE)
        temperature += gravity_waves(random, places.lat, season, _ALTITUDE)
    else:
        temperature = waves(random, places.lat, season, _ALTITUDE)
    factor = 1 + simulation.variability * temperature @ _response()
    in_winter = POLAR_WINTER[day.month - 1, MODEL_BANDS.of(places.lat)]
    if simulation.warmings and not simulation.weather and in_winter.any():
        warming = in_winter & (random.random(len(season)) < simulation.warmings)
        factor[warming] *= _warming_factors(random, int(warming.sum()))
        factor[in_winter] /= 1 + simulation.warmings * (_mean_warming() - 1)
    return factor, warming


def _noise_of(random: np.random.Generator, simulation: Simulation, mission: Mission) -> Iterator[Floats]:
    """Endless rows of noise in rad, one for a profile, on as many of the mission's levels as one can have."""
    height = np.arange(0, HIGHEST_TOP, mission.level_step)
    typical = simulation.noise * mission.noise_factor / _MEDIAN_NOISE_SIZE
    while True:
        sizes = noise_sizes(random, typical, _NOISE_BATCH)
        yield from sizes[:, None] * unit_noise(random, mission.noise_kind, height, _NOISE_BATCH)


def _offsets(simulation: Simulation, places: Occultations, season: Floats) -> Floats:
    """The residual ionosphere in rad at each place: offset + day_offset clip(2 sin(the sun's elevation), 0, 1).

    So its part by day is whole once the sun is 30 degrees high. That shape is our own choice.
    """
    by_day = simulation.day_offset
    if by_day is None:
        by_day = 0.0 if simulation.ionosphere else USUAL_DAY_OFFSET
    declination = np.radians(-23.4) * np.cos(2 * np.pi * (season + 0.8) / 12)
    lat = np.radians(places.lat)
    hour_angle = np.pi * (places.local_time / 12 - 1)
    sun_height = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
    offsets: Floats = simulation.offset + by_day * np.clip(2 * sun_height, 0, 1)
    return offsets


def _levels(random: np.random.Generator, mission: Mission, highest: float) -> Floats:
    """Rising impact altitudes in km, to the metre, counted down from the profile's own top."""
    top = min(profile_top(random, mission), highest)
    bottom = _LOWEST + min(random.exponential(1.0), 10.0)
    return np.arange(top, bottom, -mission.level_step)[::-1].round(3)


def _spoiled(random: np.random.Generator, height: Floats, angle: Floats, kind: str) -> Floats:
    """The angle with a gross error of one of the kinds in OUTLIERS."""

    def layer(lowest: float, highest: float, depth: float) -> Floats:
        middle = random.uniform(min(lowest, height[-1] - 4), min(highest, height[-1] - 2))
        return np.exp(-(((height - middle) / depth) ** 2))

    sign = random.choice([-1.0, 1.0])
    if kind == "scintillation":
        error = random.uniform(80e-6, 300e-6) * random.standard_normal(len(angle)) * layer(52, 78, 4)
    elif kind == "offset":
        error = sign * random.uniform(60e-6, 200e-6) * cosine_ramp(height, 25, 40)
    elif kind == "lost_lock":
        error = -(angle + random.uniform(50e-6, 500e-6)) * layer(20, 45, 1)
    else:
        error = sign * random.uniform(0.6, 0.9) * angle * layer(16, 30, 2)
    return angle + error


def _add_signals(random: np.random.Generator, profile: Profile) -> None:
    """L1 and L2, whose linear combination keeps the second-order residual -kappa (L1 - L2)^2."""
    difference = -random.uniform(10e-6, 90e-6) * (1 + profile.impact_altitude / 200)
    profile.bending_angle = profile.bending_angle - _USUAL_KAPPA * difference**2
    profile.bending_angle_l1 = profile.bending_angle - difference / ((L1_FREQUENCY / L2_FREQUENCY) ** 2 - 1)
    profile.bending_angle_l2 = profile.bending_angle_l1 - difference


def _stamp(receiver: str | None, time: datetime, transmitter: str | None) -> str:
    return f"{receiver}.{time:%Y.%j.%H.%M}.{transmitter}"


def _measured(
    random: np.random.Generator,
    simulation: Simulation,
    mission: Mission,
    noise: Iterator[Floats],
    day: date,
    count: int,
) -> Iterator[Occultation]:
    """One mission's occultations of one day."""
    places = sounding_places(random, mission, day, count)
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC)
    times = [midnight + timedelta(seconds=second) for second in places.second]
    season = np.array([season_of(time) for time in times])
    factor, warming = _weather(random, simulation, day, places, season)
    offsets = _offsets(simulation, places, season)
    for row, time in enumerate(times):
        lat = float(places.lat[row])
        height = _levels(random, mission, simulation.top)
        true_angle = simulation.mean_angle(lat, height, season[row]) * np.interp(height, _ALTITUDE, factor[row])
        angle = true_angle + next(noise)[: len(height)] + offsets[row]
        outlier = str(random.choice(OUTLIERS)) if random.random() < simulation.outliers else None
        profile = Profile(
            id=_stamp(places.receiver[row], time, places.transmitter[row]),
            receiver=places.receiver[row],
            transmitter=places.transmitter[row],
            time=time,
            lat=lat,
            lon=float(places.lon[row]),
            radius_of_curvature=round(6356.8e3 + 42.8e3 * math.sin(math.radians(lat)) ** 2, 1),
            geoid_undulation=round(random.normal(0, 30), 2),
            quality_flag=NOMINAL,
            simulated=True,
            impact_altitude=height,
            bending_angle=_spoiled(random, height, angle, outlier) if outlier else angle,
        )
        if simulation.ionosphere:
            _add_signals(random, profile)
        yield Occultation(profile, true_angle, outlier, warming=bool(warming[row]))


def _second_centres_copy(random: np.random.Generator, first: Occultation) -> Occultation:
    """Under AWS's name for the receiver, up to a minute and half a degree away, cut at 60 km and slightly different."""
    original = first.profile
    if original.time is None or original.lat is None or original.lon is None:
        raise ValueError("only a profile with a time and a place can be copied")
    shift = timedelta(seconds=int(random.integers(10, 61)))
    time = original.time + shift if original.time.hour < 23 else original.time - shift  # it stays in its day
    receiver = canonical_receiver(original.receiver)
    kept = original.impact_altitude <= _SECOND_CENTRES_TOP
    scale = random.normal(1, 0.001)

    def processed(angle: Floats | None) -> Floats | None:
        return None if angle is None else scale * angle[kept]

    copy = replace(
        original,
        id=_stamp(receiver, time, original.transmitter),
        receiver=receiver,
        time=time,
        lat=round(float(np.clip(original.lat + random.uniform(-0.3, 0.3), -90, 90)), 4),
        lon=round((original.lon + random.uniform(-0.3, 0.3) + 180) % 360 - 180, 4),
        impact_altitude=original.impact_altitude[kept],
        bending_angle=scale * original.bending_angle[kept],
        bending_angle_l1=processed(original.bending_angle_l1),
        bending_angle_l2=processed(original.bending_angle_l2),
    )
    return first._replace(profile=copy, true_angle=first.true_angle[kept], copy_of=original.id)


def occultations_by_day(simulation: Simulation) -> Iterator[tuple[date, list[Occultation]]]:
    """Each day that has any, with its occultations in the order of time."""
    random = np.random.default_rng([simulation.seed, simulation.period.first_day.toordinal()])
    missions = [MISSIONS[name] for name in dict.fromkeys(simulation.missions)]
    shares = np.array([mission.share for mission in missions])
    shares /= shares.sum()
    noises = [_noise_of(random, simulation, mission) for mission in missions]
    days = list(simulation.period.days())
    counts = np.diff(np.linspace(0, simulation.profiles, len(days) + 1).round().astype(int))
    for day, count in zip(days, counts, strict=True):
        copies = min(random.binomial(count, simulation.copies), count // 2)
        found: list[Occultation] = []
        for mission, noise, number in zip(missions, noises, random.multinomial(count - copies, shares), strict=True):
            if number:
                found += _measured(random, simulation, mission, noise, day, number)
        found += [_second_centres_copy(random, found[row]) for row in random.permutation(len(found))[:copies]]
        if found:
            yield day, sorted(found, key=lambda one: one.profile.time or day)


def occultations(simulation: Simulation) -> list[Occultation]:
    """All of a simulation at once, for one that fits in memory."""
    found = []
    for _, of_day in occultations_by_day(simulation):
        found += of_day
    return found
