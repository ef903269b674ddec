"""Keep heavy work off the event loop, behind a bounded queue."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request

from app.service.loaded_models import Models
from app.service.problems import Problem
from baroclim_core import Climatology
from baroclim_core.cluster.model_process import ModelProcess

Value = TypeVar("Value")
RETRY_SECONDS = 2
_NICENESS = 10  # so that quick answers come first when all cores are busy


async def _until_disconnected(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


class Jobs:
    def __init__(self, models: Models, processes: int, queue: int) -> None:
        self._processes = [ModelProcess(models, _NICENESS) for _ in range(processes)]
        self._idle: asyncio.LifoQueue[ModelProcess] = asyncio.LifoQueue()
        for process in self._processes:
            self._idle.put_nowait(process)
        self._waiters, self._light = ThreadPoolExecutor(processes), ThreadPoolExecutor(1)
        self._room = processes + queue

    @contextmanager
    def place_in_queue(self) -> Iterator[None]:
        """Taken before a body is read, so that waiting uploads cannot fill the disk."""
        if not self._room:
            detail = "the queue is full (setting BAROCLIM_QUEUE); try again shortly"
            raise Problem(503, detail, headers={"Retry-After": str(RETRY_SECONDS)})
        self._room -= 1
        try:
            yield
        finally:
            self._room += 1

    async def light(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """In a thread: for a few milliseconds of work that calls no C library on a user's bytes."""
        return await asyncio.get_running_loop().run_in_executor(self._light, function, *arguments)

    async def heavy(
        self, request: Request, function: Callable[..., Value], model: Climatology, *arguments: Any
    ) -> Value:
        """In a process, which is stopped if the client leaves. The request's body must have been read."""
        process, left = await self._idle.get(), asyncio.ensure_future(_until_disconnected(request))
        work = asyncio.get_running_loop().run_in_executor(self._waiters, process.run, function, model, *arguments)
        work.add_done_callback(partial(self._release, process))
        awaited: list[asyncio.Future[Any]] = [work, left]
        try:
            await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
            if not work.done():
                raise ClientDisconnect
            return work.result()
        finally:
            left.cancel()
            if not work.done():
                process.kill()

    def _release(self, process: ModelProcess, work: asyncio.Future[Any]) -> None:
        work.exception()  # nobody else asks after work that was stopped
        self._idle.put_nowait(process)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        self._waiters.shutdown()
        self._light.shutdown()
        for process in self._processes:
            process.close()
