"""`baroclim means` against `baroclim optimize` on one simulated month of five missions, and its memory."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from baroclim_core.simulation.archive import write_archive
from baroclim_core.simulation.truth import Simulation
from benchmarks.commands import Run, run_command
from benchmarks.measuring import MB, MEMORY, TIME_RATIO, Figure
from tests.support.recovery import JANUARY

_PROFILES = int(os.environ.get("PROFILES", "30000"))


def _baroclim(folder: Path, *arguments: object, watch_memory: bool = False) -> Run:
    return run_command(folder, [sys.executable, "-m", "app.cli", *arguments], watch_memory)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_archive(Simulation(profiles=_PROFILES, period=JANUARY), folder / "month", "json", lambda *_: None)
        days = sorted(path for path in (folder / "month" / "profiles").rglob("*") if path.is_file())
        means = _baroclim(folder, "means", *days, "-o", "means.nc")
        optimize = _baroclim(folder, "optimize", *days, "-o", "results.nc")
        detail = f"{means.seconds:.1f} s against {optimize.seconds:.1f} s for {_PROFILES:,} profiles"
        yield Figure(
            "time over that of optimize",
            means.seconds / optimize.seconds,
            detail,
            at_most=1.5,
            accepted=0.76,
            allowance=TIME_RATIO,
        )

        tenth, whole = (
            _baroclim(folder, "means", *some, "-o", f"{len(some)}.nc", "--workers", 1, watch_memory=True).memory
            for some in (days[: len(days) // 10], days)
        )
        detail = f"{whole / MB:.0f} MB against {tenth / MB:.0f} MB"
        yield Figure(
            "memory with ten times the profiles", whole / tenth, detail, at_most=1.2, accepted=1.03, allowance=MEMORY
        )
