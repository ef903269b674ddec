"""Run one order of POST /optimize: a small one at once, and a large one shared out over the cores."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from app.service.work import optimizing
from app.service.work.job import Job
from app.service.work.optimizing import LargeUpload, Order, Outcome
from app.service.work.pools import in_pool
from app.service.work.small import NotSmall
from baroclim_core import Climatology
from baroclim_core.ingest.groups import without_loss
from baroclim_core.processes.isolation import ChildLost
from baroclim_core.processes.spool import Spooled
from baroclim_core.profiles.pieces import InputPiece
from baroclim_core.results.records import Record

Value = TypeVar("Value")
SendLines = Callable[[bytes], Awaitable[None]]
# Every upload has this many groups waiting for each process, and the pool serves them in turn: so one upload keeps
# all processes busy, and several get equal shares.
_GROUPS_A_PROCESS = 2
_THREAD_BYTES = 2**18
_THREAD_OBJECTS = 8


def _suits_a_thread(order: Order) -> bool:
    """True for a few JSON profiles, for which a trip to another process would cost more than the work."""
    body = order.uploads[0].content
    if len(order.uploads) > 1 or not isinstance(body, bytes) or order.needs_a_file or order.task.background:
        return False
    return len(body) < _THREAD_BYTES and body.startswith(b"{") and body.count(b"{") <= _THREAD_OBJECTS


class Optimization:
    """`begin` raises what is wrong with the upload as a whole, while a stream can still be given an error status."""

    def __init__(self, job: Job, model: Climatology, order: Order) -> None:
        self._job = job
        self._model = model
        self._order = order
        self._small_outcome: Outcome | None = None

    async def begin(self) -> int:
        """Returns a lower bound on the number of profiles."""
        if not self._job.large:
            with suppress(NotSmall, ChildLost):  # among the large, a profile that kills a process costs only its row
                self._small_outcome = await self._run_small()
                return self._small_outcome.batch.total
            self._job.become_large()
        total = await self._job.run(optimizing.begin_large, self._model, self._order, self._job.folder)
        self._job.process_is_midway = True
        return total

    async def _run_small(self) -> Outcome:
        if _suits_a_thread(self._order):
            return await self._job.pools.in_thread(optimizing.optimize_small, self._model, self._order, None)
        folder = self._job.folder if self._order.needs_a_file else None
        return await self._job.run(optimizing.optimize_small, self._model, self._order, folder)

    async def finish(self, send_lines: SendLines | None = None) -> Outcome:
        """With `send_lines`, the results' lines are sent as they are made."""
        outcome = self._small_outcome
        if outcome is None:
            await self._retrieve_groups(send_lines)
            outcome = await self._step(LargeUpload.finish)
            self._job.process_is_midway = False
        elif send_lines and isinstance(outcome.content, bytes):
            await send_lines(outcome.content)
        return outcome

    async def _step(self, method: Callable[..., Value], *arguments: object) -> Value:
        value: Value = await self._job.run(optimizing.go_on, self._model, self._job.folder, method, *arguments)
        return value

    async def _retrieve(self, group: Spooled[InputPiece]) -> list[Spooled[Record]]:
        shared = self._job.pools.shared
        retrieve = partial(shared.run, optimizing.retrieve_group, self._model, self._order.task, self._job.folder)
        records = await in_pool(shared, without_loss, retrieve, group)
        group.path.unlink()
        return records

    async def _retrieve_groups(self, send_lines: SendLines | None) -> None:
        running: deque[asyncio.Task[list[Spooled[Record]]]] = deque()

        async def take_oldest() -> None:
            records = await running[0]
            running.popleft()
            lines = await self._step(LargeUpload.take_records, records)
            if send_lines:
                await send_lines(lines)

        try:
            while group := await self._step(LargeUpload.next_group):
                running.append(asyncio.create_task(self._retrieve(group)))
                while running and (running[0].done() or len(running) > _GROUPS_A_PROCESS * self._job.pools.shared.size):
                    await take_oldest()
            while running:
                await take_oldest()
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)
