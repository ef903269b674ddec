"""The ROM SAF's netCDF layout: one or many profiles a file, padded to one length, lengths in m."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Buffer
from baroclim_core.notices import Notice, reason_of
from baroclim_core.profiles.assembly import ProfileFields, profile_from_fields
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.quality import from_ropp_flags
from baroclim_core.profiles.signals import Series, has_values, on_common_levels
from baroclim_core.times import CALENDAR_FIELDS, calendar_time

MARKS = ("bangle", "bangle_L1")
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
    shape = next(variable.shape for variable in map(file.variable, MARKS) if variable)
    file.limits.check("max_levels", shape[-1], f"a profile of {shape[-1]} levels")
    if len(shape) == 1:
        yield profile_from_fields(_fields(file, None), file.limits)
        return
    file.limits.check("max_profiles", shape[0], f"a file of {shape[0]} profiles")
    for row in range(shape[0]):
        try:
            yield profile_from_fields(_fields(file, row), file.limits)
        except InputError as error:
            if row == 0:
                raise
            # The layout has served once, so the rest of the file is missing.
            sentence = f"profiles {row + 1} to {shape[0]} cannot be read: {error}"
            raise InputError(Notice(reason_of(error).code, sentence)) from None
