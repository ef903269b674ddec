"""One BUFR message beside three uploads of 6,000, and one such upload against the command line."""

import http.client
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.inputs import real
from benchmarks.measuring import MB, TIME, TIME_RATIO, Figure, peak_memory, typical_seconds
from tests.support.real_data import COSMIC_2
from tests.support.server import COMMAND, Server, serving

_UPLOADS = 3
_ROUNDS = 3
_ACCEPTED = {"netcdf": 0.98, "json": 1.06}  # the time of one upload over that of the command line
_PAUSE = 0.02  # seconds between two single messages


def _post_seconds(server: Server, upload: Path, format: str, profiles: int) -> float:
    """From the connection to the last byte of the answer. The client is a plain one, which takes little CPU."""
    start = time.perf_counter()
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=900, blocksize=2**20)
    with upload.open("rb") as body:
        connection.request("POST", f"/optimize?format={format}", body, {"Content-Length": str(upload.stat().st_size)})
    answer = connection.getresponse()
    if answer.getheader("X-Profiles-Ok") != str(profiles):
        raise RuntimeError(f"status {answer.status}: {answer.read(1000)!r}")
    while answer.read(2**20):
        pass
    connection.close()
    return time.perf_counter() - start


def _command_seconds(upload: Path, format: str) -> float:
    start = time.perf_counter()
    command = [*COMMAND, "optimize", str(upload), "-o", str(upload.with_name("results")), "--format", format]
    subprocess.run(command, stderr=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def _beside_uploads(server: Server, single: Path, upload: Path, messages: int) -> tuple[list[float], list[float]]:
    """The seconds of each single message that was sent while the uploads ran, and the seconds of each upload."""
    singles = []
    with ThreadPoolExecutor(_UPLOADS) as threads:
        uploads = [threads.submit(_post_seconds, server, upload, "netcdf", messages) for _ in range(_UPLOADS)]
        while not all(one.done() for one in uploads):
            singles.append(_post_seconds(server, single, "json", 1))
            time.sleep(_PAUSE)
    return singles, [one.result() for one in uploads]


def _slow_wait(singles: list[float]) -> float:
    """The 99th percentile for messages that come every _PAUSE. Ours wait for each other, so a long stall would
    otherwise count once, and not for all the messages that it holds up."""
    return float(np.percentile(np.concatenate([np.arange(seconds, 0, -_PAUSE) for seconds in singles]), 99))


def _one_upload(server: Server, upload: Path, format: str, messages: int) -> Figure:
    """The two take turns. In the first round the server has yet to start its processes, as the command always has."""
    served = []
    commanded = []
    for _ in range(_ROUNDS):
        served.append(_post_seconds(server, upload, format, messages))
        commanded.append(_command_seconds(upload, format))
    ours, baseline = typical_seconds(served, commanded)
    detail = f"{ours:.1f} s against {baseline:.1f} s; the first upload took {served[0]:.1f} s"
    name = f"one upload to {format}, over the command line"
    return Figure(name, ours / baseline, detail, at_most=1.3, accepted=_ACCEPTED[format], allowance=TIME_RATIO)


def run(messages: int = 6000) -> Iterator[Figure]:
    single = real(f"profiles/{COSMIC_2}")
    with tempfile.TemporaryDirectory() as folder:
        upload = Path(folder, "upload.bufr")
        upload.write_bytes(single.read_bytes() * messages)
        for format in ("netcdf", "json"):
            with serving() as server:
                yield _one_upload(server, upload, format, messages)
        with serving() as server, peak_memory(server.process.pid) as peaks:  # its very first message counts too
            singles, uploads = _beside_uploads(server, single, upload, messages)

    name = "one message beside three uploads: 99th percentile, s"
    detail = f"the longest of {len(singles)} took {max(singles):.3f} s"
    yield Figure(name, _slow_wait(singles), detail, at_most=0.5, accepted=0.013, allowance=TIME)
    name = "the slowest of the three uploads over the quickest"
    detail = f"{max(uploads):.1f} s and {min(uploads):.1f} s"
    yield Figure(name, max(uploads) / min(uploads), detail, at_most=1.3, accepted=1.05, allowance=TIME_RATIO)
    yield Figure("memory of all processes meanwhile, MB", sum(peaks.values()) / MB, f"{len(peaks)} processes")
