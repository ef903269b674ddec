"""A child process that runs functions for its parent, so that a crash or a hang costs one call.

It is a plain subprocess, not `multiprocessing`: that would re-import the user's script, and Dask's workers
may not start children with it. The two talk over the child's standard input and output, which every system has.
"""

import gc
import inspect
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NoReturn, TypeVar

from baroclim_core.errors import BaroclimError
from baroclim_core.files.atomic import is_lack_of_room

Item = TypeVar("Item")

SINGLE_THREADED = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_NO_PLUGINS = {"HDF5_PLUGIN_PRELOAD": "::"}
_START_SECONDS = 120.0
_WATCH_SECONDS = 0.2  # how late a missed deadline may be noticed
_DECODER_MEMORY = 4 * 2**30  # bytes of address space
_KEPT_BYTES = 2**24
_PIPE_BYTES = 2**18
_LENGTH_BYTES = 8
_CONTROL_GROUP = Path("/sys/fs/cgroup")
_READY = b"baroclim is ready\n"
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from baroclim_core.processes.isolation import _serve; _serve({})"


class ChildFailure(Exception):
    """The child crashed, hung or raised an error that is not for the user."""

    def __init__(self, summary: str, trace: str = "") -> None:
        super().__init__(summary)
        if trace:
            self.add_note(trace)


class ChildLost(ChildFailure):
    """The child crashed, was killed or hung."""


def is_for_the_user(error: BaseException) -> bool:
    """Whether an error ends the work as it is, since it tells of bad input or a full disk and not of a defect."""
    return isinstance(error, BaroclimError) or is_lack_of_room(error)


def _quota_of_cores() -> float:
    """A container's share of processor time, in cores, from Linux's control groups of version 2 or 1."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no such file, or "max"
            quota, period = " ".join((_CONTROL_GROUP / name).read_text() for name in names).split()
            if int(quota) > 0:
                return int(quota) / int(period)
    return math.inf


def usable_cores() -> int:
    """The cores that this process may use, which a container or a batch system may have narrowed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _quota_of_cores()))


def _send(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(_LENGTH_BYTES))
    pipe.write(data)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    """The next message, still pickled. EOFError means that the other process is gone."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    data = pipe.read(length)
    if not data or len(data) < length:
        raise EOFError
    return data


def _new_interpreter(memory_bytes: int, quiet: bool) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _CHILD.format(memory_bytes), *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        env=os.environ | SINGLE_THREADED | _NO_PLUGINS,
    )


class _Fork:
    """A copy of this process that serves as a child, with as much of Popen's interface as `_Child` uses."""

    def __init__(self) -> None:
        (their_input, our_output) = os.pipe()
        (our_input, their_output) = os.pipe()
        self._pid = os.fork()
        self._lock = threading.Lock()
        if self._pid == 0:
            try:
                os.dup2(their_input, 0)
                os.dup2(their_output, 1)
                for end in (their_input, our_output, our_input, their_output):
                    os.close(end)
                os.environ |= _NO_PLUGINS
                _serve(0)
            finally:
                os._exit(1)  # it must never return into its parent's code
        os.close(their_input)
        os.close(their_output)
        self.stdin = os.fdopen(our_output, "wb")
        self.stdout = os.fdopen(our_input, "rb")
        self.returncode: int | None = None

    def _reap(self, flags: int) -> int | None:
        with self._lock:
            if self.returncode is None:
                pid, status = os.waitpid(self._pid, flags)
                self.returncode = status if pid else None
        return self.returncode

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> None:
        self._reap(0)

    def kill(self) -> None:
        with self._lock:
            if self.returncode is None:
                os.kill(self._pid, signal.SIGKILL)


_spares: list[_Fork] = []


@contextmanager
def spare_processes(count: int) -> Iterator[None]:
    """Within the block, up to `count` workers start as copies of this process, and so have nothing to import.

    That saves each half a second. Forking is safe only on Linux and before there is a second thread, and a copy
    rounds as a new process does only if its BLAS has one thread. Otherwise workers start as they always do.
    """
    is_safe = sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1
    if is_safe and SINGLE_THREADED.items() <= os.environ.items():
        gc.freeze()  # the collector would touch, and so copy, every page that they share
        with suppress(OSError):
            for _ in range(count):
                _spares.append(_Fork())
    try:
        yield
    finally:
        while _spares:
            _Child(_spares.pop()).close()


def _start(memory_bytes: int, quiet: bool) -> "subprocess.Popen[bytes] | _Fork":
    if not memory_bytes and not quiet:
        with suppress(IndexError):
            return _spares.pop()
    return _new_interpreter(memory_bytes, quiet)


