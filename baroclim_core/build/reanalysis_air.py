"""A whole column of dry air from a reanalysis' pressure levels, continued by MSIS above them."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from baroclim_core.arrays import Floats
from baroclim_core.build.msis import ALTITUDES, LATITUDES, msis
from baroclim_core.errors import BuildError
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.gravity import geometric_altitude, gravity
from baroclim_core.physics.interpolation import cosine_ramp

_ANCHOR_PRESSURE = 5000.0  # Pa; reanalyses are tied to observations best about here
_LOWEST_TOP, _HIGHEST_BOTTOM = 1000.0, 30000.0  # Pa
_RELAXATION = 4.0  # km
_SMOOTHING = 0.5  # km; the levels are 1 to 5 km apart, so finer structure is the spline's and not the air's
_MIXED_AIR_ENDS = (85.0, 105.0)  # km; above, the molar mass falls, and MSIS's own gradient takes over


class Column(NamedTuple):
    """Temperature on ALTITUDES, with one level of known pressure."""

    lat: float
    temperature: Floats
    anchor_altitude: float
    anchor_pressure: float
    msis_refractivity: Floats

    def refractivity(self) -> Floats:
        """N = 77.6 p / T, with p from hydrostatic balance."""
        pressure_gradient = -1000 * gravity(self.lat, ALTITUDES) / (DRY_GAS_CONSTANT * self.temperature)
        log_density = cumulative_trapezoid(pressure_gradient, ALTITUDES, initial=0) - np.log(self.temperature)
        aloft = cosine_ramp(ALTITUDES[1:], *_MIXED_AIR_ENDS)
        steps = (1 - aloft) * np.diff(log_density) + aloft * np.diff(np.log(self.msis_refractivity))
        shape = np.concatenate([[0], np.cumsum(steps)])
        at_anchor = np.interp(self.anchor_altitude, ALTITUDES, shape + np.log(self.temperature))
        refractivity: Floats = REFRACTIVITY_COEFFICIENT * self.anchor_pressure * np.exp(shape - at_anchor)
        return refractivity


def _relaxed(distance: Floats, value: float, slope: float) -> Floats:
    """A departure that goes on from an end with its value and slope, and dies away without a kink."""
    scaled = distance / _RELAXATION
    departure: Floats = (value * (1 + scaled) + slope * distance * np.exp(-scaled) * (1 + 2 * scaled)) * np.exp(-scaled)
    return departure


def column_of(lat: float, month: int, pressure: Floats, temperature: Floats, geopotential_height: Floats) -> Column:
    """Pressure falls along the levels. Missing levels are left out."""
    known = np.isfinite(temperature + geopotential_height)
    pressure, temperature = pressure[known], temperature[known]
    altitude = geometric_altitude(lat, geopotential_height[known])
    if len(pressure) < 6 or pressure[-1] > _LOWEST_TOP or pressure[0] < _HIGHEST_BOTTOM:
        raise BuildError(f"month {month}, latitude {lat:g}: at least six levels must span 300 to 10 hPa")
    anchor = np.argmin(np.abs(np.log(pressure / _ANCHOR_PRESSURE)))
    if np.diff(altitude).min() <= 0 or not 5 < altitude[anchor] / np.log(1e5 / pressure[anchor]) < 9:
        raise BuildError(f"{pressure[anchor]:g} Pa lies at {altitude[anchor]:.3g} km; check the units of both")

    row = np.argmin(np.abs(LATITUDES - lat))
    reference = msis().temperature[month - 1, row]
    spline = CubicSpline(altitude, temperature - np.interp(altitude, ALTITUDES, reference), bc_type="natural")
    departure = spline(np.clip(ALTITUDES, altitude[0], altitude[-1]))
    above = altitude[-1] < ALTITUDES
    departure[above] = _relaxed(ALTITUDES[above] - altitude[-1], spline(altitude[-1]), spline(altitude[-1], 1))
    smooth = gaussian_filter1d(departure, _SMOOTHING / (ALTITUDES[1] - ALTITUDES[0]), mode="nearest")
    return Column(lat, reference + smooth, altitude[anchor], pressure[anchor], msis().refractivity[month - 1, row])
