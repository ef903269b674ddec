"""The formats of an answer, its cache headers, and how it is sent."""

import asyncio
import hashlib
import re
from collections.abc import Callable, Coroutine, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import FileResponse
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from app.service.logs import add_to_log
from app.service.problems import CLIENT_LEFT, problem_for
from app.service.receiving import unless_client_leaves
from app.service.shared_state import service_of
from app.service.work.job import Job
from app.service.work.sharing import SendLines
from baroclim_core import Climatology, __version__
from baroclim_core.files.json_and_csv import to_json

MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "netcdf": "application/x-netcdf",
    "ndjson": "application/x-ndjson",
    "original": "application/octet-stream",
    "zip": "application/zip",
}
TABLE_FORMATS = ("json", "csv", "netcdf")
RESULT_FORMATS = (*TABLE_FORMATS, "ndjson")
_FORMATS = {media_type: name for name, media_type in MEDIA_TYPES.items()} | {"application/netcdf": "netcdf"}
_SUFFIXES = {"csv": ".csv", "netcdf": ".nc", "zip": ".zip"}


def _quality(parameters: list[str]) -> float:
    """The weight `q` among the parameters of one offer in Accept."""
    for parameter in parameters:
        name, _, value = parameter.strip().partition("=")
        if name == "q":
            try:
                return float(value)
            except ValueError:
                return 0.0
    return 1.0


def chosen_format(request: Request, asked: str | None, possible: tuple[str, ...] = TABLE_FORMATS) -> str:
    """The query decides, and then the header Accept. JSON is the default."""
    if asked:
        return asked
    best = "json"
    best_quality = 0.0
    for offer in request.headers.get("accept", "").lower().split(","):
        media_type, *parameters = offer.split(";")
        format = _FORMATS.get(media_type.strip(), "")
        if format in possible and _quality(parameters) > best_quality:
            best = format
            best_quality = _quality(parameters)
    return best


def cache_headers(request: Request, model: Climatology, format: str = "json") -> dict[str, str]:
    """The tag follows from the question and the model's checksum, so it is known before the work is done.

    It is weak, since compression changes the bytes.
    """
    question = f"{__version__} {model.checksum} {format} {request.scope['path']}?".encode()
    tag = hashlib.blake2b(question + request.scope["query_string"], digest_size=12).hexdigest()
    return {"ETag": f'W/"{tag}"', "Cache-Control": "no-cache", "Vary": "Accept"}


def not_modified(request: Request, headers: Mapping[str, str]) -> Response | None:
    """The answer 304, if the client already has what these headers describe."""
    for name, known_tags in request.scope["headers"]:
        if name == b"if-none-match" and headers["ETag"].removeprefix("W/").encode() in known_tags:
            return Response(status_code=304, headers=headers)
    return None


def json_response(content: object, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(content), headers=headers, media_type=MEDIA_TYPES["json"])


class _JobFile(FileResponse):
    """A file in a job's folder, which is removed however the sending ends."""

    chunk_size = 2**18

    def __init__(self, job: Job, path: Path, headers: dict[str, str], media_type: str) -> None:
        super().__init__(path, headers=headers | {"Accept-Ranges": "none"}, media_type=media_type)
        self._job = job
        job.closed_by_response = True

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._job.end_work()
            without_range = [header for header in scope["headers"] if header[0] != b"range"]
            await super().__call__({**scope, "headers": without_range}, receive, send)
        finally:
            await self._job.close()


def _attachment(name: str) -> str:
    """RFC 6266. A user's own name for a file comes in full only escaped, beside a plain stand-in."""
    plain = re.sub(r"[^A-Za-z0-9._+-]", "_", name)
    return f'attachment; filename="{plain}"' + ("" if plain == name else f"; filename*=UTF-8''{quote(name, safe='')}")


def formatted_response(
    content: bytes | Path, format: str, name: str, headers: dict[str, str], job: Job | None = None
) -> Response:
    """All but JSON is offered for download under `name`. Content in a file needs the job whose folder holds it."""
    if format != "json":
        headers = headers | {"Content-Disposition": _attachment(name + _SUFFIXES.get(format, ""))}
    if isinstance(content, Path) and job:
        return _JobFile(job, content, headers, MEDIA_TYPES[format])
    return Response(content, headers=headers, media_type=MEDIA_TYPES[format])


class LineStream(Response):
    """Lines of JSON, sent while `write` makes them. It returns the last line; if it fails, a problem is the last."""

    media_type = MEDIA_TYPES["ndjson"]

    def __init__(self, request: Request, job: Job, write: Callable[[SendLines], Coroutine[Any, Any, bytes]]) -> None:
        self.status_code = 200
        self.background = None
        self.init_headers({"Cache-Control": "no-store", "X-Accel-Buffering": "no"})  # nginx would hold lines back
        self._request = request
        self._job = job
        self._write = write
        job.closed_by_response = True

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        idle_seconds = service_of(self._request).settings.upload_idle_seconds

        async def send_lines(lines: bytes) -> None:
            try:
                async with asyncio.timeout(idle_seconds):
                    await send({"type": "http.response.body", "body": lines, "more_body": True})
            except TimeoutError:  # a client that does not read would keep its process for ever
                raise ClientDisconnect from None

        try:
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            last = await unless_client_leaves(receive, self._write(send_lines))
        except ClientDisconnect:
            add_to_log(self._request, status=CLIENT_LEFT)
            return
        except (Exception, asyncio.CancelledError) as error:
            problem = problem_for(error, scope)
            add_to_log(self._request, status=problem.status)
            last = to_json({"problem": problem.document()}) + b"\n"
        finally:
            await self._job.close()
        await send({"type": "http.response.body", "body": last})
