"""For each default limit, a request that is past it."""

import bz2
import gzip
import http.client
import io
import json
import tarfile
import zipfile

import h5py
import numpy as np

from baroclim_core.files.archives import zstd
from baroclim_core.limits import DEFAULT_LIMITS as LIMITS
from baroclim_core.limits import GIB, MIB
from tests.support.hard_inputs import hdf5, old_tar, zipped
from tests.support.samples import WRITERS, gzipped, with_levels


def _large_tar_member():
    header = tarfile.TarInfo("large")
    header.size = LIMITS.max_file_bytes + 1
    return header.tobuf() + bytes(4096)


def _zip_that_declares_too_much():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for index in range(LIMITS.max_unpacked_bytes // GIB + 1):
            archive.writestr(str(index), b"0")
            archive.filelist[-1].file_size = GIB
    return buffer.getvalue()


def _nested(pack):
    content = b"{}"
    for _ in range(LIMITS.max_archive_depth + 1):
        content = pack(content)
    return content


def _ioda(sequence):
    ones = np.ones(len(sequence), "f4")
    return hdf5(
        {"ObsValue/bendingAngle": ones, "MetaData/impactParameterRO": ones, "MetaData/sequenceNumber": sequence}
    )


def _json_table(rows, profiles):
    data = [[row % profiles, 30, 0.0003] for row in range(rows)]
    return json.dumps({"columns": ["id", "h", "bending_angle"], "data": data}).encode()


def _declared(shape, names=("impact", "bangle")):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for name in names:
            file.create_dataset(name, shape, "f8", chunks=(1, 16)[-len(shape) :])
    return buffer.getvalue()


def _many_points():
    return json.dumps({"lat": 0, "h": [30] * (LIMITS.max_points + 1), "month": 1}).encode()


def _many_rows():
    return b"id,h,bending_angle\n" + b"".join(b"%d,30,0.0003\n" % row for row in range(LIMITS.max_profiles + 1))


def _long(format):
    return lambda: WRITERS[format](with_levels(LIMITS.max_levels + 1))


# By label: the setting, the route, and what makes the body. A number is a length that is declared and never sent.
CASES = {
    "bytes sent": ("max_upload_bytes", "/optimize", lambda: LIMITS.max_upload_bytes + 1),
    "a tar member": ("max_file_bytes", "/optimize", _large_tar_member),
    "a zip's contents": ("max_unpacked_bytes", "/optimize", _zip_that_declares_too_much),
    "4 GiB in gzip": ("max_compression_ratio", "/optimize", lambda: gzip.compress(bytes(16 * MIB)) * 256),
    "nested gzip": ("max_archive_depth", "/optimize", lambda: _nested(gzipped)),
    "4 GiB in zstd": ("max_compression_ratio", "/optimize", lambda: zstd.compress(bytes(16 * MIB)) * 256),
    "4 GiB in bzip2": ("max_compression_ratio", "/optimize", lambda: bz2.compress(bytes(4 * MIB), 1) * 1024),
    "bzip2 in zip": ("max_compression_ratio", "/optimize", lambda: zipped(bytes(256 * MIB), zipfile.ZIP_BZIP2)),
    "cells in plain netCDF": ("max_array_values", "/optimize", lambda: _declared((2_000, 90_000), ["bending_angle"])),
    "nested zstd": ("max_archive_depth", "/optimize", lambda: _nested(zstd.compress)),
    "nested old tar": ("max_archive_depth", "/optimize", lambda: _nested(lambda content: old_tar("inner", content))),
    "rows in IODA": ("max_array_values", "/optimize", lambda: _declared((150_000_000,), ["ObsValue/bendingAngle"])),
    "levels in IODA": ("max_levels", "/optimize", lambda: _ioda(np.zeros(LIMITS.max_levels + 1))),
    "profiles in IODA": ("max_profiles", "/optimize", lambda: _ioda(np.arange(LIMITS.max_profiles + 1))),
    "levels in a JSON table": ("max_levels", "/optimize", lambda: _json_table(LIMITS.max_levels + 1, 1)),
    "profiles in a JSON table": ("max_profiles", "/optimize", lambda: _json_table(LIMITS.max_profiles + 1, 10**6)),
    "nested JSON": ("max_json_depth", "/optimize", lambda: b'{"a":' * 100_000),
    "a declared array": ("max_array_values", "/optimize", lambda: _declared((40_000, 90_000))),
    "levels in JSON": ("max_levels", "/optimize", _long("json")),
    "levels in CSV": ("max_levels", "/optimize", _long("csv")),
    "levels in atmPrf": ("max_levels", "/optimize", _long("atmprf")),
    "profiles in JSON": ("max_profiles", "/optimize", lambda: b"[%s{}]" % (b"{}," * LIMITS.max_profiles)),
    "profiles in CSV": ("max_profiles", "/optimize", _many_rows),
    "profiles in netCDF": ("max_profiles", "/optimize", lambda: _declared((LIMITS.max_profiles + 1, 100))),
    "profiles in BUFR": (
        "max_profiles",
        "/optimize",
        lambda: WRITERS["bufr-310026"](with_levels(10)) * (LIMITS.max_profiles + 1),
    ),
    "points": ("max_points", "/bending-angle", _many_points),
}


def refusal(server, route, body):
    """The status and the text of the answer."""
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=60)
    try:
        declared = isinstance(body, int)
        connection.request("POST", route, b"" if declared else body, {"Content-Length": str(body)} if declared else {})
        answer = connection.getresponse()
        return answer.status, answer.read().decode()
    finally:
        connection.close()
