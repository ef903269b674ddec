"""Errors as RFC 9457 problem documents. One table maps the core's errors to statuses."""

import math
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.service.parameters import ALLOWED
from baroclim_core import BaroclimError, InputError, LimitError, ParameterError
from baroclim_core.errors import shown
from baroclim_core.files.json_and_csv import to_json

MEDIA_TYPE = "application/problem+json"
CLIENT_LEFT = 499
_STATUSES: dict[type[Exception], int] = {ParameterError: 422, InputError: 422, LimitError: 413}


class Problem(Exception):
    def __init__(self, status: int, detail: str, *, headers: Mapping[str, str] | None = None, **members: Any) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers, self.members = status, detail, headers, members

    def response(self) -> Response:
        head = {"type": "about:blank", "title": HTTPStatus(self.status).phrase, "status": self.status}
        detail = self.detail.encode("utf-8", "replace").decode()
        return Response(to_json(head | {"detail": detail} | self.members), self.status, self.headers, MEDIA_TYPE)


def _received(value: object) -> object:
    if isinstance(value, str):
        return value[:200].encode("utf-8", "replace").decode()
    return (
        value
        if value is None or (isinstance(value, int | float) and abs(value) < 1e15 and math.isfinite(value))
        else shown(value)
    )


def _as_problem(error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        name = str(first["loc"][-1])
        error = ParameterError(
            name, ALLOWED.get(name, first["msg"]), None if first["type"] == "missing" else first["input"]
        )
    if isinstance(error, Problem):
        return error
    if isinstance(error, HTTPException):
        return Problem(error.status_code, error.detail, headers=error.headers)
    members: dict[str, Any] = {}
    if isinstance(error, ParameterError):
        members = {"parameter": error.parameter, "allowed": error.allowed, "received": _received(error.received)}
    elif isinstance(error, LimitError):
        members = {"setting": error.variable, "limit": error.limit}
    return Problem(_STATUSES[type(error)], str(error), **members)


async def _answer(_: Request, error: Exception) -> Response:
    return Response(status_code=CLIENT_LEFT) if isinstance(error, ClientDisconnect) else _as_problem(error).response()


def handle_errors(app: FastAPI) -> None:
    for kind in (Problem, BaroclimError, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _answer)
