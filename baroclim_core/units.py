"""The one table of units, and of the ways in which files and people spell them."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeVar

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import STANDARD_GRAVITY

ZERO_CELSIUS = 273.15  # K

_Numbers = TypeVar("_Numbers", float, Floats)


class _Unit(NamedTuple):
    symbol: str
    size: float  # in the SI unit of its kind
    other_spellings: str = ""  # with commas between them
    zero: float = 0.0  # where its scale starts


_METRE = _Unit("m", 1.0, "meter, metre")
_KILOMETRE = _Unit("km", 1e3, "kilometer, kilometre")
_KINDS = {
    "length": (_METRE, _KILOMETRE),
    "geopotential": (
        _METRE,
        _KILOMETRE,
        _Unit("gpm", 1.0, "geopotential m, geopotential meter, geopotential metre, gp meter, gp metre"),
        _Unit("gpkm", 1e3, "geopotential km, geopotential kilometer, geopotential kilometre"),
        _Unit("m2 s-2", 1 / STANDARD_GRAVITY, "m2/s2, J/kg, J kg-1"),
    ),
    "angle": (
        _Unit("rad", 1.0, "radian"),
        _Unit("mrad", 1e-3, "mradian, millirad, milliradian"),
        _Unit("urad", 1e-6, "uradian, microrad, microradian"),
        _Unit("degrees", math.pi / 180, "degrees N, degrees E, degrees north, degrees east"),
    ),
    "pressure": (
        _Unit("Pa", 1.0, "pascal"),
        _Unit("hPa", 100.0, "hectopascal, hectopascal (hPa), mb, mbar, millibar"),
        _Unit("kPa", 1e3, "kilopascal"),
    ),
    "temperature": (
        _Unit("K", 1.0, "kelvin, degrees K, degrees kelvin"),
        _Unit("degC", 1.0, "C, celsius, degrees celsius", zero=ZERO_CELSIUS),
    ),
    "refractivity": (_Unit("N-units", 1e-6, "N, 1e-6, ppm, 1"),),
    "mass ratio": (
        _Unit("kg/kg", 1.0, "kg kg-1, g/g, g g-1, 1"),
        _Unit("g/kg", 1e-3, "g kg-1, 1e-3, gram/kilogram, grams/kg"),
    ),
    "share": (_Unit("%", 0.01, "percent"), _Unit("1", 1.0, "fraction, 0-1")),
}


class Conversion(NamedTuple):
    """From a unit that a file names to one of ours: ours = factor * theirs + offset."""

    factor: float
    offset: float = 0.0

    def to_ours(self, values: _Numbers) -> _Numbers:
        return values * self.factor + self.offset

    def to_theirs(self, values: _Numbers) -> _Numbers:
        return (values - self.offset) / self.factor


def spelling_of(label: str) -> str:
    """One spelling for `m**2 s**-2` and `m² s⁻²`, for `µrad` and `urad`, for `°C` and `degrees_C`, and for plurals."""
    plain = unicodedata.normalize("NFKC", label[:100].replace("º", "°")).lower().replace("μ", "u")
    plain = re.sub(r"[\s_.*^·{}+\-−]", "", plain)
    return re.sub(r"^(°|degrees?)", "deg", plain).removesuffix("s")


def _by_spelling(units: tuple[_Unit, ...]) -> dict[str, _Unit]:
    return {
        spelling_of(name): unit for unit in units for name in [unit.symbol, *unit.other_spellings.split(",")] if name
    }


_SPELLED = {kind: _by_spelling(units) for kind, units in _KINDS.items()}


def is_unit_of(kind: str, label: str) -> bool:
    return spelling_of(label) in _SPELLED[kind]


def known_units(kind: str) -> str:
    """For a message, such as `Pa, hPa and kPa`."""
    *first, last = (unit.symbol for unit in _KINDS[kind])
    return f"{', '.join(first)} and {last}" if first else last


@lru_cache(maxsize=256)
def conversion(kind: str, label: str, our_label: str) -> Conversion | None:
    """Between two units of a kind, such as `pressure`. It is None where `label` is no unit of that kind."""
    theirs = _SPELLED[kind].get(spelling_of(label))
    if theirs is None:
        return None
    ours = _SPELLED[kind][spelling_of(our_label)]
    return Conversion(theirs.size / ours.size, (theirs.zero - ours.zero) / ours.size)
