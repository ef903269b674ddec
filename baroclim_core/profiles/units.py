"""Convert from the unit that a file names to ours."""

import math
import re
from functools import lru_cache

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, shown
from baroclim_core.notices import Notice
from baroclim_core.quantities import QUANTITIES

BY_SIZE = "m or km"  # for a length under a name that has no fixed unit
# In km each stays below this, and in m it does not. A geoid within 15 cm of the ellipsoid is the one exception.
_LARGEST_IN_KILOMETRES = {
    "impact_parameter": 1e5,
    "radius_of_curvature": 1e5,
    "impact_height": 2000.0,
    "altitude": 2000.0,
    "geoid_undulation": 0.15,
}
ZERO_CELSIUS = 273.15  # K
_LENGTHS = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_ANGLES = {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("rad", "radian")}
_ANGLES["degree"] = math.pi / 180
_DEGREES = re.compile(r"(°|deg|degrees?)(n|e|north|east)?")


def _spelling(label: str) -> str:
    plain = re.sub(r"[\s_.\-]", "", label.lower())
    return "degree" if _DEGREES.fullmatch(plain) else plain.removesuffix("s")


def is_unit(label: str) -> bool:
    return _spelling(label) in _LENGTHS or _spelling(label) in _ANGLES


@lru_cache(maxsize=256)
def conversion_factor(quantity: str, label: str | None) -> float:
    """No label means our own unit."""
    if not label or not label.strip():
        return 1.0
    ours, theirs = _spelling(QUANTITIES[quantity].unit), _spelling(label)
    sizes, known = (_LENGTHS, "m and km") if ours in _LENGTHS else (_ANGLES, "rad, mrad, urad, µrad and degrees")
    if theirs not in sizes:
        sentence = f"the unit of {quantity}, {shown(label)}, is unknown; known are {known}"
        raise InputError(Notice("unknown_unit", sentence))
    return sizes[theirs] / sizes[ours]


def unit_by_size(field: str, largest: float) -> str:
    return "km" if abs(largest) < _LARGEST_IN_KILOMETRES[field] else "m"


def in_kelvin(temperature: Floats) -> Floats:
    """A profile in K or °C. Air at the middle of one is never above 100 °C, nor below 100 K."""
    sample = np.sort(temperature[:: len(temperature) // 32 + 1])  # NaN comes last
    known = np.count_nonzero(sample == sample)
    typical = sample[known // 2] if known else np.fmax.reduce(temperature, initial=-np.inf)
    return temperature + ZERO_CELSIUS if typical < 100 else temperature
