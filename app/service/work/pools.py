"""The processes of one worker, and the two queues in front of them.

Small requests have their own queue and their own processes, so they never wait for a large one. A large request gets
a process to itself, which splits its upload and writes its answer. The retrievals of all large uploads take turns in
one shared pool, a group of profiles at a time.
"""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from app.service.problems import try_again
from app.service.work.failures import reporting_failures
from app.service.work.optimizing import warm_up
from baroclim_core import Climatology
from baroclim_core.processes.isolation import ChildFailure
from baroclim_core.processes.model_process import ModelProcess

Value = TypeVar("Value")
_LARGE_NICENESS = 10  # so that small requests come first when all cores are busy
_FEWEST_LARGE_AT_ONCE = 4
_IDLE_SECONDS = 300.0


class Places:
    """A bounded number of requests. A place is taken before a body is read, so that uploads cannot fill the disk."""

    def __init__(self, count: int) -> None:
        self._free = count

    def take(self) -> None:
        if not self._free:
            raise try_again("the queue is full (setting BAROCLIM_QUEUE)")
        self._free -= 1

    def give_back(self) -> None:
        self._free += 1


class Pool:
    """Up to `size` processes, started when they are needed and lent out in the order of asking."""

    def __init__(self, size: int, niceness: int, model: Callable[[], Climatology]) -> None:
        self.size = size
        self._niceness = niceness
        self._default_model = model
        self._processes: list[ModelProcess] = []
        self._idle: asyncio.LifoQueue[ModelProcess] = asyncio.LifoQueue()
        self._threads = ThreadPoolExecutor(size)  # each waits for one process
        self._starting = 0
        self._waiting = 0
        self._last_used = time.monotonic()

    def start_process(self) -> asyncio.Future[None]:
        """It joins the pool when it is warm, so that nobody waits for a start while another process comes free."""
        process = ModelProcess(niceness=self._niceness)
        self._processes.append(process)
        self._starting += 1

        def join(call: asyncio.Future[None]) -> None:
            self._starting -= 1
            self._take_back(process, call)

        warming = self.submit(process, warm_up, self._default_model())
        warming.add_done_callback(join)
        return warming

    async def borrow(self) -> ModelProcess:
        self._waiting += 1
        try:
            if self._waiting > self._idle.qsize() + self._starting and len(self._processes) < self.size:
                self.start_process()
            return await self._idle.get()
        finally:
            self._waiting -= 1

    def give_back(self, process: ModelProcess) -> None:
        self._last_used = time.monotonic()
        self._idle.put_nowait(process)

    def _take_back(self, process: ModelProcess, call: asyncio.Future[Any]) -> None:
        call.exception()  # or asyncio logs the failure of a call whose request has gone
        self.give_back(process)

    def submit(
        self, process: ModelProcess, function: Callable[..., Value], model: Climatology, *arguments: Any
    ) -> asyncio.Future[Value]:
        """Begin `function(model, *arguments)` in a borrowed process."""

        def call() -> Value:
            try:
                value: Value = process.run(reporting_failures, model, function, *arguments)
            except ChildFailure as failure:
                raise try_again("the process that did this work was killed, perhaps for lack of memory") from failure
            return value

        return asyncio.get_running_loop().run_in_executor(self._threads, call)

    async def run(self, function: Callable[..., Value], model: Climatology, *arguments: Any) -> Value:
        """For a short call. If it is cancelled it runs to its end, which costs less than a new process."""
        process = await self.borrow()
        call = self.submit(process, function, model, *arguments)
        call.add_done_callback(lambda _: self._take_back(process, call))
        try:
            return await asyncio.shield(call)
        except asyncio.CancelledError:
            await asyncio.wait([call])  # it may still write to the request's folder
            raise

    def shrink_if_idle(self, keep: int) -> None:
        """Give back the memory of a pool that has not been used for some minutes."""
        all_idle = self._idle.qsize() == len(self._processes)
        if not all_idle or time.monotonic() - self._last_used < _IDLE_SECONDS:
            return
        while len(self._processes) > keep:
            process = self._idle.get_nowait()
            self._processes.remove(process)
            self._threads.submit(process.close)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.close()


class Pools:
    def __init__(self, jobs: int, queue: int, default_model: Callable[[], Climatology]) -> None:
        self.small = Pool(jobs, 0, default_model)
        self.large = Pool(max(jobs, _FEWEST_LARGE_AT_ONCE), _LARGE_NICENESS, default_model)
        self.shared = Pool(jobs, _LARGE_NICENESS, default_model)
        self.small_places = Places(jobs + queue)
        self.large_places = Places(jobs + queue)
        self._thread = ThreadPoolExecutor(1)

    async def in_thread(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """For a few milliseconds of work that calls no C library on a user's bytes."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    async def get_ready(self) -> None:
        """Start the process that always waits for small requests, so that the first one is as quick as the rest."""
        await asyncio.wait([self.small.start_process()])

    async def keep_in_trim(self) -> None:
        """Stop the processes that lie idle, except one for small requests."""
        while True:
            await asyncio.sleep(_IDLE_SECONDS / 10)
            self.small.shrink_if_idle(keep=1)
            self.large.shrink_if_idle(keep=0)
            self.shared.shrink_if_idle(keep=0)

    def close(self) -> None:
        for pool in (self.small, self.large, self.shared):
            pool.close()
        self._thread.shutdown()
