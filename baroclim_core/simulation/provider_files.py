"""Write profiles in the providers' formats. Each file is marked as simulated."""

import io
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import eccodes
import netCDF4
import numpy as np
from scipy.io import netcdf_file

from baroclim_core.arrays import Floats
from baroclim_core.files.json_and_csv import csv_cells, csv_number_rows, to_json
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.profiles.formats.bufr.subset import NON_NOMINAL_BIT, SIMULATOR_SOFTWARE
from baroclim_core.profiles.formats.netcdf import aws
from baroclim_core.profiles.identity import CONSTELLATIONS, canonical_receiver
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.quantities import column_title
from baroclim_core.times import CALENDAR_FIELDS, GPS_EPOCH, iso_time, utc_to_gps

_WMO_IDENTIFIERS = range(1023)  # what the 10 bits of a satellite identifier hold
_ROPP_TEXT = 40  # characters


class _Placed:
    """A profile that has all that the providers' formats ask for."""

    def __init__(self, profile: Profile) -> None:
        if None in (profile.time, profile.lat, profile.lon, profile.radius_of_curvature, profile.geoid_undulation):
            raise ValueError("a provider's format needs time, lat, lon, radius_of_curvature and geoid_undulation")
        known: Any = profile
        self.time = known.time
        self.lat = known.lat
        self.lon = known.lon
        self.radius = known.radius_of_curvature
        self.undulation = known.geoid_undulation
        self.impact_parameter = profile.impact_altitude * 1000 + self.radius + self.undulation
        self.id = profile.id or ""
        self.receiver = profile.receiver or "C001"
        self.transmitter = profile.transmitter or "G01"
        self.flagged = profile.quality_flag == NON_NOMINAL
        self.angle = profile.bending_angle
        self.signals: list[Floats] = []
        if profile.bending_angle_l1 is not None and profile.bending_angle_l2 is not None:
            self.signals = [profile.bending_angle_l1, profile.bending_angle_l2]

    def angles_named(self, corrected: str, first: str, second: str) -> dict[str, Floats]:
        """The corrected angle, and the two signals if it has them, under a format's names."""
        if not self.signals:
            return {corrected: self.angle}
        return {corrected: self.angle, first: self.signals[0], second: self.signals[1]}


@cache
def _wmo_identifier(receiver: str) -> int:
    """The satellite identifier of a receiver under any of its names; missing for one that WMO does not list."""
    for identifier in _WMO_IDENTIFIERS:
        if canonical_receiver(str(identifier)) == canonical_receiver(receiver):
            return identifier
    return int(eccodes.CODES_MISSING_LONG)


def _calendar(time: datetime) -> dict[str, int]:
    return {name: getattr(time, name) for name in CALENDAR_FIELDS}


def _classic_bytes(fill: Callable[[Any], None]) -> bytes:
    buffer = io.BytesIO()
    with netcdf_file(buffer, "w") as file:
        file.simulated = "true"
        fill(file)
        file.flush()
        return buffer.getvalue()


def atmprf_bytes(profile: Profile, *, new_layout: bool = False) -> bytes:
    """UCAR's atmPrf, from the top down. Its id names the satellites; the new layout has impact heights."""
    one = _Placed(profile)
    height = {"Impact_height": profile.impact_altitude} if new_layout else {"Impact_parm": one.impact_parameter / 1000}
    angles = one.angles_named("Bend_ang", "Bend_ang1", "Bend_ang2")
    numbers = {"lat": one.lat, "lon": one.lon, "rfict": one.radius / 1000, "rgeoid": one.undulation / 1000}

    def fill(file: Any) -> None:
        file.fileStamp = one.id.encode()
        file.bad = str(int(one.flagged))
        for name, whole in _calendar(utc_to_gps(one.time)).items():
            setattr(file, name, whole)
        for name, number in numbers.items():
            setattr(file, name, np.float64(number))
        file.createDimension("MSL_alt", len(one.angle))
        for name, values in (height | angles).items():
            variable = file.createVariable(name, "f8", ("MSL_alt",))
            variable[:] = np.nan_to_num(values[::-1], nan=-999)
            variable.units = "km" if name in height else "rad"
            variable.valid_range = np.array([0.0, 9999.0 if name in height else 10.0])

    return _classic_bytes(fill)


def _ropp_record(one: _Placed, levels: int) -> dict[str, Any]:
    """One profile's variables, padded to the file's lengths."""
    record: dict[str, Any] = {}
    columns = one.angles_named("bangle", "bangle_L1", "bangle_L2") | {"impact": one.impact_parameter}
    for name, values in columns.items():
        record[name] = np.pad(values, (0, levels - len(values)), constant_values=np.nan)
    texts = {"occ_id": one.id, "leo_id": one.receiver, "gns_id": f"{one.transmitter[0]}0{one.transmitter[1:]}"}
    for name, text in texts.items():
        record[name] = np.frombuffer(text.encode()[:_ROPP_TEXT].ljust(_ROPP_TEXT + 1, b"\0"), "S1")
    place = {"lat": one.lat, "lon": one.lon, "roc": one.radius, "undulation": one.undulation}
    return record | place | {"pcd": int(one.flagged)} | _calendar(one.time)


def ropp_bytes(profiles: Sequence[Profile]) -> bytes:
    """The ROM SAF's netCDF layout, with a record for each profile."""
    longest = max(len(profile.bending_angle) for profile in profiles)
    fields = [_ropp_record(_Placed(profile), longest) for profile in profiles]

    def fill(file: Any) -> None:
        file.createDimension("dim_unlim", None)
        file.createDimension("dim_lev1b", longest)
        file.createDimension("dim_char40", _ROPP_TEXT + 1)
        for name in fields[0]:
            values = np.array([row[name] for row in fields])
            dtype = {"S": "c", "i": "i4", "f": "f8"}[values.dtype.kind]
            dimensions = ("dim_unlim", "dim_char40" if dtype == "c" else "dim_lev1b")[: values.ndim]
            file.createVariable(name, dtype, dimensions)[:] = np.nan_to_num(values, nan=-99999000)

    return _classic_bytes(fill)


