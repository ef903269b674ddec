"""The AWS Open Data layouts 1.1 and 2.0, read and given back.

A file has one profile, with lengths in m and time in GPS seconds. Its altitudes lie along a dimension of their own,
but readers pair the positions there with the angles by index. So that dimension keeps its length and its order.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT, STANDARD_GRAVITY
from baroclim_core.physics.gravity import geopotential_height
from baroclim_core.profiles.assembly import ProfileFields
from baroclim_core.profiles.formats.netcdf.giving_back.draft import Draft
from baroclim_core.profiles.formats.netcdf.giving_back.editor import Arrangement, Editor, Place, text_of
from baroclim_core.profiles.formats.netcdf.providers import each_profile
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.old_levels import OldLevels
from baroclim_core.profiles.original import Maker, Retrieved, is_top_first, not_given_back
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile
from baroclim_core.profiles.quality import Quality
from baroclim_core.profiles.signals import Angles, has_values
from baroclim_core.times import GPS_EPOCH, cf_times, gps_to_utc, is_cf_time


class Paths(NamedTuple):
    time: str
    lat: str
    lon: str
    impact_parameter: str
    bending_angle: str
    radius_of_curvature: str
    geoid_undulation: str
    raw_bending_angle: str
    carrier_frequency: str
    altitude: str
    refractivity: str
    dry_pressure: str
    dry_temperature: str
    quality: str
    air_group: str  # of the variables on the altitudes
    optimized: str
    # Only a file that is given back needs the rest.
    air_dimension: str
    optimized_error: str | None  # our own addition, beside the observed angle's
    observed_error: str
    super_refraction: str
    centre: str  # these three are attributes
    software: str
    references: dict[str, str]


VERSION_1 = Paths(
    time="refTime",
    lat="refLatitude",
    lon="refLongitude",
    impact_parameter="impactParameter",
    bending_angle="bendingAngle",
    radius_of_curvature="radiusOfCurvature",
    geoid_undulation="undulation",
    raw_bending_angle="rawBendingAngle",
    carrier_frequency="carrierFrequency",
    altitude="altitude",
    refractivity="refractivity",
    dry_pressure="dryPressure",
    dry_temperature="dryTemperature",
    quality="quality",
    air_group="",
    air_dimension="level",
    optimized="optimizedBendingAngle",
    optimized_error=None,
    observed_error="bendingAngleUncertainty",
    super_refraction="superRefractionImpactHeight",
    centre="processing_center",
    software="processing_center_version",
    references={"optimization_references": "doi:10.5194/amt-8-109-2015"},
)
VERSION_2 = Paths(
    time="time",
    lat="reference_latitude",
    lon="reference_longitude",
    impact_parameter="pre_Abel/impact_parameter",
    bending_angle="pre_Abel/bending_angle",
    radius_of_curvature="pre_Abel/radius_of_curvature",
    geoid_undulation="pre_Abel/geoid_undulation",
    raw_bending_angle="pre_Abel/raw_bending_angle",
    carrier_frequency="pre_Abel/carrier_frequency",
    altitude="post_Abel/altitude",
    refractivity="post_Abel/refractivity",
    dry_pressure="post_Abel/dry_pressure",
    dry_temperature="post_Abel/dry_temperature",
    quality="post_Abel/quality",
    air_group="post_Abel/",
    air_dimension="post_Abel/altitude",
    optimized="pre_Abel/optimized_bending_angle",
    optimized_error="pre_Abel/optimized_bending_angle_uncertainty",
    observed_error="pre_Abel/bending_angle_uncertainty",
    super_refraction="post_Abel/superrefraction_impact_height",
    centre="institution",
    software="institution_version",
    references={"IdentifierProductDOI": ""},  # the file is no longer part of that data set
)
MARKS = (VERSION_1.impact_parameter, VERSION_2.impact_parameter)
ALSO_HAS = (VERSION_1.time, VERSION_2.bending_angle)
RADIUS = VERSION_1.radius_of_curvature

_FILL = -9.99e20
_OPTIMIZED = Place("optimized_bending_angle", "radians", "optimized bending angle")
_UNCERTAINTY = Place("bending_angle_uncertainty", "radians", "optimized bending angle uncertainty")
_ALTITUDE = Place("altitude", "m", "altitude above the geoid", "f4")
_REFRACTIVITY = Place("refractivity", "N-units", "refractivity")
_PRESSURE = Place("dry_pressure", "Pa", "dry pressure")
_TEMPERATURE = Place("dry_temperature", "K", "dry temperature")
_GEOPOTENTIAL = Place("geopotential", "J/kg", "geopotential")
_QUALITY = Place("quality", "1", "1 for a good retrieval, and 0 for a bad one", "f4")
_POSITIONS = ("latitude", "longitude", "orientation")


def _paths(file: NetcdfValues) -> Paths:
    return VERSION_1 if file.variable(VERSION_1.impact_parameter) else VERSION_2


def _time(file: NetcdfValues, path: str, row: int | None) -> datetime | None:
    """The clock is GPS time, even where the unit says UTC or another program has given it a new epoch."""
    variable = file.variable(path)
    units = str(variable.attributes.get("units")) if variable else ""
    if variable and is_cf_time(units) and not units.startswith("seconds since 1980-01-06"):
        clock = cf_times(file.stored(path, row), variable.attributes)[0]
    else:
        seconds = file.scalar(path, row=row)
        clock = GPS_EPOCH + timedelta(seconds=seconds) if seconds and seconds > 0 else None
    return clock and gps_to_utc(clock)


def _add_signals(file: NetcdfValues, paths: Paths, fields: ProfileFields, row: int | None) -> None:
    """The angles before the ionospheric correction, the higher frequency first."""
    raw = file.quantity(paths.raw_bending_angle, "bending_angle", "rad", row)
    levels = 0 if fields.angles.height is None else len(fields.angles.height)
    if raw is None or levels not in raw.shape or not raw.size:
        return
    by_signal = (raw if raw.shape[0] == levels else raw.T).reshape(levels, -1).T
    stated = file.numbers(paths.carrier_frequency, row)
    if stated is None or stated.size != len(by_signal):
        stated = np.full(len(by_signal), np.nan)
    frequency = stated.ravel()
    first, *others = np.argsort(-frequency, kind="stable")
    fields.angles = fields.angles._replace(first=by_signal[first])
    if others:
        fields.angles = fields.angles._replace(second=by_signal[others[0]])
        fields.frequencies = float(frequency[first]), float(frequency[others[0]])


def _provider_results(file: NetcdfValues, paths: Paths, row: int | None) -> dict[str, Floats]:
    """Most files have the dry pressure p in Pa and no dry temperature, which is 0.776 p / N in K."""
    results = file.provider_results(paths.altitude, "m", paths.refractivity, paths.dry_temperature, row)
    if "refractivity" in results and "dry_temperature" not in results:
        refractivity = results["refractivity"]
        pressure = file.numbers(paths.dry_pressure, row)
        if pressure is not None and pressure.shape == refractivity.shape and has_values(pressure):
            positive = np.where(refractivity > 0, refractivity, np.nan)
            results["dry_temperature"] = REFRACTIVITY_COEFFICIENT * pressure / positive
    return results


def _rays_of_air(fields: ProfileFields) -> Floats | None:
    """The impact parameter a = n r in m of each level of the provider's refractivity, on which the places lie."""
    if "refractivity" not in fields.provider or not fields.radius_of_curvature:
        return None
    radius = fields.radius_of_curvature + (fields.geoid_undulation or 0) + 1000 * fields.provider["altitude"]
    parameter: Floats = radius * (1 + 1e-6 * fields.provider["refractivity"])
    return parameter


