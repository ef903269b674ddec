"""Simulated weather and receiver noise. Nothing here uses the retrieval's error model.

All shapes and sizes are our own choices of what is typical, and are from no source. The altitude z is in km, latitudes
are in degrees, and a season counts months from mid-January.
"""

import numpy as np

from baroclim_core.arrays import Floats

_GRAVITY_WAVES = 10


def winter_strength(lat: Floats, season: Floats) -> Floats:
    """From 0 in the tropics and in summer to 1 in the northern polar midwinter, for each place.

        w = max(0.35 + 0.65 cos(2 pi t / 12), 0) exp(-(min(|lat| - 62, 0) / 24)^2)

    t is the season. In the south it is 7.3 months less, and w is a quarter smaller.
    """
    since_midwinter = np.where(lat > 0, season, season - 7.3)
    in_year = np.maximum(0.35 + 0.65 * np.cos(2 * np.pi * since_midwinter / 12), 0)
    strength: Floats = in_year * np.where(lat > 0, 1.0, 0.75) * np.exp(-((np.minimum(np.abs(lat) - 62, 0) / 24) ** 2))
    return strength


def _wave(random: np.random.Generator, count: int, altitude: Floats, shortest: float, longest: float) -> Floats:
    """sqrt(2) sin(2 pi (z / L + phase)) on (count, altitude), of unit variance. L is log-uniform, in km."""
    wavelength = np.exp(random.uniform(np.log(shortest), np.log(longest), (count, 1)))
    wave: Floats = np.sqrt(2) * np.sin(2 * np.pi * (altitude / wavelength + random.random((count, 1))))
    return wave


def middle_atmosphere(altitude: Floats) -> Floats:
    """From 0 to 1: the simulated waves fade out below 18 km and above 95 km."""
    share: Floats = np.clip((altitude - 8) / 10, 0, 1) * np.clip((125 - altitude) / 30, 0, 1)
    return share


def _planetary_waves(random: np.random.Generator, winter: Floats, altitude: Floats) -> Floats:
    """Deep waves in K on (place, altitude): (1 + 11 w) r exp(-((z - peak) / 30)^2) times a wave of 40-110 km.

    w is the `winter_strength`, r is Rayleigh's with a mean square near 1, and the peak lies at 35-60 km.
    """
    count = len(winter)
    envelope = np.exp(-(((altitude - random.uniform(35, 60, (count, 1))) / 30) ** 2))
    amplitude = (1 + 11 * winter[:, None]) * random.rayleigh(0.7, (count, 1))
    departure: Floats = amplitude * envelope * _wave(random, count, altitude, 40, 110)
    return departure


def _tides(random: np.random.Generator, lat: Floats, altitude: Floats) -> Floats:
    """Tides and equatorial waves in K on (place, altitude), which grow with height up to 90 km.

    They are (0.5 + exp(-(lat / 20)^2)) exp((z - 30) / 35) times a wave of 12-35 km.
    """
    equatorial = 0.5 + np.exp(-((lat[:, None] / 20) ** 2))
    growth = np.exp(np.minimum(altitude - 30, 60) / 35)
    departure: Floats = equatorial * growth * _wave(random, len(lat), altitude, 12, 35)
    return departure


def gravity_waves(random: np.random.Generator, lat: Floats, season: Floats, altitude: Floats) -> Floats:
    """Temperature departures in K on (place, altitude): a saturated spectrum, whose longer waves are the larger."""
    edges = np.geomspace(1.5, 14.0, _GRAVITY_WAVES + 1)
    sizes = edges[1:] / np.linalg.norm(edges[1:])
    spectrum = np.zeros((len(lat), len(altitude)))
    for size, shortest, longest in zip(sizes, edges[:-1], edges[1:], strict=True):
        spectrum += size * _wave(random, len(lat), altitude, shortest, longest)
    amplitude = (1 + 0.6 * winter_strength(lat, season)[:, None]) * random.lognormal(0, 0.3, (len(lat), 1))
    growth = np.exp(np.minimum(altitude - 25, 60) / 30)
    departure: Floats = amplitude * growth * spectrum * middle_atmosphere(altitude)
    return departure


def waves(random: np.random.Generator, lat: Floats, season: Floats, altitude: Floats) -> Floats:
    """Temperature departures in K on (place, altitude), with a mean of zero. Each place has waves of its own."""
    large = _planetary_waves(random, winter_strength(lat, season), altitude) + _tides(random, lat, altitude)
    return large * middle_atmosphere(altitude) + gravity_waves(random, lat, season, altitude)


def sudden_warming(random: np.random.Generator, altitude: Floats) -> Floats:
    """A warming under a cooled mesosphere, in K at each altitude.

        size (exp(-((z - peak) / depth)^2) - c exp(-((z - peak - rise) / 13)^2))

    The size is 20-50 K, the peak at 28-45 km, the depth 8-13 km, the rise 22-32 km and c is 0.5-0.9, each uniformly.
    """
    peak = random.uniform(28, 45)
    size = random.uniform(20, 50)
    depth = random.uniform(8, 13)
    cooling = random.uniform(0.5, 0.9) * np.exp(-(((altitude - peak - random.uniform(22, 32)) / 13) ** 2))
    warming: Floats = size * (np.exp(-(((altitude - peak) / depth) ** 2)) - cooling)
    return warming
