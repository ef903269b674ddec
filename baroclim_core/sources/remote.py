"""List and fetch files at a URL, with retries."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import fsspec

from baroclim_core.errors import BuildError
from baroclim_core.sources.settings import SourceSettings

Value = TypeVar("Value")
_FIRST_PAUSE = 0.5  # s; it doubles with each retry
_SILENCE = 120.0  # s


class FetchError(Exception):
    """A file stayed out of reach."""


class MissingError(FetchError):
    """The server says that there is no such file."""


def is_url(source: str) -> bool:
    return re.match(r"[a-z][a-z0-9]+://", source) is not None


def without_secrets(address: str) -> str:
    """An address that is fit for a log or a model file."""
    return re.sub(r"(?<=://)[^/]*@|\?.*", "", address) if is_url(address) else address


def _is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def _filesystem(url: str, settings: SourceSettings) -> Any:
    options: dict[str, Any] = {}
    if url.startswith("s3://"):
        options = {"anon": True, "use_listings_cache": False, "client_kwargs": {"region_name": "us-east-1"}}
    elif _is_http(url):
        import aiohttp

        # aiohttp's default would end any download after five minutes.
        timeout = aiohttp.ClientTimeout(total=None, sock_connect=_SILENCE, sock_read=_SILENCE)
        options = {"client_kwargs": {"timeout": timeout, "trust_env": True}}
    try:
        return fsspec.filesystem(
            urlsplit(url).scheme, **options | ({} if _is_http(url) else dict(settings.storage_options))
        )
    except (ImportError, TypeError, ValueError) as error:
        raise BuildError(f"cannot use {without_secrets(url)}: {error}") from None


def _with_retries(action: Callable[[], Value], retries: int) -> Value:
    attempt = 0
    while True:
        try:
            return action()
        except FileNotFoundError:
            raise MissingError("not found on the server") from None
        except Exception as error:  # each of fsspec's back ends has errors of its own
            status = getattr(error, "status", None)
            if attempt == retries or isinstance(error, PermissionError) or status in (400, 401, 403):
                cause = f"HTTP status {status}" if status else f"{type(error).__name__}: {str(error)[:200]}"
                raise FetchError(f"not fetched in {attempt + 1} attempts ({cause})") from None
        time.sleep(_FIRST_PAUSE * 2**attempt)
        attempt += 1


def is_single_file(url: str) -> bool:
    """Known without asking the server, which only a plain HTTP address is."""
    return _is_http(url) and not url.endswith("/") and "*" not in url


def _walk(filesystem: Any, url: str) -> dict[str, Any]:
    """fsspec's own walk over index pages hides a failed request, which would lose files in silence."""
    found: dict[str, Any] = {}
    for entry in filesystem.ls(url, detail=True):
        if entry["name"].startswith(url) and entry["name"] != url and "?" not in entry["name"]:
            found |= _walk(filesystem, entry["name"]) if entry["name"].endswith("/") else {entry["name"]: entry}
    return found


def list_files(url: str, settings: SourceSettings) -> dict[str, dict[str, Any]]:
    """The address and details of each file under a folder, or that matches a pattern."""
    filesystem = _filesystem(url, settings)

    def listing() -> Any:
        if "*" in url:
            return filesystem.glob(url, detail=True)
        return _walk(filesystem, url) if _is_http(url) else filesystem.find(url, detail=True)

    entries = _with_retries(listing, settings.retries)
    files = {filesystem.unstrip_protocol(name): entries[name] for name in sorted(entries)}
    files = {name: details for name, details in files.items() if details["type"] == "file" and not name.endswith("/")}
    if not files:
        raise MissingError("not found on the server")
    return files


def download(url: str, target: Path, settings: SourceSettings) -> Path:
    filesystem = _filesystem(url, settings)
    _with_retries(lambda: filesystem.get_file(url, str(target)), settings.retries)
    return target
