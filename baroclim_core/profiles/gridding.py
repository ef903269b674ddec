"""A profile on the 200 m grid, with what quality control needs to know of it."""

import math
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.climatology.loading import load
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.profiles.cleaning import WIDE_GAP, ionospheric_correction, place_of, usable_levels
from baroclim_core.profiles.duplicates import identifying_facts
from baroclim_core.profiles.identity import mission_of
from baroclim_core.profiles.plausibility import check_against_climatology
from baroclim_core.profiles.profile import Profile, month_of


class Facts(NamedTuple):
    """Names are kept as hashes, 0 where they are unknown, so that a month's facts fit in memory."""

    time: float  # seconds since 1970; NaN for a profile that has only a month
    lat: float
    lon: float
    signature: float  # the sum of the angles at 15-30 km, by which a nameless copy is known
    id: int
    receiver: int
    transmitter: int
    year: int  # 0 where it is unknown
    levels: int
    flagged: bool
    simulated: bool
    corrected: bool  # kappa was applied
    background: bool
    radius: float = math.nan  # km: the radius of curvature plus the geoid's undulation
    mission: bytes = b""  # as `mission_of` names it


# Many profiles' Facts as one array. The fields are in the same order.
FACTS = np.dtype(
    [
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("signature", "<f8"),
        ("id", "<u8"),
        ("receiver", "<u8"),
        ("transmitter", "<u8"),
        ("year", "<i2"),
        ("levels", "<i2"),
        ("flagged", "?"),
        ("simulated", "?"),
        ("corrected", "?"),
        ("background", "?"),
        ("radius", "<f4"),
        ("mission", "S16"),
    ]
)
_CHECKED_LEVELS = slice(MEAN_LEVELS.searchsorted(10.0), MEAN_LEVELS.searchsorted(50.0), 5)  # every kilometre


class Gridded(NamedTuple):
    month: int
    angle: Floats  # rad, on MEAN_LEVELS; NaN outside the data and in wide gaps
    facts: Facts


def _refuse_if_implausible(profile: Profile, lat: float, season: float, on_grid: Floats) -> None:
    """Against the embedded default and not the build's prior, so that a checkpoint serves any prior."""
    known = np.isfinite(on_grid[_CHECKED_LEVELS])
    height, angle = MEAN_LEVELS[_CHECKED_LEVELS][known], on_grid[_CHECKED_LEVELS][known]
    check_against_climatology(profile, height, angle, load().spectral().column(lat, height, season))


def gridded(profile: Profile, kappa: float | None) -> Gridded:
    """The angle in rad on MEAN_LEVELS, as in section 3 of the paper. Raises InputError for an unusable profile.

    With `kappa` in 1/rad, a profile that has both signals first gains kappa (L1 - L2)^2.
    """
    lat, season = place_of(profile)
    levels = usable_levels(profile)
    correction = None if kappa is None else ionospheric_correction(profile, levels, kappa)
    angle = levels.angle if correction is None else levels.angle + correction
    on_grid = resample_angle(MEAN_LEVELS, levels.height, angle, WIDE_GAP)
    _refuse_if_implausible(profile, lat, season, on_grid)
    facts = Facts(
        **identifying_facts(profile, on_grid),
        year=profile.time.year if profile.time else 0,
        simulated=profile.simulated,
        corrected=correction is not None,
        background=profile.is_background,
        radius=((profile.radius_of_curvature or math.nan) + (profile.geoid_undulation or 0)) / 1000,
        mission=(mission_of(profile.receiver) or "").encode(),
    )
    return Gridded(month_of(profile) or 0, on_grid, facts)
