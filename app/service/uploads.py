"""Receive a request's body: a small one in memory, a large one on disk, and multipart files apart."""

import asyncio
import io
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import ClientDisconnect, Request

from app.service.problems import Problem
from baroclim_core import InputError, Limits
from baroclim_core.limits import MIB

_IN_MEMORY = MIB


class Scratch:
    """A request's temporary folder, made on first use. It goes when the block ends, unless it is handed over."""

    def __init__(self) -> None:
        self._folder: Path | None = None

    @property
    def folder(self) -> Path:
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="baroclim-"))
        return self._folder

    def handed_over(self) -> "Scratch":
        heir = Scratch()
        heir._folder, self._folder = self._folder, None
        return heir

    async def __aenter__(self) -> "Scratch":
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._folder:
            await asyncio.to_thread(shutil.rmtree, self._folder, ignore_errors=True)


class Upload(NamedTuple):
    content: bytes | Path
    name: str = ""


async def _next_chunk(request: Request, idle_seconds: float) -> tuple[bytes, bool]:
    try:
        async with asyncio.timeout(idle_seconds):
            message = await request.receive()
    except TimeoutError:
        raise Problem(408, f"no data came for {idle_seconds:g} s (setting BAROCLIM_UPLOAD_IDLE_SECONDS)") from None
    if message["type"] == "http.disconnect":
        raise ClientDisconnect
    return message.get("body", b""), message.get("more_body", False)


async def receive_body(request: Request, scratch: Scratch, limits: Limits, idle_seconds: float) -> bytes | Path:
    limits.check("max_upload_bytes", int(request.headers.get("content-length", 0)), "the size of the request")
    chunks, size, written, more = [], 0, 0, True
    while more:
        chunk, more = await _next_chunk(request, idle_seconds)
        chunks.append(chunk)
        limits.check("max_upload_bytes", size := size + len(chunk), "the size of the request")
        if size - written > _IN_MEMORY or (written and not more):
            await asyncio.to_thread(_append, scratch.folder / "body", chunks)
            chunks, written = [], size
    return scratch.folder / "body" if written else b"".join(chunks)


def _append(path: Path, chunks: list[bytes]) -> None:
    with path.open("ab") as stream:
        stream.writelines(chunks)


def multipart_boundary(request: Request) -> bytes | None:
    kind, options = parse_options_header(request.headers.get("content-type"))
    return options.get(b"boundary") if kind.lower() == b"multipart/form-data" else None


class _Parts:
    """Callbacks that put each part in a file of its own. A part's own name is only ever a label."""

    def __init__(self, folder: Path, limits: Limits) -> None:
        self._folder, self._limits = folder, limits
        self._header = b""
        self.uploads: list[Upload] = []
        self.ended = False

    def on_part_begin(self) -> None:
        self._limits.check("max_profiles", len(self.uploads) + 1, "the number of files")
        self._header = b""

    def on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header = (self._header + data[start:end])[:4096]

    def on_header_end(self) -> None:
        self._header += b";"

    def on_headers_finished(self) -> None:
        options = parse_options_header(self._header[max(self._header.find(b"form-data"), 0) :])[1]
        name = options.get(b"filename") or options.get(b"name", b"")
        self.uploads.append(Upload(b"", name.decode("utf-8", "replace")))

    def on_part_data(self, data: bytes, start: int, end: int) -> None:
        path = self._folder / f"part-{len(self.uploads)}"
        _append(path, [data[start:end]])
        self.uploads[-1] = self.uploads[-1]._replace(content=path)

    def on_end(self) -> None:
        self.ended = True


def uploads_in(body: bytes | Path, boundary: bytes | None, folder: Path, limits: Limits) -> list[Upload]:
    """The parts of a multipart body; or the body itself, whatever its content type claims."""
    with body.open("rb") if isinstance(body, Path) else io.BytesIO(body) as stream:
        chunk = stream.read(MIB)
        if not boundary or b"--" + boundary not in chunk[:1024]:
            return [Upload(body)]
        parts = _Parts(folder, limits)
        with suppress(FormParserError):
            callbacks: Any = {name: getattr(parts, name) for name in dir(parts) if name.startswith("on_")}
            parser = MultipartParser(boundary, callbacks)
            while chunk:
                parser.write(chunk)
                chunk = stream.read(MIB)
    if not parts.ended or not parts.uploads:
        raise InputError("the multipart body is damaged, cut off or empty")
    return parts.uploads
