"""What a reader finds in a file: where each quantity lies, and none of its values."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.fields.grid import Grid
from baroclim_core.limits import Limits

Vertical: TypeAlias = Literal["pressure", "model", "surface"]

LEVEL_ROLES = ("temperature", "geopotential", "specific_humidity", "relative_humidity")
SURFACE_ROLES = ("surface_pressure", "log_surface_pressure", "surface_geopotential")
USUAL_SURFACE_PRESSURE = 101_325.0  # Pa
OTHER_LEVELS = (
    "are neither pressure levels nor hybrid levels of pressure; get the field on pressure levels, with their "
    "geopotential"
)
_COPIES_OF_A_GRID = 8  # that reading its places takes


class HalfLevels(NamedTuple):
    """The borders of a model's layers, top first. Their pressure is a + b times that at the surface."""

    a: Floats  # Pa
    b: Floats

    def pressure(self, surface_pressure: Floats) -> Floats:
        """In Pa, shape (half level, point)."""
        return self.a[:, None] + self.b[:, None] * surface_pressure

    @property
    def usual_pressure(self) -> Floats:
        return self.a + self.b * USUAL_SURFACE_PRESSURE

    def is_same(self, other: "HalfLevels") -> bool:
        return len(self.a) == len(other.a) and np.allclose(self.usual_pressure, other.usual_pressure, 1e-4, 1e-4)


def top_first(half_levels: HalfLevels, numbers: Floats) -> tuple[HalfLevels, Floats]:
    """Checked coefficients, and the numbers of full levels, counted from the top if the file counts from the ground."""
    if half_levels.b[0] > half_levels.b[-1]:
        half_levels = HalfLevels(half_levels.a[::-1], half_levels.b[::-1])
        numbers = len(half_levels.a) - numbers
    pressure = half_levels.usual_pressure
    if not (pressure[0] >= 0 and (np.diff(pressure) > 0).all()):
        raise InputError("the coefficients of its model levels give pressures that are out of order")
    return half_levels, numbers


def check_grid_size(points: int, limits: Limits) -> None:
    limits.check("max_array_values", _COPIES_OF_A_GRID * points, f"a grid of {points:,} points")


@dataclass(frozen=True, eq=False, kw_only=True)
class Stack:
    """One quantity at one time, on those of its levels that one file holds."""

    role: str  # one of LEVEL_ROLES or SURFACE_ROLES
    time: int | None  # at which it is valid, in seconds since 1970; None for the ground, which has no time
    lead: int  # seconds since the start of its forecast
    member: int  # of an ensemble
    grid: Grid
    vertical: Vertical
    levels: Floats  # Pa, or the numbers of model levels from 1 at the top, or one 0 for the surface
    half_levels: HalfLevels | None
    location: Any  # what the file's reader needs to find the values


@dataclass
class Contents:
    """What one file holds."""

    stacks: list[Stack] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was assumed
    problems: list[str] = field(default_factory=list)  # why something that looks useful is not among the stacks
