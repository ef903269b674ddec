"""A profile on the 200 m grid, with what quality control needs to know of it."""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.climatology.loading import load
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.profiles.cleaning import WIDE_GAP, place_of, usable_levels
from baroclim_core.profiles.facts import FACTS as FACTS
from baroclim_core.profiles.facts import Facts, facts_of
from baroclim_core.profiles.plausibility import check_against_climatology
from baroclim_core.profiles.profile import Profile, month_of
from baroclim_core.profiles.residual_ionosphere import residual_of

_CHECKED_LEVELS = slice(MEAN_LEVELS.searchsorted(10.0), MEAN_LEVELS.searchsorted(50.0), 5)  # every kilometre


class Gridded(NamedTuple):
    month: int
    angle: Floats  # rad, on MEAN_LEVELS; NaN outside the data and in wide gaps
    facts: Facts


def _refuse_if_implausible(profile: Profile, lat: float, season: float, on_grid: Floats) -> None:
    """Against the embedded default and not the build's prior, so that a checkpoint serves any prior."""
    known = np.isfinite(on_grid[_CHECKED_LEVELS])
    height = MEAN_LEVELS[_CHECKED_LEVELS][known]
    angle = on_grid[_CHECKED_LEVELS][known]
    check_against_climatology(profile, height, angle, load().spectral().column(lat, height, season))


def gridded(profile: Profile, kappa: float | None) -> Gridded:
    """The angle in rad on MEAN_LEVELS, as in section 3 of the paper. Raises InputError for an unusable profile.

    A profile that has both signals first loses its residual ionosphere. `kappa` is as for `residual_of`.
    """
    lat, season = place_of(profile)
    levels = usable_levels(profile)
    residual = residual_of(profile, levels, kappa)
    on_grid = resample_angle(MEAN_LEVELS, levels.height, residual.corrected(levels).angle, WIDE_GAP)
    _refuse_if_implausible(profile, lat, season, on_grid)
    facts = facts_of(profile, on_grid, residual)
    return Gridded(month_of(profile) or 0, on_grid, facts)
