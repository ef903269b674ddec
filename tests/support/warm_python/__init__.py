"""A Python that starts with the large libraries imported, which saves a test about a second for each command.

`server.py` imports them once and then waits. `client.py` stands in for `python`: it has a copy of the server run the
code, with the client's own arguments, folder, variables and standard streams, and ends with that copy's status.
The product's modules are still imported anew each time. tests/project/test_bare_install.py starts every command cold.
"""

import atexit
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

_HERE = Path(__file__).parent
_READ_AT_THE_START = ("PYTHON", "DASK_", "MPL", "OMP_", "OPENBLAS_", "LANG", "LC_", "TZ")


def _start_up_variables():
    return {name: value for name, value in os.environ.items() if name.startswith(_READ_AT_THE_START)}


_USUAL_VARIABLES = _start_up_variables()


@cache
def _server_address():
    folder = tempfile.TemporaryDirectory(prefix="warm-")
    atexit.register(folder.cleanup)
    address = os.path.join(folder.name, "socket")
    command = [sys.executable, "-P", _HERE / "server.py", address]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(server.communicate)  # that closes its input, which ends it
    if not server.stdout.readline():
        raise RuntimeError("the warm Python did not start")
    return address


def warm_python():
    """The start of a command line, to be followed by `-m MODULE` or `-c CODE`, and arguments.

    It is the plain interpreter if the test has set a variable that Python or a library reads as it starts.
    """
    if _start_up_variables() != _USUAL_VARIABLES:
        return [sys.executable]
    return [sys.executable, "-I", "-S", str(_HERE / "client.py"), _server_address()]
