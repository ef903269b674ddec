"""UCAR's atmPrf, old and new: lengths in km, and one profile a file unless a user has gathered them."""

import re
from collections.abc import Iterator

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.notices import Notice
from baroclim_core.profiles.assembly import ProfileFields
from baroclim_core.profiles.formats.netcdf.providers import each_profile
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile
from baroclim_core.profiles.quality import Quality
from baroclim_core.profiles.signals import Angles
from baroclim_core.times import CALENDAR_FIELDS, calendar_time, gps_to_utc

MARKS = ("Bend_ang", "Bend_ang1")
ALSO_HAS = ("Impact_parm", "Impact_height")
RADIUS = "rfict"
_LABELS = (RADIUS, "rgeoid", "lat", "lon", "year")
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


def _impact_altitude(file: NetcdfValues, fields: ProfileFields, row: int | None) -> Floats | None:
    """From Impact_height, in which some producers leave the geoid."""
    height = file.levels("Impact_height", "impact_altitude", "km", row)
    if height is None or not fields.radius_of_curvature or not fields.geoid_undulation:
        return height
    undulation = fields.geoid_undulation / 1000
    left_in = _geoid_left_in(height, fields.provider, fields.radius_of_curvature / 1000, undulation)
    if left_in is None:
        sentence = "Impact_height is taken as above the geoid; no Ref confirms it"
        fields.warnings.append(Notice("height_reference_assumed", sentence))
    return height - undulation if left_in else height


def _fields(file: NetcdfValues, row: int | None) -> ProfileFields:
    stamp = (file.text("fileStamp", row) or "").strip()
    satellites = _STAMP.match(stamp)
    gps_clock = calendar_time([file.scalar(name, row=row) for name in CALENDAR_FIELDS])
    fields = ProfileFields(
        angles=Angles(
            height=file.levels("Impact_parm", "impact_parameter", "km", row),
            corrected=file.levels("Bend_ang", "bending_angle", "rad", row),
            first=file.levels("Bend_ang1", "bending_angle_l1", "rad", row),
            second=file.levels("Bend_ang2", "bending_angle_l2", "rad", row),
        ),
        frequencies=(file.scalar("freq1", row=row), file.scalar("freq2", row=row)),
        id=stamp,
        receiver=satellites[1] if satellites else None,
        transmitter=satellites[2] if satellites else None,
        time=gps_to_utc(gps_clock) if gps_clock else None,
        lat=file.scalar("lat", row=row),
        lon=file.scalar("lon", row=row),
        radius_of_curvature=file.scalar(RADIUS, "radius_of_curvature", "km", row),
        geoid_undulation=file.scalar("rgeoid", "geoid_undulation", "km", row),
        provider=file.provider_results("MSL_alt", "km", "Ref", "Temp", row),
    )
    if (bad := file.scalar("bad", row=row)) is not None:
        fields.quality = Quality(NON_NOMINAL if bad else NOMINAL)
    if row and RADIUS in file.attributes and not file.variable(RADIUS):
        sentence = (
            "the file joins several profiles, but has the attributes of only one: radius, place and time may be wrong"
        )
        fields.warnings.append(Notice("radius_assumed", sentence))
    if fields.angles.height is None:
        fields.angles = fields.angles._replace(height=_impact_altitude(file, fields, row))
        fields.heights_are_altitudes = True
    return fields


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    return each_profile(file, _LABELS, _fields)
