"""Step 4: how the true zonal mean may differ from the prior model, before any data are seen.

The unknowns of one month and band are the relative departure of the bending angle at NODES, and two numbers for the
offset that the measurements share. Their covariance is a sum of parts. Each part is a covariance in latitude times one
in height, with a factor that the data decide. The sizes are our judgements; docs/method.md lists them under step 4.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from baroclim_core.arrays import Floats
from baroclim_core.builder.tuning import TUNING, at_heights
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.winter import WAVE_ACTIVITY
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.physics.optimal_blend import exponential_correlation
from baroclim_core.physics.temperature_response import angle_response

NODES = np.concatenate([np.arange(5.0, 60.0, 2.5), [60.0, 64.0, 68.0, 72.0, 77.0, 83.0, 90.0, 100.0]])  # km
OFFSET = len(NODES)  # the index of the offset at 60 km, in µrad; its change over 40 km comes next
UNKNOWNS = len(NODES) + 2
MICRORADIAN = 1e-6

_PRESSURE_ERROR = 0.02  # relative, the same at all heights
_ANCHOR_ALTITUDE = 10.0  # km; a departure of temperature leaves the pressure here as it is
_TEMPERATURE_LENGTH = 8.0  # km
# Each is a table: heights in km, and standard deviations there.
_STRATOSPHERE = (10, 30, 50, 65), (1.0, 1.2, 2.0, 0.0)  # K
_MESOSPHERE = (45, 60, 90), (0.0, 2.5, 6.0)  # K
_WINTER = (10, 30, 45, 80), (1.5, 4.0, 6.0, 5.0)  # K, at the northern pole in midwinter; years differ that much
_THIN_LAYERS = (18, 25), (0.006, 0.003)  # relative
# Relative, and finer than the nodes: water vapour and the tropopause. Higher up, a mean has next to none.
_FINE_STRUCTURE = (5, 10, 15, 18, 21, 35), (0.06, 0.04, 0.015, 0.008, 0.0025, 0.001)
_FINE_LENGTH = 1.0  # km
_BROAD, _NARROW = 40.0, 12.0  # degrees of latitude
# µrad: an offset and its change over 40 km. The paper puts the residual ionosphere at 0.1 µrad near solar minimum.
_SHARED_OFFSET, _LOCAL_OFFSET = (0.2, 0.03), (0.06, 0.015)


class Part(NamedTuple):
    in_latitude: Floats  # on (month, band, band)
    in_height: Floats  # on (UNKNOWNS, UNKNOWNS)
    all_year: bool  # one departure holds for all months; otherwise each month has its own
    learned: bool = True  # the data decide its factor; otherwise that stays 1


def matern(position: Floats, length: float) -> Floats:
    """The correlation (1 + r) exp(-r), with r = sqrt(3) distance / length: smooth, but free to bend.

    It is Matérn's of order 3/2, on (position, position). Both arguments are in km, or both in degrees.
    """
    scaled = np.sqrt(3) * np.abs(position - position[:, None]) / length
    correlation: Floats = (1 + scaled) * np.exp(-scaled)
    return correlation


def wide_in_height(height: Floats) -> Floats:
    """The relative covariance on (height, height) of a zonal mean about a climatology. It has next to no say."""
    size = at_heights(TUNING.wide_size, height)
    covariance: Floats = np.outer(size, size) * matern(height, TUNING.wide_length)
    return covariance


def wide_in_latitude(lat: Floats) -> Floats:
    """Its correlation on (lat, lat): one share is the same at all latitudes, and the rest is Matérn's."""
    return TUNING.wide_shared + (1 - TUNING.wide_shared) * matern(lat, TUNING.wide_reach)


def _of_air(on_nodes: Floats) -> Floats:
    """A covariance on (NODES, NODES) as one of all UNKNOWNS, with none for the offset."""
    return np.pad(on_nodes, (0, UNKNOWNS - len(NODES)))


