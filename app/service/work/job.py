"""What one request holds while it is worked on: a place in a queue, a temporary folder and perhaps a process."""

import asyncio
import shutil
import tempfile
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self, TypeVar

from app.service.work.pools import Places, Pools, in_pool
from app.service.work.small import NotSmall
from baroclim_core import Climatology
from baroclim_core.processes.isolation import ChildLost
from baroclim_core.processes.pool import ModelProcess

Value = TypeVar("Value")


class Job:
    """All that it holds is given back when its block ends, unless a response has been left to `close` it."""

    def __init__(self, pools: Pools, *, large: bool) -> None:
        self.pools = pools
        self.large = large
        self.closed_by_response = False
        self.process_is_midway = False  # it holds the state of unfinished work, and cannot serve another job so
        self._place: Places | None = None
        self._folder: Path | None = None
        self._loan: Future[ModelProcess] | None = None
        self._call: asyncio.Future[Any] | None = None

    async def __aenter__(self) -> Self:
        self._take_place(self.pools.large_places if self.large else self.pools.small_places)
        return self

    async def __aexit__(self, *_: object) -> None:
        if not self.closed_by_response:
            await self.close()

    @property
    def folder(self) -> Path:
        """It is made on first use, since most small requests need none."""
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="request-"))
        return self._folder

    def _take_place(self, places: Places) -> None:
        places.take()
        if self._place:
            self._place.give_back()
        self._place = places

    def become_large(self) -> None:
        if not self.large:
            self._take_place(self.pools.large_places)
            self.large = True

    async def run(self, function: Callable[..., Value], model: Climatology, *arguments: Any) -> Value:
        """`function(model, *arguments)` in another process. A large job has the same process for every call."""
        if not self.large:
            return await in_pool(self.pools.small, self.pools.small.run, function, model, *arguments)
        self._loan = self._loan or self.pools.large.borrow()
        process = await asyncio.wrap_future(self._loan)
        if self.process_is_midway and not process.running:
            raise ChildLost("the process is gone")
        self._call = asyncio.wrap_future(self.pools.large.threads.submit(process.run, function, model, *arguments))
        value: Value = await asyncio.shield(self._call)
        return value

    async def run_by_size(self, function: Callable[..., Value], model: Climatology, *arguments: Any) -> Value:
        """As `run`, for a function whose last argument, `small`, lets it raise NotSmall."""
        if not self.large:
            try:
                return await self.run(function, model, *arguments, True)
            except NotSmall:
                self.become_large()
        return await self.run(function, model, *arguments, False)

    async def end_work(self) -> None:
        """Give back the place and the process. The folder stays, for an answer that is still to be sent."""
        if self._place:
            self._place.give_back()
            self._place = None
        loan = self._loan
        self._loan = None
        if loan is None or loan.cancel():
            return
        process = loan.result()
        try:
            while self._call and not self._call.done():  # one kill would miss a process that is only just being started
                process.kill()
                await asyncio.wait([self._call], timeout=0.1)
            if self._call:
                self._call.exception()  # or asyncio logs the failure of a call that nobody waits for
            if self.process_is_midway:
                await asyncio.to_thread(process.close)
        finally:
            self.pools.large.give_back(process)

    async def close(self) -> None:
        await self.end_work()
        if self._folder:
            await asyncio.to_thread(shutil.rmtree, self._folder, ignore_errors=True)
