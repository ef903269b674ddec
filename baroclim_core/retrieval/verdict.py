"""What makes a retrieved profile non-nominal: air that cannot be, a poor fit, and heights that are far off.

Each fault is a warning whose code is among `results.result.FAULT_CODES`. The limits come from physics, from the paper
and from the known extremes of the stratosphere. None was fitted to a sample of faults. They are wide, since the
profiles of a sudden warming are the last that should be thrown away.
"""

import math
from functools import cache

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.model import Climatology
from baroclim_core.notices import Notice
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT, SCALE_HEIGHT
from baroclim_core.physics.dry_air import BatchInversion, DryAir, invert
from baroclim_core.retrieval.analysis import FORECAST_LEVELS, OPTIMIZE_FROM, Analysis, Forecast, Observation

# Altitudes in km at which the air is judged. Water vapour rules lower down, and noise and the background higher up.
_JUDGED = np.arange(10.0, 35.1, 0.25)
_JUDGED_ENDS = _JUDGED[[0, -1]]

# How far the dry temperature may lie from the zonal mean of its month, in K. In calm air, the quasi-biennial
# oscillation and equatorial and gravity waves add up to under 20 K. Outside the tropics the tropopause moves as well.
# In winter, a major warming takes 10 hPa from 205 to 280 K, and a vortex that lasts into spring is 50 K below the mean.
_CALM = np.full(len(_JUDGED), 20.0)
_EXTRATROPICAL = np.interp(_JUDGED, (16, 20), (25, 20))
_WARMING = np.interp(_JUDGED, (10, 30), (25, 80))
_VORTEX = np.interp(_JUDGED, (10, 35), (25, 55))
_EXTRATROPICS = (15.0, 45.0)  # degrees of latitude over which their weather sets in
_NORTHERN_MIDWINTER = 0.5  # months since mid-January; the waves are strongest then
_SOUTHERN_MIDWINTER = 7.5
_WINTER_FADES = (3.0, 5.0)  # months from then
_LAT_STEP = 5.0  # degrees between the columns of the climatology that serve as the zonal mean

_DRY_ADIABAT = 9.76 * _JUDGED  # K by which rising air has cooled, at g / c_p per km
_OVERTURNING = 6.0  # K beyond the adiabat; a breaking wave, seen along a slanting path, can show a few

_FIT_EDGES = np.arange(OPTIMIZE_FROM, 60.1, 2.0)  # km
_POOR_FIT = 20e-6  # rad in a layer's mean: ten times the usual noise, and all of the angle at 49 km
_WIDEST_GAP = 5.0  # km; a warming could hide in a wider one
_FAR_OFF = 0.5  # km of height

# The paper's limits on the difference from a weather model (section 3.1), and the impact altitudes in km at which they
# hold. Lower down, water vapour puts good profiles beyond them.
ANGLE_LIMIT = 0.2  # relative
REFRACTIVITY_LIMIT = 0.1  # relative
TEMPERATURE_LIMIT = 25.0  # K
REFERENCE_LAYER = (8.0, 35.0)
DRY_REFERENCE_FROM = 10.0  # km; at 8 km, the vapour that a dry reference lacks can be 20 % of a tropical angle
_WARMINGS_FROM = 20.0  # km
_COMPARED = (("bending angle", "%"), ("refractivity", "%"), ("dry temperature", "K"))
_LIMITS = np.array([100 * ANGLE_LIMIT, 100 * REFRACTIVITY_LIMIT, TEMPERATURE_LIMIT])
_FORECAST_LEVELS_COMPARED = int(FORECAST_LEVELS.searchsorted(REFERENCE_LAYER[1], "right"))


