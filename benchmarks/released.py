"""The last release, installed beside this checkout as the baseline for speed and accuracy."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

from benchmarks.measuring import MissingData
from tests.support.real_data import ROOT

RELEASED_COMMIT = "93a1be5"
_HOME = ROOT / "build" / f"released-{RELEASED_COMMIT}"


@cache
def released_python() -> Path:
    """An interpreter that has the release. Run it with -I, so that it never imports this checkout.

    RELEASED_PYTHON names one. Otherwise the release is taken from git and installed once, under build/.
    """
    if given := os.environ.get("RELEASED_PYTHON"):
        return Path(given)
    python, installed = _HOME / "venv" / "bin" / "python", _HOME / "installed"
    if installed.exists():
        return python
    _HOME.mkdir(parents=True, exist_ok=True)
    source = _HOME / "source.tar"
    archive = ["git", "archive", "--prefix=baroclim/", f"--output={source}", RELEASED_COMMIT]
    if subprocess.run(archive, cwd=ROOT, capture_output=True).returncode:
        raise MissingData(f"this checkout lacks commit {RELEASED_COMMIT}; RELEASED_PYTHON can name an install of it")
    subprocess.run([sys.executable, "-m", "venv", _HOME / "venv"], check=True)
    install = [python, "-I", "-m", "pip", "install", "--quiet", "-c", ROOT / "constraints.txt"]
    subprocess.run([*install, f"{source}[build]"], check=True)
    installed.touch()
    return python
