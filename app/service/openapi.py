"""What OpenAPI says of each route's bodies and answers."""

import math
from typing import Any

from fastapi import FastAPI

from app.service.answers import MEDIA_TYPES
from app.service.problems import MEDIA_TYPE
from app.service.schemas import SCHEMAS, Schema, reference
from baroclim_core.physics.constants import SCALE_HEIGHT

DESCRIPTION = (
    "Bending-angle climatology and statistical optimization for GNSS radio occultation. Heights are impact "
    "altitudes in km, and angles are in rad. Each answer names its `model`, whose `source` says what it was built "
    "from: the embedded `default` comes from a reanalysis. Errors are RFC 9457 problem documents."
)
_PROBLEMS = {
    401: "API keys are on, and no valid one came",
    404: "There is no such model",
    408: "The upload stalled",
    413: "The input is past a limit, which `setting` names",
    422: "A value is not allowed, or no profile is usable",
    503: "The queue is full; see Retry-After",
}
_FILE = {"schema": {"type": "string", "format": "binary"}}
Responses = dict[int | str, Schema]


def _answers(content: Schema, *statuses: int) -> Responses:
    answers: Responses = {200: {"description": "The answer", "content": content}}
    for status in statuses:
        problem = {"description": _PROBLEMS.get(status), "content": {MEDIA_TYPE: {"schema": reference("Problem")}}}
        answers[status] = {"description": "The ETag in If-None-Match still holds"} if status == 304 else problem
    return answers


def _json(name: str) -> Schema:
    return {MEDIA_TYPES["json"]: {"schema": reference(name)}}


def _any_format(name: str) -> Schema:
    return _json(name) | {MEDIA_TYPES["csv"]: {}, MEDIA_TYPES["netcdf"]: {}}


POINT = _answers(_json("Point"), 304, 401, 422)
POINTS = _answers(_any_format("Points"), 401, 408, 413, 422, 503)
PROFILE = _answers(_any_format("ClimatologyProfile"), 304, 401, 413, 422, 503)
GRID = _answers(_any_format("Grid"), 304, 401, 413, 422, 503)
RESULTS = _answers(_any_format("Results"), 401, 408, 413, 422, 503)
MODELS = _answers(_json("Models"), 401)
MODEL = _answers(_json("Model"), 401, 404, 422)
MODEL_FILE = _answers({MEDIA_TYPES["netcdf"]: {}}, 304, 401, 404, 422)
HEALTH = _answers(_json("Health"))
METRICS = _answers({"text/plain": {}}, 401)

_EXAMPLE_HEIGHTS = list(range(6, 81))
_EXAMPLE_PROFILE = {
    "id": "simulated exponential atmosphere",
    "simulated": True,
    "lat": -35.05,
    "time": "2009-01-07T00:41:00Z",
    "radius_of_curvature": 6364000.0,
    "geoid_undulation": -30.0,
    "units": {"impact_altitude": "km", "bending_angle": "urad"},
    "impact_altitude": _EXAMPLE_HEIGHTS,
    "bending_angle": [round(23000 * math.exp(-h / SCALE_HEIGHT), 3) for h in _EXAMPLE_HEIGHTS],
}
_POINTS_CONTENT = {"schema": reference("PointsQuestion"), "example": {"lat": [5, -75], "h": [30, 40], "month": 1}}
POINTS_BODY = {"requestBody": {"required": True, "content": {MEDIA_TYPES["json"]: _POINTS_CONTENT}}}
PROFILES_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            MEDIA_TYPES["json"]: {
                "schema": {"anyOf": [reference("Profile"), reference("Profiles")]},
                "example": _EXAMPLE_PROFILE,
            },
            "application/octet-stream": _FILE,
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"files": {"type": "array", "items": _FILE["schema"]}}}
            },
        },
    }
}


def complete_schema(app: FastAPI, *, secured: bool) -> None:
    generate = app.openapi

    def completed() -> dict[str, Any]:
        schema = generate()
        schema["components"] = {"schemas": SCHEMAS}
        if secured:
            schema["components"]["securitySchemes"] = {"key": {"type": "apiKey", "in": "header", "name": "X-API-Key"}}
            schema["security"] = [{"key": []}]
            schema["paths"]["/healthz"]["get"]["security"] = []
        return schema

    app.openapi = completed  # type: ignore[method-assign]
