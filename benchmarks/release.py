"""This checkout against the last release, which take turns in one run.

`baroclim optimize` has two workers, and is timed from its start to the netCDF file. Its inputs are copies of real
files. `bc.optimize` retrieves the real COSMIC profile of 1,124 levels, and its CPU time counts.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from benchmarks.commands import run_command
from benchmarks.inputs import real
from benchmarks.measuring import TIME_RATIO, Figure, against, typical_seconds
from benchmarks.released import our_environment, released_environment, seconds_beside_release
from tests.support.real_data import COSMIC, COSMIC_2, QUIET_ATMPRF

_BUFR_MESSAGES = 6000
_ATMPRF_FILES = 2000


def _speed(title: str, ours: float, released: float, detail: str = "") -> Figure:
    name = f"{title}: speed over the release's"
    detail = against(ours, released) + detail
    return Figure(name, released / ours, detail, at_least=0.9, accepted=1, allowance=TIME_RATIO)


def _command_speed(title: str, folder: Path, *arguments: str, turns: int) -> Figure:
    command = [sys.executable, "-m", "app.cli", "optimize", *arguments, "--workers", 2]
    ours = []
    released = []
    for _ in range(turns):
        released.append(run_command(folder, [*command, "-o", "theirs.nc"], environment=released_environment()).seconds)
        ours.append(run_command(folder, [*command, "-o", "ours.nc"], environment=our_environment()).seconds)
    summary = bc.read_results(folder / "ours.nc").summary
    count = summary["profiles"]
    if summary["ok"] != count:
        raise RuntimeError(f"not every profile was optimized: {summary}")
    size = (folder / "ours.nc").stat().st_size / count / 1e3
    return _speed(title, *typical_seconds(ours, released), f"; {size:.0f} kB a profile")


def _commands(folder: Path) -> Iterator[Figure]:
    bufr = real(f"profiles/{COSMIC_2}").read_bytes()
    (folder / "one.bufr").write_bytes(bufr)
    yield _command_speed("one BUFR message", folder, "one.bufr", turns=15)

    (folder / "day.bufr").write_bytes(bufr * _BUFR_MESSAGES)
    yield _command_speed(f"{_BUFR_MESSAGES:,} BUFR messages", folder, "day.bufr", turns=15)

    atmprf = real(f"profiles/{QUIET_ATMPRF}").read_bytes()
    (folder / "day").mkdir()
    for number in range(_ATMPRF_FILES):
        (folder / "day" / f"{number}_nc").write_bytes(atmprf)
    title = f"{_ATMPRF_FILES:,} atmPrf files to a 200 m grid"
    yield _command_speed(title, folder, "day", "--levels", "0:60:0.2", turns=5)


def _retrievals() -> Iterator[Figure]:
    path = str(real(f"profiles/{COSMIC}"))
    setup = f"import baroclim_core as bc; profile = bc.read({path!r})[0]; model = bc.load()"
    for method in METHODS:
        statement = f"assert bc.optimize(profile, model, {method!r}).status == 'ok'"
        ours, released = seconds_beside_release(setup, statement, rounds=31, turn=0.05)
        yield _speed(f"bc.optimize with {method}", ours.cpu, released.cpu)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _commands(Path(folder))
    yield from _retrievals()
