"""The part of a file of monthly means that the report draws: one quantity, on whichever levels the file has."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError
from baroclim_core.levels import PRESSURE
from baroclim_core.means.monthly.contents import MeansContents
from baroclim_core.means.monthly.restoring import OF_MISSION, coordinate_of
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.quantities import QUANTITIES
from baroclim_core.report.means_statistics import has_data, with_every_month

DEFAULT_HEIGHT = 35.0  # km
_SURFACE_PRESSURE = 1000.0  # hPa
_PRESSURE_TICKS = np.array([1000, 300, 100, 30, 10, 3, 1, 0.3])  # hPa
_TABLE_HEIGHTS = (20, 25, 30, 35, 40, 45, 50)  # km
_NEAR = 2.5  # km; a level stands for a height up to this far from it


def _height_of(hectopascals: Floats) -> Floats:
    """The log-pressure height in km."""
    height: Floats = SCALE_HEIGHT * np.log(_SURFACE_PRESSURE / hectopascals)
    return height


@dataclass(frozen=True)
class Record:
    """`means` has every month, and the quantity's levels as `level`, in km. A pressure is its log-pressure height."""

    means: xr.Dataset
    quantity: str
    coordinate: str
    band_width: float | None
    only_of: str | None  # the mission that is drawn, where the merged means were dropped

    @classmethod
    def of(cls, contents: MeansContents) -> Self | None:
        """The first quantity that has values by time, latitude and level, or None."""
        for quantity in contents.quantities:
            means = contents.means
            only_of = None
            if quantity not in means and "mission" in means.indexes:
                only_of = str(means.mission.values[0])
                own = {str(name): one for name, one in means.items() if str(name).startswith(OF_MISSION)}
                means = means.assign(
                    {name.removeprefix(OF_MISSION): one.isel(mission=0, drop=True) for name, one in own.items()}
                )
            coordinate = "impact_altitude" if quantity == "bending_angle" else coordinate_of(means)
            axes = ("time", "lat", coordinate)
            if not coordinate or quantity not in means or means[quantity].dims != axes:
                continue
            if all(axis in means.indexes for axis in axes) and means[quantity].notnull().any():
                levels = (
                    _height_of(means[coordinate].values / 100) if coordinate == PRESSURE else means[coordinate].values
                )
                means = with_every_month(means).rename({coordinate: "level"}).assign_coords(level=levels)
                return cls(means, quantity, coordinate, contents.band_width, only_of)
        return None

    def part(self, suffix: str = "", by_mission: bool = False) -> xr.DataArray | None:
        """The quantity, or a variable that goes with it, such as `_uncertainty`."""
        return self.means.get(OF_MISSION * by_mission + self.quantity + suffix)

    @property
    def values(self) -> xr.DataArray:
        return self.means[self.quantity]

    def count(self, by_mission: bool = False) -> xr.DataArray | None:
        name = "bending_angle_count" if self.quantity == "bending_angle" else "count"
        return self.means.get(OF_MISSION * by_mission + name)

    @property
    def words(self) -> str:
        return self.quantity.replace("_", " ")

    @property
    def unit(self) -> str:
        return QUANTITIES[self.quantity].unit

    @property
    def decays(self) -> bool:
        """Then its differences are given in %."""
        return self.unit not in ("K", "km")

    @property
    def difference_unit(self) -> str:
        return "%" if self.decays else self.unit

    def as_difference(self, values: xr.DataArray) -> xr.DataArray:
        """A spread or a difference, in `difference_unit`."""
        return 100 * values / self.values if self.decays else values

    def above(self, height: float) -> slice:
        """The levels from a height in km upward, or all if that would leave none with data."""
        higher = slice(height, None)
        return higher if self.values.sel(level=higher).notnull().any() else slice(None)

    def level_text(self, level: float) -> str:
        if self.coordinate == PRESSURE:
            return f"{_SURFACE_PRESSURE * np.exp(-level / SCALE_HEIGHT):.4g} hPa"
        return f"{level:g} km"

    def label_levels(self, panel: Any) -> None:
        """Call it after drawing."""
        if self.coordinate != PRESSURE:
            panel.set_ylabel(f"{self.coordinate.replace('_', ' ').capitalize()} (km)")
            return
        limits = panel.get_ylim()
        ticks = self.means.level.values if self.means.sizes["level"] <= 8 else _height_of(_PRESSURE_TICKS)
        panel.set_yticks(ticks, [self.level_text(tick).removesuffix(" hPa") for tick in ticks])
        panel.set(ylim=limits, ylabel="Dry pressure (hPa)")

    def _nearest_level(self, height: float) -> float:
        levels = self.means.level.values[self.values.notnull().any(["time", "lat"]).values]
        return float(levels[np.abs(levels - height).argmin()])

    def chosen_level(self, height: float | None) -> float:
        """The level with data that is nearest to a height in km."""
        level = self._nearest_level(DEFAULT_HEIGHT if height is None else height)
        if height is not None and abs(level - height) > _NEAR:
            raise ParameterError("height", f"near a level that has data, as {level:.3g} km is", height)
        return level

    @property
    def table_levels(self) -> list[float]:
        return sorted({self._nearest_level(height) for height in _TABLE_HEIGHTS})

    def chosen_month(self, month: str | None) -> np.datetime64:
        """By default the last of those with the most profiles."""
        times = self.means.time.values[has_data(self.values)]
        if month is None:
            counts = self.means.get("profile_count", self.values.count(["lat", "level"])).sel(time=times)
            return np.datetime64(times[np.flatnonzero(counts.fillna(0) == counts.fillna(0).max())[-1]])
        names = np.datetime_as_string(times, "M").tolist()
        if month not in names:
            raise ParameterError("month", f"a month that has data, from {names[0]} to {names[-1]}", month)
        return np.datetime64(times[names.index(month)])
