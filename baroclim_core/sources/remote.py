"""Ask a server, and download from it. HTTP needs no extra; the other protocols are fsspec's."""

import base64
import errno
import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from http.client import HTTPResponse
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener, urlopen

from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import NO_ROOM, NoRoomError
from baroclim_core.sources.retrying import with_retries, without_secrets
from baroclim_core.sources.settings import SourceSettings
from baroclim_core.version import __version__

_SILENCE = 120.0  # s without a byte, after which an attempt has failed
_SIZE_SILENCE = 10.0  # s; an estimate is not worth waiting for
_CHUNK = 2**16  # bytes
_URL_PUNCTUATION = "%/:=&?~#+!$,;'@()*[]"


def is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def is_single_file(url: str) -> bool:
    """Known without asking the server, which only a plain HTTP address is."""
    return is_http(url) and not url.endswith("/") and "*" not in url


class _Redirects(HTTPRedirectHandler):
    def __init__(self, follows: Callable[[str], bool]) -> None:
        self._follows = follows

    def redirect_request(self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Request | None:
        return super().redirect_request(req, fp, code, msg, headers, newurl) if self._follows(newurl) else None


def request(
    url: str,
    method: str = "GET",
    headers: dict[str, str] | None = None,
    seconds: float = _SILENCE,
    follows: Callable[[str], bool] | None = None,
) -> HTTPResponse:
    """A password in the address goes to that server alone, and not to one that it redirects to.

    `follows` says which redirects are followed; the others raise HTTPError.
    """
    parts = urlsplit(url)
    plain = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    headers = {"User-Agent": f"baroclim/{__version__}"} | (headers or {})
    asked = Request(quote(plain, safe=_URL_PUNCTUATION), method=method, headers=headers)
    if parts.username:
        login = unquote(f"{parts.username}:{parts.password or ''}").encode()
        asked.add_unredirected_header("Authorization", f"Basic {base64.b64encode(login).decode()}")
    response: HTTPResponse = (build_opener(_Redirects(follows)).open if follows else urlopen)(asked, timeout=seconds)
    return response


class _Answer(NamedTuple):
    """A file's bytes from some place on."""

    read: Callable[[int], bytes]
    length: int | None
    span: str | None  # its Content-Range, if it is only a part
    version: str | None  # changes when the file does


def _range_from(start: int) -> dict[str, str]:
    return {"Range": f"bytes={start}-"} if start else {}


@contextmanager
def _http_answer(url: str, start: int, version: str | None) -> Iterator[_Answer]:
    """With If-Range, the server sends the whole file if that has changed (RFC 9110, 14.2 and 13.1.5)."""
    headers = _range_from(start) | ({"If-Range": version} if start and version else {})
    with request(url, headers=headers) as response:
        tag = response.headers.get("ETag", "")
        span = response.headers.get("Content-Range", "") if response.status == 206 else None
        is_strong = tag.startswith('"')
        yield _Answer(response.read, response.length, span, tag if is_strong else response.headers.get("Last-Modified"))


@contextmanager
def _s3_answer(filesystem: Any, url: str, start: int, version: str | None) -> Iterator[_Answer]:
    """s3fs would resume by itself, without asking whether the object is still the same."""
    from fsspec.asyn import sync

    bucket, key, version_id = filesystem.split_path(url)
    options = _range_from(start) | filesystem.req_kw | ({"VersionId": version_id} if version_id else {})
    response = filesystem.call_s3("get_object", Bucket=bucket, Key=key, **options)
    body = response["Body"]
    try:
        read = partial(sync, filesystem.loop, body.read)
        yield _Answer(read, response.get("ContentLength"), response.get("ContentRange"), response.get("ETag"))
    finally:
        filesystem.loop.call_soon_threadsafe(body.close)


class _Download:
    """A download whose next attempt goes on where the last one broke off, if the file is still the same."""

    def __init__(self, ask: Callable[[int, str | None], AbstractContextManager[_Answer]], target: Path) -> None:
        self._ask = ask
        self._target = target
        self._version: str | None = None
        self._size: int | None = None
        target.write_bytes(b"")

    def bytes_so_far(self) -> int:
        return self._target.stat().st_size

    def _start_of(self, answer: _Answer) -> int | None:
        """Where in the file the answer starts. None for a part that does not continue what we have."""
        if answer.span is None:
            self._version = answer.version
            self._size = answer.length
            return 0
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", answer.span)
        if not span or int(span[1]) > self.bytes_so_far():
            return None
        size = self._size if span[2] == "*" else int(span[2])
        if int(span[1]) and (answer.version not in (None, self._version) or self._size not in (None, size)):
            return None
        self._version = answer.version or self._version
        self._size = size
        return int(span[1])

    def _go_on(self) -> bool:
        with self._ask(self.bytes_so_far(), self._version) as answer:
            start = self._start_of(answer)
            os.truncate(self._target, start or 0)
            with self._target.open("ab") as stream:
                while start is not None and (chunk := answer.read(_CHUNK)):
                    stream.write(chunk)
        return start is not None

    def attempt(self) -> None:
        try:
            if not (self._go_on() or self._go_on()):  # the second starts from nothing
                raise ConnectionError("the server sent another part of the file than was asked for")
        except OSError as error:
            # The file is now shorter than what we have. s3fs turns that answer into EINVAL.
            if getattr(error, "status", None) == 416 or error.errno == errno.EINVAL:
                os.truncate(self._target, 0)
            raise
        if self._size is not None and self.bytes_so_far() < self._size:
            raise ConnectionError(f"the connection broke after {self.bytes_so_far():,} of {self._size:,} bytes")


def filesystem_for(url: str, settings: SourceSettings) -> Any:
    import fsspec

    options = dict(settings.storage_options)
    if url.startswith("s3://"):
        options = {"anon": True, "use_listings_cache": False, "client_kwargs": {"region_name": "us-east-1"}} | options
    try:
        return fsspec.filesystem(urlsplit(url).scheme, **options)
    except (ImportError, TypeError, ValueError) as error:
        raise BuildError(f"cannot use {without_secrets(url)}: {error}") from None


def size_of(url: str) -> int | None:
    """The bytes of a file at an HTTP address, in one attempt; None if the server does not tell."""

    def ask() -> str:
        with request(url, "HEAD", {}, _SIZE_SILENCE) as response:
            return response.headers.get("Content-Length", "")

    length = with_retries(ask, url, retries=0)
    return int(length) if length.isdigit() else None


def download(url: str, target: Path, settings: SourceSettings) -> Path:
    """Fetch one whole file to `target`, or raise FetchError."""
    try:
        if is_http(url) or url.startswith("s3://"):
            ask = (
                partial(_http_answer, url) if is_http(url) else partial(_s3_answer, filesystem_for(url, settings), url)
            )
            transfer = _Download(ask, target)
            with_retries(transfer.attempt, url, settings.retries, transfer.bytes_so_far)
        else:
            filesystem = filesystem_for(url, settings)
            with_retries(lambda: filesystem.get_file(url, str(target)), url, settings.retries)
    except OSError as error:
        if error.errno in NO_ROOM:
            raise NoRoomError(error.errno, error.strerror, f"a download to {target.parent}") from None
        raise
    return target