def _of_offset(deviations: tuple[float, float]) -> Floats:
    """The diagonal covariance on (UNKNOWNS, UNKNOWNS) of an offset and its slope with these deviations in µrad."""
    return np.diag(np.concatenate([np.zeros(len(NODES)), np.square(deviations)]))


def _hydrostatic(heights: tuple[float, ...], kelvin: tuple[float, ...]) -> Floats:
    """A S C S A' on (UNKNOWNS, UNKNOWNS): the covariance of the relative angle that departures of temperature cause.

    A is the `angle_response` in 1/K, S is diagonal with the deviations `kelvin` at `heights` in km, and C is Matérn's.
    Warm air lifts all the air above it. So where the data end, a departure goes on upward and does not fade: fading
    would take a cold layer that nothing has shown.
    """
    altitude = np.arange(0.0, 140.0, 0.5)
    response = hat_functions(NODES, altitude).T @ angle_response(altitude, _ANCHOR_ALTITUDE)
    response *= np.interp(altitude, heights, kelvin)
    return _of_air(response @ matern(altitude, _TEMPERATURE_LENGTH) @ response.T)


@cache
def prior_error_parts() -> tuple[Part, ...]:
    """Each kind of departure at each reach in latitude, for the whole year and for single months.

        P = sum over the parts of factor * (in_latitude x in_height), with Kronecker products

    The air's entries are relative variances, and the offset's are in µrad^2.
    """
    layers = np.interp(NODES, *_THIN_LAYERS)
    kinds = [
        _of_air(np.full((len(NODES), len(NODES)), _PRESSURE_ERROR**2)),
        _hydrostatic(*_STRATOSPHERE),
        _hydrostatic(*_MESOSPHERE),
        _of_air(np.outer(layers, layers) * matern(NODES, 2.5)),
    ]
    every_month = np.ones((len(MONTHS), 1, 1))
    everywhere = every_month * np.ones((len(BAND_CENTRES), len(BAND_CENTRES)))
    broad = every_month * matern(BAND_CENTRES, _BROAD)
    narrow = every_month * matern(BAND_CENTRES, _NARROW)
    in_winter = WAVE_ACTIVITY[:, :, None] * WAVE_ACTIVITY[:, None, :] * matern(BAND_CENTRES, 2 * _NARROW)

    parts = [
        Part(in_winter, _hydrostatic(*_WINTER), all_year=False),
        Part(everywhere, _of_offset(_SHARED_OFFSET), all_year=True, learned=False),
        Part(broad, _of_offset(_LOCAL_OFFSET), all_year=False, learned=False),
    ]
    for in_height in kinds:
        for in_latitude in (everywhere / 2, broad / 4, narrow / 16):
            parts.append(Part(in_latitude, in_height, all_year=True))
            parts.append(Part(in_latitude, in_height, all_year=False))
    return tuple(parts)


@cache
def fine_structure() -> Floats:
    """F = s_k s_l exp(-|h_k - h_l| / 1 km) on (MEAN_LEVELS, MEAN_LEVELS): what the nodes cannot hold.

    s is the relative deviation in _FINE_STRUCTURE. Each month and band has such structure of its own.
    """
    deviation = np.interp(MEAN_LEVELS, *_FINE_STRUCTURE)
    covariance: Floats = np.outer(deviation, deviation) * exponential_correlation(MEAN_LEVELS, _FINE_LENGTH)
    return covariance


def departure_basis(height: Floats) -> Floats:
    """The matrix, on (height, UNKNOWNS), that gives the air's departure: a cubic spline, constant past the nodes."""
    spline = CubicSpline(NODES, np.eye(len(NODES), UNKNOWNS), bc_type="clamped")
    basis: Floats = spline(np.clip(height, NODES[0], NODES[-1]))
    return basis


def offset_basis(height: Floats) -> Floats:
    """The matrix, on (height, UNKNOWNS), that gives the offset o_0 + o_1 (h - 60 km) / 40 km in rad, from µrad."""
    basis = np.zeros((len(height), UNKNOWNS))
    basis[:, OFFSET] = MICRORADIAN
    basis[:, OFFSET + 1] = MICRORADIAN * (height - 60) / 40
    return basis
