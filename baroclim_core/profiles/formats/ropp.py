"""The ROM SAF's netCDF layout: one or many profiles a file, padded to one length, lengths in m."""

import re
from collections.abc import Iterator
from typing import Any

from baroclim_core.errors import InputError
from baroclim_core.profiles.formats.netcdf_values import CALENDAR_FIELDS, NetcdfValues, calendar_time
from baroclim_core.profiles.formats.signals import Series, on_common_levels, usual_frequencies
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL

MARKS = ("bangle", "bangle_L1")
_UNSET = 65535


def _series(file: NetcdfValues, suffix: str, row: int | None) -> Series | None:
    angle = file.levels(f"bangle{suffix}", "bending_angle", "rad", row)
    own = f"impact{suffix}"
    parameter = file.levels(own if file.variable(own) else "impact", "impact_parameter", "m", row)
    return None if angle is None or parameter is None else Series(parameter, angle)


def _name(file: NetcdfValues, path: str, row: int | None) -> str | None:
    name = (file.text(path, row) or "").strip()
    return None if name.upper() in ("", "UNKNOWN", "UNKN", "U999") else name


def _fields(file: NetcdfValues, row: int | None) -> dict[str, Any]:
    *date, second = (file.scalar(name, row=row) for name in CALENDAR_FIELDS)
    milliseconds = file.scalar("msec", row=row) or 0
    flags, transmitter = file.scalar("pcd", row=row), _name(file, "gns_id", row)
    return {
        "receiver": _name(file, "leo_id", row),
        "transmitter": transmitter and re.sub(r"(?<=^\D)0(?=\d\d$)", "", transmitter),
        "lat": file.scalar("lat", "lat", "degrees", row),
        "lon": file.scalar("lon", "lon", "degrees", row),
        "time": calendar_time([*date, (second or 0) + (milliseconds / 1000 if 0 < milliseconds < 1000 else 0)]),
        "radius_of_curvature": file.scalar("roc", "radius_of_curvature", "m", row),
        "geoid_undulation": file.scalar("undulation", "geoid_undulation", "m", row),
        "quality_flag": None if flags in (None, -1, _UNSET) else NON_NOMINAL if int(flags or 0) & 1 else NOMINAL,
        "frequencies": usual_frequencies(transmitter),
        "provider": file.provider_results(["alt_refrac", "refrac", "dry_temp"], "m", row),
    } | on_common_levels(*(_series(file, suffix, row) for suffix in ("", "_L1", "_L2")))


def fields_of(file: NetcdfValues) -> Iterator[dict[str, Any]]:
    shape = next(variable.shape for mark in MARKS if (variable := file.variable(mark)))
    file.limits.check("max_levels", shape[-1], f"a profile of {shape[-1]} levels")
    if len(shape) > 1:
        file.limits.check("max_profiles", shape[0], f"a file of {shape[0]} profiles")
    for row in range(shape[0]) if len(shape) > 1 else [None]:
        try:
            yield {"id": _name(file, "occ_id", row)} | _fields(file, row)
        except InputError as error:
            if row:  # the layout has served once, so the rest of the file is missing
                raise InputError(f"profiles {row + 1} to {shape[0]} cannot be read: {error}") from None
            raise
