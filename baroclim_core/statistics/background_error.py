"""How far single profiles lie from the climatology, for a model that has no archive to measure it on.

The paper has no such covariance. The parameters are our judgements of typical variability, and were not fitted to data.
docs/models.md lists them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.climatology.winter import WAVE_ACTIVITY
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.physics.optimal_blend import exponential_correlation
from baroclim_core.physics.temperature_response import angle_response

_HEIGHTS = (10.0, 20.0, 30.0, 45.0, 60.0, 80.0, 100.0)  # km; the tables below are on these
# Large-scale temperature departures in K: tides and equatorial waves everywhere, planetary waves in winter.
_QUIET_TEMPERATURE = (1.5, 1.8, 2.2, 3.0, 4.5, 8.0, 12.0)
_WINTER_TEMPERATURE = (3.0, 7.0, 11.0, 14.0, 12.0, 10.0, 10.0)
# A warm layer has cold ones half a wavelength away, as a warm stratosphere has a cold mesosphere.
_QUIET_WAVELENGTH = 35.0  # km
_WINTER_WAVELENGTH = 65.0  # km
_ANCHOR_ALTITUDE = 10.0  # km
# Relative departures of the angle that follow no such pattern, the error of the climatology itself included.
_QUIET_REMAINDER = (0.01, 0.012, 0.015, 0.025, 0.04, 0.07, 0.12)
_WINTER_REMAINDER = (0.02, 0.03, 0.05, 0.08, 0.10, 0.10, 0.10)
_REMAINDER_LENGTH = 20.0  # km
# Relative departures of the angle by gravity waves, which grow with height and are stronger in winter.
_FINE_SCALE = (0.02, 0.018, 0.016, 0.022, 0.035, 0.07, 0.10)
_WINTER_FINE_SCALE_GAIN = 0.5


class BackgroundError(NamedTuple):
    """Relative errors of the bending angle. The arrays of one month lack the first axis."""

    background_covariance: Floats  # of the large scales, on (month, band, KNOTS, KNOTS)
    fine_scale_error: Floats  # the standard deviation of the rest, on (month, band, KNOTS)


def _covariance(temperature: tuple[float, ...], wavelength: float, remainder: tuple[float, ...]) -> Floats:
    """The covariance of the angle's relative departure on (KNOTS, KNOTS), for one kind of weather.

        B = A S C S A' + r_k r_l exp(-|h_k - h_l| / 20 km)
        C = exp(-2 d^2) (1/4 + 3/4 cos(2 pi d)),  with d = |z - z'| / wavelength

    A is the hydrostatic `angle_response` in 1/K, and S is diagonal with the standard deviations `temperature` in K.
    r is `remainder`, which is relative. Both are tables on _HEIGHTS, and `wavelength` is in km.
    """
    altitude = np.arange(0.0, 140.0, 0.5)
    distance = np.abs(altitude - altitude[:, None]) / wavelength
    correlation = np.exp(-((2 * distance) ** 2) / 2) * (0.25 + 0.75 * np.cos(2 * np.pi * distance))
    response = hat_functions(KNOTS, altitude).T @ angle_response(altitude, _ANCHOR_ALTITUDE)
    response *= np.interp(altitude, _HEIGHTS, temperature)
    rest = np.interp(KNOTS, _HEIGHTS, remainder)
    patternless = np.outer(rest, rest) * exponential_correlation(KNOTS, _REMAINDER_LENGTH)
    covariance: Floats = response @ correlation @ response.T + patternless
    return covariance


@cache
def stated_background_error() -> BackgroundError:
    """B = B_quiet + a^2 B_winter, and the fine-scale error f (1 + a / 2), for each month and band.

    a is WAVE_ACTIVITY, from 0 to 1. It scales the amplitude of planetary waves, and so their variance by its square.
    """
    quiet = _covariance(_QUIET_TEMPERATURE, _QUIET_WAVELENGTH, _QUIET_REMAINDER)
    winter = _covariance(_WINTER_TEMPERATURE, _WINTER_WAVELENGTH, _WINTER_REMAINDER)
    fine_scale = np.interp(KNOTS, _HEIGHTS, _FINE_SCALE) * (1 + _WINTER_FINE_SCALE_GAIN * WAVE_ACTIVITY[..., None])
    return BackgroundError(quiet + WAVE_ACTIVITY[..., None, None] ** 2 * winter, fine_scale)
