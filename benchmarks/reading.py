"""Processor time to split, decode and clean one real profile, against the last release. Ours includes the check
against the climatology and the comparison with the provider, which the release does not make."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import real
from benchmarks.measuring import Figure, against
from benchmarks.released import released_python
from tests.support.real_data import COSMIC_2, QUIET_ATMPRF, ROOT

_MESSAGES, _ROUNDS = 500, 5
# Both releases run this. It prints the least time for one profile: of splitting alone, and of all the work.
_TIMER = """
import json, sys, time
sys.path[:0] = sys.argv[3:]
from collections import Counter
from pathlib import Path
import baroclim_core as bc
from baroclim_core.profiles.cleaning import place_of, usable_levels
from baroclim_core.profiles.pieces import decode
from baroclim_core.profiles.reader import split_file

paths, limits, is_ours = [Path(sys.argv[1])] * int(sys.argv[2]), bc.Limits(), bool(sys.argv[3:])
result = bc.optimize(next(bc.iter_profiles(paths[0])))
order = result.altitude.argsort()
altitude, refractivity = result.altitude[order], result.refractivity[order]
if is_ours:
    from baroclim_core.profiles.plausibility import check_against_climatology, compare_with_provider

def whole(piece):
    for profile in decode(piece, limits):
        place_of(profile)
        levels = usable_levels(profile)
        if is_ours:
            check_against_climatology(profile, levels.height, levels.angle, levels.angle)
            compare_with_provider(profile, altitude, refractivity)

def seconds(work):
    start, count = time.process_time(), 0
    for path in paths:
        for piece in split_file(path, limits, Counter()):
            work(piece)
            count += 1
    return (time.process_time() - start) / count

print(json.dumps([min(seconds(work) for _ in range(3)) for work in (id, whole)]))
"""


def _seconds(python: Path | str, file: Path, times: int, *import_from: Path) -> list[float]:
    command = [python, "-I", "-c", _TIMER, file, str(times), *import_from]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def _figures(name: str, file: Path, times: int, at_most: float) -> Iterator[Figure]:
    ours, released = [], []
    for _ in range(_ROUNDS):
        ours.append(_seconds(sys.executable, file, times, ROOT))
        released.append(_seconds(released_python(), file, times))
    our_split, our_whole = map(min, zip(*ours, strict=True))
    released_split, released_whole = map(min, zip(*released, strict=True))
    yield Figure(
        f"{name}: all reading", our_whole / released_whole, against(our_whole, released_whole), at_most=at_most
    )
    yield Figure(f"{name}: splitting alone", our_split / released_split, against(our_split, released_split))


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        day = Path(folder, "day.bufr")
        day.write_bytes(real(f"profiles/{COSMIC_2}").read_bytes() * _MESSAGES)
        yield from _figures("a BUFR message", day, 1, at_most=0.35)
    yield from _figures("an atmPrf file", real(f"profiles/{QUIET_ATMPRF}"), _MESSAGES, at_most=0.5)
