"""The JSON answers.

orjson writes them straight from NumPy arrays, so no answer passes through these models. The tests hold real answers
to them instead. Whatever the core declares, such as its diagnostics, is taken from there and not listed again.
"""

from dataclasses import fields
from datetime import datetime
from typing import Any, Literal, get_type_hints

from pydantic import BaseModel, Field, create_model

from app.service.schemas.fields import Array, Fields, Month, Units, described, optional, required
from baroclim_core.climatology.model import GRID_QUANTITIES
from baroclim_core.climatology.schema import SOURCES, STATES
from baroclim_core.levels import COORDINATES
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL
from baroclim_core.results import diagnostics, options, result, schema


def _one_of(choices: tuple[str, ...]) -> Any:
    return Literal[choices]


_Source: Any = _one_of(tuple(SOURCES))
_State: Any = _one_of(STATES)
_Status: Any = _one_of((result.OK, result.REJECTED))
_Layout: Any = _one_of(schema.LAYOUTS)
_Coordinate: Any = _one_of(COORDINATES)
_Heights: Any = _one_of(("profile", "climatology"))
_DATE: Fields = {"month": (Month | None, None), "time": (datetime | None, None)}
_DIFFERENCES = [f"{name}_difference" for name in GRID_QUANTITIES]
_MINUS = optional(("minus_name", "minus_checksum"), str)
_WEATHER = optional(("lon", "weather_weight"), float)


class ModelIdentity(BaseModel):
    name: str
    source: _Source = Field(description="what the model was built from")
    checksum: str = Field(description="of the model's file")


class WeatherPeriod(BaseModel):
    start: datetime = Field(description="the time of the first profile")
    end: datetime = Field(description="the time of the last profile")
    profiles: int
    background: str | None = Field(None, description="the kind of the fields that it was fitted about, if any")


class Model(ModelIdentity):
    description: str
    states: list[_State]
    terms: int = Field(description="the length of its Chebyshev series")
    format_version: int = Field(description="of the model's file")
    weather: WeatherPeriod | None = Field(description="null for a plain climatology")
    provenance: dict[str, Any] = Field(description="how it was built")


class Background(BaseModel):
    name: str = Field(description="that of the first file, and how many more there are")
    description: str = Field(description="the levels, the grid and the valid times")
    checksum: str


class Models(BaseModel):
    models: list[Model]
    background: Background | None = Field(description="the weather-model fields that `background=true` would use")


class Health(BaseModel):
    status: Literal["ok"]
    needs_key: bool
    versions: dict[str, str]


class _FromModel(BaseModel):
    model: ModelIdentity
    units: Units


class _Versioned(_FromModel):
    format_version: int
    baroclim_version: str


class _Table(_Versioned):
    state: _State


Point = create_model(
    "Point",
    __base__=_FromModel,
    state=(_State, ...),
    **required(("bending_angle", "lat", "impact_altitude"), float),
    **_DATE,
    **_WEATHER,
)
Points = create_model(
    "Points",
    __base__=_Table,
    **required(("lat", "impact_altitude", "bending_angle"), Array),
    **optional(("lon", "weather_weight"), Array),
)
ClimatologyProfile = create_model(
    "ClimatologyProfile",
    __base__=_Table,
    __doc__="It has every quantity, or with `minus` their differences. On impact altitude it has no geopotential.",
    **required(["lat"], float),
    **optional((*GRID_QUANTITIES, *_DIFFERENCES), Array),
    **_MINUS,
    **_DATE,
    **_WEATHER,
)
Grid = create_model(
    "Grid",
    __base__=_Table,
    __doc__="It has the one quantity that was asked for, with a row for each `lat`, and the `coordinate`.",
    **required(["lat"], Array),
    **optional(COORDINATES, Array | list[Array]),
    **optional([name for name in (*GRID_QUANTITIES, *_DIFFERENCES) if name not in COORDINATES], list[Array]),
    **_MINUS,
    **_DATE,
    **optional(["lon"], float),
)
_RAYS = ("impact_altitude", "bending_angle", "background_bending_angle", "background_share")
_OF_SOME_SOUNDINGS: Fields = {
    "warning": (str | None, Field(None, description="of super-refraction, or of columns that were not read")),
    **optional(["super_refraction_top"], float),
    **_DATE,
    **_WEATHER,
}
Forward = create_model(
    "Forward",
    __base__=_Versioned,
    __doc__="The rays are in the order asked for. One below `lowest_impact_altitude` has no angle.",
    heights_from=(_Heights, Field(description="the latter for a profile without any height")),
    **required(("lat", "continued_above", "lowest_impact_altitude"), float),
    **required(_RAYS, Array),
    **_OF_SOME_SOUNDINGS,
)
ForwardResult = create_model(
    "ForwardResult",
    __doc__="One of several soundings. One that is rejected has its `reason`, and no rays.",
    id=(str | None, ...),
    status=(_Status, ...),
    reason=(str | None, None),
    heights_from=(_Heights | None, None),
    **optional(("lat", "continued_above", "lowest_impact_altitude"), float),
    **required(_RAYS, Array),
    **_OF_SOME_SOUNDINGS,
)
SeveralForward = create_model(
    "SeveralForward",
    __base__=_Versioned,
    __doc__="The answer to a table that holds several soundings.",
    results=(list[ForwardResult], ...),  # type: ignore[valid-type]
)
WeatherMap = create_model(
    "WeatherMap",
    __base__=_Versioned,
    __doc__="The departure and its weight have a row for each `lat`, and a column for each `lon`.",
    time=(datetime, ...),
    **required(["impact_altitude"], float),
    **required(("lat", "lon", "profile_lat", "profile_lon"), Array),
    **required(("weather_departure", "weather_weight"), list[Array]),
)


