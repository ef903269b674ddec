"""Ordinary files that are easy to misread, all made from the simulated example."""

import bz2
import io
import lzma
import tarfile
import zipfile
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import eccodes
import h5py
import numpy as np
import xarray as xr
from scipy.io import netcdf_file

import baroclim_core as bc
from baroclim_core.files.archives import zstd
from baroclim_core.files.json_and_csv import to_json
from baroclim_core.simulation import provider_files
from tests.support.samples import WRITERS, example, tar_of

L1, L2, L5, E5B = 1575.42e6, 1227.60e6, 1176.45e6, 1207.14e6


def impact_parameter(profile):
    return profile.impact_altitude * 1000 + profile.radius_of_curvature + profile.geoid_undulation


def signal(frequency):
    """The example's angle with an ionosphere that bends L1 by 60 µrad, and goes as 1 / f^2."""
    return example().bending_angle + 60e-6 * (L1 / frequency) ** 2


def table(columns, **above):
    """CSV with single values above its header. A column that is no array is repeated on every row."""
    count = max(np.size(values) for values in columns.values())
    rows = zip(*(np.broadcast_to(values, count).tolist() for values in columns.values()), strict=True)
    lines = [f"# {key}: {value}" for key, value in above.items()]
    lines += [",".join(columns), *(",".join(map(str, row)) for row in rows), ""]
    return "\n".join(lines).encode()


def place(*left_out):
    one = example()
    names = ("lat", "time", "radius_of_curvature", "geoid_undulation")
    return {name: getattr(one, name) for name in names if name not in left_out}


def bufr(profile=None, template=310026, sub_identifier=None, provider=None, signals=None, **header):
    """A message that ecCodes writes. `signals` has the angles by frequency, for each level or for all."""
    one = profile or example()
    signals = signals or {0.0: one.bending_angle}
    present = np.isfinite(np.column_stack(list(signals.values())))
    frequency = np.broadcast_to(list(signals), present.shape)[present]
    parameter = np.broadcast_to(impact_parameter(one)[:, None], present.shape)[present]
    angle = np.column_stack(list(signals.values()))[present]
    altitude, refractivity = provider or ([], [])

    def with_errors(values):
        missing = np.full(len(values), eccodes.CODES_MISSING_DOUBLE)
        return np.column_stack([values, missing]).ravel() if template == 310026 else values

    values = {name: getattr(one.time, name) for name in ("year", "month", "day", "hour", "minute", "second")}
    values |= {"satelliteIdentifier": 750, "satelliteClassification": 401, "platformTransmitterIdNumber": 7}
    values |= {"radioOccultationDataQualityFlags": 0, "percentConfidence": 100}
    values |= {"latitude": float(one.lat), "longitude": float(one.lon)}
    values |= {"earthLocalRadiusOfCurvature": one.radius_of_curvature, "geoidUndulation": one.geoid_undulation}
    handle = eccodes.codes_bufr_new_from_samples("BUFR4_local" if template == 310226 else "BUFR4")
    if sub_identifier is not None:
        eccodes.codes_set(handle, "masterTablesVersionNumber", 39)
        values["satelliteSubIdentifier"] = sub_identifier
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [len(present), len(altitude), 0])
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", present.sum(axis=1).tolist())
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [template] if sub_identifier is None else [1016, template])
    for key, value in (values | header).items():
        eccodes.codes_set(handle, f"#1#{key}", value)
    eccodes.codes_set_array(handle, "meanFrequency", frequency)
    eccodes.codes_set_array(handle, "impactParameter", parameter)
    eccodes.codes_set_array(handle, "bendingAngle", with_errors(angle))
    if provider:
        eccodes.codes_set_array(handle, "height", np.round(altitude * 1000))
        eccodes.codes_set_array(handle, "atmosphericRefractivity", with_errors(refractivity))
    eccodes.codes_set(handle, "pack", 1)
    message = bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    return message


def ncep_message(data_bytes):
    """The frame of a message of NCEP's type NC003010, in edition 3, around data that nothing reads."""

    def section(content):
        return (len(content) + 3).to_bytes(3) + content

    identification = bytes([0, 3, 7, 0, 0, 3, 10, 13, 0, 21, 4, 15, 12, 0, 21])
    descriptors = b"\0\0\1\x80" + b"\x3f\x00\xfd\xa0\x42\x00\x1f\x01\x86\x01\x3f\xff\0"
    body = section(identification) + section(descriptors) + section(bytes(data_bytes)) + b"7777"
    return b"BUFR" + (len(body) + 8).to_bytes(3) + b"\3" + body