@cached_by_model(maxsize=512)
def _usual_air(climatology: Climatology, lat: float, month: int) -> tuple[Floats, Floats, Floats]:
    """The climatology's dry temperature on _JUDGED, and the lowest and highest that weather makes of it, in K."""
    height = np.arange(8.0, 120.0, 0.5)
    season = month - 1
    air = invert(lat, height, climatology.spectral().column(lat, height, season))
    usual = np.interp(_JUDGED, air.altitude, air.dry_temperature)

    from_midwinter = abs((season - (_NORTHERN_MIDWINTER if lat > 0 else _SOUTHERN_MIDWINTER) + 6) % 12 - 6)
    winter = np.interp(from_midwinter, _WINTER_FADES, (1, 0))
    extratropical = np.interp(abs(lat), _EXTRATROPICS, (0, 1))

    def allowed(in_winter: Floats) -> Floats:
        reach: Floats = _CALM + extratropical * (winter * in_winter + (1 - winter) * _EXTRATROPICAL - _CALM)
        return reach

    return usual, usual - allowed(_VORTEX), usual + allowed(_WARMING)


def _implausible_temperature(observation: Observation, temperature: Floats, levels: slice) -> Notice | None:
    """Air that is further from the climatology than weather takes it, at that latitude and time of year."""
    lat = _LAT_STEP * round(observation.lat / _LAT_STEP)
    usual, lowest, highest = _usual_air(observation.climatology, lat, observation.month)
    excess = np.maximum(temperature - highest[levels], lowest[levels] - temperature)
    worst = excess.argmax()  # which finds a NaN first
    if excess[worst] <= 0:
        return None
    found = f"{temperature[worst]:.0f} K" if math.isfinite(temperature[worst]) else "not positive"
    sentence = (
        f"the dry temperature at {_JUDGED[levels][worst]:.1f} km is {found}, where the climatology has "
        f"{usual[levels][worst]:.0f} K; weather does not explain that"
    )
    return Notice("implausible_temperature", sentence)


def _unstable_layer(temperature: Floats, levels: slice) -> Notice | None:
    """Air overturns where T + z g / c_p falls with height. This holds in any weather, and needs no climatology."""
    energy = temperature + _DRY_ADIABAT[levels]
    fall = np.maximum.accumulate(energy) - energy
    top = fall.argmax()
    if not fall[top] > _OVERTURNING:
        return None
    altitude = _JUDGED[levels]
    bottom = energy[:top].argmax()
    sentence = (
        f"the dry temperature falls by {temperature[bottom] - temperature[top]:.0f} K from {altitude[bottom]:.1f} to "
        f"{altitude[top]:.1f} km, which is faster than air can cool without overturning"
    )
    return Notice("unstable_layer", sentence)


def _poor_fit(observation: Observation, analysis: Analysis) -> Notice | None:
    """The retrieval explains the observation as air plus noise. Here it had to take a gross error for noise."""
    edges = observation.observed_height.searchsorted(_FIT_EDGES)
    blended = slice(edges[0], edges[-1])
    residual = observation.angle[blended] - analysis.optimized[blended]
    if not len(residual) or np.abs(residual).max() <= _POOR_FIT:  # as nearly always
        return None
    sums = np.concatenate([[0.0], residual.cumsum()])[edges - edges[0]]
    misfit = (sums[1:] - sums[:-1]) / np.maximum(edges[1:] - edges[:-1], 1)
    worst = np.abs(misfit).argmax()
    if abs(misfit[worst]) <= _POOR_FIT:
        return None
    bottom, top = _FIT_EDGES[worst : worst + 2]
    sentence = f"at {bottom:g}-{top:g} km the observed angle is {misfit[worst] * 1e6:+.0f} µrad from the optimized one"
    return Notice("poor_fit", sentence)


def _wide_gap(observation: Observation) -> Notice | None:
    """Where the result is the climatology's shape, and not an observation."""
    height = observation.observed_height
    first, last = height.searchsorted(_JUDGED_ENDS).tolist()
    height = height[max(first - 1, 0) : last + 1]
    if len(height) < 2:
        return None
    widest = (height[1:] - height[:-1]).argmax()
    low, high = height[widest : widest + 2].tolist()
    if high - low <= _WIDEST_GAP:
        return None
    return Notice("wide_gap", f"nothing was observed from {low:.1f} to {high:.1f} km, which is too wide to bridge well")


