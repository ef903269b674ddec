"""Find the occultations that an archive holds more than once."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from baroclim_core.arrays import Array, Integers, Mask
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.errors import InputError
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.profiles.cleaning import WIDE_GAP, usable_levels
from baroclim_core.profiles.facts import FACTS, facts_of, unit_vectors
from baroclim_core.profiles.facts import name_hash as name_hash
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.residual_ionosphere import Residual

# Centres time and place one occultation differently, by up to its duration and the drift of its tangent point.
_SECONDS = 180.0
_DEGREES = 3.0
# Without the transmitter's name a copy must be nearer, and other soundings of its receiver may come between.
_SECONDS_IF_UNNAMED = 90.0
_DEGREES_IF_UNNAMED = 1.0
_SOUNDINGS_BETWEEN = 8
_PAIRS_AT_ONCE = 20_000  # keeps memory flat


def _near(one: Array, other: Array, seconds: float, degrees: float) -> Mask:
    """By row, whether two profiles are within that time, and within that angle as a chord of the unit sphere."""
    delay = np.abs(np.nan_to_num(one["time"]) - np.nan_to_num(other["time"]))
    distance = np.linalg.norm(unit_vectors(one) - unit_vectors(other), axis=1)
    near: Mask = (delay <= seconds) & (distance <= np.radians(degrees))
    return near


def _agree(one: Array, other: Array, name: str) -> Mask:
    """Both have that name, and it is the same."""
    agree: Mask = (one[name] == other[name]) & (one[name] != 0)
    return agree


def _differ(one: Array, other: Array, name: str) -> Mask:
    """Both have that name, and it is not the same."""
    differ: Mask = (one[name] != other[name]) & (one[name] != 0) & (other[name] != 0)
    return differ


def _same_event(one: Array, other: Array) -> Mask:
    same: Mask = np.isfinite(one["time"]) & _near(one, other, _SECONDS, _DEGREES)
    return same


def _same_satellites(one: Array, other: Array) -> Mask:
    return _agree(one, other, "receiver") & _agree(one, other, "transmitter") & _same_event(one, other)


def _same_receiver(one: Array, other: Array) -> Mask:
    """For formats that do not name the transmitter."""
    near = np.isfinite(one["time"]) & _near(one, other, _SECONDS_IF_UNNAMED, _DEGREES_IF_UNNAMED)
    same: Mask = _agree(one, other, "receiver") & ~_differ(one, other, "transmitter") & near
    return same


def _same_id(one: Array, other: Array) -> Mask:
    other_satellites = _differ(one, other, "receiver") | _differ(one, other, "transmitter")
    return _agree(one, other, "id") & ~other_satellites & _same_event(one, other)


def _same_values(one: Array, other: Array) -> Mask:
    """A copy in another format, which may have lost its names."""
    same_angles = np.isclose(one["signature"], other["signature"], rtol=1e-4, atol=0)
    same: Mask = same_angles & ~_differ(one, other, "transmitter") & _near(one, other, 1.0, 0.01)
    return same


def _pairs(facts: Array, keys: list[Array], same: Callable[[Array, Array], Mask], apart: int = 1) -> Integers:
    """The rows, on (pair, 2), that are so far apart when sorted by the keys, and that `same` takes for copies."""
    order = np.lexsort(keys[::-1])
    pairs = np.column_stack([order[:-apart], order[apart:]])
    blocks = np.array_split(pairs, len(pairs) // _PAIRS_AT_ONCE + 1)
    return np.concatenate([block[same(facts[block[:, 0]], facts[block[:, 1]])] for block in blocks])


def repeated(facts: Array) -> Mask:
    """All copies but one. The one kept is unflagged and has the most levels, whatever the order of the files."""
    if not len(facts):
        return np.zeros(0, bool)
    event = [facts["time"], facts["lat"], facts["lon"] % 360]
    minute = (facts["time"] / 60).round()
    found = [
        _pairs(facts, [facts["receiver"], facts["transmitter"], *event], _same_satellites),
        _pairs(facts, [facts["id"], *event], _same_id),
        _pairs(facts, [minute, facts["lat"].round(1), facts["signature"]], _same_values),
    ]
    if np.any((facts["transmitter"] == 0) & (facts["receiver"] != 0)):
        for between in range(_SOUNDINGS_BETWEEN):
            found.append(_pairs(facts, [facts["receiver"], *event], _same_receiver, apart=between + 1))
    pairs = np.concatenate(found)
    links = coo_matrix((np.ones(len(pairs), bool), pairs.T), shape=(len(facts), len(facts)))
    _, occultation = connected_components(links, directed=False)
    preference = [facts["flagged"], -facts["levels"], facts["signature"], facts["time"], facts["id"]]
    best_first = np.lexsort([occultation, *preference][::-1])
    is_copy = np.zeros(len(facts), bool)
    is_copy[best_first[1:]] = np.diff(occultation[best_first]) == 0
    return is_copy


def repeated_profiles(profiles: Iterable[Profile]) -> Mask:
    """`repeated`, for profiles themselves. One without usable levels is known by its names, time and place alone."""
    rows = []
    for profile in profiles:
        try:
            levels = usable_levels(profile)
            on_grid = resample_angle(MEAN_LEVELS, levels.height, levels.angle, WIDE_GAP)
        except InputError:
            on_grid = np.full(len(MEAN_LEVELS), np.nan)
        rows.append(facts_of(profile, on_grid, Residual()))
    return repeated(np.array(rows, FACTS))
