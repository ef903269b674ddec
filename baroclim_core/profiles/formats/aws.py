"""The AWS Open Data layouts 1.1 and 2.0: one profile a file, lengths in m, time in GPS seconds."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.profiles.formats.netcdf_values import NetcdfValues
from baroclim_core.profiles.formats.signals import stated_frequencies
from baroclim_core.times import GPS_EPOCH, gps_to_utc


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
)
MARKS = (VERSION_1.impact_parameter, VERSION_2.impact_parameter)


def _time(seconds: float | None) -> datetime | None:
    return gps_to_utc(GPS_EPOCH + timedelta(seconds=seconds)) if seconds and seconds > 0 else None


def _signals(file: NetcdfValues, paths: Paths, levels: int) -> dict[str, Any]:
    """The angles before the ionospheric correction, the higher frequency first."""
    raw = file.quantity(paths.raw_bending_angle, "bending_angle", "rad")
    if raw is None or levels not in raw.shape or not raw.size:
        return {}
    raw = (raw if raw.shape[0] == levels else raw.T).reshape(levels, -1)
    stated = file.numbers(paths.carrier_frequency)
    frequency = stated.ravel() if stated is not None and stated.size == raw.shape[1] else np.full(raw.shape[1], np.nan)
    order = np.argsort(-frequency, kind="stable")[:2]
    signals = dict(zip(("bending_angle_l1", "bending_angle_l2"), raw.T[order], strict=False))
    return signals | {"frequencies": stated_frequencies(*frequency[order].tolist()) if len(order) == 2 else None}


def fields_of(file: NetcdfValues) -> Iterator[dict[str, Any]]:
    paths, attributes = VERSION_1 if file.variable(VERSION_1.impact_parameter) else VERSION_2, file.attributes
    receiver = attributes.get("leo", attributes.get("receiver"))
    transmitter = attributes.get("occGnss", attributes.get("transmitter"))
    time = _time(file.scalar(paths.time))
    parameter = file.levels(paths.impact_parameter, "impact_parameter", "m")
    yield {
        "id": f"{receiver}-{transmitter}-{time:%Y%m%d%H%M}" if receiver and transmitter and time else None,
        "receiver": receiver,
        "transmitter": transmitter,
        "time": time,
        "lat": file.scalar(paths.lat, "lat", "degrees"),
        "lon": file.scalar(paths.lon, "lon", "degrees"),
        "radius_of_curvature": file.scalar(paths.radius_of_curvature, "radius_of_curvature", "m"),
        "geoid_undulation": file.scalar(paths.geoid_undulation, "geoid_undulation", "m"),
        "impact_parameter": parameter,
        "bending_angle": file.levels(paths.bending_angle, "bending_angle", "rad"),
        "provider": file.provider_results([paths.altitude, paths.refractivity], "m"),
    } | _signals(file, paths, 0 if parameter is None else len(parameter))
