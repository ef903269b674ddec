"""3,000 result files of one simulated profile each: the time to read the folder back, over the time that the command
took to make it. Both are whole processes, on all cores."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from baroclim_core.simulation.provider_files import json_bytes
from benchmarks.commands import run_command
from benchmarks.measuring import TIME_RATIO, Figure
from tests.support.samples import example

_ACCEPTED = {"netcdf": 0.49, "json": 0.18, "csv": 0.67}
_READ = "import sys, baroclim_core as bc; assert len(bc.read_results(sys.argv[1])) == int(sys.argv[2])"


def run(files: int = 3000) -> Iterator[Figure]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in").mkdir()
        for number in range(files):
            (folder / "in" / f"{number}.json").write_bytes(json_bytes([example(id=str(number))]))
        for format, accepted in _ACCEPTED.items():
            options = ["-o", f"{format}/", "--format", format, "--summary", f"{format}/summary.json"]
            made = run_command(folder, [sys.executable, "-m", "app.cli", "optimize", "in", *options]).seconds
            read = run_command(folder, [sys.executable, "-c", _READ, format, files]).seconds
            yield Figure(
                f"{format}: read over made",
                read / made,
                f"{read:.1f} s and {made:.1f} s",
                at_most=1,
                accepted=accepted,
                allowance=TIME_RATIO,
            )