def ropp(profile, pcd):
    written = io.BytesIO(provider_files.ropp_bytes([profile]))
    with netcdf_file(written, "a") as file:
        file.variables["pcd"][0] = pcd
        file.flush()
        return written.getvalue()


def hdf5(variables, **attributes):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(attributes)
        for path, values in variables.items():
            file[path] = values
            if path.endswith("dateTime"):
                file[path].attrs["units"] = "seconds since 1970-01-01T00:00:00Z"
    return buffer.getvalue()


def ioda(profiles, **more):
    """The profiles' rows take turns, and each place drifts by a degree. `more` has a value for each profile."""
    drift = np.linspace(-0.5, 0.5, len(profiles[0].bending_angle))
    columns = {
        "ObsValue/bendingAngle": [one.bending_angle for one in profiles],
        "MetaData/impactParameterRO": [impact_parameter(one) for one in profiles],
        "MetaData/sequenceNumber": range(1, len(profiles) + 1),
        "MetaData/earthRadiusCurvature": [one.radius_of_curvature for one in profiles],
        "MetaData/geoidUndulation": [one.geoid_undulation for one in profiles],
        "MetaData/latitude": [one.lat + drift for one in profiles],
        "MetaData/longitude": [(one.lon + drift + 180) % 360 - 180 for one in profiles],
        "MetaData/dateTime": [int(one.time.timestamp()) for one in profiles],
    } | more
    rows = {path: [np.broadcast_to(value, drift.shape) for value in values] for path, values in columns.items()}
    return hdf5({path: np.column_stack(values).ravel() for path, values in rows.items()}, simulated="true")


def old_tar(name, content):
    """As tar wrote it before POSIX: without the signature `ustar`."""
    archive = bytearray(tar_of({name: content}))
    archive[257 : tarfile.BLOCKSIZE] = bytes(tarfile.BLOCKSIZE - 257)
    archive[148:156] = b" " * 8
    archive[148:156] = b"%6o\0 " % sum(archive[: tarfile.BLOCKSIZE])
    return bytes(archive)


def zipped(content, method):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        archive.writestr("member", content)
    return buffer.getvalue()


def made_as_others_save():
    """By the names of the real data's folder hard_inputs/profiles."""
    one = example(time=datetime(2021, 8, 2, 11, 57, 11, tzinfo=UTC))
    four = [replace(one, time=one.time + timedelta(hours=hours), lat=one.lat + hours) for hours in range(4)]
    levels = {"impact_altitude": ("level", one.impact_altitude), "bending_angle": ("level", one.bending_angle)}
    levels |= {"lat": one.lat, "radius_of_curvature": one.radius_of_curvature}
    gathered = {
        "Bend_ang": (("time", "RO"), [one.bending_angle] * 2),
        "Impact_parm": (("time", "RO"), [impact_parameter(one) / 1000] * 2),
        "Lat": (("time", "RO"), [one.lat + one.impact_altitude / 60] * 2),
        "rfict": ("time", [one.radius_of_curvature / 1000] * 2),
        "rgeoid": ("time", [one.geoid_undulation / 1000] * 2),
        "lat": ("time", [one.lat] * 2),
        "time": ("time", [0, 60], {"units": "seconds since 2009-01-12 22:30"}),
    }
    turned = levels | {"bending_angle": (("level", "profile"), np.column_stack([one.bending_angle] * 3)), "month": 1}
    quality = {
        "MetaData/qualityFlags": [0.0, 0.0, 1.0],
        "MetaData/qfro": [16640, 49408, 2048],
        "MetaData/pccf": [100] * 3,
    }
    drifting = {"lat": -21.87, "Lat": -22 + one.impact_altitude / 60, "month": 1}

    def netcdf(variables):
        return bytes(xr.Dataset(variables).to_netcdf(engine="scipy"))

    return {
        "gdas_quality.ioda.nc": ioda(four[:3], **quality),
        "repeated_sequence.ioda.nc": ioda(four, **{"MetaData/sequenceNumber": [1, 1, 2, 2]}),
        "time_year_one.nc": netcdf(levels | {"time": ((), 17712131.95305556, {"units": "hours since 1-1-1"})}),
        "time_short_unit.nc": netcdf(levels | {"time": ((), 43031, {"units": "s since 2021-08-02"})}),
        "gathered_atmprf.nc": netcdf(gathered),
        "levels_first.nc": netcdf(turned),
        "lat_and_Lat.csv": table(
            drifting | {"impact_altitude": one.impact_altitude, "bending_angle": one.bending_angle}
        ),
    }


