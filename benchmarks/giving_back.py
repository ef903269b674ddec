"""6,000 BUFR messages back to BUFR, against the same to netCDF: `baroclim optimize` on two cores, start-up included.

The messages are copies of a real one from COSMIC-2. BUFR always gets uncertainties, and the netCDF baseline is the
default one, which has none. Each time is typical of three turns.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import baroclim_core as bc
from benchmarks.commands import Run, run_command
from benchmarks.inputs import real
from benchmarks.measuring import MB, MEMORY, TIME_RATIO, Figure, typical_seconds
from tests.support.real_data import COSMIC_2

_TURNS = 3
_MESSAGES = 6000
_BACK = ("--format", "original", "-o", "back.bufr")
_NETCDF = ("-o", "results.nc")


def _optimize(folder: Path, *arguments: str, watch_memory: bool = False) -> Run:
    command = [sys.executable, "-m", "app.cli", "optimize", "day.bufr", *arguments, "--workers", 2]
    return run_command(folder, command, watch_memory)


def _speed(folder: Path, message: bytes) -> Figure:
    """The two take turns, so that a busy machine slows both alike."""
    (folder / "day.bufr").write_bytes(message * _MESSAGES)
    turns = [[_optimize(folder, *output).seconds for output in (_BACK, _NETCDF)] for _ in range(_TURNS)]
    back, netcdf = typical_seconds(*zip(*turns, strict=True))
    written = (folder / "back.bufr").read_bytes()
    one = written[: len(message)]
    if one == message or written != one * _MESSAGES or not bc.read(one)[0].provider:
        raise RuntimeError("not every message came back with our refractivity")
    detail = f"{back:.2f} s against {netcdf:.2f} s"
    return Figure(
        "time to BUFR over time to netCDF", back / netcdf, detail, at_most=1.5, accepted=1.4, allowance=TIME_RATIO
    )


def _memory(folder: Path, message: bytes) -> Figure:
    peaks = []
    for count in (_MESSAGES // 2, 2 * _MESSAGES):
        (folder / "day.bufr").write_bytes(message * count)
        peaks.append(_optimize(folder, *_BACK, watch_memory=True).memory)
    title = f"memory for one file of {2 * _MESSAGES:,} messages over {_MESSAGES // 2:,}"
    return Figure(
        title, peaks[1] / peaks[0], f"{peaks[1] / MB:.0f} MB in all", at_most=1.2, accepted=1.01, allowance=MEMORY
    )


def run() -> Iterator[Figure]:
    message = real(f"profiles/{COSMIC_2}").read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        yield _speed(Path(folder), message)
        yield _memory(Path(folder), message)
