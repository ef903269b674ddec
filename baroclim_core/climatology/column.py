"""A column of the climatology's air: its levels, and the dry quantities on them."""

import math
from collections.abc import Callable

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.coefficients import HIGHEST_IMPACT_ALTITUDE
from baroclim_core.climatology.spectral import SpectralModel
from baroclim_core.errors import ParameterError
from baroclim_core.limits import Limits
from baroclim_core.physics.dry_air import DryAir, invert

COLUMN_QUANTITIES = ("bending_angle", *DryAir._fields)
FINEST_STEP = 0.001  # km
# Levels up to the split are inverted on the first grid, which is fine, and the rest on the second, which goes high.
_SPLIT = 120.0
_GRIDS = (np.arange(0.0, 220.0, 0.2), np.geomspace(_SPLIT, 1500.0, 800))


def first_level(surface: float, h_step: float) -> float:
    """The lowest multiple of the step above the surface ray, in km. A bad step is left for `stepped_levels`."""
    return math.ceil(surface / h_step) * h_step if FINEST_STEP <= h_step < math.inf else surface


def stepped_levels(h_min: float, h_max: float, h_step: float, limits: Limits) -> Floats:
    """Impact altitudes in km from h_min up to and including h_max, after checking all three."""
    if not FINEST_STEP <= h_step <= HIGHEST_IMPACT_ALTITUDE:
        raise ParameterError("h_step", f"from {FINEST_STEP} to {HIGHEST_IMPACT_ALTITUDE:g} km", h_step)
    if not 0 <= h_min <= HIGHEST_IMPACT_ALTITUDE:
        raise ParameterError("h_min", f"from 0 to {HIGHEST_IMPACT_ALTITUDE:g} km", h_min)
    if not h_min <= h_max <= HIGHEST_IMPACT_ALTITUDE:
        raise ParameterError("h_max", f"from h_min, {h_min:g}, to {HIGHEST_IMPACT_ALTITUDE:g} km", h_max)
    count = math.floor((h_max - h_min) / h_step + 1e-9) + 1
    limits.check("max_levels", count, f"a profile of {count} levels")
    return np.round(h_min + h_step * np.arange(count, dtype=float), 9)


def column_of_air(
    model: SpectralModel, lat: float, levels: Floats, season: float, factor: Callable[[Floats], Floats] | None = None
) -> dict[str, Floats]:
    """COLUMN_QUANTITIES on rising impact altitudes in km, each of shape (level,) and NaN below the surface ray.

    The inversion has its own grid, so that a value does not depend on which other levels were asked for.
    From there, altitude is interpolated linearly and the other quantities in their logarithm.
    `factor` gives the weather's factor on the bending angle, by impact altitude.
    """

    def angle_at(height: Floats) -> Floats:
        angle = model.column(lat, height, season)
        return angle if factor is None else angle * factor(height)

    surface = model.surface_impact_altitude(lat, season) + 1e-9
    values = {name: np.full(len(levels), np.nan) for name in COLUMN_QUANTITIES}
    values["bending_angle"] = angle_at(levels)
    above_surface = np.isfinite(values["bending_angle"])
    for grid, wanted in zip(_GRIDS, (above_surface & (levels <= _SPLIT), levels > _SPLIT), strict=True):
        if wanted.any():
            height = grid if grid[0] > surface else grid + surface
            air = invert(lat, height, angle_at(height))
            values["altitude"][wanted] = np.interp(levels[wanted], height, air.altitude)
            for name in DryAir._fields[1:]:
                values[name][wanted] = np.exp(np.interp(levels[wanted], height, np.log(getattr(air, name))))
    return values
