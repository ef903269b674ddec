"""The AWS Open Data layouts 1.1 and 2.0: one profile a file, lengths in m, time in GPS seconds."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT
from baroclim_core.profiles.assembly import ProfileFields
from baroclim_core.profiles.formats.netcdf.providers import each_profile
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import Profile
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
ALSO_HAS = (VERSION_1.time, VERSION_2.bending_angle)
RADIUS = VERSION_1.radius_of_curvature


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
        refractivity, pressure = results["refractivity"], file.numbers(paths.dry_pressure, row)
        if pressure is not None and pressure.shape == refractivity.shape and has_values(pressure):
            positive = np.where(refractivity > 0, refractivity, np.nan)
            results["dry_temperature"] = REFRACTIVITY_COEFFICIENT * pressure / positive
    return results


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
    return fields


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    paths = _paths(file)
    return each_profile(file, (paths.radius_of_curvature, paths.geoid_undulation, paths.lat, paths.lon), _fields)
