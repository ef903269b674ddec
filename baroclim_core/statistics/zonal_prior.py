"""How the true zonal mean may differ from the prior model, before any data are seen.

The unknowns of one month and band are the relative departure of the bending angle at NODES. Their covariance is a
sum of parts. Each part is a covariance in latitude times one in height, with a factor. tuning.py has the sizes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.winter import WAVE_ACTIVITY
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.physics.optimal_blend import exponential_correlation
from baroclim_core.physics.temperature_response import angle_response
from baroclim_core.statistics.tuning import TUNING, SizeByHeight, at_heights

NODES = np.concatenate([np.arange(5.0, 60.0, 2.5), [60.0, 64.0, 68.0, 72.0, 77.0, 83.0, 90.0, 100.0]])  # km
UNKNOWNS = len(NODES)


class ErrorComponent(NamedTuple):
    in_latitude: Floats  # on (month, band, band)
    in_height: Floats  # on (UNKNOWNS, UNKNOWNS)
    all_year: bool  # one departure holds for all months; otherwise each month has its own
    least_factor: float = 0.0  # the data may lower its factor to this, and no further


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


def hydrostatic(kelvin: SizeByHeight, length: float = TUNING.temperature_length) -> Floats:
    """A S C S A' on (UNKNOWNS, UNKNOWNS): the covariance of the relative angle that departures of temperature cause.

    A is the `angle_response` in 1/K, S is diagonal with the deviations `kelvin`, and C is Matérn's.
    Warm air lifts all the air above it. So where the data end, a departure goes on upward and does not fade: fading
    would take a cold layer that nothing has shown.
    """
    altitude = np.arange(0.0, 140.0, 0.5)
    response = hat_functions(NODES, altitude).T @ angle_response(altitude, TUNING.anchor_altitude)
    response *= at_heights(kelvin, altitude)
    covariance: Floats = response @ matern(altitude, length) @ response.T
    return covariance


@cache
def prior_error_parts() -> tuple[ErrorComponent, ...]:
    """Each kind of departure at each reach in latitude, for the whole year and for single months.

        P = sum over the parts of factor * (in_latitude x in_height), with Kronecker products

    The entries are relative variances. What all latitudes share is well measured, and it is what a climate record is
    for. So its factors never fall below 1: a mean that happens to agree with the prior must not be tied to it.
    """
    layers = at_heights(TUNING.thin_layers, NODES)
    kinds = [
        np.full((UNKNOWNS, UNKNOWNS), TUNING.pressure**2),
        hydrostatic(TUNING.stratosphere),
        hydrostatic(TUNING.mesosphere),
        np.outer(layers, layers) * matern(NODES, TUNING.thin_layer_length),
    ]
    every_month = np.ones((len(MONTHS), 1, 1))
    everywhere = every_month * np.ones((len(BAND_CENTRES), len(BAND_CENTRES)))
    broad = every_month * matern(BAND_CENTRES, TUNING.broad)
    narrow = every_month * matern(BAND_CENTRES, TUNING.narrow)
    in_winter = WAVE_ACTIVITY[:, :, None] * WAVE_ACTIVITY[:, None, :] * matern(BAND_CENTRES, TUNING.winter_reach)

    parts = [
        ErrorComponent(in_winter, hydrostatic(TUNING.winter), all_year=False),
        ErrorComponent(everywhere, hydrostatic(TUNING.climate, TUNING.climate_length), all_year=False, least_factor=1),
    ]
    for in_height in kinds:
        for in_latitude, share in zip((everywhere, broad, narrow), TUNING.reach_shares, strict=True):
            parts.append(ErrorComponent(share * in_latitude, in_height, all_year=True))
            parts.append(
                ErrorComponent(share * in_latitude, in_height, all_year=False, least_factor=in_latitude is everywhere)
            )
    return tuple(parts)


@cache
def fine_structure() -> Floats:
    """F = s_k s_l exp(-|h_k - h_l| / 1 km) on (MEAN_LEVELS, MEAN_LEVELS): what the nodes cannot hold.

    s is the relative deviation `fine_structure`. Each month and band has such structure of its own.
    """
    deviation = at_heights(TUNING.fine_structure, MEAN_LEVELS)
    covariance: Floats = np.outer(deviation, deviation) * exponential_correlation(MEAN_LEVELS, TUNING.fine_length)
    return covariance


def departure_basis(height: Floats) -> Floats:
    """The matrix, on (height, UNKNOWNS), that gives the departure: a cubic spline, constant past the nodes."""
    from scipy.interpolate import CubicSpline  # slow to import, and a plain retrieval needs none

    spline = CubicSpline(NODES, np.eye(UNKNOWNS), bc_type="clamped")
    basis: Floats = spline(np.clip(height, NODES[0], NODES[-1]))
    return basis
