"""Make a Profile of what a format has read. Every format ends here, so all treat heights and signals alike."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import BaroclimError, InputError
from baroclim_core.fields.columns import Track
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice, reason_of
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.profiles.combining import combined_angle
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.profiles.quality import Quality
from baroclim_core.profiles.signals import Angles, Series, has_values, possible_frequencies
from baroclim_core.profiles.tangent_point import plausible_track
from baroclim_core.wording import counted

LEVEL_FIELDS = ("impact_altitude", "impact_parameter", "bending_angle", "bending_angle_l1", "bending_angle_l2")
RESULT_FORMAT_VERSION = 1
LONGEST_TEXT = 1000
_NO_LEVELS = np.empty(0)
_NO_MARKS = Quality()
_EARLIEST_YEAR = 1990  # the first occultations, those of GPS/MET, are of 1995
_YEARS_AHEAD = 2


@dataclass(kw_only=True, slots=True)
class ProfileFields:
    """One profile as a file has it, in our units, with None and NaN for what is missing."""

    angles: Angles
    heights_are_altitudes: bool = False  # `angles.height` is the impact altitude in km, not the impact parameter in m
    frequencies: tuple[float | None, float | None] = (None, None)  # of the two signals, where the file states them
    id: str | None = None
    receiver: str | None = None
    transmitter: str | None = None
    time: datetime | None = None
    month: int | None = None
    lat: float | None = None
    lon: float | None = None
    radius_of_curvature: float | None = None
    geoid_undulation: float | None = None
    quality: Quality = _NO_MARKS
    simulated: bool = False
    provider: dict[str, Floats] = field(default_factory=dict)
    # The heights of these two are of the same kind as `angles.height`.
    providers_angle: Series | None = None  # the optimized one
    track: Track | None = None
    warnings: list[str] = field(default_factory=list)
    problem: str | None = None


def safe_text(value: object) -> str | None:
    """Text that every output format can hold."""
    text = "" if value is None else str(value)[:LONGEST_TEXT].replace("\0", "")
    return text.encode("utf-8", "replace").decode() or None


def occultation_id(receiver: str | None, time: datetime | None, transmitter: str | None) -> str:
    """An id in UCAR's manner, such as `750.2021.105.12.00.G07`, for a format that has none."""
    stamp = f"{time:%Y.%j.%H.%M}" if time else None
    return ".".join(part for part in (receiver, stamp, transmitter) if part)


def _doubt_time(time: datetime) -> tuple[Notice, ...]:
    """A wrong epoch or unit moves the season as well as the year."""
    if _EARLIEST_YEAR <= time.year <= datetime.now(UTC).year + _YEARS_AHEAD:
        return ()
    when = "before the first occultation" if time.year < _EARLIEST_YEAR else "far in the future"
    sentence = f"the date {time.date()} is {when}, so the season may be wrong too; check the unit and epoch of the time"
    return (Notice("doubtful_time", sentence),)


def _impact_altitude(parameter: Floats, profile: Profile) -> Floats:
    """Impact parameter - radius of curvature - geoid undulation, from m to km."""
    radius = profile.radius_of_curvature
    undulation = profile.geoid_undulation
    if len(parameter) and 6000 < np.fmax.reduce(parameter) < 8000:
        sentence = "impact_parameter is near 6400, so it looks like km given as m; state its unit"
        raise InputError(Notice("wrong_unit", sentence))
    if undulation is None:
        sentence = "no geoid_undulation: taken as 0, which can shift the heights by up to 100 m"
        profile.warnings += (Notice("geoid_assumed", sentence),)
    if radius is None:
        sentence = "impact_parameter without its radius_of_curvature: the heights can be 30 km off"
        profile.warnings += (Notice("radius_assumed", sentence),)
    return _above_geoid(parameter, profile)


def _above_geoid(parameter: Floats, profile: Profile) -> Floats:
    return (parameter - (profile.radius_of_curvature or EARTH_RADIUS * 1000) - (profile.geoid_undulation or 0)) / 1000


