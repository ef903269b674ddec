"""The time and memory of a whole command."""

import os
import subprocess
import time
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import peak_memory

_SOME_REJECTED = 3  # an exit status


class Run(NamedTuple):
    seconds: float
    memory: int  # bytes: the peaks of all its processes together


def run_command(
    folder: Path, command: Iterable[object], watch_memory: bool = False, environment: Mapping[str, str] | None = None
) -> Run:
    """Memory is watched only on request, since the watcher takes time from the two cores."""
    os.sync()  # or this command would pay for writing out the files of the one before
    start = time.perf_counter()
    words = [str(part) for part in command]
    process = subprocess.Popen(words, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)
    with process, peak_memory(process.pid) if watch_memory else nullcontext({}) as peaks:
        messages = process.communicate()[1]
    if process.returncode not in (0, _SOME_REJECTED):
        raise RuntimeError(messages)
    return Run(time.perf_counter() - start, sum(peaks.values()))
