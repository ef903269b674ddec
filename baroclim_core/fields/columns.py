"""Columns of a field's air at many places and times."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Array, Floats
from baroclim_core.notices import Notice
from baroclim_core.physics.moist_air import Air, between_levels


class Track(NamedTuple):
    """Where one occultation's tangent point is at some altitudes. Each has the shape (point,), with NaN for gaps."""

    altitude: Floats  # km, in any order; an impact altitude is near enough
    lat: Floats
    lon: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns:
    """`air` is on (column, level), from the ground up. It is NaN at missing levels, and where there is no column."""

    lat: Floats
    lon: Floats
    time: Array  # datetime64
    air: Air
    reasons: list[Notice | None]  # why there is no column
    sources: list[str]  # the valid times and leads that gave each column, in words; empty where there is none
    origins: list[str]  # the same, with the names of their files and the start of a checksum
    shortest_lead: Floats  # hours, of the forecasts that gave each column; 0 for an analysis, NaN where there is none

    def __len__(self) -> int:
        return len(self.lat)

    @property
    def top(self) -> Floats:
        """The altitude of each column's highest level, in km."""
        top: Floats = np.fmax.reduce(self.air.altitude, axis=1)
        return top

    def column(self, index: int) -> Air | None:
        """One column on its own levels, which rise strictly. None where it has a reason."""
        if self.reasons[index]:
            return None
        is_known = np.isfinite(self.air.altitude[index])
        return Air(*(values[index][is_known] for values in self.air))

    def on_altitude(self, altitude: ArrayLike) -> Air:
        """The air at altitudes in km, shape (level,) or (column, level). It is NaN outside a column's own levels."""
        wanted = np.array(altitude, float, ndmin=1)
        wanted = np.broadcast_to(wanted, (len(self), wanted.shape[-1]))
        found = np.full((len(Air._fields), *wanted.shape), np.nan)
        for index, levels in enumerate(wanted):
            if air := self.column(index):
                is_inside = (levels >= air.altitude[0]) & (levels <= air.altitude[-1])
                found[:, index, is_inside] = between_levels(air, levels[is_inside])
        return Air(wanted, *found[1:])
