"""Step 1: a profile on the 200 m grid, with what quality control needs to know of it."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.climatology.loading import load
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.profiles.cleaning import WIDE_GAP, ionospheric_correction, place_of, usable_levels
from baroclim_core.profiles.identity import canonical_receiver, canonical_transmitter
from baroclim_core.profiles.plausibility import check_against_climatology
from baroclim_core.profiles.profile import NON_NOMINAL, Profile, month_of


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
    ]
)
_SIGNATURE_LEVELS = slice(*MEAN_LEVELS.searchsorted([15.0, 30.0]))
_CHECKED_LEVELS = slice(MEAN_LEVELS.searchsorted(10.0), MEAN_LEVELS.searchsorted(50.0), 5)  # every kilometre


class Gridded(NamedTuple):
    month: int
    angle: Floats  # rad, on MEAN_LEVELS; NaN outside the data and in wide gaps
    facts: Facts


def name_hash(name: str | None) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest()) if name else 0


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
        time=profile.time.timestamp() if profile.time else math.nan,
        lat=lat,
        lon=math.nan if profile.lon is None else profile.lon,
        signature=float(np.nansum(on_grid[_SIGNATURE_LEVELS])),
        id=name_hash(profile.id),
        receiver=name_hash(canonical_receiver(profile.receiver)),
        transmitter=name_hash(canonical_transmitter(profile.transmitter)),
        year=profile.time.year if profile.time else 0,
        levels=int(np.isfinite(on_grid).sum()),
        flagged=profile.quality_flag == NON_NOMINAL,
        simulated=profile.simulated,
        corrected=correction is not None,
        background=profile.is_background,
    )
    return Gridded(month_of(profile) or 0, on_grid, facts)
