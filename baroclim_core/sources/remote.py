"""List, measure and download what lies at a URL. A single file over HTTP needs no extra; the rest is fsspec's."""

import base64
import os
import re
import shutil
from http.client import HTTPResponse
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import Request, urlopen

from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import NO_ROOM, NoRoomError
from baroclim_core.sources.retrying import MissingError, with_retries, without_secrets
from baroclim_core.sources.settings import SourceSettings
from baroclim_core.version import __version__

_SILENCE = 120.0  # s without a byte, after which an attempt has failed
_SIZE_SILENCE = 10.0  # s; an estimate is not worth waiting for
_URL_PUNCTUATION = "%/:=&?~#+!$,;'@()*[]"


def _is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def is_single_file(url: str) -> bool:
    """Known without asking the server, which only a plain HTTP address is."""
    return _is_http(url) and not url.endswith("/") and "*" not in url


def _request(url: str, method: str, headers: dict[str, str], seconds: float) -> HTTPResponse:
    """A password in the address goes to that server alone, and not to one that it redirects to."""
    parts = urlsplit(url)
    plain = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    headers = {"User-Agent": f"baroclim/{__version__}"} | headers
    request = Request(quote(plain, safe=_URL_PUNCTUATION), method=method, headers=headers)
    if parts.username:
        login = unquote(f"{parts.username}:{parts.password or ''}").encode()
        request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(login).decode()}")
    response: HTTPResponse = urlopen(request, timeout=seconds)
    return response


class _HttpDownload:
    """A download whose next attempt goes on where the last one broke off (RFC 9110, 14.2 and 13.1.5)."""

    def __init__(self, url: str, target: Path) -> None:
        self._url, self._target = url, target
        self._version: str | None = None  # with it, the server sends the whole file if that has changed meanwhile
        target.write_bytes(b"")

    def bytes_so_far(self) -> int:
        return self._target.stat().st_size

    def _open(self) -> HTTPResponse:
        headers = {}
        if self.bytes_so_far():
            headers["Range"] = f"bytes={self.bytes_so_far()}-"
            if self._version:
                headers["If-Range"] = self._version
        try:
            return _request(self._url, "GET", headers, _SILENCE)
        except HTTPError as error:
            if error.status == 416:  # the file is now shorter than what we have
                os.truncate(self._target, 0)
            raise

    def _span(self, response: HTTPResponse) -> tuple[int, int | None]:
        """Where in the file the response starts, and the size of the whole file if the server tells it."""
        if response.status != 206:
            return 0, response.length
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
        if not span or int(span[1]) > self.bytes_so_far():
            os.truncate(self._target, 0)
            raise ConnectionError("the server sent another part of the file than was asked for")
        return int(span[1]), None if span[2] == "*" else int(span[2])

    def attempt(self) -> None:
        with self._open() as response:
            start, size = self._span(response)
            if start == 0:
                tag = response.headers.get("ETag", "")
                is_strong = tag.startswith('"')
                self._version = tag if is_strong else response.headers.get("Last-Modified")
            os.truncate(self._target, start)
            with self._target.open("ab") as stream:
                shutil.copyfileobj(response, stream)
        if size is not None and self.bytes_so_far() < size:
            raise ConnectionError(f"the connection broke after {self.bytes_so_far():,} of {size:,} bytes")


def _filesystem(url: str, settings: SourceSettings) -> Any:
    import fsspec

    options = dict(settings.storage_options)
    if url.startswith("s3://"):
        options = {"anon": True, "use_listings_cache": False, "client_kwargs": {"region_name": "us-east-1"}} | options
    elif _is_http(url):
        import aiohttp

        timeout = aiohttp.ClientTimeout(total=None, sock_connect=_SILENCE, sock_read=_SILENCE)
        options = {"client_kwargs": {"timeout": timeout, "trust_env": True}}
    try:
        return fsspec.filesystem(urlsplit(url).scheme, **options)
    except (ImportError, TypeError, ValueError) as error:
        raise BuildError(f"cannot use {without_secrets(url)}: {error}") from None


def _walk(filesystem: Any, url: str) -> dict[str, Any]:
    """fsspec's own walk over index pages hides a failed request, which would lose files in silence."""
    found: dict[str, Any] = {}
    for entry in filesystem.ls(url, detail=True):
        address = entry["name"]
        if not address.startswith(url) or address == url or "?" in address:  # a link up, or one that sorts the page
            continue
        found |= _walk(filesystem, address) if address.endswith("/") else {address: entry}
    return found


def list_files(url: str, settings: SourceSettings) -> dict[str, dict[str, Any]]:
    """The address and details of each file under a folder, or that matches a pattern."""
    filesystem = _filesystem(url, settings)

    def listing() -> Any:
        if "*" in url:
            return filesystem.glob(url, detail=True)
        return _walk(filesystem, url) if _is_http(url) else filesystem.find(url, detail=True)

    files = {}
    for name, details in sorted(with_retries(listing, url, settings.retries).items()):
        if details["type"] == "file" and not name.endswith("/"):
            files[filesystem.unstrip_protocol(name)] = details
    if not files:
        raise MissingError
    return files


def size_of(url: str) -> int | None:
    """The bytes of a file at an HTTP address, in one attempt; None if the server does not tell."""

    def ask() -> str:
        with _request(url, "HEAD", {}, _SIZE_SILENCE) as response:
            return response.headers.get("Content-Length", "")

    length = with_retries(ask, url, retries=0)
    return int(length) if length.isdigit() else None


def download(url: str, target: Path, settings: SourceSettings) -> Path:
    """Fetch one whole file to `target`, or raise FetchError."""
    try:
        if _is_http(url):
            transfer = _HttpDownload(url, target)
            with_retries(transfer.attempt, url, settings.retries, transfer.bytes_so_far)
        else:
            filesystem = _filesystem(url, settings)  # s3fs resumes a broken read by itself
            with_retries(lambda: filesystem.get_file(url, str(target)), url, settings.retries)
    except OSError as error:
        if error.errno in NO_ROOM:
            raise NoRoomError(error.errno, error.strerror, f"a download to {target.parent}") from None
        raise
    return target
