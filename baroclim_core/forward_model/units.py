"""A user's numbers in our units. A unit is never guessed: numbers that cannot be in theirs are refused."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError
from baroclim_core.levels import HEIGHT_RANGE, PRESSURE_RANGE
from baroclim_core.physics.constants import STANDARD_GRAVITY
from baroclim_core.profiles.units import ZERO_CELSIUS

HIGHEST_RAY = 150.0  # km of impact altitude


class _Measure(NamedTuple):
    unit: str  # ours
    least: float
    most: float
    sizes: dict[str, float]  # of each unit in ours, by its plain spelling
    others: str  # the units that a message suggests


def _same_size(spellings: str, size: float) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), size)


_IN_METRES = _same_size("m meter metre", 1.0) | _same_size("km kilometer kilometre", 1e3)
_IN_KILOMETRES = {unit: size / 1e3 for unit, size in _IN_METRES.items()}
_GEOPOTENTIAL = _IN_KILOMETRES | {"gpm": 1e-3} | _same_size("m2s2 m2/s2", 1e-3 / STANDARD_GRAVITY)
_PASCALS = _same_size("pa pascal", 1.0) | _same_size("hpa hectopascal mb mbar millibar", 100.0) | {"kpa": 1e3}
_CELSIUS = _same_size("c °c degc degreec degreesc celsiu degreecelsiu degreescelsiu", 1.0)
_MEASURES = {
    "altitude": _Measure("km", *HEIGHT_RANGE, _IN_KILOMETRES, "m"),
    "geopotential_height": _Measure("km", *HEIGHT_RANGE, _GEOPOTENTIAL, "m, or m2 s-2"),
    "pressure": _Measure("Pa", 1e-30, PRESSURE_RANGE[1], _PASCALS, "hPa"),
    "temperature": _Measure("K", 80.0, 2500.0, _same_size("k kelvin degk", 1.0) | _CELSIUS, "degC"),
    "refractivity": _Measure("N-units", 1e-100, 600.0, _same_size("nunit n 1e6 ppm 1", 1.0), "ppm"),
    "impact_altitude": _Measure("km", HEIGHT_RANGE[0], HIGHEST_RAY, _IN_KILOMETRES, "m"),
    "radius_of_curvature": _Measure("m", 6.2e6, 6.6e6, _IN_METRES, "km"),
    "geoid_undulation": _Measure("m", -200.0, 200.0, _IN_METRES, "km"),
}
MEASURED = tuple(_MEASURES)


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

    spelling = re.sub(r"[\s_.*^\-]", "", (unit or measure.unit).lower().replace("º", "°")).removesuffix("s")
    if spelling not in measure.sizes:
        raise ParameterError(f"the unit of {name}", f"{measure.unit} or {measure.others}", unit)
    with np.errstate(over="ignore"):
        values: Floats = given * measure.sizes[spelling] + (ZERO_CELSIUS if spelling in _CELSIUS else 0)
    wrong = (values < measure.least) | (values > measure.most)
    if wrong.any():
        least = "above 0 and up" if 0 < measure.least < 1 else f"from {measure.least:g}"
        allowed = f"{least} to {measure.most:g} {measure.unit}, or null where it is missing"
        hint = "" if unit or name == "refractivity" else f" (if it is in {measure.others}, state that unit)"
        raise ParameterError(name, allowed + hint, float(given[wrong][0]))
    return values
