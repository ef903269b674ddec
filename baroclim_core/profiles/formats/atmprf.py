"""UCAR's atmPrf, old and new: one profile a file, lengths in km."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.profiles.formats.netcdf_values import CALENDAR_FIELDS, NetcdfValues, calendar_time, number_in
from baroclim_core.profiles.formats.signals import stated_frequencies, usual_frequencies
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL
from baroclim_core.times import gps_to_utc

MARKS = ("Bend_ang", "Bend_ang1")
_STAMP = re.compile(r"(\w+)\.\d{4}\.\d{3}\.\d\d\.\d\d\.(\w+)")
_CELSIUS = 273.15


def _geoid_left_in(height: Floats, provider: dict[str, Floats], radius: float, undulation: float) -> bool | None:
    """Producers differ on Impact_height, and a = n r tells. None where the file cannot show it."""
    if "refractivity" not in provider or len(provider["altitude"]) != len(height):
        return None
    altitude = provider["altitude"]
    excess = height - altitude - 1e-6 * provider["refractivity"] * (radius + undulation + altitude)
    excess = excess[np.isfinite(excess)]
    return bool(abs(np.median(excess) - undulation) < abs(np.median(excess))) if len(excess) else None


def _heights(file: NetcdfValues, fields: dict[str, Any]) -> dict[str, Any]:
    if (parameter := file.levels("Impact_parm", "impact_parameter", "km")) is not None:
        return {"impact_parameter": parameter}
    height = file.levels("Impact_height", "impact_altitude", "km")
    radius, undulation = fields["radius_of_curvature"], fields["geoid_undulation"]
    if height is None or not radius or not undulation:
        return {"impact_altitude": height}
    left_in = _geoid_left_in(height, fields["provider"], radius / 1000, undulation / 1000)
    if left_in is None:
        return {"impact_altitude": height, "notes": ["Impact_height is taken as above the geoid; no Ref confirms it"]}
    return {"impact_altitude": height - left_in * undulation / 1000}


def fields_of(file: NetcdfValues) -> Iterator[dict[str, Any]]:
    attributes = file.attributes
    stamp = str(attributes.get("fileStamp", "")).strip()
    receiver, transmitter = match.groups() if (match := _STAMP.match(stamp)) else (None, None)
    gps_clock = calendar_time([number_in(attributes, name) for name in CALENDAR_FIELDS])
    radius, undulation, bad = (number_in(attributes, name) for name in ("rfict", "rgeoid", "bad"))
    provider = file.provider_results(["MSL_alt", "Ref", "Temp"], "km")
    if "dry_temperature" in provider:
        provider["dry_temperature"] += _CELSIUS
    frequencies = stated_frequencies(*(number_in(attributes, name) or file.scalar(name) for name in ("freq1", "freq2")))
    fields = {
        "id": stamp,
        "receiver": receiver,
        "transmitter": transmitter,
        "lat": number_in(attributes, "lat"),
        "lon": number_in(attributes, "lon"),
        "time": gps_clock and gps_to_utc(gps_clock),
        "radius_of_curvature": radius and radius * 1000,
        "geoid_undulation": undulation and undulation * 1000,
        "quality_flag": None if bad is None else NON_NOMINAL if bad else NOMINAL,
        "bending_angle": file.levels("Bend_ang", "bending_angle", "rad"),
        "bending_angle_l1": file.levels("Bend_ang1", "bending_angle_l1", "rad"),
        "bending_angle_l2": file.levels("Bend_ang2", "bending_angle_l2", "rad"),
        "frequencies": frequencies or usual_frequencies(transmitter),
        "provider": provider,
    }
    yield fields | _heights(file, fields)
