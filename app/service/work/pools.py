"""The processes of one worker, and the two queues in front of them.

Small requests have their own queue and their own processes, so they never wait for a large one. A large request gets
a process to itself, which splits its upload and writes its answer. The retrievals of all large uploads take turns in
one shared pool, a group of profiles at a time.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from app.service.problems import try_again
from app.service.work.optimizing import warm_up
from baroclim_core import Climatology
from baroclim_core.processes.pool import ModelProcess, Pool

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


async def in_pool(pool: Pool, function: Callable[..., Value], *arguments: Any) -> Value:
    """A short call in one of a pool's threads. Once begun it runs to its end, which costs less than a new process."""
    call = pool.threads.submit(function, *arguments)
    awaited = asyncio.wrap_future(call)
    try:
        return await asyncio.shield(awaited)
    except asyncio.CancelledError:
        call.cancel()
        await asyncio.gather(awaited, return_exceptions=True)  # it may still write to the request's folder
        raise


class Pools:
    def __init__(self, jobs: int, queue: int, default_model: Callable[[], Climatology]) -> None:
        def warm(process: ModelProcess) -> None:
            process.run(warm_up, default_model())

        self.small = Pool(jobs, 0, warm)
        self.large = Pool(max(jobs, _FEWEST_LARGE_AT_ONCE), _LARGE_NICENESS, warm)
        self.shared = Pool(jobs, _LARGE_NICENESS, warm)
        self.small_places = Places(jobs + queue)
        self.large_places = Places(jobs + queue)
        self._thread = ThreadPoolExecutor(1)

    async def in_thread(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """For a few milliseconds of work that calls no C library on a user's bytes."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)

    async def get_ready(self) -> None:
        """Start the process that always waits for small requests, so that the first one is as quick as the rest."""
        self.small.give_back(await asyncio.wrap_future(self.small.borrow()))

    async def keep_in_trim(self) -> None:
        """Stop the processes that lie idle, except one for small requests."""
        while True:
            await asyncio.sleep(_IDLE_SECONDS / 10)
            for pool, keep in ((self.small, 1), (self.large, 0), (self.shared, 0)):
                pool.shrink(keep, _IDLE_SECONDS)

    def close(self) -> None:
        for pool in (self.small, self.large, self.shared):
            pool.close()
        self._thread.shutdown()
