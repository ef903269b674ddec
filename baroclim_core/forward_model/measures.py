"""A user's numbers in our units. A unit is never guessed: numbers that cannot be in theirs are refused."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError
from baroclim_core.forward_model.operator import HIGHEST_RAY
from baroclim_core.levels import HEIGHT_RANGE, PRESSURE_RANGE
from baroclim_core.units import conversion, is_unit_of


class _Measure(NamedTuple):
    kind: str  # as in units.py
    unit: str  # ours
    least: float
    most: float
    others: str  # the units that a message suggests


_MEASURES = {
    "altitude": _Measure("length", "km", *HEIGHT_RANGE, "m"),
    "geopotential_height": _Measure("geopotential", "km", *HEIGHT_RANGE, "m, or m2 s-2"),
    "pressure": _Measure("pressure", "Pa", 1e-30, PRESSURE_RANGE[1], "hPa"),
    "temperature": _Measure("temperature", "K", 80.0, 2500.0, "degC"),
    "refractivity": _Measure("refractivity", "N-units", 1e-100, 600.0, "ppm"),
    "specific_humidity": _Measure("mass ratio", "kg/kg", -1e-4, 0.06, "g/kg"),  # a model's may be a little negative
    "mixing_ratio": _Measure("mass ratio", "kg/kg", -1e-4, 0.06, "g/kg"),
    "vapour_pressure": _Measure("pressure", "Pa", 0.0, 10_000.0, "hPa"),
    "dew_point": _Measure("temperature", "K", 100.0, 320.0, "degC"),
    "relative_humidity": _Measure("share", "%", -10.0, 200.0, "1"),
    "impact_altitude": _Measure("length", "km", HEIGHT_RANGE[0], HIGHEST_RAY, "m"),
    "radius_of_curvature": _Measure("length", "m", 6.2e6, 6.6e6, "km"),
    "geoid_undulation": _Measure("length", "m", -200.0, 200.0, "km"),
}
MEASURED = tuple(_MEASURES)
HEIGHTS = ("altitude", "geopotential_height")
HUMIDITIES = ("specific_humidity", "mixing_ratio", "vapour_pressure", "dew_point", "relative_humidity")
DRY_QUANTITIES = (*HEIGHTS, "pressure", "temperature", "refractivity")
LEVEL_QUANTITIES = (*DRY_QUANTITIES, *HUMIDITIES)


def is_unit_for(name: str, label: str) -> bool:
    return is_unit_of(_MEASURES[name].kind, label)


def stated_unit(name: str, value: Any, units: Mapping[str, str]) -> str:
    """The one in `units`, or else the one that the value carries, as a DataArray may. Empty if there is neither."""
    return str(units.get(name) or getattr(value, "units", ""))


def in_our_unit(name: str, value: Any, unit: str) -> Floats:
    """Checked numbers of one of MEASURED, shape (level,), with NaN for what is missing. No `unit` means ours."""
    measure = _MEASURES[name]
    try:
        given: Floats = np.ma.filled(np.ma.array(value, dtype=float, ndmin=1), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise ParameterError(name, "numbers, with null for what is missing", value) from None
    if given.ndim != 1:
        raise ParameterError(name, "one flat list, since one profile is taken at a time", f"the shape {given.shape}")

    to_ours = conversion(measure.kind, unit or measure.unit, measure.unit)
    if to_ours is None:
        raise ParameterError(f"the unit of {name}", f"{measure.unit} or {measure.others}", unit)
    with np.errstate(over="ignore"):
        values = to_ours.to_ours(given)
    wrong = (values < measure.least) | (values > measure.most)
    if wrong.any():
        least = to_ours.to_theirs(measure.least)
        most = to_ours.to_theirs(measure.most)
        lower = "above 0 and up" if 0 < measure.least < 1e-20 else f"from {least:g}"
        allowed = f"{lower} to {most:g} {unit or measure.unit}, or null where it is missing"
        hint = "" if unit or name == "refractivity" else f" (if it is in {measure.others}, state that unit)"
        raise ParameterError(name, allowed + hint, float(given[wrong][0]))
    return values
