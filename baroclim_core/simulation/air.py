"""Simulated weather and receiver noise. Nothing here uses the retrieval's error model."""

import numpy as np
from scipy.signal import lfilter

from baroclim_core.arrays import Floats

_GRAVITY_WAVES = 10


def winter_strength(lat: Floats, season: Floats) -> Floats:
    """From 0 in the tropics and in summer to 1 in the northern polar midwinter."""
    since_midwinter = np.where(lat > 0, season, season - 7.3)
    in_year = np.maximum(0.35 + 0.65 * np.cos(2 * np.pi * since_midwinter / 12), 0)
    strength: Floats = in_year * np.where(lat > 0, 1.0, 0.75) * np.exp(-((np.minimum(np.abs(lat) - 62, 0) / 24) ** 2))
    return strength


def _wave(random: np.random.Generator, count: int, altitude: Floats, shortest: float, longest: float) -> Floats:
    """Sinusoids of unit variance, with random wavelengths and phases."""
    wavelength = np.exp(random.uniform(np.log(shortest), np.log(longest), (count, 1)))
    wave: Floats = np.sqrt(2) * np.sin(2 * np.pi * (altitude / wavelength + random.random((count, 1))))
    return wave


def waves(random: np.random.Generator, lat: Floats, season: Floats, altitude: Floats) -> Floats:
    """Temperature departures in K with a mean of zero, one row for each place."""
    count, winter = len(lat), winter_strength(lat, season)[:, None]
    aloft = np.clip((altitude - 8) / 10, 0, 1) * np.clip((125 - altitude) / 30, 0, 1)
    envelope = np.exp(-(((altitude - random.uniform(35, 60, (count, 1))) / 30) ** 2))
    planetary = (
        (1 + 11 * winter) * random.rayleigh(0.7, (count, 1)) * envelope * _wave(random, count, altitude, 40, 110)
    )
    equatorial = 0.5 + np.exp(-((lat[:, None] / 20) ** 2))
    tides = equatorial * np.exp(np.minimum(altitude - 30, 60) / 35) * _wave(random, count, altitude, 12, 35)
    # A saturated spectrum: amplitude grows with wavelength.
    edges = np.geomspace(1.5, 14.0, _GRAVITY_WAVES + 1)
    sizes = edges[1:] / np.linalg.norm(edges[1:])
    spectrum = sum(size * _wave(random, count, altitude, *edges[i : i + 2]) for i, size in enumerate(sizes))
    gravity = (
        (1 + 0.6 * winter)
        * random.lognormal(0, 0.3, (count, 1))
        * np.exp(np.minimum(altitude - 25, 60) / 30)
        * spectrum
    )
    departure: Floats = aloft * (planetary + tides + gravity)
    return departure


def sudden_warming(random: np.random.Generator, altitude: Floats) -> Floats:
    """20 to 50 K of warming that peaks between 28 and 45 km, under a cooled mesosphere."""
    peak, size, depth = random.uniform(28, 45), random.uniform(20, 50), random.uniform(8, 13)
    cooling = random.uniform(0.5, 0.9) * np.exp(-(((altitude - peak - random.uniform(22, 32)) / 13) ** 2))
    warming: Floats = size * (np.exp(-(((altitude - peak) / depth) ** 2)) - cooling)
    return warming


def correlated_noise(random: np.random.Generator, shape: tuple[int, ...], step: float, length: float) -> Floats:
    """Unit variance and the correlation exp(-distance / length) along the last axis."""
    neighbours, white = np.exp(-step / length), random.standard_normal(shape)
    white[..., 1:] *= np.sqrt(1 - neighbours**2)
    noise: Floats = lfilter([1.0], [1.0, -neighbours], white)
    return noise
