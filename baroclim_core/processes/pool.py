"""The pool of processes for heavy work. Each keeps the models it has been sent, so that a later call only names one."""

import gc
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeAlias, TypeVar

from baroclim_core.processes.isolation import IsolatedProcess

Value = TypeVar("Value")
_Key: TypeAlias = tuple[str, str]  # a model's name and checksum


class Model(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def checksum(self) -> str: ...


_MODELS_KEPT = 6
_held: dict[_Key, Model] = {}  # in the child


def _lower_priority(niceness: int) -> None:
    if hasattr(os, "nice"):  # Windows has none
        os.nice(niceness)


def _hold(key: _Key, model: Model, others: list[_Key]) -> None:
    for forgotten in _held.keys() - others:
        del _held[forgotten]
    _held[key] = model
    gc.freeze()  # modules and models stay, so the collector need not visit them again


def _with_model(function: Callable[..., Value], key: _Key, arguments: tuple[Any, ...]) -> Value:
    return function(_held[key], *arguments)


class ModelProcess(IsolatedProcess):
    """A model is sent on its first use."""

    def __init__(self, niceness: int = 0) -> None:
        super().__init__()
        self._niceness = niceness
        self._sent: list[_Key] = []  # the least recently used comes first

    def run(self, function: Callable[..., Value], model: Model, *arguments: Any) -> Value:
        """`function(model, *arguments)` in the process, which is started if need be."""
        if not self.running:
            self._sent = []
            if self._niceness:
                self.call(_lower_priority, self._niceness)
        value: Value = self.call(_with_model, function, self._send(model), arguments)
        return value

    def _send(self, model: Model) -> _Key:
        """See to it that the process holds the model, and return the key that it has there."""
        key = model.name, model.checksum
        if key in self._sent:
            self._sent.remove(key)
        else:
            self._sent = self._sent[1 - _MODELS_KEPT :]
            self.call(_hold, key, model, self._sent)
        self._sent.append(key)
        return key


class Pool:
    """Up to `size` processes, started when they are needed and lent out in the order of asking.

    With `warm_up`, a process joins only after that call, so that nobody waits for a start while another comes free.
    """

    def __init__(self, size: int, niceness: int = 0, warm_up: Callable[[ModelProcess], None] | None = None) -> None:
        self.size, self._niceness, self._warm_up = size, niceness, warm_up
        self.threads = ThreadPoolExecutor(size)  # each waits for one process
        self._lock = threading.RLock()
        self._processes: list[ModelProcess] = []
        self._idle: list[ModelProcess] = []
        self._waiting: deque[Future[ModelProcess]] = deque()
        self._starting, self._closed = 0, False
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

    def run(self, function: Callable[..., Value], model: Model, *arguments: Any) -> Value:
        """`function(model, *arguments)` in the next free process. It blocks, so it is for the pool's `threads`."""
        with self._borrowed() as process:
            return process.run(function, model, *arguments)

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """The same for a function that takes no model."""
        with self._borrowed() as process:
            return process.call(function, *arguments)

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
