"""Hold a profile against its file's own refractivity, which shows a fault in its heights."""

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.climatology.loading import load
from baroclim_core.notices import Notice
from baroclim_core.physics.dry_air import invert
from baroclim_core.profiles.cleaning import place_of
from baroclim_core.profiles.plausibility import compare_with_provider
from baroclim_core.profiles.profile import Profile

_MEASURED = slice(MEAN_LEVELS.searchsorted(14.0), MEAN_LEVELS.searchsorted(50.0))  # above it there is mostly noise


def provider_warnings(profile: Profile, on_grid: Floats) -> list[Notice]:
    """The retrieval's warning `differs_from_provider`, from the angle in rad on MEAN_LEVELS.

    A geoid that was left out of the impact parameter moves all angles by up to 1.6 %, which no other check sees.
    Refractivity is the inverse Abel transform of the angle up to 50 km, continued by the default model. A profile that
    does not span 14-50 km is not checked.
    """
    if "refractivity" not in profile.provider or not np.isfinite(on_grid[_MEASURED]).all():
        return []
    lat, season = place_of(profile)
    height = MEAN_LEVELS[_MEASURED.start :]
    aloft = load().spectral().column(lat, MEAN_LEVELS[_MEASURED.stop :], season)
    air = invert(lat, height, np.concatenate([on_grid[_MEASURED], aloft]))
    _, warnings = compare_with_provider(profile, air.altitude, air.refractivity)
    return list(warnings)
