"""What happens around every request: its id, log line, metrics, path and API key. Plain ASGI, for speed."""

import asyncio
import hmac
import os
import re
import time
from typing import Any
from urllib.parse import parse_qsl

from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.service.logs import ENTRY_KEY, log_request
from app.service.problems import Problem, problem_for
from app.service.shared_state import Service

_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")
# These hold no data: a probe has no key, and the pages must load in order to ask for one.
_OPEN_PATHS = re.compile(r"/(healthz|docs|openapi\.json|static/.*)?")
_LONGEST_LOGGED = 200  # characters of a path, name or header
_MOST_LOGGED_NAMES = 20


def _new_log_entry(scope: Scope) -> dict[str, Any]:
    headers = dict(scope["headers"])
    given_id = headers.get(b"x-request-id", b"")
    entry = {
        "request_id": given_id.decode() if _REQUEST_ID.fullmatch(given_id) else os.urandom(8).hex(),
        "client": scope["client"][0] if scope.get("client") else None,
        "method": scope["method"],
        "path": scope["path"][:_LONGEST_LOGGED],
        "status": None,
        "bytes_received": 0,
        "bytes_sent": 0,
    }
    if b"x-forwarded-for" in headers:
        entry["forwarded_for"] = headers[b"x-forwarded-for"][:_LONGEST_LOGGED].decode("latin-1")
    return entry


def _query_names(scope: Scope) -> list[str]:
    """Without their values, one of which may be somebody's key."""
    pairs = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
    return [name[:_LONGEST_LOGGED] for name, _ in pairs[:_MOST_LOGGED_NAMES]]


class Observed:
    """Gives each request an id, a log line and a count, and an answer whatever goes wrong."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._metrics = service.metrics
        self._keys = service.settings.plain_api_keys
        self._logs_requests = service.settings.log_level in ("debug", "info")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start = time.perf_counter()
        entry = scope[ENTRY_KEY] = _new_log_entry(scope)
        is_head = scope["method"] == "HEAD"
        if is_head:  # the routes see a GET; uvicorn, which keeps the original, leaves out the body
            scope = {**scope, "method": "GET"}

        async def observed_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                entry["status"] = message["status"]
                added = [(b"x-request-id", entry["request_id"].encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message["headers"], *added]
            elif not is_head:
                entry["bytes_sent"] += len(message.get("body", b""))
            await send(message)

        try:
            await self._app(scope, receive, observed_send)
        except (Exception, asyncio.CancelledError) as error:
            problem = problem_for(error, scope)
            if entry["status"] is None:
                await problem.response()(scope, receive, observed_send)
            entry["status"] = problem.status
        finally:
            seconds = time.perf_counter() - start
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count_request(entry["method"], route, entry["status"], seconds)
            if self._logs_requests:
                if scope["query_string"] and "options" not in entry:  # the route has no query, or refused this one
                    entry["query_names"] = _query_names(scope)
                entry["milliseconds"] = round(seconds * 1000, 2)
                log_request(entry, self._keys)


class TolerantPaths:
    """Serves the same with a trailing slash as without, and whether or not a proxy takes the path prefix off."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix
        # The links in the two pages are relative, so each has only one address at which they work.
        self._redirects = {prefix: f"{prefix}/", f"{prefix}/docs/": "../docs", "/docs/": "../docs"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            path = scope["path"]
            if path in self._redirects:
                await RedirectResponse(self._redirects[path])(scope, receive, send)
                return
            if path.startswith(f"{self._prefix}/"):
                path = path.removeprefix(self._prefix)
            scope["path"] = self._prefix + (path.rstrip("/") or "/")
            scope["root_path"] = self._prefix
        await self._app(scope, receive, send)


class RequireKey:
    def __init__(self, app: ASGIApp, keys: list[str], open_metrics: bool) -> None:
        self._app = app
        self._keys = [key.encode() for key in keys]
        self._open_metrics = open_metrics

    def _admits(self, scope: Scope) -> bool:
        path = scope["path"].removeprefix(scope["root_path"])
        if _OPEN_PATHS.fullmatch(path) or (self._open_metrics and path == "/metrics"):
            return True
        headers = dict(scope["headers"])
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        bearer = token.strip() if scheme.lower() == b"bearer" else b""
        offered = headers.get(b"x-api-key") or bearer
        return any(hmac.compare_digest(offered, key) for key in self._keys)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or self._admits(scope):
            await self._app(scope, receive, send)
            return
        detail = "a valid API key is needed, as the header X-API-Key or as Authorization: Bearer"
        await Problem(401, detail, headers={"WWW-Authenticate": "Bearer"}).response()(scope, receive, send)


class Compressed:
    """gzip for clients that take it. The others skip its wrapper."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        # Level 1 gets most of the gain on digits at a fifth of the time.
        self._gzip = GZipMiddleware(app, minimum_size=4096, compresslevel=1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        takes_gzip = b"gzip" in dict(scope.get("headers", ())).get(b"accept-encoding", b"")
        app = self._gzip if takes_gzip else self._app
        await app(scope, receive, send)