class _Child:
    """One running process, and the thread that kills it when an answer is overdue."""

    def __init__(self, process: "subprocess.Popen[bytes] | _Fork") -> None:
        self.process = process
        assert self.process.stdin
        assert self.process.stdout
        self._requests = self.process.stdin
        self._answers = self.process.stdout
        self._ready = False
        self._overdue = False
        self._deadline = math.inf
        with suppress(ImportError, AttributeError, OSError):  # only Linux can widen a pipe, which speeds large messages
            import fcntl

            for pipe in (self._answers, self._requests):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while self.process.returncode is None:
            time.sleep(_WATCH_SECONDS)
            if time.monotonic() > self._deadline:
                self._overdue = True
                self.process.kill()
                return

    @contextmanager
    def _within(self, seconds: float | None) -> Iterator[None]:
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        try:
            yield
        except (EOFError, OSError, ValueError):  # ValueError: another thread has closed the pipes
            cause = f"no answer within {seconds:g} s" if self._overdue and seconds else "the process crashed"
            raise ChildLost(cause) from None
        finally:
            self._deadline = math.inf

    def request(self, function: Callable[..., object], args: tuple[object, ...]) -> None:
        with self._within(_START_SECONDS):
            while not self._ready:  # a site's start-up script may print first
                line = self._answers.readline()
                if not line:
                    raise EOFError
                self._ready = line.endswith(_READY)
            _send(self._requests, (function, args))

    def answer(self, seconds: float | None) -> tuple[str, Any]:
        with self._within(seconds):
            data = _receive(self._answers)
        kind, value = pickle.loads(data)
        return kind, value

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._answers.close()
        with suppress(OSError):  # a request may be half sent
            self._requests.close()


class IsolatedProcess:
    """Starts on first use, and again after a failure. One thread uses it at a time.

    `memory_bytes` caps the child's address space on systems that have such limits; Windows has none.
    """

    def __init__(self, *, memory_bytes: int = 0, quiet: bool = False) -> None:
        self._memory_bytes = memory_bytes
        self._quiet = quiet
        self._child: _Child | None = None

    @property
    def running(self) -> bool:
        child = self._child
        return child is not None and child.process.poll() is None

    def _running_child(self) -> _Child:
        child = self._child
        if child is None or not self.running:
            self.close()
            child = self._child = _Child(_start(self._memory_bytes, self._quiet))
        return child

    def stream(self, function: Callable[..., Iterator[Item]], *args: object, seconds: float | None) -> Iterator[Item]:
        """The items of a generator function, each of which must come within `seconds`."""
        return self._run(function, args, seconds)

    def call(self, function: Callable[..., Item], *args: object, seconds: float | None = None) -> Item:
        """`function(*args)` in the child. An error for the user is raised as it is, and all else as ChildFailure."""
        result: Item
        (result,) = self._run(function, args, seconds)
        return result

    def _run(self, function: Callable[..., object], args: tuple[object, ...], seconds: float | None) -> Iterator[Any]:
        child = self._running_child()
        finished = False
        try:
            child.request(function, args)
            kind, value = child.answer(_START_SECONDS)  # imports do not count against the call
            while kind in ("started", "item"):
                if kind == "item":
                    yield value
                kind, value = child.answer(seconds)
            if kind == "failed":
                raise ChildFailure(*value)
            finished = True
        finally:
            if not finished:
                self.close()
        if kind == "refused":
            raise value

    def kill(self) -> None:
        """Make the running call fail. Any thread may do this."""
        child = self._child
        if child:
            child.process.kill()

    def close(self) -> None:
        child = self._child
        self._child = None
        if child:
            child.close()

    __del__ = close


_idle_decoders: list[IsolatedProcess] = []


def _forget_children() -> None:
    """A forked copy of this process must neither use nor kill its parent's children."""
    _spares.clear()
    while _idle_decoders:
        _idle_decoders.pop()._child = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_children)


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


# What follows runs in the child.


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _limit_resources(memory_bytes: int) -> None:
    """No core dumps, and a cap on memory. Windows has neither limit, and a lower one may be in force already."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if memory_bytes:
            resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes to the parent for messages alone: whatever a library prints from now on is dropped."""
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return requests, answers


def _keep_freed_memory() -> None:
    """Without this, glibc hands each profile's arrays back to the system, and has to fault their pages in again.

    It keeps up to twice the largest block that was ever freed (see M_MMAP_THRESHOLD in mallopt(3)).
    """
    block = bytes(_KEPT_BYTES // 2)
    del block


def _serve(memory_bytes: int) -> NoReturn:
    requests, answers = _take_standard_streams()
    # The parent decides when to stop: on a signal to the whole group, it first finishes what is in flight.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_leave_with, args=[os.getppid()], daemon=True).start()
    _keep_freed_memory()
    _limit_resources(memory_bytes)
    with suppress(EOFError, OSError):
        answers.write(_READY)
        answers.flush()
        while True:
            _answer(answers, _receive(requests))
    os._exit(0)  # the parent is gone, and flushing to it would only print an error


def _answer(answers: IO[bytes], request: bytes) -> None:
    try:
        function, args = pickle.loads(request)
        _send(answers, ("started", None))
        result = function(*args)
        for item in result if inspect.isgenerator(result) else [result]:
            _send(answers, ("item", item))
        _send(answers, ("done", None))
    except Exception as error:
        if is_for_the_user(error):
            _send(answers, ("refused", error))
        else:
            _send(answers, ("failed", (str(error)[:200] or type(error).__name__, traceback.format_exc())))
