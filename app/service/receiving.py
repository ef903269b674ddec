"""Receive a request's body, and notice when its client leaves."""

import asyncio
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect, Request
from starlette.types import Receive

from app.service.logs import add_to_log
from app.service.problems import Problem
from app.service.shared_state import service_of
from app.service.work.job import Job
from app.service.work.small import SMALL_BYTES
from baroclim_core import ParameterError
from baroclim_core.limits import MIB

Value = TypeVar("Value")
_IN_MEMORY = MIB
_UNKNOWN_ENCODINGS = ("br", "compress", "deflate")  # any other is told from the content


def job_for_body(request: Request) -> Job:
    """Small or large by the declared length. A body without one counts as small until more has come."""
    service = service_of(request)
    encoding = request.headers.get("content-encoding", "").strip().lower()
    if encoding in _UNKNOWN_ENCODINGS:
        raise ParameterError("Content-Encoding", "gzip or zstd, or left out", encoding)
    declared = int(request.headers.get("content-length", 0))
    service.limits.check("max_upload_bytes", declared, "the size of the request")
    return Job(service.pools, large=declared > SMALL_BYTES)


async def _next_chunk(request: Request, idle_seconds: float) -> tuple[bytes, bool]:
    """Some bytes of the body, and whether more follow."""
    try:
        async with asyncio.timeout(idle_seconds):
            message = await request.receive()
    except TimeoutError:
        raise Problem(408, f"no data came for {idle_seconds:g} s (setting BAROCLIM_UPLOAD_IDLE_SECONDS)") from None
    if message["type"] == "http.disconnect":
        raise ClientDisconnect
    return message.get("body", b""), message.get("more_body", False)


def _append(path: Path, chunks: list[bytes]) -> None:
    with path.open("ab") as stream:
        stream.writelines(chunks)


async def receive_body(request: Request, job: Job) -> bytes | Path:
    """A short body in memory, and a longer one as a file in the job's folder."""
    service = service_of(request)
    chunks: list[bytes] = []
    received = written = 0
    more = True
    while more:
        chunk, more = await _next_chunk(request, service.settings.upload_idle_seconds)
        chunks.append(chunk)
        received += len(chunk)
        add_to_log(request, bytes_received=received)
        service.limits.check("max_upload_bytes", received, "the size of the request")
        if received > SMALL_BYTES:
            job.become_large()
        if received - written > _IN_MEMORY or (written and not more):
            await asyncio.to_thread(_append, job.folder / "body", chunks)
            chunks = []
            written = received
    return job.folder / "body" if written else b"".join(chunks)


async def _until_disconnected(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


async def unless_client_leaves(receive: Receive, work: Coroutine[Any, Any, Value]) -> Value:
    """Await the work, or cancel it and raise ClientDisconnect. The body must have been read, or be of no use."""
    working = asyncio.create_task(work)
    watching = asyncio.create_task(_until_disconnected(receive))
    try:
        await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        watching.cancel()
        if not working.done():
            working.cancel()
            await asyncio.gather(working, return_exceptions=True)
