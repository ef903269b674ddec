"""A Python that starts with its imports done, which saves a test about a second for each process.

`server.py` does the imports once and then waits. `client.py` stands in for `python`: a copy of the server runs the
code, with the client's arguments, folder, variables and standard streams. The client passes SIGTERM and SIGINT on,
and ends with the copy's status. The workers that a copy starts are warm too.

The copy is not the client's child, and gets no limit on memory from it. A test of either needs `sys.executable`.
tests/project/test_bare_install.py starts every command that way.
"""

import atexit
import os
import shlex
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

_HERE = Path(__file__).parent
_READ_AT_THE_START = ("PYTHON", "DASK_", "MPL", "OMP_", "OPENBLAS_", "LANG", "LC_", "TZ")


@cache
def _started(start_up_variables):
    """Each set of the variables that Python or a library reads as it starts has a server of its own."""
    folder = tempfile.TemporaryDirectory(prefix="warm-")
    atexit.register(folder.cleanup)
    address, python = os.path.join(folder.name, "socket"), Path(folder.name, "python")
    client = shlex.join([sys.executable, "-I", "-S", str(_HERE / "client.py"), address])
    python.write_text(f'#!/bin/sh\nexec {client} "$@"\n')
    python.chmod(0o700)
    command = [sys.executable, "-P", _HERE / "server.py", address, python]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(server.communicate)  # that closes its input, which ends it
    if not server.stdout.readline():
        raise RuntimeError("the warm Python did not start")
    return str(python)


def warm_python():
    """The path of a program that takes `-m MODULE` or `-c CODE`. Outside a test, as in a benchmark, it is Python's."""
    if "PYTEST_CURRENT_TEST" not in os.environ:
        return sys.executable
    return _started(frozenset(item for item in os.environ.items() if item[0].startswith(_READ_AT_THE_START)))
