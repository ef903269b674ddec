"""NRLMSISE-00 as refractivity and bending angle, for the 15th of each month at local solar time 0 h."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pymsis
from scipy.interpolate import CubicSpline

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, LEVELS, MONTHS
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.dry_air import bending_angle_of, tangent_impact_altitude

# Given explicitly, or pymsis downloads the observed indices.
SOLAR_FLUX = 150.0
MAGNETIC_INDEX = 4.0
DESCRIPTION = f"NRLMSISE-00 (Picone et al. 2002), F10.7 = {SOLAR_FLUX:g}, Ap = {MAGNETIC_INDEX:g}, local solar time 0 h"

LATITUDES = np.arange(-90.0, 91.0, 5.0)
LONGITUDES = np.arange(0.0, 360.0, 10.0)
BAND_ROWS = np.searchsorted(LATITUDES, BAND_CENTRES)
# Altitudes in km of the refractivity profiles. They start underground, so that every level has a ray.
ALTITUDES = np.concatenate([np.arange(-80, 3000) / 20, np.arange(150.0, 1511.0)])

_BOLTZMANN = 1.380649e-23  # J K-1
# MSIS holds only the longest waves in longitude, so six samples give all the others by Fourier interpolation.
_SAMPLED_LONGITUDES = np.arange(0.0, 360.0, 60.0)
_SAMPLED_ALTITUDES = np.concatenate([np.arange(0.0, 140.0), np.geomspace(140, 1510, 40)])
_DENSITY_STEPS = (72.5, 123.4)  # km
_STEP_SPREAD = 4.0  # km


def _sample(month: int) -> tuple[Floats, Floats]:
    """ln N and the temperature in K, each of shape (LATITUDES, sampled longitude, sampled altitude).

    N = k1 p / T, which by the gas law is k1 k_B times the number of molecules in a cubic metre.
    """
    grids = np.meshgrid(LATITUDES, _SAMPLED_LONGITUDES, _SAMPLED_ALTITUDES, indexing="ij")
    lat, lon, altitude = (grid.ravel() for grid in grids)
    minutes_after_greenwich = (-lon % 360 * 4).astype("timedelta64[m]")
    midnight = np.datetime64(f"2010-{month:02}-15T00:00") + minutes_after_greenwich
    flux = np.full(len(lat), SOLAR_FLUX)
    magnetic = np.full((len(lat), 7), MAGNETIC_INDEX)
    # Inputs of equal length are a track. Versions 2.x are for non-commercial use only.
    output = pymsis.calculate(midnight, lon, lat, altitude, flux, flux, magnetic, version=0).astype(float)
    output = output.reshape(len(LATITUDES), len(_SAMPLED_LONGITUDES), len(_SAMPLED_ALTITUDES), -1)
    molecules = np.nansum(output[..., pymsis.Variable.N2 : pymsis.Variable.N + 1], axis=-1)
    return np.log(REFRACTIVITY_COEFFICIENT * _BOLTZMANN * molecules), output[..., pymsis.Variable.TEMPERATURE]


def _without_steps(log_refractivity: Floats) -> Floats:
    """Spread out each step between MSIS's layers, which would be a spike in bending angle.

    The step s is the change of ln N across it, less the mean of the changes on either side. At a distance d from it,
    it becomes s (1 + tanh(d / 4 km)) / 2. The last axis is the sampled altitudes.
    """
    for step_altitude in _DENSITY_STEPS:
        below = int(np.searchsorted(_SAMPLED_ALTITUDES, step_altitude)) - 1
        change = np.diff(log_refractivity[..., below - 1 : below + 3])
        step = change[..., 1:2] - (change[..., :1] + change[..., 2:]) / 2
        offset = _SAMPLED_ALTITUDES - step_altitude
        log_refractivity = log_refractivity + step * ((1 + np.tanh(offset / _STEP_SPREAD)) / 2 - (offset > 0))
    return log_refractivity


def _on_altitudes(sampled: Floats) -> Floats:
    """From the sampled altitudes to ALTITUDES on the last axis: a spline above the ground, a line below it."""
    spline = CubicSpline(_SAMPLED_ALTITUDES, sampled, axis=-1)
    values: Floats = spline(np.maximum(ALTITUDES, 0)) + spline(0, 1)[..., None] * np.minimum(ALTITUDES, 0)
    return values


def _on_longitudes(sampled: Floats) -> Floats:
    """From the sampled longitudes to LONGITUDES on the last axis but one, by Fourier interpolation.

    It equals `scipy.signal.resample`, whose import would add half a second to each process of a build.
    """
    waves = np.fft.rfft(sampled, axis=-2)
    waves[..., -1, :] /= 2  # the shortest wave had no mirror image among the samples, and gets one now
    return np.fft.irfft(waves * (len(LONGITUDES) / len(_SAMPLED_LONGITUDES)), len(LONGITUDES), axis=-2)


@dataclass(frozen=True)
class Msis:
    """Arrays start with the axes month and LATITUDES."""

    refractivity: Floats  # N-units, the zonal mean on ALTITUDES
    temperature: Floats  # K, the zonal mean on ALTITUDES
    log_angle: Floats  # ln of rad, on the sampled longitudes and LEVELS

    def angles(self, month: int | slice, row: int | slice, levels: slice = slice(None)) -> Floats:
        """Bending angles in rad, shape (..., 37, LEVELS): the zonal mean, then each of LONGITUDES.

        `month` counts from 0, and `row` is an index into LATITUDES.
        """
        around = np.exp(_on_longitudes(self.log_angle[month, row, :, levels]))
        return np.concatenate([around.mean(axis=-2, keepdims=True), around], axis=-2)

    @property
    def band_angles(self) -> Floats:
        """Zonal-mean bending angles on (month, band, LEVELS)."""
        return np.array([[self.angles(month, row)[0] for row in BAND_ROWS] for month in range(len(MONTHS))])

    @property
    def surface_impact_altitude(self) -> Floats:
        """h_surf = 1e-6 N R in km, with N at the ground (section 3.4). Its shape is (month, band)."""
        ground = np.searchsorted(ALTITUDES, 0)
        return tangent_impact_altitude(np.zeros(1), self.refractivity[:, BAND_ROWS, ground])


@cache
def msis() -> Msis:
    """All months and latitudes, computed once in a process, which takes a few seconds."""
    refractivities = []
    temperatures = []
    log_angles = []
    for month in MONTHS.tolist():
        log_refractivity, temperature = _sample(month)
        refractivity = np.exp(_on_altitudes(_without_steps(log_refractivity)))
        angle = bending_angle_of(ALTITUDES, refractivity.reshape(-1, len(ALTITUDES)), LEVELS)
        refractivities.append(refractivity.mean(axis=1))
        temperatures.append(_on_altitudes(temperature.mean(axis=1)))
        log_angles.append(np.log(angle).reshape(*refractivity.shape[:2], -1))
    return Msis(np.array(refractivities), np.array(temperatures), np.array(log_angles))
