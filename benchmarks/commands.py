"""The time and memory of a whole command."""

import os
import subprocess
import time
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from baroclim_core.processes.isolation import SINGLE_THREADED
from benchmarks.measuring import peak_memory

_SOME_REJECTED = 3  # an exit status


class Run(NamedTuple):
    seconds: float
    memory: int  # bytes: the peaks of all its processes together


def run_command(
    folder: Path, command: Iterable[object], watch_memory: bool = False, environment: Mapping[str, str] | None = None
) -> Run:
    """Memory is watched only on request, since the watcher takes time from the two cores."""
    # A command must limit its own threads, as it does for users.
    variables = {name: value for name, value in (environment or os.environ).items() if name not in SINGLE_THREADED}
    os.sync()  # or this command would pay for writing out the files of the one before
    start = time.perf_counter()
    words = [str(part) for part in command]
    process = subprocess.Popen(words, cwd=folder, env=variables, stderr=subprocess.PIPE, text=True)
    with process, peak_memory(process.pid) if watch_memory else nullcontext({}) as peaks:
        messages = process.communicate()[1]
    if process.returncode not in (0, _SOME_REJECTED):
        raise RuntimeError(messages)
    return Run(time.perf_counter() - start, sum(peaks.values()))