def made_hard_inputs():
    """By the names of the real data's folder hard_inputs."""
    one, control, retrieved = example(), bufr(), bc.optimize(example())
    height, angle = one.impact_altitude, one.bending_angle
    without_geoid = example(impact_altitude=height + 0.1, geoid_undulation=-100.0)
    later = example(time=one.time.replace(second=59), lat=one.lat + 1.4, bending_angle=angle * 1.01)
    decoded = {
        "mean_frequency": np.tile([1.5e9, 0, 1.2e9], len(height)),
        "impact_parameter": impact_parameter(one).repeat(3),
        "bending_angle": np.column_stack([signal(L1), angle, signal(L2)]).ravel(),
    }
    two = {
        "occ_id": np.repeat(["first", "second"], len(height)),
        "impact_altitude": np.tile(height, 2),
        "bending_angle": np.concatenate([angle, angle * 1.02]),
    }
    with_roc = {"impact_parameter": impact_parameter(one) - 7000, "bending_angle": angle}
    with_roc |= {"roc": one.radius_of_curvature - 7000, "undulation": one.geoid_undulation}
    galileo = {"impact_altitude": height, "bending_angle_l1": signal(L1), "bending_angle_l2": signal(L5)}
    return {
        "control.bufr": control,
        "control.bufr.6.bz2": bz2.compress(control, 6),
        "control.bufr.zst": zstd.compress(control),
        "three_rows_a_level.csv": table(decoded, **place()),
        "two_profiles.csv": table(two, **place("lat", "time")),
        "radius_as_roc.csv": table(with_roc, **place("radius_of_curvature", "geoid_undulation")),
        "l5_galileo.csv": table(galileo, transmitter="E07", **place()),
        "geoid_missing.bufr": bufr(without_geoid, provider=(retrieved.altitude, retrieved.refractivity)),
        "quality_marks.bufr": bufr(percentConfidence=0, hour=1) + bufr(radioOccultationDataQualityFlags=2048, hour=2),
        "observation_and_background/atm.nc": ropp(example(lat=-20.0), 0),
        "observation_and_background/bgo.nc": ropp(example(lat=-20.0, bending_angle=angle * 0.97), 16384),
        "two_receivers.bufr": bufr(sub_identifier=104, satelliteIdentifier=269)
        + bufr(later, sub_identifier=120, satelliteIdentifier=269),
        "lon_minus_180.bufr": bufr(longitude=-180.0),
        "ncep_dump.bufr_d": ncep_message(6000) * 3,
    }


def newer_kinds():
    """One file for each reader and decompressor that `samples.every_format` lacks."""
    made, message = made_hard_inputs(), WRITERS["bufr-310026"](example())
    columns = {"impact_altitude": example().impact_altitude, "bending_angle": example().bending_angle}
    frame = to_json({"columns": list(columns), "data": np.column_stack(list(columns.values()))})
    records = [
        dict(zip(columns, row, strict=True)) | {"lat": 5, "month": 1} for row in zip(*columns.values(), strict=True)
    ]
    chosen = ("control.bufr.6.bz2", "control.bufr.zst", "three_rows_a_level.csv", "two_receivers.bufr")
    return {name: made[name] for name in (*chosen, "ncep_dump.bufr_d")} | {
        "ioda": ioda([example(), example(lat=10.0)]),
        "old tar": old_tar("message", message),
        "tar.zst": zstd.compress(tar_of({"one": message, "two": message})),
        "lzma": lzma.compress(message, lzma.FORMAT_ALONE),
        "bzip2 in zip": zipped(message, zipfile.ZIP_BZIP2),
        "plain netCDF": hdf5(columns | {"roc": 6.38e6, "occ_id": "one"}, lat=5, month=1),
        "split JSON": frame,
        "JSON records": to_json(records),
    }
