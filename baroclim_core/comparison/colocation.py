"""Reference profiles, each of which serves within a degree and ten minutes. They wait on disk."""

import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.model import Climatology
from baroclim_core.comparison.reference import PROFILES, Found, Place, ReferenceAir
from baroclim_core.notices import Notice
from baroclim_core.physics.interpolation import resample_angle
from baroclim_core.processes.spool import Spool, Spooled
from baroclim_core.profiles.cleaning import WIDE_GAP
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.results.options import Options
from baroclim_core.results.result import Result
from baroclim_core.retrieval.optimization import retrieve_together

_SECONDS = 600.0
_DEGREES = 1.0
_SECONDS_A_DAY = 86_400
_NO_REFERENCE = Notice("no_reference_profile", "no reference profile lies within a degree and ten minutes")
_FLAGGED = Notice("non_nominal", "the profile is flagged as bad")
_ROW = np.dtype([("position", float, 4), ("rank", np.int64), ("spool", np.int64), ("offset", np.int64)])


def positions(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
    """Places in degrees and times on (place, 4), scaled so that a reference serves within a distance of 1.

    An unknown longitude or time counts as 0.
    """
    north = np.radians(lat)
    east = np.radians(np.nan_to_num(lon))
    vectors = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return np.column_stack([vectors / math.radians(_DEGREES), np.nan_to_num(seconds) / _SECONDS])


def _positions_of(places: Sequence[Place]) -> Floats:
    """Places that have only a month meet those of the same month."""
    seconds = [place.time.timestamp() if place.time else place.season * _SECONDS_A_DAY for place in places]
    lat = np.array([place.lat for place in places])
    return positions(lat, np.array([place.lon for place in places], float), np.array(seconds))


class _Levels(NamedTuple):
    """A reference profile, by rising impact altitude."""

    impact_altitude: Floats
    bending_angle: Floats
    optimized_bending_angle: Floats
    air: ReferenceAir
    is_background: bool


class Prepared(NamedTuple):
    """What the reading of the reference makes of one profile."""

    origin: str | None
    problem: str | None
    reason: str | None  # why it cannot serve
    position: Floats | None = None
    levels: _Levels | None = None


def _levels_of(result: Result) -> _Levels:
    (used,) = np.isfinite(result.altitude + result.bending_angle).nonzero()
    used = used[result.impact_altitude[used].argsort(kind="stable")]
    altitude = np.maximum.accumulate(result.altitude[used])
    return _Levels(
        impact_altitude=result.impact_altitude[used],
        bending_angle=result.bending_angle[used],
        optimized_bending_angle=result.optimized_bending_angle[used],
        air=ReferenceAir(altitude, result.refractivity[used], result.dry_temperature[used]),
        is_background=result.is_background,
    )


def prepare(options: Options, model: Climatology, profiles: list[Profile]) -> list[Prepared]:
    """A reference profile is retrieved as any other, which gives its refractivity and dry temperature."""
    prepared = []
    for profile, result in zip(profiles, retrieve_together(profiles, model, options), strict=True):
        reason = result.reason or (_FLAGGED if profile.quality_flag == NON_NOMINAL else None)
        if reason:
            prepared.append(Prepared(profile.origin, profile.problem, reason))
        else:
            position = _positions_of([Place.of(profile)])[0]
            prepared.append(Prepared(profile.origin, None, None, position, _levels_of(result)))
    return prepared


class Stored(NamedTuple):
    position: Floats
    rank: int  # of several at one place and time, the lowest serves, whatever their order
    levels: Spooled[_Levels]


def store(position: Floats, levels: _Levels, spool: Spool) -> Stored:
    """A model's background is preferred to the observation beside which it was delivered."""
    rank = zlib.crc32(levels.bending_angle.tobytes()) + (0 if levels.is_background else 2**32)
    return Stored(position, rank, spool.write([levels]))


class _Index(NamedTuple):
    rows: Array  # of _ROW
    spools: list[Path]


@lru_cache(maxsize=1)
def _opened(spooled: Spooled[_Index]) -> tuple[_Index, Any]:
    """Once in each process."""
    from scipy.spatial import KDTree  # slow to import

    (index,) = spooled
    return index, KDTree(index.rows["position"])


def _found(levels: _Levels, rays: Floats, distance: float) -> Found:
    angle = resample_angle(rays, levels.impact_altitude, levels.bending_angle, WIDE_GAP)
    smooth = resample_angle(rays, levels.impact_altitude, levels.optimized_bending_angle, WIDE_GAP)
    is_same_occultation = distance == 0 and not levels.is_background
    top = float(levels.air.altitude[-1])
    return Found(angle, smooth, np.ones(len(rays)), levels.air, top, is_same_occultation)


@dataclass(frozen=True)
class ProfileReference:
    """It holds only the name of its index, so it is cheap to send."""

    name: str
    count: int
    index: Spooled[_Index]

    @classmethod
    def of(cls, name: str, stored: Iterable[Stored], folder: Path) -> "ProfileReference":
        """The index is written into `folder`, which all workers must see."""
        spools: dict[Path, int] = {}

        def row_of(one: Stored) -> tuple[Floats, int, int, int]:
            return one.position, one.rank, spools.setdefault(one.levels.path, len(spools)), one.levels.offset

        rows = np.fromiter(map(row_of, stored), _ROW)
        rows = rows[rows["rank"].argsort()]
        _, best = np.unique(rows["position"], axis=0, return_index=True)
        return cls(name, len(rows), Spool(folder).write([_Index(rows[best], list(spools))]))

    @property
    def identity(self) -> dict[str, str]:
        return {"kind": PROFILES, "name": self.name, "description": "The nearest within a degree and ten minutes."}

    def at(self, places: Sequence[Place], rays: Floats) -> list[Found | Notice]:
        index, tree = _opened(self.index)
        distances, nearest = tree.query(_positions_of(places), distance_upper_bound=1.0)
        found: list[Found | Notice] = []
        for distance, number, asked in zip(distances, nearest, rays, strict=True):
            if not np.isfinite(distance):
                found.append(_NO_REFERENCE)
                continue
            row = index.rows[number]
            (levels,) = Spooled[_Levels](index.spools[row["spool"]], int(row["offset"]), 1)
            found.append(_found(levels, asked, distance))
        return found