def _add_what_serves_comparisons(profile: Profile, fields: ProfileFields) -> None:
    """A profile is read without those that do not fit."""

    def in_km(height: Floats) -> Floats:
        return height if fields.heights_are_altitudes else _above_geoid(height, profile)

    if fields.track:
        track = Track(in_km(fields.track.altitude), fields.track.lat, fields.track.lon)
        profile.track = plausible_track(track, profile.lat, profile.lon)
    if fields.providers_angle:
        height, angle = fields.providers_angle
        if len(height) == len(angle) and has_values(angle):
            profile.provider = profile.provider | {"impact_altitude": in_km(height), "optimized_bending_angle": angle}


def _corrected_angle(fields: ProfileFields, profile: Profile, height: Floats) -> Floats:
    """The file's own, or else the best that its signals give."""
    angles = fields.angles
    first = profile.bending_angle_l1
    second = profile.bending_angle_l2
    if angles.corrected is not None and has_values(angles.corrected):
        return angles.corrected
    if first is not None and second is not None:
        return combined_angle(profile, height, first, second, fields.frequencies)
    only = second if first is None else first
    if only is not None:
        sentence = "only one frequency and no corrected bending angle: the ionosphere is not removed"
        profile.warnings += (Notice("single_frequency", sentence),)
        profile.quality_flag = NON_NOMINAL
        return only
    # Providers send their failed retrievals with fill values. Such a profile is rejected later, but it is no loss.
    for empty in (angles.corrected, angles.first, angles.second):
        if empty is not None:
            return empty
    raise InputError(Notice("missing_field", "bending_angle has no value"))


def _add_levels(profile: Profile, fields: ProfileFields, limits: Limits) -> None:
    angles = fields.angles
    if angles.height is None:
        sentence = "there are no heights: neither impact_altitude nor impact_parameter has a value"
        raise InputError(Notice("missing_field", sentence))
    count = len(angles.height)
    limits.check("max_levels", count, f"a profile of {count} levels")
    for values in (angles.corrected, angles.first, angles.second):
        if values is not None and len(values) != count:
            sentence = f"the arrays differ in length: {counted(count, 'height')} and {counted(len(values), 'angle')}"
            raise InputError(Notice("unequal_lengths", sentence))
    height = angles.height if fields.heights_are_altitudes else _impact_altitude(angles.height, profile)
    profile.bending_angle_l1 = angles.first if has_values(angles.first) else None
    profile.bending_angle_l2 = angles.second if has_values(angles.second) else None
    if profile.bending_angle_l1 is not None and profile.bending_angle_l2 is not None:
        profile.frequencies = possible_frequencies(profile.transmitter, profile.receiver, fields.frequencies)[0]
    profile.impact_altitude = height
    profile.bending_angle = _corrected_angle(fields, profile, height)
    _add_what_serves_comparisons(profile, fields)


def profile_from_fields(fields: ProfileFields, limits: Limits) -> Profile:
    """A profile that cannot be read keeps what was read of it, and its `problem` says why."""
    profile = Profile(
        impact_altitude=_NO_LEVELS,
        bending_angle=_NO_LEVELS,
        id=safe_text(fields.id),
        receiver=safe_text(fields.receiver),
        transmitter=safe_text(fields.transmitter),
        time=fields.time,
        month=fields.month,
        lat=fields.lat,
        lon=fields.lon,
        radius_of_curvature=fields.radius_of_curvature,
        geoid_undulation=fields.geoid_undulation,
        quality_flag=fields.quality.flag,
        is_background=fields.quality.is_background,
        simulated=fields.simulated,
        provider=fields.provider,
        warnings=(*fields.warnings, *fields.quality.warnings),
        problem=fields.problem,
    )
    if profile.time:
        profile.warnings += _doubt_time(profile.time)
    if profile.is_background:
        sentence = "the file marks this profile as a model's background, which is no observation"
        profile.warnings += (Notice("model_background", sentence),)
    try:
        if not profile.problem:
            _add_levels(profile, fields, limits)
    except BaroclimError as error:
        profile.problem = reason_of(error)
    return profile
