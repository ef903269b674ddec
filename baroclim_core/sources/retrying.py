"""When to ask a server again, and when to give up."""

import logging
import random
import re
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import TypeVar
from urllib.parse import urlsplit

from baroclim_core.errors import BaroclimError
from baroclim_core.files.atomic import NO_ROOM
from baroclim_core.sources.local import FILE_URL

Value = TypeVar("Value")

_FIRST_PAUSE = 1.0  # s; it doubles each time
_LONGEST_PAUSE = 120.0  # s
_LONGEST_RETRY_AFTER = 3600.0  # s
_PAUSE_WORTH_TELLING = 8.0  # s
_FIRST_CONTACT_RETRIES = 4
_PASSING_CLIENT_ERRORS = (408, 416, 425, 429)
_log = logging.getLogger(__name__)

# For each server that this process has tried: whether it has ever answered. A mistyped name or a missing network
# must not cost minutes for each of a thousand days.
_has_answered: dict[str, bool] = {}


class FetchError(Exception):
    """A file stayed out of reach."""


class MissingError(FetchError):
    """The server says that there is no such file."""

    def __init__(self, reason: str = "not found on the server") -> None:
        super().__init__(reason)


def is_url(source: str) -> bool:
    """Whether it lies on a server. A file:// address is a local path, and must be as safe from overwriting as any."""
    return re.match(r"[a-z][a-z0-9]+://", source) is not None and not FILE_URL.match(source)


def without_secrets(address: str) -> str:
    """An address without its password and query, which is fit for a log or an output."""
    return re.sub(r"(?<=://)[^/]*@|\?.*", "", address) if is_url(address) else address


def _status(error: Exception) -> int | None:
    status = getattr(error, "status", None)
    return status if isinstance(status, int) else None


def _is_lasting(error: Exception) -> bool:
    """Whether asking again cannot help."""
    status = _status(error)
    if status:
        return status < 500 and status not in _PASSING_CLIENT_ERRORS
    return isinstance(getattr(error, "reason", error), PermissionError | ssl.SSLCertVerificationError)


def _retry_after(error: Exception) -> float:
    """The seconds that the server asks us to wait, given as a number or as a date (RFC 9110, 10.2.3); else 0."""
    headers = getattr(error, "headers", None) or {}
    asked = headers.get("Retry-After", "").strip()
    with suppress(ValueError):
        seconds = float(asked) if asked.isdigit() else parsedate_to_datetime(asked).timestamp() - time.time()
        return min(seconds, _LONGEST_RETRY_AFTER)
    return 0.0


def _cause(error: Exception) -> str:
    if _status(error):
        return f"HTTP status {_status(error)}"
    text = re.sub(r"\w+://\S+", lambda address: without_secrets(address[0]), str(getattr(error, "reason", error)))
    return text[:200] or type(error).__name__


def _allowed_retries(server: str, retries: int) -> int:
    if server not in _has_answered:
        return min(retries, _FIRST_CONTACT_RETRIES)
    return retries if _has_answered[server] else 0


def with_retries(
    action: Callable[[], Value], url: str, retries: int, bytes_so_far: Callable[[], int] = lambda: 0
) -> Value:
    """`action()`, repeated after pauses that double, or as long as the server asks for.

    An attempt that takes `bytes_so_far()` to a new high starts the count again, so a long download survives any
    number of breaks. What stays out of reach is a FetchError; a full disk is not the server's fault, and passes.
    """
    server = urlsplit(url).netloc
    attempts = failures = most_bytes = 0
    while True:
        attempts += 1
        try:
            value = action()
        except Exception as error:  # each of fsspec's back ends has errors of its own
            if isinstance(error, BaroclimError) or getattr(error, "errno", None) in NO_ROOM:
                raise
            missing = isinstance(error, FileNotFoundError) or _status(error) in (404, 410)
            if missing or _status(error) or bytes_so_far():
                _has_answered[server] = True
            if missing:
                raise MissingError from None
            if bytes_so_far() > most_bytes:
                most_bytes = bytes_so_far()
                failures = 0
            if _is_lasting(error) or failures >= _allowed_retries(server, retries):
                if retries:
                    _has_answered.setdefault(server, False)
                tried = "one attempt" if attempts == 1 else f"{attempts} attempts"
                raise FetchError(f"not fetched in {tried} ({_cause(error)})") from None
            # The jitter keeps many workers from coming back in the same second.
            backoff = min(_FIRST_PAUSE * 2**failures, _LONGEST_PAUSE) * random.uniform(1, 1.25)
            pause = max(backoff, _retry_after(error))
            if pause >= _PAUSE_WORTH_TELLING:
                _log.warning("%s: %s; trying again in %.0f s", without_secrets(url), _cause(error), pause)
            time.sleep(pause)
            failures += 1
        else:
            _has_answered[server] = True
            return value