def aws_bytes(profile: Profile, paths: aws.Paths = aws.VERSION_1) -> bytes:
    """A refractivityRetrieval file of the AWS archive, in the version that `paths` describes."""
    one = _Placed(profile)
    dataset = netCDF4.Dataset("in memory", "w", memory=2**14)
    names = ("leo", "occGnss") if paths is aws.VERSION_1 else ("receiver", "transmitter")
    dataset.setncatts({"simulated": "true", **dict(zip(names, (one.receiver, one.transmitter), strict=True))})
    dataset.createDimension("impact", len(one.angle))
    dataset.createDimension("signal", 2)
    variables = {
        paths.time: ((utc_to_gps(one.time) - GPS_EPOCH).total_seconds(), (), "GPS seconds"),
        paths.lat: (one.lat, (), "degrees north"),
        paths.lon: (one.lon, (), "degrees east"),
        paths.radius_of_curvature: (one.radius, (), "m"),
        paths.geoid_undulation: (one.undulation, (), "m"),
        paths.impact_parameter: (one.impact_parameter[::-1], ("impact",), "m"),
        paths.bending_angle: (one.angle[::-1], ("impact",), "radians"),
    }
    if one.signals:
        variables[paths.raw_bending_angle] = np.column_stack(one.signals)[::-1], ("impact", "signal"), "radians"
        variables[paths.carrier_frequency] = np.array([L1_FREQUENCY, L2_FREQUENCY]), ("signal",), "Hz"
    for path, (values, dimensions, unit) in variables.items():
        variable = dataset.createVariable(path, "f8", dimensions, fill_value=-9.99e20)
        variable[...] = np.nan_to_num(values, nan=-9.99e20)
        variable.units = unit
    return bytes(dataset.close() or b"")


def bufr_bytes(profile: Profile, template: int = 310026) -> bytes:
    """One message in WMO's template 3 10 026, or in ECMWF's 3 10 226."""
    one = _Placed(profile)
    systems = {letter: number for number, letter in CONSTELLATIONS.items()}
    handle = eccodes.codes_bufr_new_from_samples("BUFR4_local" if template == 310226 else "BUFR4")
    series = [*one.signals, one.angle]
    levels = len(one.angle)
    angle = np.column_stack(series).ravel()
    # What the template's 23 bits cannot hold is missing, as in a provider's file.
    angle = np.where((angle >= -1e-3) & (angle < 0.08), angle, eccodes.CODES_MISSING_DOUBLE)
    if template == 310026:
        angle = np.column_stack([angle, np.full(len(angle), eccodes.CODES_MISSING_DOUBLE)]).ravel()
    try:
        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)  # saves a third of the time
        eccodes.codes_set(handle, "dataCategory", 3)
        eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [levels, 0, 0])
        eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [len(series)] * levels)
        eccodes.codes_set(handle, "unexpandedDescriptors", template)
        header = _calendar(one.time) | {
            "satelliteIdentifier": _wmo_identifier(one.receiver),
            "softwareIdentification": SIMULATOR_SOFTWARE,
            "radioOccultationDataQualityFlags": NON_NOMINAL_BIT if one.flagged else 0,
            "satelliteClassification": systems.get(one.transmitter[0], systems["G"]),
            "platformTransmitterIdNumber": int(one.transmitter[1:]),
            "latitude": float(one.lat),
            "longitude": (one.lon + 180.0) % 360 - 180,
            "earthLocalRadiusOfCurvature": float(one.radius),
            "geoidUndulation": float(one.undulation),
        }
        for key, value in header.items():
            eccodes.codes_set(handle, f"#1#{key}", value)
        eccodes.codes_set_array(handle, "meanFrequency", np.tile([1.5e9, 1.2e9, 0.0][-len(series) :], levels))
        eccodes.codes_set_array(handle, "impactParameter", one.impact_parameter.repeat(len(series)))
        eccodes.codes_set_array(handle, "bendingAngle", angle)
        eccodes.codes_set(handle, "pack", 1)
        return bytes(eccodes.codes_get_message(handle))
    finally:
        eccodes.codes_release(handle)


def _labels(profile: Profile) -> dict[str, Any]:
    names = ("id", "lat", "lon", "radius_of_curvature", "geoid_undulation", "quality_flag")
    labels = {name: getattr(profile, name) for name in names}
    labels |= {"time": iso_time(profile.time) if profile.time else None, "simulated": True}
    return labels | {"receiver": profile.receiver, "transmitter": profile.transmitter}


def _columns(profile: Profile) -> dict[str, Floats]:
    names = ("impact_altitude", "bending_angle", "bending_angle_l1", "bending_angle_l2")
    return {name: getattr(profile, name) for name in names if getattr(profile, name) is not None}


def json_bytes(profiles: Sequence[Profile]) -> bytes:
    items = [_labels(profile) | _columns(profile) for profile in profiles]
    return to_json(items[0] if len(items) == 1 else {"profiles": items}) + b"\n"


def csv_bytes(profiles: Sequence[Profile]) -> bytes:
    lines = [csv_cells(map(column_title, (*_labels(profiles[0]), *_columns(profiles[0]))))]
    for profile in profiles:
        start = csv_cells(_labels(profile).values()) + b","
        lines += [start + row for row in csv_number_rows(list(_columns(profile).values()))]
    return b"\n".join([*lines, b""])
