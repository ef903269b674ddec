"""The last release as a baseline. Its source is taken from git, and runs on the same libraries as this checkout."""

import compileall
import io
import os
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path

from benchmarks.interpreters import Seconds, Timed, seconds_apart
from benchmarks.measuring import MissingData
from tests.support.real_data import ROOT

RELEASED_COMMIT = "0f89803"


@cache
def _released_source() -> tempfile.TemporaryDirectory[str]:
    command = ["git", "archive", RELEASED_COMMIT, "app", "baroclim_core"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise MissingData(f"this checkout lacks commit {RELEASED_COMMIT}")
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as source:
        source.extractall(folder.name, filter="data")
    compileall.compile_dir(folder.name, quiet=2)
    return folder


def _importing_from(folder: Path | str) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(folder)}


def our_environment() -> dict[str, str]:
    return _importing_from(ROOT)


def released_environment() -> dict[str, str]:
    """A Python with these variables imports the release, unless its working folder is this checkout."""
    return _importing_from(_released_source().name)


def seconds_beside_release(
    setup: str, statement: str, released_statement: str | None = None, rounds: int = 9, turn: float = 0.2
) -> list[Seconds]:
    """Our time for `statement`, and the release's. Give `released_statement` if the release needs another call."""
    ours = Timed(setup, statement, our_environment())
    released = Timed(setup, released_statement or statement, released_environment())
    return seconds_apart(ours, released, rounds=rounds, turn=turn)
