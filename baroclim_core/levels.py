"""The vertical coordinates, and the levels that a user asks for on one of them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError

PRESSURE = "dry_pressure"
COORDINATES = ("altitude", "impact_altitude", "geopotential_height", PRESSURE)
MOST_LEVELS = 20_001
HEIGHT_RANGE = (-10.0, 1000.0)  # km
# From above the air at 1000 km, to what humid air at the ground gives when it is taken for dry.
PRESSURE_RANGE = (1e-12, 150_000.0)  # Pa


def check_coordinate(coordinate: str) -> None:
    if coordinate not in COORDINATES:
        raise ParameterError("coordinate", f"one of {', '.join(COORDINATES)}", coordinate)


def level_unit(coordinate: str) -> str:
    return "Pa" if coordinate == PRESSURE else "km"


def parse_levels(levels: str | ArrayLike, coordinate: str) -> Floats:
    """Checked levels, shape (level,), from numbers or from text: START:STOP:STEP with both ends, or a list with commas.

    Heights are in km and rise. Pressures are in Pa, and rise or fall as they were given. The array is read-only.
    """
    check_coordinate(coordinate)
    unit = level_unit(coordinate)
    if isinstance(levels, str) and ":" in levels:
        values = _stepped(levels, coordinate)
    else:
        try:
            values = np.array(levels.split(",") if isinstance(levels, str) else levels, dtype=float, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            raise ParameterError("levels", _forms(coordinate), levels) from None
    if values.ndim != 1 or not 0 < len(values) <= MOST_LEVELS:
        raise ParameterError("levels", f"a flat list of 1 to {MOST_LEVELS} levels", levels)
    least, most = _range(coordinate)
    if not least <= values.min() <= values.max() <= most:
        raise ParameterError("levels", f"in {unit}, from {least:g} to {most:g}", levels)

    # Rounded, so that the level 0.1 + 0.2 can be selected as 0.3. The least pressures need all their digits.
    values = np.where((coordinate == PRESSURE) & (values < 0.01), values, values.round(9))
    steps = np.diff(values)
    if not ((steps > 0).all() or (coordinate == PRESSURE and (steps < 0).all())):
        order = "rising or falling" if coordinate == PRESSURE else "rising"
        raise ParameterError("levels", f"in {order} order, without repeats", levels)
    values.flags.writeable = False
    return values


def _range(coordinate: str) -> tuple[float, float]:
    return PRESSURE_RANGE if coordinate == PRESSURE else HEIGHT_RANGE


def _forms(coordinate: str) -> str:
    stepped, listed = ("5000:1000:500", "5000,1000,100") if coordinate == PRESSURE else ("0:60:0.2", "10,20,35")
    return f"START:STOP:STEP in {level_unit(coordinate)}, such as {stepped}, or a list such as {listed}"


def _stepped(text: str, coordinate: str) -> Floats:
    try:
        start, stop, step = map(float, text.split(":"))
    except ValueError:
        raise ParameterError("levels", _forms(coordinate), text) from None
    least, most = _range(coordinate)
    if coordinate == PRESSURE and stop < start:
        step = -abs(step)
    elif not (start <= stop and step > 0):
        raise ParameterError("levels", f"rising, as {_forms(coordinate)}", text)
    if not (least <= start <= most and least <= stop <= most and 0 < abs(step) < math.inf):
        raise ParameterError("levels", f"within {least:g} to {most:g}, as {_forms(coordinate)}", text)
    steps = (stop - start) / step
    if steps > MOST_LEVELS - 0.5:
        raise ParameterError("levels", f"at most {MOST_LEVELS} levels", text)
    if abs(steps - round(steps)) > 1e-6:
        nearest = f"{start:g}:{start + math.floor(steps) * step:g}:{abs(step):g}"
        raise ParameterError("levels", f"a whole number of steps from START to STOP, such as {nearest}", text)
    return np.linspace(start, stop, round(steps) + 1)
