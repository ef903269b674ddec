"""A column of the climatology's air: its levels, and the dry quantities on them."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.climatology.coefficients import HIGHEST_IMPACT_ALTITUDE
from baroclim_core.climatology.spectral import SpectralModel
from baroclim_core.errors import ParameterError
from baroclim_core.levels import PRESSURE, check_coordinate, parse_levels
from baroclim_core.limits import Limits
from baroclim_core.physics.dry_air import DryAir, invert
from baroclim_core.physics.gravity import geometric_altitude, geopotential_height

COLUMN_QUANTITIES = ("bending_angle", *DryAir._fields, "impact_altitude", "geopotential_height")
FINEST_STEP = 0.001  # km
_ROUNDING = 1e-9  # km
_USUAL_PRESSURES = [float(f"{pressure:.3g}") for pressure in np.logspace(5, -1, 121)]  # Pa, 20 a decade
# Levels up to the split are inverted on the first grid, which is fine, and the rest on the second, which goes high.
_SPLIT = 120.0
_GRIDS = (np.arange(-0.2, 220.0, 0.2), np.geomspace(_SPLIT, 1500.0, 800))


class Steps(NamedTuple):
    """Evenly spaced heights in km. Without `h_min` they start at the bottom of the air."""

    h_min: float | None
    h_max: float
    h_step: float


def first_level(surface: float, h_step: float) -> float:
    """The lowest multiple of the step above the surface ray, in km. A bad step is left for `chosen_levels`."""
    return math.ceil(surface / h_step) * h_step if FINEST_STEP <= h_step < math.inf else surface


def _stepped_levels(h_min: float, h_max: float, h_step: float, limits: Limits) -> Floats:
    """Heights in km from h_min up to and including h_max, after checking all three."""
    if not FINEST_STEP <= h_step <= HIGHEST_IMPACT_ALTITUDE:
        raise ParameterError("h_step", f"from {FINEST_STEP} to {HIGHEST_IMPACT_ALTITUDE:g} km", h_step)
    if not 0 <= h_min <= HIGHEST_IMPACT_ALTITUDE:
        raise ParameterError("h_min", f"from 0 to {HIGHEST_IMPACT_ALTITUDE:g} km", h_min)
    if not h_min <= h_max <= HIGHEST_IMPACT_ALTITUDE:
        raise ParameterError("h_max", f"from h_min, {h_min:g}, to {HIGHEST_IMPACT_ALTITUDE:g} km", h_max)
    count = math.floor((h_max - h_min) / h_step + 1e-9) + 1
    limits.check("max_levels", count, f"a profile of {count} levels")
    return np.round(h_min + h_step * np.arange(count, dtype=float), 9)


def chosen_levels(
    coordinate: str, levels: str | ArrayLike | None, steps: Steps, usual: Steps, lowest_ray: float, limits: Limits
) -> Floats:
    """The levels of an answer: `levels` if they are given, and else the steps, or the usual pressures.

    `usual` are the steps' defaults, and `lowest_ray` is where steps of impact altitude start without `h_min`.
    """
    check_coordinate(coordinate)
    if levels is None and coordinate != PRESSURE:
        bottom = lowest_ray if coordinate == "impact_altitude" else 0.0
        return _stepped_levels(bottom if steps.h_min is None else steps.h_min, steps.h_max, steps.h_step, limits)
    for name, given, default in zip(Steps._fields, steps, usual, strict=True):
        if given != default:
            reason = "on pressure, where levels takes its place" if levels is None else "where levels is given"
            raise ParameterError(name, f"left out {reason}", given)
    values = parse_levels(_USUAL_PRESSURES if levels is None else levels, coordinate)
    limits.check("max_levels", len(values), f"a profile of {len(values)} levels")
    return values


def column_of_air(
    model: SpectralModel,
    lat: float,
    levels: Floats,
    season: float,
    factor: Callable[[Floats], Floats] | None = None,
    coordinate: str = "impact_altitude",
) -> dict[str, Floats]:
    """COLUMN_QUANTITIES on levels of the coordinate, each of shape (level,) and NaN outside the model's air.

    The inversion has its own grid, so that a value does not depend on which other levels were asked for. From there,
    altitude is interpolated linearly in impact altitude, and the other quantities in their logarithm.
    `factor` gives the weather's factor on the bending angle, by impact altitude.
    """
    surface = model.surface_impact_altitude(lat, season) + _ROUNDING

    def angle_at(height: Floats) -> Floats:
        angle = model.column(lat, np.maximum(height, surface), season)
        if (below := height < surface).any():  # the surface ray passes up to 50 m above the geoid; go on down to that
            angle[below] *= angle[below] / model.column(lat, 2 * surface - height[below], season)
        return angle if factor is None else angle * factor(height)

    @cache
    def inverted(aloft: bool) -> tuple[Floats, DryAir]:
        height = _GRIDS[1] if aloft else _GRIDS[0] + surface
        return height, invert(lat, height, angle_at(height))

    if coordinate == "impact_altitude":
        rays = np.where(levels >= surface - _ROUNDING, levels, np.nan)
    else:
        rays = _impact_altitudes(*inverted(False), lat, levels, coordinate)
        if (high := rays > _SPLIT).any():  # the two grids can disagree by a hair on which side a level lies
            rays[high] = np.fmax(_impact_altitudes(*inverted(True), lat, levels[high], coordinate), _SPLIT)
            rays[rays > HIGHEST_IMPACT_ALTITUDE + FINEST_STEP] = np.nan

    values = {name: np.full(len(levels), np.nan) for name in COLUMN_QUANTITIES}
    values["bending_angle"] = angle_at(rays)
    values["impact_altitude"] = levels if coordinate == "impact_altitude" else rays
    for aloft, wanted in ((False, rays <= _SPLIT), (True, rays > _SPLIT)):
        if wanted.any():
            height, air = inverted(aloft)
            values["altitude"][wanted] = np.interp(rays[wanted], height, air.altitude)
            for name in DryAir._fields[1:]:
                values[name][wanted] = np.exp(np.interp(rays[wanted], height, np.log(getattr(air, name))))
    values["geopotential_height"] = geopotential_height(lat, values["altitude"])
    return values


def _impact_altitudes(height: Floats, air: DryAir, lat: float, levels: Floats, coordinate: str) -> Floats:
    """Of the rays whose tangent points lie at the levels, in km. `air` is on `height`. NaN is below the geoid."""
    if coordinate == PRESSURE:
        wanted = -np.log(levels)
        rising = -np.log(air.dry_pressure)
    else:
        wanted = levels if coordinate == "altitude" else geometric_altitude(lat, levels)
        rising = air.altitude
    rays: Floats = np.interp(wanted, rising, height)
    rays[wanted < np.interp(0, air.altitude, rising)] = np.nan
    return rays
