"""A profile on the 200 m grid, with what quality control needs to know of it."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.profiles.cleaning import WIDE_GAP, ionospheric_correction, place_of, usable_levels
from baroclim_core.profiles.profile import NON_NOMINAL, Profile, month_of

# Text is kept as a hash, 0 where it is unknown, so that a month's facts fit in memory.
FACTS = np.dtype(
    [
        *((name, "<f8") for name in ("time", "lat", "lon", "signature")),
        *((name, "<u8") for name in ("id", "receiver", "transmitter")),
        *((name, "<i2") for name in ("year", "levels")),
        *((name, "?") for name in ("flagged", "simulated", "corrected")),
    ]
)
_SIGNATURE_LEVELS = slice(*MEAN_LEVELS.searchsorted([15.0, 30.0]))


class Gridded(NamedTuple):
    month: int
    angle: Floats
    facts: tuple[Any, ...]


def _hash(text: str | None) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) if text else 0


def gridded(profile: Profile, kappa: float | None) -> Gridded:
    """Raises InputError for a profile that cannot be used."""
    (lat, _), levels = place_of(profile), usable_levels(profile)
    correction = None if kappa is None else ionospheric_correction(profile, levels, kappa)
    angle = levels.angle if correction is None else levels.angle + correction
    on_grid = resample_angle(MEAN_LEVELS, levels.height, angle, WIDE_GAP)
    time, lon = profile.time, math.nan if profile.lon is None else profile.lon
    facts = (
        *(time.timestamp() if time else math.nan, lat, lon, np.nansum(on_grid[_SIGNATURE_LEVELS])),
        *map(_hash, (profile.id, profile.receiver, profile.transmitter)),
        *(time.year if time else 0, np.isfinite(on_grid).sum()),
        *(profile.quality_flag == NON_NOMINAL, profile.simulated, correction is not None),
    )
    return Gridded(month_of(profile) or 0, on_grid, facts)
