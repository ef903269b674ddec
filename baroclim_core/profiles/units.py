"""Convert from the unit that a file names to ours."""

import math
import re
from functools import lru_cache

from baroclim_core.errors import InputError, shown
from baroclim_core.quantities import QUANTITIES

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
        raise InputError(f"the unit of {quantity}, {shown(label)}, is unknown; known are {known}")
    return sizes[theirs] / sizes[ours]
