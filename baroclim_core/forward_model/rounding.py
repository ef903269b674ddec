"""Keep a sounding's rounding from passing for structure.

A bending angle follows the gradient of the air. With a level every 10 m, a pressure that is rounded to 0.1 hPa stands
still for seven levels at 10 hPa and then falls by 1 %, which would bend rays as no air does.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import SCALE_HEIGHT

_PRESSURE_STEPS = (100.0, 50.0, 10.0, 1.0, 0.1)  # Pa
_TEMPERATURE_STEPS = (1.0, 0.5, 0.2, 0.1)  # K
_LEAST_ERROR = 5e-5  # of ln p, as from a height that is rounded to a metre
_IMBALANCE = 0.003 / SCALE_HEIGHT  # per km: the drift of ln p from the hydrostatic one, for a temperature 0.3 % off
_DENSE = 0.1  # km between levels
_STAIR_WIDTH = 0.04  # km, for steps of 0.1 K
_STAIR_GRID = 0.01  # km


def _step_of(values: Floats, steps: tuple[float, ...]) -> float:
    """The largest of the steps by whose multiples all the values differ, or 0."""
    for step in steps:
        multiples = (values - values[0]) / step
        if np.abs(multiples - multiples.round()).max() < 0.01:
            return step
    return 0.0


def pressure_rounding(pressure: Floats) -> Floats:
    """The step to which each pressure may have been rounded, in Pa: to decimals, or to three or four digits."""
    for digits in (3, 4):
        last_digit = 10 ** (np.floor(np.log10(pressure) + 1e-9) - digits + 1)
        if _step_of(np.append(0, pressure / last_digit), (1.0,)):
            break
    else:
        last_digit = np.zeros(len(pressure))
    rounding: Floats = np.maximum(last_digit, _step_of(np.append(0, pressure), _PRESSURE_STEPS))
    return rounding


def smoothed_imbalance(altitude: Floats, pressure: Floats, imbalance: Floats) -> Floats:
    """The part of r = ln p - ln p_hydrostatic that is not rounding, at strictly rising altitudes in km.

    It is the s that minimizes the sum of (r - s)^2 / e^2 and of (ds)^2 / (c^2 dz max(dz, 1 km)). Here c is the drift
    that an error of the temperature gives, and e is the rounding's error, step / (p sqrt 12). Round pressures can also
    be exact, as the standard levels are, so e is no larger than r's own changes over a kilometre allow.
    """
    if len(altitude) < 2:
        return imbalance
    error = pressure_rounding(pressure) / pressure / np.sqrt(12)
    higher = altitude.searchsorted(altitude + 1).clip(0, len(altitude) - 1)
    expected = np.sum(error**2 + error[higher] ** 2)
    if expected:
        error *= min(np.sqrt(np.sum((imbalance[higher] - imbalance) ** 2) / expected), 1)
    weight = 1 / (error**2 + _LEAST_ERROR**2)
    thickness = np.diff(altitude)
    stiffness = 1 / (_IMBALANCE**2 * thickness * np.maximum(thickness, 1))
    diagonal = weight + np.append(stiffness, 0) + np.append(0, stiffness)
    mean = np.average(imbalance, weights=weight)
    smooth: Floats = mean + solveh_banded([np.append(0, -stiffness), diagonal], weight * (imbalance - mean))
    return smooth


def without_stairs(altitude: Floats, temperature: Floats) -> Floats:
    """Rounded temperatures of dense levels, smoothed over about 100 m. None moves by more than half its rounding.

    The altitudes are in km and rise strictly.
    """
    step = _step_of(temperature, _TEMPERATURE_STEPS)
    if not step or np.median(np.diff(altitude)) > _DENSE:
        return temperature
    width = _STAIR_WIDTH / _STAIR_GRID * np.sqrt(step / 0.1)
    margin = int(5 * width)
    grid = np.linspace(altitude[0], altitude[-1], int((altitude[-1] - altitude[0]) / _STAIR_GRID) + 2)
    padded = np.pad(np.interp(grid, altitude, temperature), margin, "reflect", reflect_type="odd")
    smooth = np.interp(altitude, grid, gaussian_filter1d(padded, width)[margin:-margin])
    unrounded: Floats = smooth.clip(temperature - step / 2, temperature + step / 2)
    return unrounded
