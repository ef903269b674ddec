"""`baroclim optimize` on two cores: its memory for copies of real files, and ten simulated days on a cluster."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import baroclim_core as bc
from benchmarks.commands import Run, run_command
from benchmarks.inputs import real
from benchmarks.measuring import MB, MEMORY, Figure
from tests.support.real_data import COSMIC_2, QUIET_ATMPRF
from tests.support.remote_archive import remote_archive
from tests.support.reprocessing import TEN_DAYS, differing, kill_midway, simulated_archive, two_workers
from tests.support.samples import gzipped, tar_of

_SIMULATED_PROFILES = 3000
_GRID = ("--levels", "0:60:0.2")


def _optimize(folder: Path, *arguments: object, watch_memory: bool = False) -> Run:
    return run_command(folder, [sys.executable, "-m", "app.cli", "optimize", *arguments, "--workers", 2], watch_memory)


def _memory(folder: Path) -> Iterator[Figure]:
    atmprf, bufr = (real(f"profiles/{name}").read_bytes() for name in (QUIET_ATMPRF, COSMIC_2))
    # The smaller run must fill the writer's blocks of 16 MiB several times, or it would not reach the steady state.
    parts = {
        "atmPrf in tar.gz: memory for 5,000 profiles over 1,000": gzipped(
            tar_of({str(number): atmprf for number in range(100)})
        ),
        "BUFR: memory for 20,000 profiles over 4,000": bufr * 400,
    }
    for title, content in parts.items():
        (folder / "part").write_bytes(content)
        small = _optimize(folder, *["part"] * 10, "-o", "ours.nc", watch_memory=True).memory
        large = _optimize(folder, *["part"] * 50, "-o", "ours.nc", watch_memory=True).memory
        detail = f"{large / MB:.0f} MB in all"
        yield Figure(title, large / small, detail, at_most=1.2, accepted=1.03, allowance=MEMORY)


def _cluster(folder: Path) -> Iterator[Figure]:
    with remote_archive(simulated_archive(_SIMULATED_PROFILES)) as server, two_workers(folder) as (scheduler, workers):
        days = ["ucar:cosmic1", "--first", TEN_DAYS.first_day, "--last", TEN_DAYS.last_day, "--mirror", server.url]
        _optimize(folder, *days, *_GRID, "-o", "alone.nc")
        server.downloads.clear()
        kill_midway(server, workers[0], downloads=5)
        _optimize(folder, *days, *_GRID, "-o", "days/", "--scheduler", scheduler)
        downloads = server.downloads.total()
        _optimize(folder, *days, *_GRID, "-o", "days/", "--scheduler", scheduler)
        killed = sum(worker.poll() is not None for worker in workers)
    alone = bc.read_results(folder / "alone.nc")
    detail = f"of {len(alone):,} simulated profiles; {killed} of 2 workers killed; {downloads} downloads for 10 days"
    unlike = differing(bc.read_results(folder / "days"), alone)
    yield Figure("results on the cluster that differ from one machine's", unlike, detail, at_most=0, accepted=0)
    yield Figure("downloads in a rerun", server.downloads.total() - downloads, at_most=0, accepted=0)


def run() -> Iterator[Figure]:
    os.environ["no_proxy"] = "127.0.0.1"
    for part in (_memory, _cluster):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))
