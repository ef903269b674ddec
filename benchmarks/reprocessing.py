"""`baroclim optimize` on two cores against the release, start-up included, and ten simulated days on a cluster.

The inputs are copies of real files, and the output is netCDF. Each speed is the median of three turns or more.
"""

import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import baroclim_core as bc
from benchmarks.commands import Run, run_command
from benchmarks.inputs import real
from benchmarks.measuring import MB, Figure
from benchmarks.released import released_python
from tests.support.real_data import COSMIC_2, QUIET_ATMPRF
from tests.support.remote_archive import remote_archive
from tests.support.reprocessing import TEN_DAYS, differing, kill_midway, simulated_archive, two_workers
from tests.support.samples import gzipped, tar_of

_TURNS = 3
_BUFR_MESSAGES, _ATMPRF_FILES, _SIMULATED_PROFILES = 6000, 2000, 3000
_GRID = ("--levels", "0:60:0.2")


def _optimize(folder: Path, *arguments: object, released: bool = False, watch_memory: bool = False) -> Run:
    python = [released_python(), "-I"] if released else [sys.executable]
    return run_command(folder, [*python, "-m", "app.cli", "optimize", *arguments, "--workers", 2], watch_memory)


def _against_the_release(title: str, folder: Path, *arguments: str, turns: int = _TURNS) -> Figure:
    """The two take turns, so that a busy machine slows both alike."""
    ours, theirs = [], []
    for _ in range(turns):
        theirs.append(_optimize(folder, *arguments, "-o", "theirs.nc", released=True).seconds)
        ours.append(_optimize(folder, *arguments, "-o", "ours.nc").seconds)
    summary = bc.read_results(folder / "ours.nc").summary
    count = summary["profiles"]
    if summary["ok"] < 0.99 * count:
        raise RuntimeError(f"too few profiles were optimized: {summary}")
    our_seconds, their_seconds = statistics.median(ours), statistics.median(theirs)
    size = os.path.getsize(folder / "ours.nc") / count / 1e3
    detail = (
        f"{our_seconds:.2f} s against {their_seconds:.2f} s; {count / our_seconds:.0f} a second, {size:.0f} kB each"
    )
    return Figure(f"{title}: speed over the release's", their_seconds / our_seconds, detail, at_least=0.9)


def _speed(folder: Path) -> Iterator[Figure]:
    atmprf, bufr = (real(f"profiles/{name}").read_bytes() for name in (QUIET_ATMPRF, COSMIC_2))
    (folder / "one.bufr").write_bytes(bufr)
    yield _against_the_release("one BUFR message", folder, "one.bufr", turns=3 * _TURNS)
    (folder / "day.bufr").write_bytes(bufr * _BUFR_MESSAGES)
    yield _against_the_release(f"{_BUFR_MESSAGES:,} BUFR messages", folder, "day.bufr")

    (folder / "day").mkdir()
    for number in range(_ATMPRF_FILES):
        (folder / "day" / f"{number}_nc").write_bytes(atmprf)
    yield _against_the_release(f"{_ATMPRF_FILES:,} atmPrf files to a 200 m grid", folder, "day", *_GRID)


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
        yield Figure(title, large / small, detail, at_most=1.2)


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
    yield Figure("results on the cluster that differ from one machine's", unlike, detail, at_most=0)
    yield Figure("downloads in a rerun", server.downloads.total() - downloads, at_most=0)


def run() -> Iterator[Figure]:
    os.environ["no_proxy"] = "127.0.0.1"
    for part in (_speed, _memory, _cluster):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))
