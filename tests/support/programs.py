"""The programs that users open our files with. A test skips without one, and fails instead when CI=true."""

import os
import shlex
import shutil
import subprocess

import pytest

_PACKAGES = {"cdo": "cdo", "nccopy": "netcdf-bin", "gfortran": "gfortran", "nf-config": "libnetcdff-dev"}


def require(program):
    if not shutil.which(program):
        reason = f"{program} is not on the PATH; Debian has it in {_PACKAGES.get(program, 'nco')}"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def run_program(command, folder):
    """Run one command line, which must succeed."""
    arguments = shlex.split(command)
    require(arguments[0])
    ended = subprocess.run(arguments, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0, f"{command}\n{ended.stderr}"
    return ended
