"""`server.py ADDRESS PYTHON` does the imports, and forks for each client. It ends when its standard input does."""

import gc
import json
import os
import resource
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
import types
from contextlib import suppress
from importlib import import_module

# Not netCDF4, h5py and ecCodes: it matters when, and in which order, the product loads their C libraries.
_MODULES = (
    "app.cli.main",
    "app.service.application",
    "dask.array",
    "distributed",
    "matplotlib.backends.backend_agg",
    "matplotlib.pyplot",
    "pydantic_settings",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.io",
    "scipy.ndimage",
    "typer",
    "xarray",
)


def warm_up():
    for name in _MODULES:
        import_module(name)
    import_module("baroclim_core.builder.msis").msis()  # a constant table, which takes each build two seconds
    import_module("multiprocessing.spawn")  # it notes the real Python, which it needs to hand down its pipes
    gc.freeze()


def collect_finished(*_):
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def wait_for_clients(address):
    """Returns in a new process for each client, with its connection."""
    signal.signal(signal.SIGCHLD, collect_finished)
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        print("ready", flush=True)
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            connection, _ = listener.accept()
            if os.fork() == 0:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return connection
            connection.close()
    os._exit(0)


def tell_status(connection, lines, pid):
    """Until then it passes on the client's signals. If the client goes first, the work is killed."""

    def follow_the_client():
        with suppress(OSError):
            for line in lines:
                os.kill(pid, int(line))
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=follow_the_client, daemon=True).start()
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    with suppress(OSError):
        connection.sendall(b"%d\n" % status)
    os.killpg(0, signal.SIGKILL)  # this process, and whatever the work left running


def take_over(streams, folder, variables, file_size_limit):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    tempfile.tempdir = None
    resource.setrlimit(resource.RLIMIT_FSIZE, file_size_limit)


def run(words):
    if words[0] == "-P":
        del words[0]
    else:
        sys.path.insert(0, os.getcwd())
    flag, target, *arguments = words
    sys.argv = [flag, *arguments]
    if flag == "-m":
        runpy.run_module(target, run_name="__main__", alter_sys=True)
    else:
        sys.modules["__main__"] = types.ModuleType("__main__")
        exec(target, vars(sys.modules["__main__"]))


def main():
    address, python = sys.argv[1:]
    warm_up()
    sys.executable = python
    connection = wait_for_clients(address)
    os.setsid()
    _, streams, _, _ = socket.recv_fds(connection, 1, 3)
    lines = connection.makefile()
    order = json.loads(lines.readline())
    if pid := os.fork():
        tell_status(connection, lines, pid)
    lines.close()
    connection.close()
    take_over(streams, order["folder"], order["variables"], order["file_size_limit"])
    run(order["arguments"])


if __name__ == "__main__":
    main()
