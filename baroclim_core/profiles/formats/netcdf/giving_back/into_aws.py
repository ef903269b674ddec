"""Our retrieval in an AWS file, whose altitudes rise along a dimension of their own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.physics.constants import STANDARD_GRAVITY
from baroclim_core.profiles.formats.netcdf import aws
from baroclim_core.profiles.formats.netcdf.giving_back.draft import Draft
from baroclim_core.profiles.formats.netcdf.giving_back.editor import Arrangement, Editor, Place, text_of
from baroclim_core.profiles.original import Maker, Retrieved, not_given_back
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL
from baroclim_core.profiles.units import conversion_factor

_FILL = -9.99e20
_OPTIMIZED = Place("optimized_bending_angle", "radians", "optimized bending angle")
_UNCERTAINTY = Place("bending_angle_uncertainty", "radians", "bending angle uncertainty")
_ALTITUDE = Place("altitude", "m", "altitude above the geoid", "f4")
_REFRACTIVITY = Place("refractivity", "N-units", "refractivity")
_PRESSURE = Place("dry_pressure", "Pa", "dry pressure")
_TEMPERATURE = Place("dry_temperature", "K", "dry temperature")
_GEOPOTENTIAL = Place("geopotential", "J/kg", "geopotential")
_QUALITY = Place("quality", "1", "1 for a good retrieval, and 0 for a bad one", "f4")
_POSITIONS = ("latitude", "longitude", "orientation")
_SAME_RAYS = 0.3  # km; two retrievals from one ray differ by less in altitude
_PAPER = "doi:10.5194/amt-8-109-2015"


class _Version(NamedTuple):
    """The names that only a writer needs."""

    read: aws.Paths
    group: str  # of the variables on the altitudes
    level_dimension: str
    optimized: str
    uncertainty: str | None
    super_refraction: str
    centre: str  # these three are attributes
    software: str
    references: dict[str, str]


_VERSION_1 = _Version(
    read=aws.VERSION_1,
    group="",
    level_dimension="level",
    optimized="optimizedBendingAngle",
    uncertainty=None,
    super_refraction="superRefractionImpactHeight",
    centre="processing_center",
    software="processing_center_version",
    references={"optimization_references": _PAPER},
)
_VERSION_2 = _Version(
    read=aws.VERSION_2,
    group="post_Abel/",
    level_dimension="post_Abel/altitude",
    optimized="pre_Abel/optimized_bending_angle",
    uncertainty="pre_Abel/bending_angle_uncertainty",
    super_refraction="post_Abel/superrefraction_impact_height",
    centre="institution",
    software="institution_version",
    references={"IdentifierProductDOI": ""},  # the file is no longer part of that data set
)


def _rising_rays(profile: Retrieved) -> Integers:
    """The levels that have an altitude, from the bottom up and each altitude once."""
    altitudes, rays = np.unique((profile.altitude * 1000).astype(np.float32), return_index=True)
    return rays[np.isfinite(altitudes)]


def _at_altitudes(degrees: Floats, old: Floats, new: Floats) -> Floats:
    """An angle, interpolated linearly across any wrap. It is missing more than _SAME_RAYS beyond the old levels."""
    (known,) = np.nonzero(np.isfinite(old) & np.isfinite(degrees))
    if not len(known):
        return np.full(len(new), np.nan)
    known = known[np.argsort(old[known])]
    old, degrees = old[known], degrees[known]
    lowest = -180 if degrees.min() < 0 else 0
    moved = (np.interp(new, old, np.unwrap(degrees, period=360)) - lowest) % 360 + lowest
    return np.where((new > old[0] - _SAME_RAYS) & (new < old[-1] + _SAME_RAYS), moved, np.nan)


def _old_levels_of(old: Floats, profile: Retrieved, rays: Integers) -> Integers | None:
    """The old level of each of `rays`, if the file has a level for each ray. `old` are its altitudes in km."""
    altitude = profile.altitude[rays]
    candidates = [len(old) - 1 - rays, rays] if len(old) == len(profile.altitude) else []
    if len(old) == len(rays):
        candidates.insert(0, np.arange(len(old)))
    for levels in candidates:
        misfit = np.abs(old[levels] - altitude)
        if np.isfinite(misfit).any() and np.nanmax(misfit) < _SAME_RAYS:
            return levels
    return None


def _renew_levels(editor: Editor, version: _Version, profile: Retrieved, rays: Integers) -> str:
    """Make room for our levels, each with its position, and return their dimension."""
    variables = editor.draft.variables
    altitude = variables.get(version.read.altitude)
    if not altitude or len(altitude.dimensions) != 1:
        editor.renew(version.level_dimension, len(rays) or len(profile.altitude))
        return version.level_dimension
    (dimension,) = altitude.dimensions
    old = editor.numbers(version.read.altitude)
    old *= conversion_factor("altitude", text_of(altitude.attributes.get("units", _ALTITUDE.unit)))
    paths = [version.group + name for name in _POSITIONS]
    positions = {path: editor.numbers(path) for path in paths if path in variables}
    editor.renew(dimension, len(rays) or len(old) or len(profile.altitude))
    levels = _old_levels_of(old, profile, rays) if len(rays) else np.arange(len(old))
    for path, degrees in positions.items():
        if degrees.shape == old.shape and len(old):
            editor.store(
                path, _at_altitudes(degrees, old, profile.altitude[rays]) if levels is None else degrees[levels]
            )
    return dimension


def _put_air(editor: Editor, version: _Version, profile: Retrieved) -> None:
    rays = _rising_rays(profile)
    dimensions = (_renew_levels(editor, version, profile, rays),)
    (levels,) = editor.draft.shape_of(dimensions)
    columns = [
        (version.read.altitude, _ALTITUDE, profile.altitude),
        (version.group + "geopotential", _GEOPOTENTIAL, profile.geopotential_height * 1000 * STANDARD_GRAVITY),
        (version.read.refractivity, _REFRACTIVITY, profile.refractivity),
        (version.read.dry_pressure, _PRESSURE, profile.dry_pressure),
    ]
    if version.read.dry_temperature in editor.draft.variables:
        columns.append((version.read.dry_temperature, _TEMPERATURE, profile.dry_temperature))
    for path, place, values in columns:
        editor.put(path, place, dimensions, values[rays] if len(rays) else np.full(levels, np.nan))
    editor.put(version.group + "quality", _QUALITY, dimensions, np.full(levels, float(profile.is_nominal)))


def put_retrieval(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved], maker: Maker) -> None:
    if len(table.dimensions) > 1:
        raise not_given_back("an AWS file holds one profile, and this one was gathered from several")
    (profile,) = profiles
    version = _VERSION_1 if aws.VERSION_1.impact_parameter in draft.variables else _VERSION_2
    editor = Editor(draft, _FILL)
    if profile.is_nominal and (earlier_faults := text_of(draft.attributes.get("own_quality_codes", "")).split()):
        profile = profile._replace(faults=tuple(earlier_faults))  # see `Retrieved.flagged_before`
    _put_air(editor, version, profile)
    editor.put(version.optimized, _OPTIMIZED, table.dimensions, profile.optimized_bending_angle)
    if version.uncertainty:
        editor.put(version.uncertainty, _UNCERTAINTY, table.dimensions, profile.bending_angle_uncertainty)
        draft.variables[version.uncertainty].attributes["comment"] = "Standard uncertainty of the optimized angle"
    if version.super_refraction in draft.variables:  # missing says that it was not looked for
        editor.clear(draft.variables[version.super_refraction])

    # The format has no flag for the whole profile.
    draft.attributes["own_quality_flag"] = NOMINAL if profile.is_nominal else NON_NOMINAL
    draft.attributes["own_quality_codes"] = " ".join(profile.faults)
    attributes = {name: text for name, text in version.references.items() if name in draft.attributes}
    attributes[version.software] = maker.software
    editor.sign(maker, attributes | ({version.centre: maker.centre.label} if maker.centre else {}))
