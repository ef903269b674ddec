"""What `--reference` names: fields, a model or co-located profiles. Each answers the same question at a place."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, Protocol

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.loading import EMBEDDED_MODELS, load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.weather_queries import factor_by_height
from baroclim_core.errors import NotAModelError, ParameterError
from baroclim_core.fields.collection import Fields
from baroclim_core.fields.columns import Track
from baroclim_core.fields.opening import is_field, open_fields
from baroclim_core.files.netcdf import is_netcdf_file
from baroclim_core.forward_model.field_angles import bending_angles
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.notices import Notice
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.dry_air import invert
from baroclim_core.profiles.cleaning import place_of
from baroclim_core.profiles.profile import Profile
from baroclim_core.retrieval.forecast import radius_of
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings

FIELDS = "fields"
MODEL = "model"
PROFILES = "profiles"
# A forecast of less than this many hours may have begun with an analysis that holds the occultation.
INDEPENDENT_LEAD = 6.0
_INVERTED_RAYS = np.concatenate([np.arange(1.0, 80.0, 0.2), np.arange(80.0, 150.1, 1.0)])  # km
_SOURCES_LOOKED_AT = 8


class Place(NamedTuple):
    lat: float
    lon: float | None
    time: datetime | None
    month: int | None  # for a place without a time
    season: float
    radius: float  # km: the radius of curvature plus the geoid's undulation
    track: Track | None

    @classmethod
    def of(cls, profile: Profile) -> "Place":
        """InputError is raised for a profile without a valid place or date."""
        lat, season = place_of(profile)
        month = None if profile.time else profile.month
        return cls(lat, profile.lon, profile.time, month, season, radius_of(profile), profile.track)


class ReferenceAir(NamedTuple):
    """Each has the shape (level,), by rising altitude."""

    altitude: Floats
    refractivity: Floats
    dry_temperature: Floats


class Found(NamedTuple):
    """The reference at one place. The first three are at the rays that were asked for, and NaN where it has none."""

    bending_angle: Floats
    smooth_angle: Floats  # what a difference is divided by, since a noisy divisor would bias its mean
    own_share: Floats  # of the angle; the rest is the climatology's, above the reference's top
    air: ReferenceAir
    top: float = np.nan  # km, where the reference's own air ends
    may_hold_profile: bool = False  # it may have been made with this very occultation


class Reference(Protocol):
    @property
    def identity(self) -> dict[str, str]:
        """Its `kind`, `name` and `description`. Fields and a model have a `checksum` too."""

    def at(self, places: Sequence[Place], rays: Floats) -> list[Found | Notice]:
        """For each place the reference, or why there is none. `rays` are impact altitudes in km, on (place, ray)."""


def _air_of(lat: float, angle: Floats, radius: float) -> ReferenceAir:
    """From angles on _INVERTED_RAYS, by the retrieval's own inversion. So water vapour counts as it does in ours."""
    is_known = np.isfinite(angle)
    air = invert(lat, _INVERTED_RAYS[is_known], angle[is_known], radius)
    return ReferenceAir(np.maximum.accumulate(air.altitude), air.refractivity, air.dry_temperature)


@dataclass(frozen=True)
class FieldReference:
    """Each level is taken where the tangent point passes its height, if the profile has a track.

    Above their top the model `default` continues the fields, so that the reference does not depend on the retrievals.
    """

    fields: Fields

    @property
    def identity(self) -> dict[str, str]:
        return {"kind": FIELDS} | self.fields.identity

    def at(self, places: Sequence[Place], rays: Floats) -> list[Found | Notice]:
        lats, lons, times, _, _, radii, tracks = map(list, zip(*places, strict=True))
        columns = self.fields.columns(lats, np.array(lons, float), times, tracks=tracks)
        asked = rays.shape[1]
        all_rays = np.hstack([rays, np.tile(_INVERTED_RAYS, (len(rays), 1))])
        angles = bending_angles(columns, all_rays, radius=radii)
        tops = columns.top

        found: list[Found | Notice] = []
        for index, place in enumerate(places):
            if reason := columns.reasons[index]:
                found.append(reason)
                continue
            angle = angles.bending_angle[index, :asked]
            share = angles.field_share[index, :asked]
            air = _air_of(place.lat, angles.bending_angle[index, asked:], place.radius)
            may_have_assimilated = bool(columns.shortest_lead[index] < INDEPENDENT_LEAD)
            found.append(Found(angle, angle, share, air, tops[index], may_have_assimilated))
        return found


