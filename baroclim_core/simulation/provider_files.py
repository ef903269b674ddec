"""Write profiles in the providers' formats. Each file is marked as simulated."""

import io
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import eccodes
import netCDF4
import numpy as np
from scipy.io import netcdf_file

from baroclim_core.files.json_and_csv import csv_cells, csv_number_rows, to_json
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.profiles.formats import aws
from baroclim_core.profiles.formats.bufr_subset import NON_NOMINAL_BIT, SIMULATOR_SOFTWARE
from baroclim_core.profiles.formats.netcdf_values import CALENDAR_FIELDS
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.quantities import column_title
from baroclim_core.times import GPS_EPOCH, iso_time, utc_to_gps

_FIRST_COSMIC_SATELLITE = 740  # in WMO's table of satellite identifiers


class _Placed:
    """A profile that has all that the providers' formats ask for."""

    def __init__(self, profile: Profile) -> None:
        if None in (profile.time, profile.lat, profile.lon, profile.radius_of_curvature, profile.geoid_undulation):
            raise ValueError("a provider's format needs time, lat, lon, radius_of_curvature and geoid_undulation")
        known: Any = profile
        self.time, self.lat, self.lon = known.time, known.lat, known.lon
        self.radius, self.undulation = known.radius_of_curvature, known.geoid_undulation
        self.impact_parameter = profile.impact_altitude * 1000 + self.radius + self.undulation
        self.id, self.receiver, self.transmitter = (
            profile.id or "",
            profile.receiver or "C001",
            profile.transmitter or "G01",
        )
        self.flagged = profile.quality_flag == NON_NOMINAL
        both = known.bending_angle_l1 is not None and known.bending_angle_l2 is not None
        self.angle, self.signals = profile.bending_angle, [known.bending_angle_l1, known.bending_angle_l2] * both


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
    one = _Placed(profile)
    height = {"Impact_height": profile.impact_altitude} if new_layout else {"Impact_parm": one.impact_parameter / 1000}
    angles = dict(zip(("Bend_ang", "Bend_ang1", "Bend_ang2"), [one.angle, *one.signals], strict=False))
    numbers = {"lat": one.lat, "lon": one.lon, "rfict": one.radius / 1000, "rgeoid": one.undulation / 1000}

    def fill(file: Any) -> None:
        file.fileStamp, file.bad = one.id.encode(), str(int(one.flagged))
        for name, value in (
            _calendar(utc_to_gps(one.time)) | {name: np.float64(v) for name, v in numbers.items()}
        ).items():
            setattr(file, name, value)
        file.createDimension("MSL_alt", len(one.angle))
        for name, values in (height | angles).items():
            variable = file.createVariable(name, "f8", ("MSL_alt",))
            variable[:] = np.nan_to_num(values[::-1], nan=-999)
            variable.units = "km" if name in height else "rad"
            variable.valid_range = np.array([0.0, 9999.0 if name in height else 10.0])

    return _classic_bytes(fill)


def ropp_bytes(profiles: Sequence[Profile]) -> bytes:
    rows, longest = [_Placed(profile) for profile in profiles], max(len(p.bending_angle) for p in profiles)

    def fields_of(one: _Placed) -> dict[str, Any]:
        angles = dict(zip(("bangle", "bangle_L1", "bangle_L2"), [one.angle, *one.signals], strict=False))
        levels = {n: np.pad(v, (0, longest - len(v)), constant_values=np.nan) for n, v in angles.items()}
        levels["impact"] = np.pad(one.impact_parameter, (0, longest - len(one.angle)), constant_values=np.nan)
        texts = {"occ_id": one.id, "leo_id": one.receiver, "gns_id": f"{one.transmitter[0]}0{one.transmitter[1:]}"}
        place = {
            "lat": one.lat,
            "lon": one.lon,
            "roc": one.radius,
            "undulation": one.undulation,
            "pcd": int(one.flagged),
        }
        characters = {name: np.frombuffer(text.encode()[:40].ljust(41, b"\0"), "S1") for name, text in texts.items()}
        return levels | characters | place | _calendar(one.time)

    def fill(file: Any) -> None:
        file.createDimension("dim_unlim", None)
        file.createDimension("dim_lev1b", longest)
        file.createDimension("dim_char40", 41)
        fields = [fields_of(one) for one in rows]
        for name in fields[0]:
            values = np.array([row[name] for row in fields])
            dtype = {"S": "c", "i": "i4", "f": "f8"}[values.dtype.kind]
            dimensions = ("dim_unlim", "dim_char40" if dtype == "c" else "dim_lev1b")[: values.ndim]
            file.createVariable(name, dtype, dimensions)[:] = np.nan_to_num(values, nan=-99999000)

    return _classic_bytes(fill)


def aws_bytes(profile: Profile, paths: aws.Paths = aws.VERSION_1) -> bytes:
    one, dataset = _Placed(profile), netCDF4.Dataset("in memory", "w", memory=2**14)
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
        variable[...], variable.units = np.nan_to_num(values, nan=-9.99e20), unit
    return bytes(dataset.close() or b"")


def bufr_bytes(profile: Profile, template: int = 310026) -> bytes:
    one, handle = (
        _Placed(profile),
        eccodes.codes_bufr_new_from_samples("BUFR4_local" if template == 310226 else "BUFR4"),
    )
    series, levels = [*one.signals, one.angle], len(one.angle)
    angle = np.column_stack(series).ravel()
    # What the template's 23 bits cannot hold is missing, as in a provider's file.
    angle = np.where((angle >= -1e-3) & (angle < 0.08), angle, eccodes.CODES_MISSING_DOUBLE)
    if template == 310026:
        angle = np.column_stack([angle, np.full(len(angle), eccodes.CODES_MISSING_DOUBLE)]).ravel()
    try:
        eccodes.codes_set(handle, "dataCategory", 3)
        eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [levels, 0, 0])
        eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [len(series)] * levels)
        eccodes.codes_set(handle, "unexpandedDescriptors", template)
        header = _calendar(one.time) | {
            "satelliteIdentifier": _FIRST_COSMIC_SATELLITE + int(one.receiver[-1]) - 1,
            "softwareIdentification": SIMULATOR_SOFTWARE,
            "radioOccultationDataQualityFlags": NON_NOMINAL_BIT * one.flagged,
            "satelliteClassification": 401,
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
    return {name: getattr(profile, name) for name in names} | {
        "time": profile.time and iso_time(profile.time),
        "simulated": True,
    }


def json_bytes(profiles: Sequence[Profile]) -> bytes:
    items = [_labels(p) | {"impact_altitude": p.impact_altitude, "bending_angle": p.bending_angle} for p in profiles]
    return to_json(items[0] if len(items) == 1 else {"profiles": items}) + b"\n"


def csv_bytes(profiles: Sequence[Profile]) -> bytes:
    lines = [csv_cells(map(column_title, (*_labels(profiles[0]), "impact_altitude", "bending_angle")))]
    for profile in profiles:
        start = csv_cells(_labels(profile).values()) + b","
        lines += [start + row for row in csv_number_rows([profile.impact_altitude, profile.bending_angle])]
    return b"\n".join([*lines, b""])
