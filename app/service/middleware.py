"""What happens around every request: its id, API key, log line and metrics. Plain ASGI, for speed."""

import hmac
import logging
import os
import re
import time

from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.service.logs import log_request
from app.service.problems import Problem
from app.service.shared_state import Service

_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")
# These hold no data: a probe has no key, and the pages must load in order to ask for one.
_OPEN = re.compile(r"/(healthz|docs|openapi\.json|static/.*)?")
_logger = logging.getLogger("baroclim")


class Observed:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._metrics = app, service.metrics
        self._logs_requests = service.settings.log_level in ("debug", "info")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, status = time.perf_counter(), 0
        given = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
        request_id = given if given and _REQUEST_ID.fullmatch(given) else os.urandom(8).hex().encode()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            _logger.exception("the request failed", extra={"request_id": request_id.decode()})
            if not status:
                problem = Problem(500, f"an internal error occurred; the log has it under the id {request_id.decode()}")
                await problem.response()(scope, receive, send_with_id)
        finally:
            seconds, method = time.perf_counter() - start, scope["method"]
            self._metrics.count_request(method, getattr(scope.get("route"), "path", "other"), status, seconds)
            if self._logs_requests:
                where = {"request_id": request_id.decode(), "method": method, "path": scope["path"][:200]}
                log_request(where | {"status": status, "milliseconds": round(seconds * 1000, 2)})


class RequireKey:
    def __init__(self, app: ASGIApp, keys: list[str]) -> None:
        self._app, self._keys = app, [key.encode() for key in keys]

    def _admits(self, scope: Scope) -> bool:
        if _OPEN.fullmatch(scope["path"].removeprefix(scope["root_path"])):
            return True
        headers = dict(scope["headers"])
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        offered = headers.get(b"x-api-key") or (token.strip() if scheme.lower() == b"bearer" else b"")
        return any(hmac.compare_digest(offered, key) for key in self._keys)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or self._admits(scope):
            await self._app(scope, receive, send)
            return
        detail = "a valid API key is needed, as the header X-API-Key or as Authorization: Bearer"
        await Problem(401, detail, headers={"WWW-Authenticate": "Bearer"}).response()(scope, receive, send)


class UnderPrefix:
    """Serve the same whether the proxy in front takes the path prefix off or leaves it on."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            if scope["path"] == self._prefix:  # the page's relative links need the slash
                await RedirectResponse(f"{self._prefix}/")(scope, receive, send)
                return
            if not scope["path"].startswith(f"{self._prefix}/"):
                scope["path"] = self._prefix + scope["path"]
            scope["root_path"] = self._prefix
        await self._app(scope, receive, send)


class Compressed:
    """gzip for clients that take it; the others skip its wrapper."""

    def __init__(self, app: ASGIApp) -> None:
        # Level 1 gets most of the gain on digits at a fifth of the time.
        self._app, self._gzip = app, GZipMiddleware(app, minimum_size=4096, compresslevel=1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        takes_gzip = any(name == b"accept-encoding" and b"gzip" in value for name, value in scope.get("headers", ()))
        await (self._gzip if takes_gzip else self._app)(scope, receive, send)