def model_angle(model: Climatology, place: Place, rays: Floats) -> Floats:
    """In rad at impact altitudes in km, with the model's weather if it has any."""
    angle = np.full(len(rays), np.nan)
    is_asked = np.isfinite(rays)
    angle[is_asked] = model.spectral().column(place.lat, rays[is_asked], place.season)
    if factor := factor_by_height(model.weather_in("mean"), place.lat, place.lon, place.month, place.time):
        angle[is_asked] *= factor(rays[is_asked])
    return angle


@dataclass(frozen=True)
class ModelReference:
    """Its air is what `Climatology.profile` gives, which is inverted with the mean Earth's radius."""

    model: Climatology

    @property
    def identity(self) -> dict[str, str]:
        return {"kind": MODEL, "description": self.model.description} | self.model.identity

    def at(self, places: Sequence[Place], rays: Floats) -> list[Found | Notice]:
        may_hold_profile = self.model.weather_in("mean") is not None or self.model.source == "radio-occultation"
        found: list[Found | Notice] = []
        for place, asked in zip(places, rays, strict=True):
            angles = model_angle(self.model, place, np.concatenate([asked, _INVERTED_RAYS]))
            angle = angles[: len(asked)]
            air = _air_of(place.lat, angles[len(asked) :], EARTH_RADIUS)
            found.append(Found(angle, angle, np.ones(len(asked)), air, may_hold_profile=may_hold_profile))
        return found


class ProfileSources(NamedTuple):
    """Co-located profiles, which the run reads as it reads any others."""

    sources: list[Any]


def as_list(sources: Any) -> list[Any]:
    """From one source or several."""
    is_one = isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "data_vars") or hasattr(sources, "read")
    return [sources] if is_one or not isinstance(sources, Iterable) else list(sources)


def _as_model(source: object) -> Climatology | None:
    if isinstance(source, Climatology):
        return source
    if isinstance(source, str | os.PathLike) and (source in EMBEDDED_MODELS or is_netcdf_file(source)):
        with suppress(NotAModelError):
            return load(source)
    return None


def open_reference(
    sources: Any,
    *,
    limits: Limits = DEFAULT_LIMITS,
    settings: SourceSettings | None = None,
    **of_fields: Any,
) -> FieldReference | ModelReference | ProfileSources:
    """The kind of a reference is told from the content of its first sources.

    sources: whatever `open_fields` takes, or one model, or whatever `optimize_many` takes.
    of_fields: more arguments of `open_fields`.
    """
    listed = as_list(sources)
    first = listed[:_SOURCES_LOOKED_AT]
    if not listed or sources is None:
        raise ParameterError("reference", "fields, co-located profiles or a model", sources)
    if any(
        is_field(source, limits) for source in first if not isinstance(source, str) or source not in EMBEDDED_MODELS
    ):
        of_any_day = replace(settings or SourceSettings(), period=Period(), every=1)  # the day before may serve
        given = listed[0] if len(listed) == 1 else listed
        fields = open_fields(given, limits=limits, settings=of_any_day, **of_fields)
        return FieldReference(fields)
    model = _as_model(listed[0])
    if len(listed) > 1 and (model or any(source in EMBEDDED_MODELS for source in listed if isinstance(source, str))):
        raise ParameterError("reference", "one model alone, or fields, or co-located profiles", listed)
    return ModelReference(model) if model else ProfileSources(listed)
