"""UCAR's atmPrf, old and new: one profile a file, lengths in km."""

import re
from collections.abc import Iterator

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.notices import Notice
from baroclim_core.profiles.assembly import ProfileFields, profile_from_fields
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues, number_in
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile
from baroclim_core.profiles.quality import Quality
from baroclim_core.profiles.signals import Angles
from baroclim_core.times import CALENDAR_FIELDS, calendar_time, gps_to_utc

MARKS = ("Bend_ang", "Bend_ang1")
_STAMP = re.compile(r"(\w+)\.\d{4}\.\d{3}\.\d\d\.\d\d\.(\w+)")


def _geoid_left_in(height: Floats, provider: dict[str, Floats], radius: float, undulation: float) -> bool | None:
    """Whether Impact_height is above the ellipsoid. None where the file cannot show it.

    From a = n r, the impact altitude is z + 1e-6 N (radius + undulation + z), with all lengths in km.
    """
    if "refractivity" not in provider or len(provider["altitude"]) != len(height):
        return None
    sample = slice(None, None, len(height) // 256 + 1)
    altitude, refractivity = provider["altitude"][sample], provider["refractivity"][sample]
    excess = height[sample] - altitude - 1e-6 * refractivity * (radius + undulation + altitude)
    excess = np.sort(excess[np.isfinite(excess)])
    if not len(excess):
        return None
    median = excess[len(excess) // 2]
    return bool(abs(median - undulation) < abs(median))


def _impact_altitude(file: NetcdfValues, fields: ProfileFields) -> Floats | None:
    """From Impact_height, in which some producers leave the geoid."""
    height = file.levels("Impact_height", "impact_altitude", "km")
    if height is None or not fields.radius_of_curvature or not fields.geoid_undulation:
        return height
    undulation = fields.geoid_undulation / 1000
    left_in = _geoid_left_in(height, fields.provider, fields.radius_of_curvature / 1000, undulation)
    if left_in is None:
        sentence = "Impact_height is taken as above the geoid; no Ref confirms it"
        fields.warnings.append(Notice("height_reference_assumed", sentence))
    return height - undulation if left_in else height


def _in_metres(kilometres: float | None) -> float | None:
    return None if kilometres is None else kilometres * 1000


def _frequency(file: NetcdfValues, name: str) -> float | None:
    return number_in(file.attributes, name) or file.scalar(name)


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    attributes = file.attributes
    stamp = str(attributes.get("fileStamp", "")).strip()
    satellites = _STAMP.match(stamp)
    gps_clock = calendar_time([number_in(attributes, name) for name in CALENDAR_FIELDS])
    fields = ProfileFields(
        angles=Angles(
            height=file.levels("Impact_parm", "impact_parameter", "km"),
            corrected=file.levels("Bend_ang", "bending_angle", "rad"),
            first=file.levels("Bend_ang1", "bending_angle_l1", "rad"),
            second=file.levels("Bend_ang2", "bending_angle_l2", "rad"),
        ),
        frequencies=(_frequency(file, "freq1"), _frequency(file, "freq2")),
        id=stamp,
        receiver=satellites[1] if satellites else None,
        transmitter=satellites[2] if satellites else None,
        time=gps_to_utc(gps_clock) if gps_clock else None,
        lat=number_in(attributes, "lat"),
        lon=number_in(attributes, "lon"),
        radius_of_curvature=_in_metres(number_in(attributes, "rfict")),
        geoid_undulation=_in_metres(number_in(attributes, "rgeoid")),
        provider=file.provider_results("MSL_alt", "km", "Ref", "Temp"),
    )
    if (bad := number_in(attributes, "bad")) is not None:
        fields.quality = Quality(NON_NOMINAL if bad else NOMINAL)
    if fields.angles.height is None:
        fields.angles = fields.angles._replace(height=_impact_altitude(file, fields))
        fields.heights_are_altitudes = True
    yield profile_from_fields(fields, file.limits)
