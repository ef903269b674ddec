"""How the finished record is laid out in its file: the order of its axes, and its levels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError
from baroclim_core.levels import PRESSURE, level_unit, parse_levels
from baroclim_core.means.monthly.dry_air import HEIGHTS
from baroclim_core.means.monthly.month import Fields
from baroclim_core.means.monthly.variables import Variables, variables
from baroclim_core.means.monthly.vertical import on_levels
from baroclim_core.quantities import cf_attributes
from baroclim_core.wording import counted

ZONAL, LONLAT = LAYOUTS = ("zonal", "lonlat")
COORDINATES = ("altitude", "geopotential_height", PRESSURE)
# ERA5's 37 levels, in hPa.
_USUAL_PRESSURES = np.r_[1000:749:-25, 700:249:-50, 225:99:-25, 70, 50, 30, 20, 10, 7, 5, 3, 2, 1]
_USUAL_LEVELS = {"altitude": HEIGHTS, "geopotential_height": HEIGHTS[HEIGHTS <= 59], PRESSURE: 100.0 * _USUAL_PRESSURES}
_LEAST_PRESSURE = 5.0  # Pa; the thinnest air at 60 km has more


def _as_geopotential_height(name: str, attributes: dict[str, str]) -> dict[str, str]:
    """The attributes of a variable of dry pressure, for the one that takes its place on levels of pressure."""
    changed = {
        key: text.replace(PRESSURE, "geopotential_height").replace("dry pressure", "geopotential height")
        for key, text in attributes.items()
    }
    if name == PRESSURE:
        return changed | cf_attributes("geopotential_height")
    return changed | ({"units": "km"} if attributes["units"] == "Pa" else {})


@dataclass(frozen=True)
class Arrangement:
    """`levels` is None for the record's own altitudes."""

    layout: str = ZONAL
    coordinate: str = "altitude"
    levels: Floats | None = None

    @classmethod
    def of(cls, layout: str = ZONAL, coordinate: str = "altitude", levels: str | ArrayLike | None = None) -> Self:
        """From what a user gave. Call it before the work starts, so that a mistake costs nothing."""
        if layout not in LAYOUTS:
            raise ParameterError("layout", " or ".join(LAYOUTS), layout)
        if coordinate not in COORDINATES:
            allowed = f"one of {', '.join(COORDINATES)} (the bending angle is always on impact_altitude)"
            raise ParameterError("coordinate", allowed, coordinate)
        if levels is None:
            return cls(layout, coordinate, None if coordinate == "altitude" else _USUAL_LEVELS[coordinate])
        values = parse_levels(levels, coordinate)
        if coordinate == PRESSURE and values.max() < _LEAST_PRESSURE:
            raise ParameterError("levels", f"in Pa, and the means end below {HEIGHTS[-1]:g} km, at about 20 Pa", levels)
        if coordinate != PRESSURE and not ((values >= HEIGHTS[0]) & (values <= HEIGHTS[-1])).any():
            raise ParameterError("levels", f"in km, and the means reach from 0 to {HEIGHTS[-1]:g} km", levels)
        return cls(layout, coordinate, values)

    @property
    def is_default(self) -> bool:
        return self.layout == ZONAL and self.levels is None

    def __str__(self) -> str:
        levels = self.axes()[self.coordinate]
        span = f"{levels[0]:g} to {levels[-1]:g} {level_unit(self.coordinate)}"
        return f"{counted(len(levels), 'level')} of {self.coordinate} from {span}"

    def axes(self) -> dict[str, Floats]:
        """The levels of the dry air, and those of the bending angle."""
        levels = HEIGHTS if self.levels is None else self.levels
        return {self.coordinate: levels, "impact_altitude": HEIGHTS if self.coordinate == PRESSURE else levels}

    def variables(self) -> Variables:
        """Those of the record, on this coordinate."""
        found: Variables = {}
        for name, (dimensions, attributes) in variables().items():
            dimensions = tuple(self.coordinate if one == "altitude" else one for one in dimensions)
            if self.coordinate == PRESSURE and name.startswith(PRESSURE):
                attributes = _as_geopotential_height(name, attributes)
                name = name.replace(PRESSURE, "geopotential_height")
            if name == "count" and self.coordinate != "altitude":
                attributes = attributes | {"long_name": "number of profiles that reach this level"}
            found[name] = dimensions, attributes
        return found

    def placed(self, fields: Fields, lat: Floats) -> Fields:
        """One month's fields on these levels. `lat` has the bands' centres."""
        if self.levels is None or not fields:
            return fields
        return on_levels(fields, lat, self.coordinate, self.levels)
