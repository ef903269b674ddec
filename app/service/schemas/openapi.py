"""What FastAPI cannot tell from a route's signature: its other formats, its problems and its raw body."""

from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.service import problems
from app.service.responses import MEDIA_TYPES
from app.service.schemas import answers, bodies
from app.settings import Settings

Schema = dict[str, Any]

DESCRIPTION = (
    "Bending-angle climatology and statistical optimization for GNSS radio occultation. Heights are impact "
    "altitudes in km, and angles are in rad. Each answer names its `model`, whose `source` says what it was built "
    "from: the embedded `default` comes from a reanalysis. Errors are RFC 9457 problem documents."
)
_PROBLEMS = {
    401: "API keys are on, and no valid one came.",
    404: "There is no such model.",
    408: "The upload stalled.",
    413: "The input is past a limit, which `setting` names.",
    422: "A name or a value is not allowed, or no profile is usable.",
    503: "The queue is full, a process was killed, or the server shut down. Try again after Retry-After.",
    507: "The server's disk is full.",
}
OF_WORK = (413, 422, 503, 507)  # the problems of a route that has a job done
_STREAM_LINES = (answers.FirstLine, answers.ResultLine, answers.LastLine)
_BODIES = (bodies.PointsQuestion, bodies.AirProfile, bodies.Profile, bodies.Profiles, bodies.Files)
# No route has these as its response_model, so FastAPI would leave them out.
_OTHER_MODELS = (answers.Problem, *_STREAM_LINES, *_BODIES)
_COMPONENT = "#/components/schemas/{model}"
_TEXT = {"schema": {"type": "string"}}
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_NULL = {"type": "null"}
_KEY_SCHEMES = {
    "key": {"type": "apiKey", "in": "header", "name": "X-API-Key", "description": "One of BAROCLIM_API_KEYS."},
    "bearer": {"type": "http", "scheme": "bearer", "description": "The same key, as a bearer token."},
}


def _reference(model: type[BaseModel]) -> Schema:
    return {"$ref": _COMPONENT.format(model=model.__name__)}


def responses(*statuses: int, formats: tuple[str, ...] = ()) -> dict[int | str, Schema]:
    """A route's `responses`: the formats that it has beside JSON, and the statuses that it has beside 200."""
    content: Schema = {MEDIA_TYPES[name]: _TEXT if name == "csv" else _BYTES for name in formats if name != "json"}
    if "ndjson" in formats:
        any_line = {"anyOf": [_reference(line) for line in _STREAM_LINES]}
        content[MEDIA_TYPES["ndjson"]] = {"schema": any_line | {"description": "the schema of each line"}}
    described: dict[int | str, Schema] = {200: {"description": "The answer.", "content": content}}
    for status in statuses:
        if status == 304:
            described[status] = {"description": "The ETag in If-None-Match still holds."}
        else:
            problem = {problems.MEDIA_TYPE: {"schema": _reference(answers.Problem)}}
            described[status] = {"description": _PROBLEMS[status], "content": problem}
    return described


def _body(content: Schema) -> Schema:
    return {"requestBody": {"required": True, "content": content}}


POINTS_BODY = _body(
    {MEDIA_TYPES["json"]: {"schema": _reference(bodies.PointsQuestion), "example": bodies.POINTS_EXAMPLE}}
)
AIR_BODY = _body(
    {
        MEDIA_TYPES["json"]: {"schema": _reference(bodies.AirProfile), "example": bodies.AIR_EXAMPLE},
        MEDIA_TYPES["csv"]: {"schema": {"type": "string"}, "example": bodies.AIR_CSV_EXAMPLE},
        "application/octet-stream": _BYTES,
    }
)
PROFILES_BODY = _body(
    {
        MEDIA_TYPES["json"]: {
            "schema": {"anyOf": [_reference(bodies.Profile), _reference(bodies.Profiles)]},
            "example": bodies.PROFILE_EXAMPLE,
        },
        "application/octet-stream": _BYTES,
        "multipart/form-data": {"schema": _reference(bodies.Files)},
    }
)


def _arrange_parameters(operation: Schema) -> None:
    """Put the required ones first, and each example where Swagger UI fills its form from."""
    parameters = operation.get("parameters", [])
    parameters.sort(key=lambda parameter: not parameter["required"])
    for parameter in parameters:
        for value in parameter["schema"].pop("examples", ()):
            parameter["examples"] = {"example": {"value": value}}
        _drop_null(parameter["schema"])


def _drop_null(schema: Schema) -> None:
    """A query has no null: a parameter is left out instead."""
    kinds = [kind for kind in schema.get("anyOf", ()) if kind != _NULL]
    if len(kinds) == 1:
        del schema["anyOf"]
        schema.update(kinds[0])


def _security(path: str, settings: Settings) -> list[Schema]:
    """A service without keys declares them as optional, so that a client made from it also serves one that has some.

    Each operation has its own, since generators do not look at the whole document's.
    """
    if path == "/healthz" or (path == "/metrics" and settings.open_metrics):
        return []
    keys: list[Schema] = [{name: []} for name in _KEY_SCHEMES]
    return keys if settings.api_keys else [*keys, {}]


def complete_schema(app: FastAPI, settings: Settings) -> None:
    generate = app.openapi
    for route in app.routes:
        if isinstance(route, APIRoute):
            route.operation_id = route.name  # it names the function of a generated client

    def completed() -> Schema:
        schema = generate()  # FastAPI keeps this, and so the steps below must bear being repeated
        _, others = models_json_schema([(model, "validation") for model in _OTHER_MODELS], ref_template=_COMPONENT)
        schema["components"]["schemas"] = others["$defs"] | schema["components"]["schemas"]
        schema["components"]["securitySchemes"] = _KEY_SCHEMES
        if settings.api_keys:
            schema["security"] = _security("/", settings)
        for path, operations in schema["paths"].items():
            for operation in operations.values():
                _arrange_parameters(operation)
                operation["security"] = _security(path, settings)
        return schema

    app.openapi = completed  # type: ignore[method-assign]
