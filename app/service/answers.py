"""The formats of an answer, and how one is sent."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from fastapi import Request, Response
from fastapi.responses import FileResponse
from starlette.types import Receive, Scope, Send

from app.service.uploads import Scratch
from baroclim_core import Climatology, __version__

MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "netcdf": "application/x-netcdf"}
_FORMATS = {media_type: name for name, media_type in MEDIA_TYPES.items()} | {"application/netcdf": "netcdf"}
_SUFFIXES = {"csv": "csv", "netcdf": "nc"}


def _quality(parameters: list[str]) -> float:
    try:
        return next((float(item.strip()[2:]) for item in parameters if item.strip().startswith("q=")), 1.0)
    except ValueError:
        return 0.0


def chosen_format(request: Request, format: str | None) -> str:
    """The query decides, then Accept; JSON by default."""
    if format:
        return format
    offers = (offer.split(";") for offer in request.headers.get("accept", "").lower().split(","))
    known = {_FORMATS[kind.strip()]: _quality(rest) for kind, *rest in offers if kind.strip() in _FORMATS}
    return max((name for name in known if known[name] > 0), key=known.__getitem__, default="json")


def cache_headers(request: Request, model: Climatology, format: str = "json") -> dict[str, str]:
    """The tag is known before the work is done. It is weak, since compression changes the bytes."""
    question = (
        f"{__version__} {model.checksum} {format} {request.scope['path']}?".encode() + request.scope["query_string"]
    )
    tag = hashlib.blake2b(question, digest_size=12).hexdigest()
    return {"ETag": f'W/"{tag}"', "Cache-Control": "no-cache", "Vary": "Accept"}


def not_modified(request: Request, headers: Mapping[str, str]) -> Response | None:
    known = request.headers.get("if-none-match", "")
    return Response(status_code=304, headers=headers) if headers["ETag"].removeprefix("W/") in known else None


class _ScratchFile(FileResponse):
    """Removes its folder however the sending ends."""

    chunk_size = 2**18
    scratch: Scratch

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self.scratch:
            whole = dict(scope) | {"headers": [header for header in scope["headers"] if header[0] != b"range"]}
            await super().__call__(whole, receive, send)


def answer(content: bytes | Path, format: str, name: str, scratch: Scratch, headers: dict[str, str]) -> Response:
    if format in _SUFFIXES:
        headers["Content-Disposition"] = f'attachment; filename="{name}.{_SUFFIXES[format]}"'
    if isinstance(content, bytes):
        return Response(content, headers=headers, media_type=MEDIA_TYPES[format])
    response = _ScratchFile(content, headers=headers | {"Accept-Ranges": "none"}, media_type=MEDIA_TYPES[format])
    response.scratch = scratch.handed_over()
    return response
