"""`baroclim optimize` on two cores, from copies of real files to netCDF, start-up included."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import real
from benchmarks.measuring import MB, Figure, peak_memory
from tests.support.real_data import COSMIC_2, QUIET_ATMPRF
from tests.support.samples import gzipped, tar_of
from tests.support.server import COMMAND

_IN_A_FILE = 100


def _optimize(file: Path, copies: int) -> tuple[float, float, float]:
    """Seconds, the peak memory of all processes together, and the size of the output."""
    output, start = file.with_name("results.nc"), time.perf_counter()
    command = [*COMMAND, "optimize", *[str(file)] * copies, "--workers", "2", "-o", str(output)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process, peak_memory(process.pid) as peaks:
        if process.wait():
            raise RuntimeError("not all profiles were optimized")
    return time.perf_counter() - start, sum(peaks.values()), output.stat().st_size


def run() -> Iterator[Figure]:
    atmprf, bufr = (real(f"profiles/{name}").read_bytes() for name in (QUIET_ATMPRF, COSMIC_2))
    contents = {
        "atmPrf of 5,128 levels in tar.gz": gzipped(tar_of({str(index): atmprf for index in range(_IN_A_FILE)})),
        "BUFR of 240 levels": bufr * _IN_A_FILE,
    }
    for name, content in contents.items():
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "input")).write_bytes(content)
            (_, small, _), (seconds, large, size) = _optimize(file, 5), _optimize(file, 50)
        count = 50 * _IN_A_FILE
        yield Figure(f"{name}: profiles a second", count / seconds, f"{size / count / 1e3:.0f} kB of output each")
        yield Figure("memory for 5,000 profiles over 500", large / small, f"{large / MB:.0f} MB in all", at_most=1.2)
