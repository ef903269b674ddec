"""A sounding's humidity, from whichever measures it has."""

from collections.abc import Mapping

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.physics.moist_air import DRIEST, saturation_over_water, specific_humidity_of

_VAPOUR_SCALE_HEIGHT = 2.0  # km
_LOWER_TROPOSPHERE = 70_000.0  # Pa


def specific_humidity_in(given: Mapping[str, Floats], pressure: Floats, temperature: Floats) -> Floats:
    """In kg/kg, NaN where no measure gives it. At each level the most direct measure counts.

    A relative humidity, in %, and a dew point refer to water at every temperature, as radiosondes report them.
    """
    missing = np.full(len(pressure), np.nan)
    ratio = given.get("mixing_ratio", missing)
    measures = [
        given.get("specific_humidity", missing),
        ratio / (1 + ratio),
        specific_humidity_of(given.get("vapour_pressure", missing), pressure),
        specific_humidity_of(saturation_over_water(given.get("dew_point", missing)), pressure),
        specific_humidity_of(
            saturation_over_water(temperature) * given.get("relative_humidity", missing) / 100, pressure
        ),
    ]
    humidity = missing
    for measure in measures:
        humidity = np.where(np.isnan(humidity), measure, humidity)
    return humidity


def bridged(target: Floats, height: Floats, humidity: Floats) -> Floats:
    """The specific humidity at other heights in km, or 0 if there is none.

    Its logarithm is linear between the known levels. It is constant below them, and dies away above them.
    """
    known = np.flatnonzero(np.isfinite(height + humidity))
    if not len(known):
        return np.zeros(len(target))
    known = known[np.lexsort((humidity[known], height[known]))]
    logarithm = np.interp(target, height[known], np.log(np.maximum(humidity[known], DRIEST)))
    found: Floats = np.exp(logarithm - np.maximum(target - height[known[-1]], 0) / _VAPOUR_SCALE_HEIGHT)
    return found


def refuse_other_units(given: Mapping[str, Floats], unlabelled: set[str]) -> None:
    """A share for a percentage, or hPa for Pa, would pass for very dry air. The lower troposphere is never that dry."""
    is_low = given.get("pressure", np.zeros(0)) > _LOWER_TROPOSPHERE
    if not is_low.any():
        return
    if "relative_humidity" in unlabelled and 0 < np.fmax.reduce(given["relative_humidity"]) <= 1.2:
        raise InputError("the relative_humidity is nowhere above 1.2, so it may not be in %; state its unit, % or 1")
    if "vapour_pressure" in unlabelled and 0 < np.fmax.reduce(given["vapour_pressure"]) <= 60:
        raise InputError("the vapour_pressure is nowhere above 60, so it may not be in Pa; state its unit, Pa or hPa")
