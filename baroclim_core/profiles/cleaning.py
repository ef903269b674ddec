"""The usable levels of a profile, in rising order, or the reason why it has none."""

import math
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice, code_of
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.profiles.profile import Profile
from baroclim_core.times import season_of
from baroclim_core.wording import counted

LOWEST_TOP = 30.0  # km
WIDE_GAP = 2.0  # km
_FEWEST_LEVELS = 10
_LOWEST = -5.0  # km
_HIGHEST = 200.0  # km; no neutral air can be measured higher up
_SAME_HEIGHT = 1e-4  # km
_LARGEST_ANGLE = 0.5  # rad; the atmosphere's stay below 0.1
_ROUNDING = 1e-4  # degrees by which a decoder or single precision may overshoot a pole or the date line
# Any real atmosphere is within this factor of the exponential that has this angle at the ground.
_TYPICAL_ANGLE = 0.024
_PLAUSIBLE_FACTOR = 4.0
_MAGNITUDE_LAYER = np.array([8.0, 35.0])  # km, where the angle is held against that exponential
_LIKELY_UNITS = {"µrad": 1e6, "mrad": 1e3, "degrees": 180 / math.pi}
_SMOOTH_LAYER = (15.0, 35.0)  # km, where neither water vapour nor noise makes two readings of one profile differ
_THROUGHOUT = 0.25  # the share of a profile from which repeats are more than an accident
_ONE_PROFILE = 0.01  # the relative difference up to which two passes over the same heights are one profile
_ONE_SIGNAL = 0.04  # the same for the angles at one height, which may have been rounded to 0.5 km


class Levels(NamedTuple):
    height: Floats
    angle: Floats
    position: Integers  # for each of the caller's levels, its place here; -1 where it is missing
    warnings: list[str]


def _bad_place(sentence: str) -> InputError:
    return InputError(Notice("invalid_place", sentence))


def place_of(profile: Profile) -> tuple[float, float]:
    """Latitude and season. InputError is raised for a profile that is unreadable, or has no valid place or date."""
    if profile.problem:
        raise InputError(profile.problem)
    if profile.lat is None:
        raise InputError(Notice("no_latitude", "the profile has no latitude; give lat"))
    if not abs(profile.lat) <= 90 + _ROUNDING:
        raise _bad_place(f"lat must be from -90 to 90 degrees; received {profile.lat:.8g}")
    if profile.lon is not None and not -180 - _ROUNDING <= profile.lon <= 360 + _ROUNDING:
        raise _bad_place(f"lon must be from -180 to 360 degrees; received {profile.lon:.8g}")
    radius = profile.radius_of_curvature
    undulation = profile.geoid_undulation
    if radius is not None and not 6.2e6 < radius < 6.6e6:
        hint = ", which looks like km" if 6.2e3 < radius < 6.6e3 else ""
        raise _bad_place(f"radius_of_curvature must be near 6371000 m; received {radius:g}{hint}")
    if undulation is not None and not abs(undulation) <= 200:
        raise _bad_place(f"geoid_undulation must be within 200 m of zero; received {undulation:g}")
    lat = min(max(float(profile.lat), -90.0), 90.0)
    if profile.time is not None:
        return lat, season_of(profile.time)
    if profile.month is None or profile.month not in range(1, 13):
        raise InputError(Notice("no_date", "the profile has no date; give time, or month from 1 to 12"))
    return lat, profile.month - 1.0


def _radius_hint(profile: Profile) -> str:
    is_assumed = any(code_of(warning) == "radius_assumed" for warning in profile.warnings)
    return "; the heights are probably wrong, because the radius_of_curvature is missing" if is_assumed else ""


def _check_count(count: int, kind: str) -> None:
    if count < _FEWEST_LEVELS:
        sentence = f"the profile has {counted(count, f'{kind} level')}, and {_FEWEST_LEVELS} are needed"
        raise InputError(Notice("too_few_levels", sentence))


