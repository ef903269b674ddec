"""Planetary waves and tides that hang together in latitude, longitude, height and time.

Each is a wave in temperature, with the wavenumber, period, vertical wavelength and reach that such a wave usually has:

    T = amplitude Y(lat) Z(z) cos(s lon - 2 pi t / period + 2 pi z / wavelength + phase)

Y and Z are Gaussians. A positive period travels east, and a positive wavelength tilts west with height.
"""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.simulation.air import middle_atmosphere, winter_strength

_STANDING = 400.0  # days: the period of what hardly changes from one day to the next
_WINTER_LAT = 62.0  # degrees


class Wave(NamedTuple):
    wavenumber: int  # s, around a circle of latitude
    period: float  # days
    wavelength: float  # km
    amplitude: float  # K, at the peak
    lat: float  # degrees: where it peaks
    width: float  # degrees
    altitude: float  # km: where it peaks
    depth: float  # km
    winter: bool = False  # its amplitude is that of the northern midwinter, and follows the season


def _usual_waves() -> list[Wave]:
    """Those of the tropics, and those that each hemisphere has."""
    waves = [
        Wave(1, 16.0, 13.0, 2.0, lat=0, width=15, altitude=28, depth=14),  # slow Kelvin wave
        Wave(2, 7.0, 22.0, 2.0, lat=0, width=18, altitude=45, depth=18),  # fast Kelvin wave
        Wave(4, -4.5, 9.0, 0.8, lat=10, width=10, altitude=24, depth=8),  # mixed Rossby-gravity wave
        Wave(1, -1.0, -27.0, 12.0, lat=0, width=17, altitude=95, depth=38),  # migrating diurnal tide
        Wave(2, -0.5, -55.0, 7.0, lat=0, width=50, altitude=105, depth=38),  # migrating semidiurnal tide
        Wave(3, 1.0, 45.0, 6.0, lat=0, width=25, altitude=105, depth=30),  # eastward diurnal tide
        Wave(0, _STANDING, 28.0, 3.0, lat=0, width=14, altitude=35, depth=25),  # quasi-biennial, semiannual
    ]
    for side in (-1, 1):
        waves += [
            Wave(1, _STANDING, 75.0, 15.0, lat=62 * side, width=18, altitude=42, depth=28, winter=True),
            Wave(1, -16.0, 110.0, 6.0, lat=66 * side, width=20, altitude=50, depth=28, winter=True),
            Wave(2, 12.0, 60.0, 8.0, lat=56 * side, width=14, altitude=36, depth=24, winter=True),
            Wave(3, 6.0, 45.0, 3.0, lat=50 * side, width=11, altitude=28, depth=16, winter=True),
            Wave(0, 40.0, 62.0, 9.0, lat=90 * side, width=28, altitude=48, depth=32, winter=True),  # the vortex
            Wave(1, -5.0, 90.0, 2.0, lat=42 * side, width=20, altitude=65, depth=30),  # five-day wave
            Wave(3, -2.05, 60.0, 2.0, lat=30 * side, width=15, altitude=72, depth=18),  # two-day wave
            Wave(1, -1.0, -120.0, 2.5, lat=45 * side, width=22, altitude=50, depth=14),  # trapped diurnal tide
        ]
    return waves


def travelling_waves(seed: int, days: Floats, lat: Floats, lon: Floats, season: Floats, altitude: Floats) -> Floats:
    """Temperature departures in K on (place, altitude). One seed is one atmosphere, at all times.

    days: since any midnight UTC. lat, lon: in degrees. season: months since mid-January. All on (place,).
    altitude: in km.
    """
    random = np.random.default_rng([seed, 1])
    temperature = np.zeros((len(lat), len(altitude)))
    for wave in _usual_waves():
        amplitude = wave.amplitude * random.lognormal(-0.1, 0.35)
        wavelength = wave.wavelength * random.uniform(0.8, 1.25)
        centre = wave.lat + random.normal(0, 3)
        phase = random.uniform(0, 2 * np.pi)

        in_latitude = np.exp(-(((lat - centre) / wave.width) ** 2))
        if wave.wavenumber:  # a wave around the pole must vanish at the pole
            in_latitude *= np.minimum(np.cos(np.radians(lat)) / np.cos(np.radians(70)), 1)
        if wave.winter:
            in_latitude *= winter_strength(np.full(len(lat), np.copysign(_WINTER_LAT, wave.lat)), season)
        in_height = np.exp(-(((altitude - wave.altitude) / wave.depth) ** 2))
        horizontal = in_latitude * np.exp(1j * (wave.wavenumber * np.radians(lon) - 2 * np.pi * days / wave.period))
        vertical = in_height * np.exp(1j * (2 * np.pi * altitude / wavelength + phase))
        temperature += amplitude * np.outer(horizontal, vertical).real
    departure: Floats = temperature * middle_atmosphere(altitude)
    return departure
