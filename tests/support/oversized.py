"""For each default limit, a request that is past it."""

import gzip
import http.client
import io
import json
import tarfile
import zipfile

import h5py

from baroclim_core.limits import DEFAULT_LIMITS as LIMITS
from baroclim_core.limits import GIB, MIB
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


def _nested_gzip():
    content = b"{}"
    for _ in range(LIMITS.max_archive_depth + 1):
        content = gzipped(content)
    return content


def _declared(shape):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for name in ("impact", "bangle"):
            file.create_dataset(name, shape, "f8", chunks=(1, 16))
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
    "nested gzip": ("max_archive_depth", "/optimize", _nested_gzip),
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
