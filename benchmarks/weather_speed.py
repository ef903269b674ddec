"""`baroclim weather` against `baroclim optimize` on one simulated day of BUFR, on two cores, start-up included.
Copies of a real message would not do, since the fit counts each occultation once."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import baroclim_core as bc
from benchmarks.commands import run_command
from benchmarks.measuring import MB, MEMORY, TIME_RATIO, Figure, typical_seconds

_PROFILES = 20_000
_TURNS = 3
_BAROCLIM = (sys.executable, "-m", "app.cli")
_SIMULATE = (*_BAROCLIM, "simulate", "--day", "2021-01-15", "--format", "bufr", "--profiles", _PROFILES, "-o", "day")
_FIT = (*_BAROCLIM, "weather", "day/profiles", "-o", "weather.nc", "--workers", 2)
_OPTIMIZE = (*_BAROCLIM, "optimize", "day/profiles", "-o", "results.nc", "--workers", 2)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_command(folder, _SIMULATE)
        turns = [[run_command(folder, command).seconds for command in (_FIT, _OPTIMIZE)] for _ in range(_TURNS)]
        memory = run_command(folder, _FIT, watch_memory=True).memory
        model = bc.load(folder / "weather.nc")
    fit, optimize = typical_seconds(*zip(*turns, strict=True))
    yield Figure("profiles in the field", model.provenance["weather"]["profiles"], f"of {_PROFILES:,}")
    yield Figure(
        "time to fit over time to optimize",
        fit / optimize,
        f"{fit:.1f} against {optimize:.1f} s",
        at_most=2,
        accepted=1.5,
        allowance=TIME_RATIO,
    )
    yield Figure("memory of all its processes, MB", memory / MB, at_most=1000, accepted=646, allowance=MEMORY)
    yield Figure("size of the file, MB", len(model.file_bytes) / MB)
