"""A child process that runs functions for its parent, so that a crash or a hang costs one call.

It is a plain subprocess, not `multiprocessing`: that would re-import the user's script, and Dask's workers
may not start children with it.
"""

import inspect
import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from baroclim_core.errors import BaroclimError

Item = TypeVar("Item")

SINGLE_THREADED = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_START_SECONDS = 120.0
_DECODER_MEMORY = 4 * 2**30  # bytes of address space
_CHILD = "import sys; sys.path[:] = sys.argv[3:]; from baroclim_core.files.isolation import _serve; _serve()"


class ChildFailure(Exception):
    """The child crashed, hung or raised an error that is no BaroclimError."""

    def __init__(self, summary: str, trace: str = "") -> None:
        super().__init__(summary)
        if trace:
            self.add_note(trace)


class IsolatedProcess:
    """Starts on first use, and again after a failure. One thread uses it at a time."""

    def __init__(self, *, memory_bytes: int = 0, quiet: bool = False) -> None:
        self._memory_bytes, self._quiet = memory_bytes, quiet
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None

    @property
    def running(self) -> bool:
        return self._child is not None and self._child[0].poll() is None

    def _connect(self) -> Connection:
        if self._child is None or not self.running:
            self.close()
            ours, theirs = Pipe()
            with theirs:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _CHILD, str(theirs.fileno()), str(self._memory_bytes), *sys.path],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL if self._quiet else None,
                    env=os.environ | SINGLE_THREADED | {"HDF5_PLUGIN_PRELOAD": "::"},
                )
            self._child = process, ours
        return self._child[1]

    def stream(self, function: Callable[..., Iterator[Item]], *args: object, seconds: float | None) -> Iterator[Item]:
        """The items of a generator function, each of which must come within `seconds`."""
        return self._run(function, args, seconds)

    def call(self, function: Callable[..., Item], *args: object, seconds: float | None = None) -> Item:
        result: Item
        (result,) = self._run(function, args, seconds)
        return result

    def _run(self, function: Callable[..., object], args: tuple[object, ...], seconds: float | None) -> Iterator[Any]:
        connection, finished = self._connect(), False
        try:
            connection.send_bytes(pickle.dumps((function, args), pickle.HIGHEST_PROTOCOL))
            allowed: float | None = _START_SECONDS  # imports do not count against the call
            while not finished:
                if not connection.poll(allowed):
                    raise ChildFailure(f"no answer within {allowed:g} s")
                kind, value = connection.recv()
                allowed, finished = seconds, kind in ("done", "refused")
                if kind == "item":
                    yield value
                elif kind == "failed":
                    raise ChildFailure(*value)
        except (EOFError, OSError):
            raise ChildFailure("the process crashed") from None
        finally:
            if not finished:
                self.close()
        if kind == "refused":
            raise value

    def kill(self) -> None:
        """Make the running call fail. Any thread may do this."""
        if child := self._child:
            child[0].kill()

    def close(self) -> None:
        if child := self._child:
            self._child = None
            child[0].kill()
            child[0].wait()
            child[1].close()

    __del__ = close


_idle_decoders: list[IsolatedProcess] = []


def _forget_decoders() -> None:
    """A forked copy of this process must neither use nor kill its parent's children."""
    while _idle_decoders:
        _idle_decoders.pop()._child = None


os.register_at_fork(after_in_child=_forget_decoders)


@contextmanager
def decoder_process() -> Iterator[IsolatedProcess]:
    """Borrow a process for the C libraries that decode users' files."""
    try:
        process = _idle_decoders.pop()
    except IndexError:
        process = IsolatedProcess(memory_bytes=_DECODER_MEMORY, quiet=True)
    try:
        yield process
    finally:
        _idle_decoders.append(process)


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _serve() -> None:
    connection, memory_bytes = Connection(int(sys.argv[1])), int(sys.argv[2])
    # The parent decides when to stop: on a signal to the whole group, it first finishes what is in flight.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_leave_with, args=[os.getppid()], daemon=True).start()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if memory_bytes:
        with suppress(ValueError, OSError):  # a lower limit is in force already
            resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    with suppress(EOFError, ConnectionError):
        while True:
            _answer(connection, connection.recv_bytes())


def _answer(connection: Connection, request: bytes) -> None:
    try:
        function, args = pickle.loads(request)
        connection.send(("started", None))
        result = function(*args)
        for item in result if inspect.isgenerator(result) else [result]:
            connection.send(("item", item))
        connection.send(("done", None))
    except BaroclimError as error:
        connection.send(("refused", error))
    except Exception as error:
        connection.send(("failed", (str(error)[:200] or type(error).__name__, traceback.format_exc())))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
