"""The ROM SAF's netCDF layout: one or many profiles a file, padded to one length, lengths in m."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from baroclim_core.files.netcdf import Buffer
from baroclim_core.profiles.assembly import ProfileFields
from baroclim_core.profiles.formats.netcdf.providers import each_profile
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.quality import from_ropp_flags
from baroclim_core.profiles.signals import Series, has_values, on_common_levels
from baroclim_core.times import CALENDAR_FIELDS, calendar_time

MARKS = ("bangle", "bangle_L1")
ALSO_HAS = ("impact", "impact_L1")
RADIUS = "roc"
_LABELS = (RADIUS, "undulation", "lat", "lon", "year")
_MANY = 16  # profiles


def holds_many_profiles(head: Buffer) -> bool:
    """From the first bytes of a classic file, which have the number of records and the dimensions' names."""
    return head[:3] == b"CDF" and int.from_bytes(head[4:8]) > _MANY and b"dim_unlim" in head[:512]


def _series(file: NetcdfValues, suffix: str, row: int | None) -> Series | None:
    angle = file.levels(f"bangle{suffix}", "bending_angle", "rad", row)
    if angle is None:
        return None
    own = f"impact{suffix}"
    parameter = file.levels(own if file.variable(own) else "impact", "impact_parameter", "m", row)
    return None if parameter is None else Series(parameter, angle)


def _name(file: NetcdfValues, path: str, row: int | None) -> str | None:
    name = (file.text(path, row) or "").strip()
    return None if name.upper() in ("", "UNKNOWN", "UNKN", "U999") else name


def _time(file: NetcdfValues, row: int | None) -> datetime | None:
    *date, second = (file.scalar(name, row=row) for name in CALENDAR_FIELDS)
    milliseconds = file.scalar("msec", row=row) or 0
    return calendar_time([*date, (second or 0) + (milliseconds / 1000 if 0 < milliseconds < 1000 else 0)])


def _frequency(file: NetcdfValues, path: str, row: int | None) -> float | None:
    """The file has one for each sample of the phase, and may fill in only the first."""
    values = file.numbers(path, row)
    return float(np.fmax.reduce(values, axis=None)) if values is not None and has_values(values.ravel()) else None


def _fields(file: NetcdfValues, row: int | None) -> ProfileFields:
    transmitter = _name(file, "gns_id", row)
    return ProfileFields(
        angles=on_common_levels(_series(file, "", row), _series(file, "_L1", row), _series(file, "_L2", row)),
        frequencies=(_frequency(file, "L1_freq", row), _frequency(file, "L2_freq", row)),
        id=_name(file, "occ_id", row),
        receiver=_name(file, "leo_id", row),
        transmitter=transmitter and re.sub(r"^(\D)0(\d\d)$", r"\1\2", transmitter),  # G002 is G02 everywhere else
        time=_time(file, row),
        lat=file.scalar("lat", "lat", "degrees", row),
        lon=file.scalar("lon", "lon", "degrees", row),
        radius_of_curvature=file.scalar("roc", "radius_of_curvature", "m", row),
        geoid_undulation=file.scalar("undulation", "geoid_undulation", "m", row),
        quality=from_ropp_flags(file.scalar("pcd", row=row), file.scalar("overall_qual", row=row)),
        provider=file.provider_results("alt_refrac", "m", "refrac", "dry_temp", row),
    )


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    return each_profile(file, _LABELS, _fields)