def _fields(file: NetcdfValues, row: int | None) -> ProfileFields:
    paths = _paths(file)
    receiver = file.text("leo", row) or file.text("receiver", row)
    transmitter = file.text("occGnss", row) or file.text("transmitter", row)
    time = _time(file, paths.time, row)
    fields = ProfileFields(
        angles=Angles(
            height=file.levels(paths.impact_parameter, "impact_parameter", "m", row),
            corrected=file.levels(paths.bending_angle, "bending_angle", "rad", row),
        ),
        id=f"{receiver}-{transmitter}-{time:%Y%m%d%H%M}" if receiver and transmitter and time else None,
        receiver=receiver,
        transmitter=transmitter,
        time=time,
        lat=file.scalar(paths.lat, "lat", "degrees", row),
        lon=file.scalar(paths.lon, "lon", "degrees", row),
        radius_of_curvature=file.scalar(paths.radius_of_curvature, "radius_of_curvature", "m", row),
        geoid_undulation=file.scalar(paths.geoid_undulation, "geoid_undulation", "m", row),
        provider=_provider_results(file, paths, row),
    )
    _add_signals(file, paths, fields, row)
    fields.providers_angle = file.providers_angle(fields.angles.height, paths.optimized, row)
    fields.track = file.track(_rays_of_air(fields), paths.air_group + "latitude", paths.air_group + "longitude", row)
    quality = file.numbers(paths.quality, row)
    if quality is not None and has_values(quality.ravel()) and np.nanmax(quality) == 0:
        fields.quality = Quality(NON_NOMINAL)  # the format has no flag for the whole profile
    return fields


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    paths = _paths(file)
    return each_profile(file, (paths.radius_of_curvature, paths.geoid_undulation, paths.lat, paths.lon), _fields)


def _air_dimension(editor: Editor, paths: Paths, rays: int) -> str:
    """A file that has no retrieval gets a level for each ray."""
    altitude = editor.draft.variables.get(paths.altitude)
    dimension = altitude.dimensions[0] if altitude and len(altitude.dimensions) == 1 else paths.air_dimension
    old = editor.draft.dimensions.get(dimension)
    has_heights = old and np.isfinite(editor.get(paths.altitude, _ALTITUDE, (dimension,))).any()
    if not has_heights and (old is None or old.length != rays):
        editor.renew(dimension, rays)
    return dimension


