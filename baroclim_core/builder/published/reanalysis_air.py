"""A whole column of dry air from a reanalysis' pressure levels, continued by MSIS above them."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from baroclim_core.arrays import Floats
from baroclim_core.builder.msis import ALTITUDES, LATITUDES, msis
from baroclim_core.errors import BuildError
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.gravity import geometric_altitude, gravity
from baroclim_core.physics.interpolation import cosine_ramp

_ANCHOR_PRESSURE = 5000.0  # Pa; reanalyses are tied to observations best about here
_LOWEST_TOP = 1000.0  # Pa
_HIGHEST_BOTTOM = 30000.0  # Pa
_RELAXATION = 4.0  # km
_SMOOTHING = 0.5  # km; the levels are 1 to 5 km apart, so finer structure is the spline's and not the air's
_MIXED_AIR_ENDS = (85.0, 105.0)  # km; above, the molar mass falls, and MSIS's own gradient takes over


class Column(NamedTuple):
    """Temperature on ALTITUDES, with one level of known pressure."""

    lat: float  # degrees
    temperature: Floats  # K
    anchor_altitude: float  # km
    anchor_pressure: float  # Pa
    msis_refractivity: Floats  # N-units; its gradient is used in the thermosphere

    def refractivity(self) -> Floats:
        """N = k1 p / T in N-units on ALTITUDES, where d ln p / dz = -g / (R T) and p is known at the anchor."""
        pressure_gradient = -1000 * gravity(self.lat, ALTITUDES) / (DRY_GAS_CONSTANT * self.temperature)
        log_temperature = np.log(self.temperature)
        hydrostatic_steps = np.diff(cumulative_trapezoid(pressure_gradient, ALTITUDES, initial=0) - log_temperature)
        aloft = cosine_ramp(ALTITUDES[1:], *_MIXED_AIR_ENDS)
        steps = (1 - aloft) * hydrostatic_steps + aloft * np.diff(np.log(self.msis_refractivity))
        log_shape = np.concatenate([[0], np.cumsum(steps)])  # ln(p / T), but for a constant
        at_anchor = np.interp(self.anchor_altitude, ALTITUDES, log_shape + log_temperature)
        refractivity: Floats = REFRACTIVITY_COEFFICIENT * self.anchor_pressure * np.exp(log_shape - at_anchor)
        return refractivity


def _relaxed(distance: Floats, value: float, slope: float) -> Floats:
    """A departure that goes on from an end with its value v and slope v', and dies away without a kink.

    At a distance d in km, with s = d / 4 km, it is v (1 + s) exp(-s) + v' d (1 + 2 s) exp(-2 s).
    """
    scaled = distance / _RELAXATION
    departure: Floats = (value * (1 + scaled) + slope * distance * np.exp(-scaled) * (1 + 2 * scaled)) * np.exp(-scaled)
    return departure


def _temperature_on_altitudes(altitude: Floats, temperature: Floats, reference: Floats) -> Floats:
    """Temperature in K on ALTITUDES: MSIS's, `reference`, plus the levels' departure from it.

    The departure is a natural spline between the levels, constant below them, and relaxes to zero above them.
    """
    spline = CubicSpline(altitude, temperature - np.interp(altitude, ALTITUDES, reference), bc_type="natural")
    top = altitude[-1]
    departure = spline(np.clip(ALTITUDES, altitude[0], top))
    above = top < ALTITUDES
    departure[above] = _relaxed(ALTITUDES[above] - top, spline(top), spline(top, 1))
    smooth: Floats = gaussian_filter1d(departure, _SMOOTHING / (ALTITUDES[1] - ALTITUDES[0]), mode="nearest")
    return reference + smooth


def column_of(lat: float, month: int, pressure: Floats, temperature: Floats, geopotential_height: Floats) -> Column:
    """The column of one latitude and month, anchored at the level nearest 50 hPa.

    `pressure` in Pa falls along the levels, `temperature` is in K and `geopotential_height` in km, all of shape
    (level,). Missing levels are left out.
    """
    known = np.isfinite(temperature + geopotential_height)
    pressure = pressure[known]
    temperature = temperature[known]
    altitude = geometric_altitude(lat, geopotential_height[known])
    if len(pressure) < 6 or pressure[-1] > _LOWEST_TOP or pressure[0] < _HIGHEST_BOTTOM:
        raise BuildError(f"month {month}, latitude {lat:g}: at least six levels must span 300 to 10 hPa")
    anchor = np.argmin(np.abs(np.log(pressure / _ANCHOR_PRESSURE)))
    mean_scale_height = altitude[anchor] / np.log(1e5 / pressure[anchor])
    if np.diff(altitude).min() <= 0 or not 5 < mean_scale_height < 9:
        raise BuildError(f"{pressure[anchor]:g} Pa lies at {altitude[anchor]:.3g} km; check the units of both")

    row = np.argmin(np.abs(LATITUDES - lat))
    return Column(
        lat=lat,
        temperature=_temperature_on_altitudes(altitude, temperature, msis().temperature[month - 1, row]),
        anchor_altitude=altitude[anchor],
        anchor_pressure=pressure[anchor],
        msis_refractivity=msis().refractivity[month - 1, row],
    )
