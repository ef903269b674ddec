"""The paper's limits against co-located reference profiles."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.spatial import KDTree

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.means.checkpoint import Segment
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.dry_air import BatchInversion
from baroclim_core.profiles.facts import unit_vectors

# Lower down, water vapour puts good profiles beyond these limits, and MSIS replaces the means there anyway.
_COMPARED = (MEAN_LEVELS >= 8) & (MEAN_LEVELS <= 35)
_ANGLE_LIMIT, _REFRACTIVITY_LIMIT, _TEMPERATURE_LIMIT = 0.2, 0.1, 25.0
_NOISE_FROM = 55.0  # km
_SECONDS, _DEGREES = 600.0, 1.0


@cache
def _inversion() -> BatchInversion:
    return BatchInversion(MEAN_LEVELS)


def _compared(angle: Floats) -> tuple[Floats, Floats]:
    """Refractivity, and dry temperature in K, on the compared rays. The angles are in rad on (profile, MEAN_LEVELS)."""
    air = _inversion()(angle)
    refractivity = air.refractivity[:, _COMPARED]
    return refractivity, REFRACTIVITY_COEFFICIENT * air.dry_pressure[:, _COMPARED] / refractivity


def beyond_limits(angle: Floats, reference: Floats, climatology: Floats) -> dict[str, Mask]:
    """By outcome, the profiles that are 20 % in angle, 10 % in refractivity or 25 K off at 8-35 km (section 3.1).

    All three are angles in rad on (profile, MEAN_LEVELS). Profile and reference are inverted alike: the climatology
    stands in where either is missing or only noise.
    """
    both = np.isfinite(angle + reference) & (MEAN_LEVELS < _NOISE_FROM)
    ours, theirs = np.where(both, angle, climatology), np.where(both, reference, climatology)
    with np.errstate(divide="ignore", invalid="ignore"):
        refractivity, temperature = _compared(ours)
        their_refractivity, their_temperature = _compared(theirs)
        excess = {
            "reference_bending_angle": (ours[:, _COMPARED] / theirs[:, _COMPARED] - 1) / _ANGLE_LIMIT,
            "reference_refractivity": (refractivity / their_refractivity - 1) / _REFRACTIVITY_LIMIT,
            "reference_temperature": (temperature - their_temperature) / _TEMPERATURE_LIMIT,
        }
    return {outcome: np.asarray((np.abs(share) > 1).any(axis=1)) for outcome, share in excess.items()}


def _positions(facts: Array) -> Floats:
    """Place and time, scaled so that a reference serves within a distance of 1."""
    return np.column_stack([unit_vectors(facts) / math.radians(_DEGREES), np.nan_to_num(facts["time"]) / _SECONDS])


class References:
    """The reference profiles of one month."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        facts = [segment.facts() for segment in segments]
        self._segments, self._starts = segments, np.cumsum([0, *map(len, facts)])
        self._tree = KDTree(np.concatenate([_positions(some) for some in facts]))
        self._angles = lru_cache(maxsize=16)(Segment.angles)

    def matching(self, facts: Array) -> tuple[Integers, Floats]:
        """The rows that have a reference within a degree and ten minutes, and the nearest one for each."""
        distance, nearest = self._tree.query(_positions(facts), distance_upper_bound=1.0)
        rows = np.flatnonzero(np.isfinite(distance))
        nearest, angles = nearest[rows], np.empty((len(rows), len(MEAN_LEVELS)))
        holder = self._starts.searchsorted(nearest, "right") - 1
        for index in np.unique(holder):
            held = holder == index
            angles[held] = self._angles(self._segments[index])[nearest[held] - self._starts[index]]
        return rows, angles