def _interpolated(values: Floats, altitude: Floats, wanted: Floats) -> Floats:
    """A positive quantity at other altitudes, linearly in its logarithm. Nothing is carried across a missing value."""
    (known,) = np.nonzero(np.isfinite(altitude))
    if not len(known):
        return np.full(len(wanted), np.nan)
    known = known[np.argsort(altitude[known])]
    logarithm = np.log(np.where(values > 0, values, np.nan))
    at_wanted: Floats = np.exp(np.interp(wanted, altitude[known], logarithm[known], left=np.nan, right=np.nan))
    return at_wanted


def _air_on_levels(profile: Retrieved, old_altitude: Floats) -> tuple[Floats, dict[Place, Floats]]:
    """The altitudes, and our values there. They are our own if each level is a ray, and else they stay as they were."""
    old_levels = OldLevels(old_altitude, profile)
    altitude = old_levels.altitudes()
    values = {place: getattr(profile, place.quantity) for place in (_REFRACTIVITY, _PRESSURE, _TEMPERATURE)}
    if old_levels.of_each_ray is not None:
        rays = np.argsort(old_levels.of_each_ray)
        steps = np.diff(altitude[rays]) * (-1 if is_top_first(old_altitude) else 1)
        if not (steps <= 0).any():  # or it could not serve as a coordinate
            return altitude[rays], {place: one[rays] for place, one in values.items()}
    if np.isnan(old_altitude).all():  # and the rays are out of order
        rays = np.argsort(altitude)
        return altitude[rays], {place: one[rays] for place, one in values.items()}
    return old_altitude, {place: _interpolated(one, altitude, old_altitude) for place, one in values.items()}


def _put_air(editor: Editor, paths: Paths, profile: Retrieved) -> None:
    variables = editor.draft.variables
    dimensions = (_air_dimension(editor, paths, len(profile.altitude)),)
    altitude, values = _air_on_levels(profile, editor.get(paths.altitude, _ALTITUDE, dimensions))
    old_quality = editor.get(paths.quality, _QUALITY, dimensions)
    quality = np.where(np.isnan(old_quality), 1.0, old_quality)
    if profile.is_bad:
        quality[:] = 0

    positions = [paths.air_group + name for name in _POSITIONS]
    is_shared_with_rays = dimensions == variables[paths.impact_parameter].dimensions
    for path, variable in variables.items():
        if dimensions[0] in variable.dimensions and path not in positions and not is_shared_with_rays:
            editor.clear(variable)
    geopotential = geopotential_height(profile.lat, altitude) * 1000 * STANDARD_GRAVITY
    editor.put(paths.altitude, _ALTITUDE, dimensions, altitude)
    editor.put(paths.air_group + "geopotential", _GEOPOTENTIAL, dimensions, geopotential)
    editor.put(paths.refractivity, _REFRACTIVITY, dimensions, values[_REFRACTIVITY])
    editor.put(paths.dry_pressure, _PRESSURE, dimensions, values[_PRESSURE])
    if paths.dry_temperature in variables:
        editor.put(paths.dry_temperature, _TEMPERATURE, dimensions, values[_TEMPERATURE])
    editor.put(paths.quality, _QUALITY, dimensions, quality)


def _put_angles(editor: Editor, paths: Paths, dimensions: tuple[str, ...], profile: Retrieved) -> None:
    editor.put(paths.optimized, _OPTIMIZED, dimensions, profile.optimized_bending_angle)
    if not paths.optimized_error:
        return
    if editor.lost_providers_errors and paths.observed_error in editor.draft.variables:
        editor.clear(editor.draft.variables[paths.observed_error])
    rays = OldLevels(profile.altitude, profile, are_rays=True)
    observed_error = editor.get(paths.observed_error, _UNCERTAINTY, dimensions)
    error = rays.error(profile.bending_angle_uncertainty, observed_error)
    editor.put(paths.optimized_error, _UNCERTAINTY, dimensions, error)


def put_retrieval(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved], maker: Maker) -> None:
    if len(table.dimensions) > 1:
        raise not_given_back("an AWS file holds one profile, and this one was gathered from several")
    (profile,) = profiles
    paths = VERSION_1 if VERSION_1.impact_parameter in draft.variables else VERSION_2
    editor = Editor(draft, _FILL)
    # On a second pass, what showed the fault may be gone with the provider's retrieval.
    earlier_codes = tuple(text_of(draft.attributes.get("own_quality_codes", "")).split())
    profile = profile._replace(fault_codes=profile.fault_codes or earlier_codes)
    _put_air(editor, paths, profile)
    _put_angles(editor, paths, table.dimensions, profile)
    if paths.super_refraction in draft.variables:  # missing says that it was not looked for
        editor.clear(draft.variables[paths.super_refraction])

    draft.attributes["own_quality_flag"] = NON_NOMINAL if profile.fault_codes else NOMINAL
    draft.attributes["own_quality_codes"] = " ".join(profile.fault_codes)
    attributes = {name: text for name, text in paths.references.items() if name in draft.attributes}
    attributes[paths.software] = maker.software
    if maker.centre:
        attributes[paths.centre] = maker.centre.label
    editor.sign(maker, attributes)
