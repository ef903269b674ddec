"""The paper's limits against a reference: fields, a model, or co-located profiles."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.comparison.colocation import positions
from baroclim_core.comparison.reference import FieldReference, ModelReference, Place, model_angle
from baroclim_core.forward_model.field_angles import bending_angles
from baroclim_core.means.checkpoint import Segment
from baroclim_core.physics.constants import EARTH_RADIUS, REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.dry_air import BatchInversion
from baroclim_core.retrieval.forecast import lacks_humidity
from baroclim_core.retrieval.verdict import (
    ANGLE_LIMIT,
    DRY_REFERENCE_FROM,
    REFERENCE_LAYER,
    REFRACTIVITY_LIMIT,
    TEMPERATURE_LIMIT,
)
from baroclim_core.times import PAST_WHOLE_SEASON, season_of
from baroclim_core.wording import counted

_COMPARED = (REFERENCE_LAYER[0] <= MEAN_LEVELS) & (REFERENCE_LAYER[1] >= MEAN_LEVELS)
_NOISE_FROM = 55.0  # km
_MOST_COMPARED = 0.9  # of the kept profiles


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
    ours = np.where(both, angle, climatology)
    theirs = np.where(both, reference, climatology)
    with np.errstate(divide="ignore", invalid="ignore"):
        refractivity, temperature = _compared(ours)
        their_refractivity, their_temperature = _compared(theirs)
        excess = {
            "reference_bending_angle": (ours[:, _COMPARED] / theirs[:, _COMPARED] - 1) / ANGLE_LIMIT,
            "reference_refractivity": (refractivity / their_refractivity - 1) / REFRACTIVITY_LIMIT,
            "reference_temperature": (temperature - their_temperature) / TEMPERATURE_LIMIT,
        }
    return {outcome: np.asarray((np.abs(share) > 1).any(axis=1)) for outcome, share in excess.items()}


def doubts_about_reference(compared: int, kept: int) -> list[str]:
    """A reference that misses the profiles' places or times would else be no check, and nobody would know."""
    if compared >= _MOST_COMPARED * kept:
        return []
    return [f"only {counted(compared, 'profile')} had a reference, and {kept:,} were kept; the others were not checked"]


def _place(facts: Array, month: int) -> Place:
    time = datetime.fromtimestamp(float(facts["time"]), UTC) if np.isfinite(facts["time"]) else None
    lon = float(facts["lon"]) if np.isfinite(facts["lon"]) else None
    season = season_of(time) if time else month - 1 + PAST_WHOLE_SEASON
    return Place(float(facts["lat"]), lon, time, None if time else month, season, EARTH_RADIUS, track=None)


class GriddedAngles(NamedTuple):
    angle: Floats  # rad on (profile, MEAN_LEVELS), for the mean Earth's radius; only NaN where the fields have none
    lacks_humidity: Mask  # on (profile,); a model lacks that of the day

    def comparable(self) -> Floats:
        """Without the levels at which missing water vapour would put a good profile beyond the limits."""
        return np.where(self.lacks_humidity[:, None] & (MEAN_LEVELS < DRY_REFERENCE_FROM), np.nan, self.angle)


def gridded_angles(reference: FieldReference | ModelReference, facts: Array, month: int) -> GriddedAngles:
    if isinstance(reference, ModelReference):
        angle = np.array([model_angle(reference.model, _place(one, month), MEAN_LEVELS) for one in facts])
        return GriddedAngles(angle, np.ones(len(facts), bool))
    has_time = np.isfinite(facts["time"])
    time = np.where(has_time, np.nan_to_num(facts["time"]).astype("datetime64[s]"), np.datetime64("NaT"))
    columns = reference.fields.columns(facts["lat"], facts["lon"], time)
    return GriddedAngles(bending_angles(columns, MEAN_LEVELS).bending_angle, lacks_humidity(columns))


def _positions(facts: Array) -> Floats:
    return positions(facts["lat"], facts["lon"], facts["time"])


class References:
    """The reference profiles of one month."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        facts = [segment.facts() for segment in segments]
        self._segments = segments
        self._starts = np.cumsum([0, *map(len, facts)])
        self._tree = KDTree(np.concatenate([_positions(some) for some in facts]))
        self._angles = lru_cache(maxsize=16)(Segment.angles)

    def matching(self, facts: Array) -> tuple[Integers, Floats]:
        """The rows that have a reference within a degree and ten minutes, and the nearest one for each."""
        distance, nearest = self._tree.query(_positions(facts), distance_upper_bound=1.0)
        rows = np.flatnonzero(np.isfinite(distance))
        nearest = nearest[rows]
        angles = np.empty((len(rows), len(MEAN_LEVELS)))
        holder = self._starts.searchsorted(nearest, "right") - 1
        for index in np.unique(holder):
            held = holder == index
            angles[held] = self._angles(self._segments[index])[nearest[held] - self._starts[index]]
        return rows, angles
