"""Find the occultations that an archive holds more than once."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from baroclim_core.arrays import Array, Floats, Integers, Mask

# Centres time and place one occultation differently, by up to its duration and the drift of its tangent point.
_SECONDS, _DEGREES = 180.0, 3.0


def unit_vectors(facts: Array) -> Floats:
    lat, lon = np.radians(facts["lat"]), np.radians(np.nan_to_num(facts["lon"]))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _near(one: Array, other: Array, seconds: float, degrees: float) -> Mask:
    distance = np.linalg.norm(unit_vectors(one) - unit_vectors(other), axis=1)
    near: Mask = (np.abs(np.nan_to_num(one["time"]) - np.nan_to_num(other["time"])) <= seconds) & (
        distance <= np.radians(degrees)
    )
    return near


def _same_names(one: Array, other: Array, *names: str) -> Mask:
    same: Mask = np.all([(one[name] == other[name]) & (one[name] != 0) for name in names], axis=0)
    same &= np.isfinite(one["time"]) & _near(one, other, _SECONDS, _DEGREES)
    return same


def _same_values(one: Array, other: Array) -> Mask:
    """A copy in another format, which may have lost its names."""
    transmitters = one["transmitter"], other["transmitter"]
    no_conflict = (transmitters[0] == transmitters[1]) | (np.minimum(*transmitters) == 0)
    same: Mask = no_conflict & np.isclose(one["signature"], other["signature"], 1e-4, 0) & _near(one, other, 1.0, 0.01)
    return same


def _pairs(facts: Array, keys: tuple[Array, ...], same: Callable[[Array, Array], Mask]) -> Integers:
    """Neighbours in an order that puts copies side by side. Keys run from the least significant."""
    order = np.lexsort(keys)
    pairs = np.column_stack([order[:-1], order[1:]])
    blocks = np.array_split(pairs, len(pairs) // 20_000 + 1)  # keeps memory flat
    return np.concatenate([block[same(facts[block[:, 0]], facts[block[:, 1]])] for block in blocks])


def repeated(facts: Array) -> Mask:
    """All copies but one. The one kept is unflagged and has the most levels, whatever the order of the files."""
    place = facts["lon"] % 360, facts["lat"], facts["time"]
    pairs = np.concatenate(
        [
            _pairs(
                facts,
                (*place, facts["transmitter"], facts["receiver"]),
                lambda *two: _same_names(*two, "receiver", "transmitter"),
            ),
            _pairs(facts, (*place, facts["id"]), lambda *two: _same_names(*two, "id")),
            _pairs(facts, (facts["signature"], facts["lat"].round(1), (facts["time"] / 60).round()), _same_values),
        ]
    )
    _, occultation = connected_components(
        coo_matrix((np.ones(len(pairs), bool), pairs.T), (len(facts),) * 2), directed=False
    )
    best_first = np.lexsort(
        (facts["id"], facts["time"], facts["signature"], -facts["levels"], facts["flagged"], occultation)
    )
    is_copy = np.zeros(len(facts), bool)
    is_copy[best_first[1:]] = np.diff(occultation[best_first]) == 0
    return is_copy
