"""Errors as RFC 9457 problem documents. One function maps every kind of error to its status."""

import asyncio
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from app.service.logs import log_entry_of
from baroclim_core import BaroclimError, InputError, LimitError, ParameterError
from baroclim_core.errors import shown
from baroclim_core.files.atomic import is_lack_of_room
from baroclim_core.files.json_and_csv import to_json
from baroclim_core.processes.isolation import ChildFailure, ChildLost

MEDIA_TYPE = "application/problem+json"
CLIENT_LEFT = 499  # as in nginx; it stands only in the log and the metrics
_RETRY_SOON = {"Retry-After": "2"}
_RETRY_LATER = {"Retry-After": "60"}
_logger = logging.getLogger("baroclim")


def _encodable(text: str) -> str:
    """Text from a user may hold lone surrogates, which JSON cannot."""
    return text.encode("utf-8", "replace").decode()


class Problem(Exception):
    """`members` are the document's fields beyond the standard four."""

    def __init__(self, status: int, detail: str, *, headers: Mapping[str, str] | None = None, **members: Any) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers
        self.members = members

    def document(self) -> dict[str, Any]:
        return {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": _encodable(self.detail),
            **self.members,
        }

    def response(self) -> Response:
        return Response(to_json(self.document()), self.status, self.headers, MEDIA_TYPE)


def try_again(cause: str) -> Problem:
    return Problem(503, f"{cause}; try again shortly (see Retry-After)", headers=_RETRY_SOON)


def _as_received(value: object) -> object:
    """A user's value in a form that is short and that JSON can hold."""
    if isinstance(value, str):
        return _encodable(value[:200])
    if value is None or (isinstance(value, int | float) and abs(value) < 1e15):
        return value
    return shown(value)


def problem_for(error: BaseException, scope: Scope) -> Problem:
    """What to tell the client. What only the operator can mend is logged as well."""
    if isinstance(error, Problem):
        problem = error
    elif isinstance(error, HTTPException):
        problem = Problem(error.status_code, error.detail, headers=error.headers)
    elif isinstance(error, ParameterError):
        received = _as_received(error.received)
        problem = Problem(422, str(error), parameter=error.parameter, allowed=error.allowed, received=received)
    elif isinstance(error, InputError):
        problem = Problem(422, str(error))
    elif isinstance(error, LimitError):
        problem = Problem(413, str(error), setting=error.variable, limit=error.limit)
    elif isinstance(error, asyncio.CancelledError):  # uvicorn cancels requests only when the shutdown time is over
        problem = try_again("the server shut down before this request was done (setting BAROCLIM_SHUTDOWN_SECONDS)")
    elif isinstance(error, ChildLost):
        problem = try_again("the process that did this work was killed, perhaps for lack of memory")
    elif is_lack_of_room(error):
        detail = "the server's disk is full (its folder TMPDIR); try again later, or send less at a time"
        problem = Problem(507, detail, headers=_RETRY_LATER)
    else:
        request_id = log_entry_of(scope)["request_id"]
        _logger.error("the request failed", exc_info=error, extra={"request_id": request_id})
        return Problem(500, f"an internal error occurred; the log has it under the id {request_id}")
    if problem.status >= 500:
        _logger.warning(problem.detail, extra={"request_id": log_entry_of(scope)["request_id"]})
    return problem


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, ClientDisconnect):
        return Response(status_code=CLIENT_LEFT)
    return problem_for(error, request.scope).response()


def handle_errors(app: FastAPI) -> None:
    """Answer the expected errors inside the CORS middleware, so that a browser may read them."""
    for kind in (Problem, BaroclimError, ChildFailure, OSError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _answer)