def _diagnostic_fields() -> Fields:
    kinds = get_type_hints(diagnostics.Diagnostics) | {"method": _one_of(options.METHODS)}
    return {name: (described(name, kind), ...) for name, kind in kinds.items()}


def _label_fields() -> Fields:
    kinds: dict[str, Any] = {}
    for name, kind in schema.LABEL_TYPES.items():
        if kind is list:
            kinds[name] = list[str]
        elif kind is bool:
            kinds[name] = bool
        else:
            kinds[name] = kind | None
    kinds["status"] = _Status
    kinds["quality_flag"] = kinds["own_quality_flag"] = _one_of((NOMINAL, NON_NOMINAL)) | None
    return {name: (described(name, kind), ...) for name, kind in kinds.items()}


def _option_fields() -> Fields:
    return {field.name: (described(field.name, field.type), ...) for field in fields(options.Options)}


Diagnostics: Any = create_model(
    "Diagnostics", __doc__="How the retrieval went about it. What does not apply is null.", **_diagnostic_fields()
)
Options: Any = create_model("Options", **_option_fields())
Result: Any = create_model(
    "Result",
    __doc__="Arrays follow the input level for level, or lie on the `grid`. The options decide which there are.",
    **_label_fields(),
    diagnostics=(Diagnostics, ...),
    **optional(options.ALL_ARRAYS, Array),
)


class Summary(BaseModel):
    profiles: int
    ok: int
    rejected: int
    unreadable: int = Field(description="those of the rejected that could not be read")
    with_warnings: int = Field(description="those of the ok that have a warning")
    reasons: dict[str, int] = Field(description="rejected profiles by code")
    warnings: dict[str, int] = Field(description="profiles by the code of a warning")
    passed_over: dict[str, int] = Field(description="what held no profile, by kind")
    nominal: int = Field(description="those of the ok that our own verdict calls nominal")
    non_nominal: int = Field(description="those of the ok that it does not")
    non_nominal_reasons: dict[str, int] = Field(description="those by code")


class CommonLevels(BaseModel):
    coordinate: _Coordinate
    levels: list[float] = Field(description="in km, or in Pa for dry_pressure")


class _ResultsHead(_FromModel):
    format_version: int
    layout: _Layout
    baroclim_version: str
    options: Options
    grid: CommonLevels | None = None


class Results(_ResultsHead):
    results: list[Result]
    summary: Summary


class Rejection(BaseModel):
    id: str | None
    origin: str | None
    status: _Status
    reason: str
    reason_code: str
    unreadable: bool


class LeftOut(BaseModel):
    file: str = Field(description="as it was sent, and for a member of an archive with its path there")
    reason: str
    reason_code: str


class Problem(BaseModel):
    """A problem document after RFC 9457. The fields after `detail` depend on the problem."""

    type: str
    title: str
    status: int
    detail: str = Field(description="a sentence for people")
    parameter: str | None = None
    allowed: str | None = None
    received: Any = None
    setting: str | None = Field(None, description="the variable that holds the limit")
    limit: float | None = None
    model: ModelIdentity | None = None
    results: list[Rejection] | None = Field(None, description="the first 100 rejected profiles")
    left_out: list[LeftOut] | None = Field(None, description="the first 100 files that cannot be given back")
    summary: Summary | None = None


class FirstLine(_ResultsHead):
    total: int | None = Field(description="a lower bound on the number of results that follow")


class ResultLine(Result):  # type: ignore[misc]
    """On a grid, a line says so itself, since it may be read without the first."""

    format_version: int | None = None
    layout: _Layout | None = None


class LastLine(BaseModel):
    """It has one of the two."""

    summary: Summary | None = None
    problem: Problem | None = None