def _height_mismatch(from_provider: float | None) -> Notice | None:
    """Refractivity falls as exp(-z / H), so a ratio r to the provider's stands for a height of H ln r."""
    shift = abs(SCALE_HEIGHT * math.log1p(max((from_provider or 0.0) / 100, -0.99)))
    if shift <= _FAR_OFF:
        return None
    return Notice("height_mismatch", f"by the file's own refractivity, our heights or its own are {shift:.1f} km off")


@cache
def _forecast_inversion() -> BatchInversion:
    return BatchInversion(FORECAST_LEVELS)


def _dry_air_of(forecast: Forecast, height: Floats) -> tuple[Floats, Floats]:
    """Its refractivity, and its dry temperature in K, at impact altitudes in km. Both are NaN below its lowest ray.

    The rough inversion is off by under 1 K, which the limits can bear.
    """
    lowest = int(np.isfinite(forecast.on_forecast_levels).argmax())
    angle = forecast.on_forecast_levels.copy()
    angle[:lowest] = angle[lowest]
    air = _forecast_inversion()(angle[None])
    levels = slice(lowest, _FORECAST_LEVELS_COMPARED)
    refractivity = air.refractivity[0, levels].clip(1e-9)
    temperature = REFRACTIVITY_COEFFICIENT * air.dry_pressure[0, levels] / refractivity
    return (
        np.exp(np.interp(height, FORECAST_LEVELS[levels], np.log(refractivity), left=np.nan)),
        np.interp(height, FORECAST_LEVELS[levels], temperature, left=np.nan),
    )


def _largest_difference(observation: Observation, forecast: Forecast, air: DryAir, top: float) -> str:
    """In words, the difference that is furthest beyond its limit, up to `top`. It is empty if none is beyond."""
    bottom = DRY_REFERENCE_FROM if forecast.is_dry else REFERENCE_LAYER[0]
    levels = slice(*observation.observed_height.searchsorted((bottom, top)))
    height = observation.height[levels]
    their_refractivity, their_temperature = _dry_air_of(forecast, height)
    differences = np.array(
        [
            100 * (observation.angle[levels] / forecast.angle[levels] - 1),
            100 * (air.refractivity[levels] / their_refractivity - 1),
            air.dry_temperature[levels] - their_temperature,
        ]
    )
    excess = np.fmax(np.abs(differences) / _LIMITS[:, None], 0)
    if excess.max(initial=0) <= 1:
        return ""
    quantity, level = divmod(int(excess.argmax()), len(height))
    name, unit = _COMPARED[quantity]
    found = f"the {name} at {height[level]:.1f} km is {differences[quantity, level]:+.0f} {unit} from the forecast's"
    return f"{found}, and the limit is {_LIMITS[quantity]:g} {unit}"


def _far_from_forecast(observation: Observation, analysis: Analysis, air: DryAir) -> Notice | None:
    """Where the retrieval has found a warming that the forecast lacks, the forecast is at fault above 20 km."""
    forecast = observation.forecast
    if forecast is None:
        return None
    largest = _largest_difference(observation, forecast, air, REFERENCE_LAYER[1])
    if not largest:
        return None
    if not analysis.looks_disturbed:
        return Notice("far_from_background", largest)
    below = _largest_difference(observation, forecast, air, _WARMINGS_FROM)
    if below:
        return Notice("far_from_background", below)
    return Notice("missed_warming", f"{largest}, but it looks like a warming that the forecast has missed")


def faults(observation: Observation, analysis: Analysis, air: DryAir, from_provider: float | None) -> list[Notice]:
    """A warning for each reason to call a retrieval non-nominal, beyond those that its input has earned.

    `air` lies on the observation's levels. `from_provider` is our refractivity minus the file's own in %, or None.
    """
    found = [_poor_fit(observation, analysis), _wide_gap(observation), _height_mismatch(from_provider)]
    if air.altitude[0] < _JUDGED[-1]:
        levels = slice(_JUDGED.searchsorted(air.altitude[0]), None)
        temperature = np.interp(_JUDGED[levels], air.altitude, air.dry_temperature)
        found += [_implausible_temperature(observation, temperature, levels), _unstable_layer(temperature, levels)]
    found.append(_far_from_forecast(observation, analysis, air))
    return [fault for fault in found if fault]
