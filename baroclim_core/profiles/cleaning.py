"""The usable levels of a profile, in rising order, or the reason why it has none."""

import math
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.physics.ionosphere import residual_correction
from baroclim_core.profiles.profile import Profile
from baroclim_core.times import season_of

LOWEST_TOP = 30.0  # km
WIDE_GAP = 2.0  # km
_FEWEST_LEVELS = 10
_HEIGHTS = (-5.0, 200.0)  # km; no neutral air can be measured higher up
_SAME_HEIGHT = 1e-4  # km
_LARGEST_ANGLE = 0.5  # rad; the atmosphere's stay below 0.1
# Any real atmosphere is within this factor of the exponential that has this angle at the ground.
_TYPICAL_ANGLE, _PLAUSIBLE_FACTOR = 0.024, 4.0
_LIKELY_UNITS = {"µrad": 1e6, "mrad": 1e3, "degrees": 180 / math.pi}


class Levels(NamedTuple):
    height: Floats
    angle: Floats
    position: Integers  # for each of the caller's levels, its place here; -1 where it is missing
    warnings: list[str]


def place_of(profile: Profile) -> tuple[float, float]:
    """Latitude and season."""
    if profile.problem:
        raise InputError(profile.problem)
    if profile.lat is None:
        raise InputError("the profile has no latitude; give lat")
    if not -90 <= profile.lat <= 90:
        raise InputError(f"lat must be from -90 to 90 degrees; received {profile.lat:g}")
    if profile.lon is not None and not -180 <= profile.lon <= 360:
        raise InputError(f"lon must be from -180 to 360 degrees; received {profile.lon:g}")
    radius, undulation = profile.radius_of_curvature, profile.geoid_undulation
    if radius is not None and not 6.2e6 < radius < 6.6e6:
        hint = ", which looks like km" if 6.2e3 < radius < 6.6e3 else ""
        raise InputError(f"radius_of_curvature must be near 6371000 m; received {radius:g}{hint}")
    if undulation is not None and not abs(undulation) <= 200:
        raise InputError(f"geoid_undulation must be within 200 m of zero; received {undulation:g}")
    if profile.time is not None:
        return float(profile.lat), season_of(profile.time)
    if profile.month is None or profile.month not in range(1, 13):
        raise InputError("the profile has no date; give time, or month from 1 to 12")
    return float(profile.lat), profile.month - 1.0


def _check_heights(height: Floats) -> None:
    middle, top = height[len(height) // 2], height[-1]
    if middle > 1000:
        is_parameter = (6300 < height[0] < top < 7500) or middle > 6e6
        likely = "impact parameters" if is_parameter else "metres given as km; state the unit as m"
        raise InputError(f"impact_altitude reaches {top:g} km: the values look like {likely}")
    if top < LOWEST_TOP:
        hint = "; the heights look like km given as m" if 0 < top < 0.2 else ""
        raise InputError(f"the profile ends at {top:.3g} km, below the {LOWEST_TOP:g} km that is needed{hint}")


def _check_angles(height: Floats, angle: Floats) -> None:
    start, end = height.searchsorted([8.0, 35.0])
    if end - start < 5:
        end = start + _FEWEST_LEVELS
    step = max((end - start) // 32, 1)
    height, angle = height[start:end:step], angle[start:end:step]
    if not len(height) or height[0] > 55:
        raise InputError("the profile has no data below 55 km, and holds only noise")
    typical = _TYPICAL_ANGLE * np.exp(np.minimum(height, 60) / -SCALE_HEIGHT)
    ratios = np.sort(angle / typical)
    ratio = ratios[len(ratios) // 2]
    if not 1 / _PLAUSIBLE_FACTOR < ratio < _PLAUSIBLE_FACTOR:
        likely = [unit for unit, size in _LIKELY_UNITS.items() if size / 2.5 < ratio < size * 2 and height[0] < 35]
        hint = f"; the values look like {likely[0]} given as rad, so state their unit" if likely else ""
        if any(0.4 < ratio * size < 2 for size in (1e3, 1e6)):
            hint = "; the values look like rad given as mrad or µrad"
        middle = len(height) // 2
        raise InputError(
            f"the bending angle is unphysical: {angle[middle]:.3g} rad at {height[middle]:.1f} km, "
            f"where about {typical[middle]:.1g} rad is expected{hint}"
        )


def usable_levels(profile: Profile) -> Levels:
    """Repeated heights are averaged. Negative angles stay: they are noise, and dropping them would be a bias."""
    source = np.flatnonzero(np.isfinite(profile.impact_altitude) & np.isfinite(profile.bending_angle))
    if len(source) < _FEWEST_LEVELS:
        raise InputError(f"the profile has {len(source)} usable levels, and {_FEWEST_LEVELS} are needed")
    source = source[profile.impact_altitude[source].argsort(kind="stable")]
    height, angle, warnings = profile.impact_altitude[source], profile.bending_angle[source], []
    _check_heights(height)
    _check_angles(height, angle)

    possible = (height >= _HEIGHTS[0]) & (height <= _HEIGHTS[1]) & (np.abs(angle) < _LARGEST_ANGLE)
    if not possible.all():
        warnings.append(f"{(~possible).sum()} levels above 200 km, below -5 km or beyond 0.5 rad were left out")
        source, height, angle = source[possible], height[possible], angle[possible]
    index = np.full(len(profile.impact_altitude), -1)
    distinct = height[1:] - height[:-1] > _SAME_HEIGHT
    if distinct.all():
        index[source] = np.arange(len(source))
    else:
        index[source] = merged = np.concatenate([[0], distinct.cumsum()])
        repeats = np.bincount(merged)
        height, angle = np.bincount(merged, height) / repeats, np.bincount(merged, angle) / repeats
    if len(height) < _FEWEST_LEVELS:
        raise InputError(f"the profile has {len(height)} distinct usable levels, and {_FEWEST_LEVELS} are needed")
    _check_heights(height)
    return Levels(height, angle, index, warnings)


def ionospheric_correction(profile: Profile, levels: Levels, kappa: float) -> Floats | None:
    """The residual-ionosphere term on the usable levels, or None without both signals."""
    if profile.bending_angle_l1 is None or profile.bending_angle_l2 is None:
        return None
    given, difference = levels.position >= 0, np.full(len(levels.height), np.nan)
    difference[levels.position[given]] = np.subtract(profile.bending_angle_l1, profile.bending_angle_l2)[given]
    # Low down the signals differ by tracking errors and water vapour, not by the ionosphere.
    difference[(levels.height < 20) | (np.abs(difference) > 2e-3)] = np.nan
    return residual_correction(levels.height, difference, kappa)
