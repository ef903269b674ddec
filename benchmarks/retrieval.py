"""One `bc.optimize` of the 1,124-level COSMIC profile with each method, against the release. One core."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from baroclim_core.results.options import METHODS
from benchmarks.inputs import real
from benchmarks.measuring import Figure, against, seconds_each
from benchmarks.released import released_python
from tests.support.real_data import COSMIC, ROOT

_CALLS = 20  # for each line that is sent, so that the trip to the process does not count
# Both releases run this. For each method's name on its input it retrieves the profile, and answers with the status.
_RETRIEVER = f"""
import sys
sys.path[:0] = sys.argv[2:]
import baroclim_core as bc

profile, model = bc.read(sys.argv[1])[0], bc.load()
for line in sys.stdin:
    for _ in range({_CALLS}):
        result = bc.optimize(profile, model, line.strip())
    print(result.status, flush=True)
"""


@contextmanager
def _retriever(python: Path | str, *import_from: Path) -> Iterator[Callable[[str], None]]:
    command = [python, "-I", "-c", _RETRIEVER, real(f"profiles/{COSMIC}"), *import_from]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def retrieve(method: str) -> None:
            print(method, file=process.stdin, flush=True)
            if process.stdout.readline() != "ok\n":
                raise RuntimeError(f"{python} did not retrieve the profile with {method}")

        yield retrieve


def run() -> Iterator[Figure]:
    with _retriever(sys.executable, ROOT) as ours, _retriever(released_python()) as released:
        for method in METHODS:
            seconds = seconds_each(partial(ours, method), partial(released, method), rounds=31, turn=0.05)
            own, theirs = (each / _CALLS for each in seconds)
            yield Figure(f"{method}: speed over the release's", theirs / own, against(own, theirs), at_least=1)
