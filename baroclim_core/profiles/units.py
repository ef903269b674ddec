"""The units of a profile's lengths, angles and temperatures, where a file names them and where it does not."""

from functools import lru_cache

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, shown
from baroclim_core.notices import Notice
from baroclim_core.quantities import QUANTITIES
from baroclim_core.units import ZERO_CELSIUS, conversion, is_unit_of, known_units

BY_SIZE = "m or km"  # for a length under a name that has no fixed unit
# In km each stays below this, and in m it does not. A geoid within 15 cm of the ellipsoid is the one exception.
_LARGEST_IN_KILOMETRES = {
    "impact_parameter": 1e5,
    "radius_of_curvature": 1e5,
    "impact_height": 2000.0,
    "altitude": 2000.0,
    "geoid_undulation": 0.15,
}


def is_unit(label: str) -> bool:
    """Of a length or an angle."""
    return is_unit_of("length", label) or is_unit_of("angle", label)


@lru_cache(maxsize=256)
def conversion_factor(quantity: str, label: str | None) -> float:
    """No label means our own unit."""
    if not label or not label.strip():
        return 1.0
    ours = QUANTITIES[quantity].unit
    kind = "length" if is_unit_of("length", ours) else "angle"
    to_ours = conversion(kind, label, ours)
    if to_ours is None:
        sentence = f"the unit of {quantity}, {shown(label)}, is unknown; known are {known_units(kind)}"
        raise InputError(Notice("unknown_unit", sentence))
    return to_ours.factor


def unit_by_size(field: str, largest: float) -> str:
    return "km" if abs(largest) < _LARGEST_IN_KILOMETRES[field] else "m"


def in_kelvin(temperature: Floats) -> Floats:
    """A profile in K or °C. Air at the middle of one is never above 100 °C, nor below 100 K."""
    sample = np.sort(temperature[:: len(temperature) // 32 + 1])  # NaN comes last
    known = np.count_nonzero(sample == sample)
    typical = sample[known // 2] if known else np.fmax.reduce(temperature, initial=-np.inf)
    return temperature + ZERO_CELSIUS if typical < 100 else temperature