def _check_heights(profile: Profile, height: Floats) -> None:
    middle = height[len(height) // 2]
    top = height[-1]
    if middle > 1000:
        is_parameter = (6300 < height[0] < top < 7500) or middle > 6e6
        likely = "impact parameters" if is_parameter else "metres given as km; state the unit as m"
        raise InputError(Notice("wrong_unit", f"impact_altitude reaches {top:g} km: the values look like {likely}"))
    if top < LOWEST_TOP:
        hint = "; the heights look like km given as m" if 0 < top < 0.2 else _radius_hint(profile)
        if top < -6000:  # a radius was taken from values that had none
            hint = "; the impact parameters look like heights, so name them impact_altitude or impact_height"
        sentence = f"the profile ends at {top:.3g} km, below the {LOWEST_TOP:g} km that is needed{hint}"
        raise InputError(Notice("top_too_low", sentence))


def _unit_hint(ratio: float, lowest_height: float) -> str:
    """The unit that would explain an angle of `ratio` times the typical one, if any would."""
    if 0.4 < ratio * 1e3 < 2 or 0.4 < ratio * 1e6 < 2:
        return "; the values look like rad given as mrad or µrad"
    for unit, size in _LIKELY_UNITS.items():
        if size / 2.5 < ratio < size * 2 and lowest_height < 35:
            return f"; the values look like {unit} given as rad, so state their unit"
    return ""


def _check_magnitude(profile: Profile, height: Floats, angle: Floats) -> None:
    """A rough check that needs no climatology, and so catches a wrong unit before anything is computed.

    The median of angle / (_TYPICAL_ANGLE exp(-height / SCALE_HEIGHT)) must be within _PLAUSIBLE_FACTOR of 1.
    height: rising, in km, and angle: in rad, both of shape (levels,).
    """
    start, end = height.searchsorted(_MAGNITUDE_LAYER).tolist()
    if end - start < 5:
        end = start + _FEWEST_LEVELS
    sample = slice(start, end, max((end - start) // 32, 1))
    height = height[sample]
    angle = angle[sample]
    if not len(height) or height[0] > 55:
        raise InputError(Notice("only_noise", "the profile has no data below 55 km, and holds only noise"))
    typical = _TYPICAL_ANGLE * np.exp(np.minimum(height, 60) / -SCALE_HEIGHT)
    ratios = angle / typical
    ratios.sort()
    middle = len(height) // 2
    if 1 / _PLAUSIBLE_FACTOR < ratios[middle] < _PLAUSIBLE_FACTOR:
        return
    sentence = (
        f"the bending angle is unphysical: {angle[middle]:.3g} rad at {height[middle]:.1f} km, "
        f"where about {typical[middle]:.1g} rad is expected"
    )
    if radius_hint := _radius_hint(profile):
        sentence += radius_hint
    if unit_hint := _unit_hint(ratios[middle], height[0]):
        raise InputError(Notice("wrong_unit", sentence + unit_hint))
    raise InputError(Notice("implausible_angle", sentence))


def _typical_difference(height: Floats, one: Floats, other: Floats) -> float:
    """The median of |one / other - 1| in the smooth layer, or over all levels if none lie there."""
    compared = other > 0
    smooth = compared & (height >= _SMOOTH_LAYER[0]) & (height <= _SMOOTH_LAYER[1])
    if smooth.any():
        compared = smooth
    return float(np.median(np.abs(one[compared] / other[compared] - 1))) if compared.any() else 0.0


def _passes(height: Floats) -> list[Integers]:
    """The long stretches over which the heights, as given, only rise or only fall; each as indices in rising order."""
    (moving,) = np.diff(height).nonzero()
    rises = height[moving + 1] > height[moving]
    turns = moving[1:][rises[1:] != rises[:-1]]
    edges = np.concatenate([[0], turns, [len(height) - 1]])
    passes = []
    for long in np.flatnonzero(np.diff(edges) >= _FEWEST_LEVELS):
        inner = np.arange(edges[long] + 1, edges[long + 1])  # either end may belong to the neighbour
        passes.append(inner if height[inner[0]] <= height[inner[-1]] else inner[::-1])
    return passes


def _check_restarts(height: Floats, angle: Floats) -> list[str]:
    """Heights that run through the same range again mostly mean several profiles or signals without a label."""
    passes = _passes(height)
    if len(passes) < 2:
        return []
    passes.sort(key=lambda levels: height[levels[0]] - height[levels[-1]])
    widest, *others = passes
    bottom = height[widest[0]]
    top = height[widest[-1]]
    repeats = 0
    for other in others:
        shared = other[(height[other] >= bottom) & (height[other] <= top)]
        if not len(shared) or height[shared[-1]] - height[shared[0]] < _THROUGHOUT * (top - bottom):
            continue
        repeats += 1
        in_widest = np.interp(height[shared], height[widest], angle[widest])
        if _typical_difference(height[shared], angle[shared], in_widest) > _ONE_PROFILE:
            sentence = (
                "the heights restart, with other angles: this looks like several profiles or signals; "
                "tell them apart by an id or a frequency column"
            )
            raise InputError(Notice("mixed_profiles", sentence))
    if not repeats:
        return []
    sentence = f"the heights run through their range {repeats + 1} times with like angles, and count as one profile"
    return [Notice("repeated_heights", sentence)]


def _merge_repeats(height: Floats, angle: Floats, distinct: Mask) -> tuple[Floats, Floats, Integers, list[str]]:
    """The means of rising levels that share a height, the place of each level among the means, and warnings."""
    place = np.concatenate([[0], distinct.cumsum()])
    counts = np.bincount(place)
    mean_height = np.bincount(place, height) / counts
    mean_angle = np.bincount(place, angle) / counts
    repeated = counts > 1
    if repeated.mean() < _THROUGHOUT:
        return mean_height, mean_angle, place, []
    starts = counts.cumsum() - counts
    largest = np.maximum.reduceat(angle, starts)
    smallest = np.minimum.reduceat(angle, starts)
    difference = _typical_difference(mean_height[repeated], smallest[repeated], largest[repeated])
    found = f"{repeated.sum()} of {len(counts)} heights are given more than once"
    if difference > _ONE_SIGNAL:
        sentence = (
            f"{found}, with angles {100 * difference:.0f} % apart: this looks like several signals or profiles; "
            "tell them apart by a frequency or an id column"
        )
        raise InputError(Notice("mixed_profiles", sentence))
    sentence = f"{found}, with angles {100 * difference:.1f} % apart, which were averaged"
    return mean_height, mean_angle, place, [Notice("repeated_heights", sentence)]


def rising_run(height: Floats, indices: Integers) -> slice | None:
    """A slice that takes the levels at these rising indices from the lowest up, if they have no hole between them and
    their heights are in order and apart. Most profiles are so, and a slice is far quicker than indices."""
    if len(indices) < 2 or indices[-1] - indices[0] >= len(indices):
        return None
    first = int(indices[0])
    last = int(indices[-1])
    run = slice(first, last + 1) if height[first] < height[last] else slice(last, first - 1 if first else None, -1)
    rising = height[run]
    return run if (rising[1:] - rising[:-1]).min() > _SAME_HEIGHT else None


def _rising_levels(profile: Profile) -> tuple[Integers | slice, bool]:
    """The levels that have values, from the lowest up, and whether they came in order and apart."""
    (source,) = (np.isfinite(profile.impact_altitude) & np.isfinite(profile.bending_angle)).nonzero()
    _check_count(len(source), "usable")
    if run := rising_run(profile.impact_altitude, source):
        return run, True
    if profile.impact_altitude[source[0]] > profile.impact_altitude[source[-1]]:
        source = source[::-1].copy()  # indexing is quicker with contiguous indices
    height = profile.impact_altitude[source]
    if (height[1:] - height[:-1]).min() > _SAME_HEIGHT:
        return source, True
    return source[height.argsort(kind="stable")], False


def usable_levels(profile: Profile) -> Levels:
    """Repeated heights are averaged. Negative angles stay: they are noise, and dropping them would be a bias."""
    source, is_orderly = _rising_levels(profile)
    height = profile.impact_altitude[source].copy()
    angle = profile.bending_angle[source].copy()
    given = np.arange(len(profile.impact_altitude))
    _check_heights(profile, height)
    _check_magnitude(profile, height, angle)

    warnings: list[str] = []
    if height[0] < _LOWEST or height[-1] > _HIGHEST or np.abs(angle).max() >= _LARGEST_ANGLE:
        possible = (height >= _LOWEST) & (height <= _HIGHEST) & (np.abs(angle) < _LARGEST_ANGLE)
        left_out = counted((~possible).sum(), "level was", "levels were")
        sentence = f"{left_out} left out for lying above 200 km, below -5 km or beyond 0.5 rad"
        warnings.append(Notice("impossible_levels", sentence))
        source = given[source][possible]
        height = height[possible]
        angle = angle[possible]
        _check_count(len(height), "distinct usable")

    place: Integers = np.arange(len(height))
    if not is_orderly:
        as_given = np.sort(given[source])
        restarts = _check_restarts(profile.impact_altitude[as_given], profile.bending_angle[as_given])
        height, angle, place, repeats = _merge_repeats(height, angle, np.diff(height) > _SAME_HEIGHT)
        warnings += restarts or repeats
        _check_count(len(height), "distinct usable")
    _check_heights(profile, height)
    position = np.full(len(given), -1)
    position[source] = place
    return Levels(height, angle, position, warnings)
