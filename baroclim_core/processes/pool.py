"""The pool of processes for heavy work. Each keeps the large objects that it was sent, so a later call only names them.

Such an object, a model or a set of fields, has the attribute `held_as`. It may lie anywhere in a call's arguments.
"""

import gc
import io
import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from baroclim_core.processes.isolation import IsolatedProcess

Value = TypeVar("Value")

_OBJECTS_KEPT = 6
_held: dict[Hashable, object] = {}  # in the child


def _lower_priority(niceness: int) -> None:
    if hasattr(os, "nice"):  # Windows has none
        os.nice(niceness)


def _hold(key: Hashable, large: object, others: list[Hashable]) -> None:
    for forgotten in _held.keys() - others:
        del _held[forgotten]
    _held[key] = large
    gc.freeze()  # modules and models stay, so the collector need not visit them again


def _held_object(key: Hashable) -> object:
    return _held[key]


def _call_pickled(call: bytes) -> Any:
    function, arguments = pickle.loads(call)
    return function(*arguments)


class _NamingPickler(pickle.Pickler):
    """Writes a large object as its key, and notes it in `named`."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self.named: dict[Hashable, object] = {}

    def reducer_override(self, value: Any) -> Any:
        if not hasattr(type(value), "held_as"):
            return NotImplemented
        self.named[value.held_as] = value
        return _held_object, (value.held_as,)


class ModelProcess(IsolatedProcess):
    """A large object is sent on its first use."""

    def __init__(self, niceness: int = 0) -> None:
        super().__init__()
        self._niceness = niceness
        self._sent: list[Hashable] = []  # the least recently used comes first

    def run(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """`function(*arguments)` in the process, which is started if need be."""
        if not self.running:
            self._sent = []
            if self._niceness:
                self.call(_lower_priority, self._niceness)
        stream = io.BytesIO()
        pickler = _NamingPickler(stream)
        pickler.dump((function, arguments))
        self._send(pickler.named)
        value: Value = self.call(_call_pickled, stream.getvalue())
        return value

    def _send(self, needed: dict[Hashable, object]) -> None:
        """See to it that the process holds all of these."""
        missing = [key for key in needed if key not in self._sent]
        others = [key for key in self._sent if key not in needed]
        room = max(_OBJECTS_KEPT - len(needed), 0)
        self._sent = others[max(len(others) - room, 0) :] + list(needed)
        for key in missing:
            self.call(_hold, key, needed[key], self._sent)


class Pool:
    """Up to `size` processes, started when they are needed and lent out in the order of asking.

    With `warm_up`, a process joins only after that call, so that nobody waits for a start while another comes free.
    """

    def __init__(self, size: int, niceness: int = 0, warm_up: Callable[[ModelProcess], None] | None = None) -> None:
        self.size = size
        self._niceness = niceness
        self._warm_up = warm_up
        self.threads = ThreadPoolExecutor(size)  # each waits for one process
        self._lock = threading.RLock()
        self._processes: list[ModelProcess] = []
        self._idle: list[ModelProcess] = []
        self._waiting: deque[Future[ModelProcess]] = deque()
        self._starting = 0
        self._closed = False
        self._last_used = time.monotonic()

    def borrow(self) -> Future[ModelProcess]:
        """The process must be given back, unless the wait for it could still be cancelled."""
        loan: Future[ModelProcess] = Future()
        with self._lock:
            if self._closed:
                raise CancelledError
            if len(self._waiting) >= len(self._idle) + self._starting and len(self._processes) < self.size:
                process = ModelProcess(self._niceness)
                if self._warm_up:
                    threading.Thread(target=self._join, args=[process, self._warm_up], daemon=True).start()
                    self._starting += 1
                else:
                    self._idle.append(process)
                self._processes.append(process)
            self._waiting.append(loan)
            self._lend()
        return loan

    def _join(self, process: ModelProcess, warm_up: Callable[[ModelProcess], None]) -> None:
        with suppress(Exception):  # whoever borrows it meets the same failure, and can tell of it
            warm_up(process)
        with self._lock:
            self._starting -= 1
            self.give_back(process)

    def give_back(self, process: ModelProcess) -> None:
        with self._lock:
            self._last_used = time.monotonic()
            self._idle.append(process)
            self._lend()

    def _lend(self) -> None:
        while self._idle and self._waiting:
            loan = self._waiting.popleft()
            if loan.set_running_or_notify_cancel():
                loan.set_result(self._idle.pop())

    @contextmanager
    def _borrowed(self) -> Iterator[ModelProcess]:
        process = self.borrow().result()
        try:
            yield process
        finally:
            self.give_back(process)

    def run(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """`function(*arguments)` in the next free process. It blocks, so it is for the pool's `threads`."""
        with self._borrowed() as process:
            return process.run(function, *arguments)

    def shrink(self, keep: int, idle_seconds: float) -> None:
        """Give back the memory of a pool that has not been used for that long."""
        with self._lock:
            if len(self._idle) == len(self._processes) and time.monotonic() - self._last_used > idle_seconds:
                while len(self._processes) > keep:
                    self._processes.remove(self._idle[0])
                    self.threads.submit(self._idle.pop(0).close)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._waiting:
                self._waiting.pop().cancel()
        for process in self._processes:
            process.kill()
        self.threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.close()
