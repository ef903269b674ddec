"""The AWS Open Data layouts 1.1 and 2.0: one profile a file, lengths in m, time in GPS seconds."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT
from baroclim_core.profiles.assembly import ProfileFields, profile_from_fields
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.signals import Angles, has_values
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
    dry_pressure: str
    dry_temperature: str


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
)
MARKS = (VERSION_1.impact_parameter, VERSION_2.impact_parameter)


def _time(seconds: float | None) -> datetime | None:
    return gps_to_utc(GPS_EPOCH + timedelta(seconds=seconds)) if seconds and seconds > 0 else None


def _add_signals(file: NetcdfValues, paths: Paths, fields: ProfileFields) -> None:
    """The angles before the ionospheric correction, the higher frequency first."""
    raw = file.quantity(paths.raw_bending_angle, "bending_angle", "rad")
    levels = 0 if fields.angles.height is None else len(fields.angles.height)
    if raw is None or levels not in raw.shape or not raw.size:
        return
    by_signal = (raw if raw.shape[0] == levels else raw.T).reshape(levels, -1).T
    stated = file.numbers(paths.carrier_frequency)
    if stated is None or stated.size != len(by_signal):
        stated = np.full(len(by_signal), np.nan)
    frequency = stated.ravel()
    first, *others = np.argsort(-frequency, kind="stable")
    fields.angles = fields.angles._replace(first=by_signal[first])
    if others:
        fields.angles = fields.angles._replace(second=by_signal[others[0]])
        fields.frequencies = float(frequency[first]), float(frequency[others[0]])


def _provider_results(file: NetcdfValues, paths: Paths) -> dict[str, Floats]:
    """Most files have the dry pressure p in Pa and no dry temperature, which is 0.776 p / N in K."""
    results = file.provider_results(paths.altitude, "m", paths.refractivity, paths.dry_temperature)
    if "refractivity" in results and "dry_temperature" not in results:
        refractivity, pressure = results["refractivity"], file.numbers(paths.dry_pressure)
        if pressure is not None and pressure.shape == refractivity.shape and has_values(pressure):
            positive = np.where(refractivity > 0, refractivity, np.nan)
            results["dry_temperature"] = REFRACTIVITY_COEFFICIENT * pressure / positive
    return results


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    paths = VERSION_1 if file.variable(VERSION_1.impact_parameter) else VERSION_2
    receiver = file.attributes.get("leo", file.attributes.get("receiver"))
    transmitter = file.attributes.get("occGnss", file.attributes.get("transmitter"))
    time = _time(file.scalar(paths.time))
    fields = ProfileFields(
        angles=Angles(
            height=file.levels(paths.impact_parameter, "impact_parameter", "m"),
            corrected=file.levels(paths.bending_angle, "bending_angle", "rad"),
        ),
        id=f"{receiver}-{transmitter}-{time:%Y%m%d%H%M}" if receiver and transmitter and time else None,
        receiver=receiver,
        transmitter=transmitter,
        time=time,
        lat=file.scalar(paths.lat, "lat", "degrees"),
        lon=file.scalar(paths.lon, "lon", "degrees"),
        radius_of_curvature=file.scalar(paths.radius_of_curvature, "radius_of_curvature", "m"),
        geoid_undulation=file.scalar(paths.geoid_undulation, "geoid_undulation", "m"),
        provider=_provider_results(file, paths),
    )
    _add_signals(file, paths, fields)
    yield profile_from_fields(fields, file.limits)
