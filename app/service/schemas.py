"""The shapes of requests and answers, as JSON Schema. Tests hold the real answers to them."""

from collections.abc import Iterable
from typing import Any

from baroclim_core.climatology.column import COLUMN_QUANTITIES
from baroclim_core.climatology.model import GRID_QUANTITIES
from baroclim_core.climatology.schema import SOURCES, STATES
from baroclim_core.profiles.fields import LEVEL_FIELDS
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL
from baroclim_core.quantities import QUANTITIES
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES
from baroclim_core.results.options import METHODS, Options
from baroclim_core.results.result import OK, REJECTED

Schema = dict[str, Any]
_TEXT, _WHOLE = {"type": "string"}, {"type": "integer"}
_NUMBER_OR_NULL, _TEXT_OR_NULL = {"type": ["number", "null"]}, {"type": ["string", "null"]}
_MONTH = {"type": "integer", "minimum": 1, "maximum": 12}
_TIME = {"type": "string", "format": "date-time"}


def reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _object(required: Schema, optional: Schema | None = None) -> Schema:
    return {"type": "object", "properties": required | (optional or {}), "required": list(required)}


def _quantities(names: Iterable[str], schema: Schema = _NUMBER_OR_NULL) -> Schema:
    return {name: schema | {"description": f"{QUANTITIES[name].meaning}, in {QUANTITIES[name].unit}"} for name in names}


def _one_or_many(schema: Schema, meaning: str) -> Schema:
    return {"description": meaning, "anyOf": [schema, _list(schema)]}


_ARRAY = _list(_NUMBER_OR_NULL)
_UNITS = {"type": "object", "additionalProperties": _TEXT, "description": "the unit of each quantity"}
_ABOUT = {"model": reference("ModelIdentity"), "units": _UNITS}
_TABLE = _ABOUT | {"format_version": _WHOLE, "state": {"enum": list(STATES)}}
_WHEN = {"month": _MONTH, "time": _TIME}
_IDENTITY = {
    "name": _TEXT,
    "source": {"enum": list(SOURCES)},
    "checksum": _TEXT | {"description": "of the model's file"},
}
_PLACE = _quantities(("lon", "radius_of_curvature", "geoid_undulation"))
_QUALITY = {"quality_flag": {"enum": [NOMINAL, NON_NOMINAL, None], "description": "the provider's"}}
_OUTCOME = {"id": _TEXT_OR_NULL, "origin": _TEXT_OR_NULL, "status": {"enum": [OK, REJECTED]}, "reason": _TEXT_OR_NULL}
_WINDOWS = [name for name in DIAGNOSTIC_NAMES if name.endswith("_window")]
_DIAGNOSTICS = {
    **_quantities(name for name in DIAGNOSTIC_NAMES if name in QUANTITIES),
    **_quantities(_WINDOWS, {"type": ["array", "null"], "items": {"type": "number"}}),
    "method": {"enum": list(METHODS)},
    "background_month": {"type": ["integer", "null"]},
    "background_state": {"enum": [*STATES, None]},
}

SCHEMAS: dict[str, Schema] = {
    "ModelIdentity": _object(_IDENTITY),
    "Model": _object(
        _IDENTITY
        | {
            "description": _TEXT,
            "states": _list(_TEXT),
            "terms": _WHOLE,
            "format_version": _WHOLE,
            "provenance": {"type": "object"},
        }
    ),
    "Models": _object({"models": _list(reference("Model"))}),
    "Health": _object(
        {
            "status": {"const": "ok"},
            "needs_key": {"type": "boolean"},
            "versions": {"type": "object", "additionalProperties": _TEXT},
        }
    ),
    "Point": _object(_quantities(("bending_angle", "lat", "impact_altitude"), {"type": "number"}) | _ABOUT, _WHEN),
    "PointsQuestion": _object(
        {
            "lat": _one_or_many({"type": "number", "minimum": -90, "maximum": 90}, "latitude, in degrees north"),
            "h": _one_or_many({"type": "number", "maximum": 1000}, "impact altitude, in km"),
        },
        {
            "month": _one_or_many(_MONTH, "month, unless time is given"),
            "time": _one_or_many(_TIME, "in place of month"),
        },
    )
    | {"additionalProperties": False},
    "Points": _object(_TABLE | _quantities(("lat", "impact_altitude", "bending_angle"), _ARRAY)),
    "ClimatologyProfile": _object(
        _TABLE | _quantities(["lat"]) | _quantities(("impact_altitude", *COLUMN_QUANTITIES, "ro_share"), _ARRAY), _WHEN
    ),
    "Grid": _object(
        _TABLE | _quantities(("lat", "impact_altitude"), _ARRAY), _WHEN | _quantities(GRID_QUANTITIES, _list(_ARRAY))
    ),
    "Profile": _object(
        {},
        {
            "id": _TEXT_OR_NULL,
            **_quantities(["lat"]),
            **_PLACE,
            **_WHEN,
            **_QUALITY,
            **_quantities(LEVEL_FIELDS, _ARRAY),
            "units": _UNITS,
        },
    ),
    "Profiles": _object({"profiles": _list(reference("Profile"))}, {"units": _UNITS}),
    "Result": _object(
        {
            **_OUTCOME,
            "warnings": _list(_TEXT),
            **_QUALITY,
            "simulated": {"type": "boolean"},
            **_quantities(["lat"]),
            **_PLACE,
            "time": _TEXT_OR_NULL,
            "month": {"type": ["integer", "null"]},
            "diagnostics": _object(_DIAGNOSTICS),
            **_quantities(Options().array_names, _ARRAY),
        },
        _quantities(Options(uncertainty=True, kappa=0).array_names, _ARRAY),
    ),
    "Summary": _object(
        {
            "profiles": _WHOLE,
            OK: _WHOLE,
            REJECTED: _WHOLE,
            "passed_over": {"type": "object", "additionalProperties": _WHOLE},
        }
    ),
    "Results": _object(
        _ABOUT | {"format_version": _WHOLE, "results": _list(reference("Result")), "summary": reference("Summary")}
    ),
    "Problem": _object(
        {"type": _TEXT, "title": _TEXT, "status": _WHOLE, "detail": _TEXT},
        {
            "parameter": _TEXT,
            "allowed": _TEXT,
            "received": {},
            "setting": _TEXT,
            "limit": {"type": "number"},
            "results": _list(_object(_OUTCOME)) | {"description": "the first 100 rejected profiles"},
            "summary": reference("Summary"),
        },
    ),
}
