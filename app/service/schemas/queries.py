"""The query of each route. The core checks the values again, since it serves the other interfaces too."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from app.service.schemas.bodies import PointsQuestion
from baroclim_core.climatology.arguments import H_RANGE, LAT_RANGE, LON_RANGE, MONTH_RANGE, month_number
from baroclim_core.climatology.coefficients import HIGHEST_IMPACT_ALTITUDE
from baroclim_core.climatology.column import FINEST_STEP
from baroclim_core.climatology.model import GRID_QUANTITIES
from baroclim_core.climatology.schema import STATES
from baroclim_core.levels import COORDINATES, PRESSURE
from baroclim_core.physics.ionosphere import LARGEST_KAPPA
from baroclim_core.results.options import (
    BACKGROUND_ERRORS,
    CORRELATION_LENGTHS,
    DEFAULT_METHOD,
    METHODS,
    OBSERVATION_ERRORS,
)

ALLOWED_KEY = "x-allowed"  # in a parameter's schema: the words with which a problem document says what is allowed


def _parameter(meaning: str, allowed: str, choices: tuple[str, ...] = (), **constraints: Any) -> Any:
    extra: dict[str, Any] = {ALLOWED_KEY: allowed}
    if choices:
        extra["enum"] = list(choices)
    return Field(description=f"{meaning}: {allowed}.", json_schema_extra=extra, **constraints)


def _choice(meaning: str, choices: tuple[str, ...]) -> Any:
    return _parameter(meaning, f"one of {', '.join(choices)}", choices)


def _flag(meaning: str) -> Any:
    return _parameter(meaning, "true or false")


def _height(meaning: str) -> Any:
    return _parameter(meaning, f"from 0 to {HIGHEST_IMPACT_ALTITUDE:g} km", ge=0, le=HIGHEST_IMPACT_ALTITUDE)


def _month_number(text: str) -> str | int:
    """A name such as `Jan` as its number. Other text is left for pydantic to read."""
    return month_number(text) if text[:1].isalpha() else text


def _format_name(text: str) -> str:
    return "netcdf" if text.lower() == "nc" else text.lower()


def _with_zone_sign(time: str) -> str:
    """The + before a zone arrives as a space, unless the client escaped it."""
    return re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", time)


_FORMAT_NAMES = BeforeValidator(_format_name)
_ZONE_SIGN = BeforeValidator(_with_zone_sign)
_ANY_CASE = BeforeValidator(str.lower)
_MONTH_NAMES = BeforeValidator(_month_number)
_TIME_FORM = "ISO 8601 in UTC, such as 2009-01-07T00:41:00Z or 2009-07"
_LEVELS_FORM = "START:STOP:STEP or a list with commas, in km or for dry_pressure in Pa, such as 0:60:0.2"
_LEAST_ERROR, _MOST_ERROR = OBSERVATION_ERRORS

Lat = Annotated[float, _parameter("Latitude, north", LAT_RANGE, ge=-90, le=90, examples=[5])]
Model = Annotated[str, _parameter("The model", "a name from /models")]
HStep = Annotated[float, _parameter("Step", f"from {FINEST_STEP} to 1000 km", ge=FINEST_STEP, le=1000)]
TableFormat = Annotated[
    Literal["json", "csv", "netcdf"] | None, _parameter("In place of Accept", "json, csv or netcdf"), _FORMAT_NAMES
]


class ClimatologyQuery(BaseModel):
    model: Model = "default"
    terms: Annotated[
        int | None, _parameter("Chebyshev terms to keep", "a whole number from 1 to 128", ge=1, le=128)
    ] = None
    state: Annotated[str, _choice("The mean, or a disturbed polar-winter state", STATES), _ANY_CASE] = "mean"


class DatedQuery(ClimatologyQuery):
    month: Annotated[
        int | None,
        _parameter("Gives that month's mean, unless time is given", MONTH_RANGE, ge=1, le=12, examples=[1]),
        _MONTH_NAMES,
    ] = None
    time: Annotated[
        str | None, _parameter("In place of month; a month's days average to its mean", _TIME_FORM), _ZONE_SIGN
    ] = None
    lon: Annotated[
        float | None,
        _parameter("Longitude, east, for a model with weather; else the zonal mean", LON_RANGE, ge=-180, le=360),
    ] = None


class PointQuery(DatedQuery):
    lat: Lat
    h: Annotated[
        float, _parameter("Height, from the surface ray near 2 km", H_RANGE, le=HIGHEST_IMPACT_ALTITUDE, examples=[30])
    ]


class PointsQuery(ClimatologyQuery):
    in_body: ClassVar = tuple(PointsQuestion.model_fields)

    format: TableFormat = None


class ColumnQuery(DatedQuery):
    coordinate: Annotated[str, _choice("The vertical axis", COORDINATES), _ANY_CASE] = "impact_altitude"
    levels: Annotated[str | None, _parameter("In place of h_min, h_max and h_step", _LEVELS_FORM)] = None
    minus: Annotated[
        str | None, _parameter("Gives differences from this model's mean state", "a name from /models")
    ] = None
    format: TableFormat = None


class ProfileQuery(ColumnQuery):
    lat: Lat
    h_min: Annotated[float | None, _height("Lowest height")] = None
    h_max: Annotated[float, _height("Highest height")] = 100.0
    h_step: HStep = 0.2


class GridQuery(ColumnQuery):
    quantity: Annotated[str, _choice("What to return", GRID_QUANTITIES), _ANY_CASE] = "bending_angle"
    lat_step: Annotated[float, _parameter("Step", "from 0.1 to 180 degrees", ge=0.1, le=180)] = 5.0
    h_min: Annotated[float, _height("Lowest height, which is 0 by default for all but impact altitude")] = 2.0
    h_max: Annotated[float, _height("Highest height")] = 100.0
    h_step: HStep = 0.5

    @model_validator(mode="after")
    def _forget_unused_default(self) -> Self:
        """Forms and generated clients send every default, also where the levels are no steps of height."""
        has_steps = self.levels is None and self.coordinate != PRESSURE
        if not has_steps and self.h_min == GridQuery.model_fields["h_min"].default:
            self.model_fields_set.discard("h_min")
        return self


class ForwardQuery(BaseModel):
    """What is given here counts before the body's own value."""

    model: Annotated[str, _parameter("The model that continues the profile", "a name from /models")] = "default"
    levels: Annotated[
        str | None, _parameter("The rays' impact altitudes", "START:STOP:STEP or a list with commas, up to 150 km")
    ] = None
    lat: Annotated[float | None, _parameter("Latitude, north", LAT_RANGE, ge=-90, le=90)] = None
    lon: Annotated[
        float | None, _parameter("Longitude, east, for a model with weather", LON_RANGE, ge=-180, le=360)
    ] = None
    month: Annotated[int | None, _parameter("Month, unless time is given", MONTH_RANGE, ge=1, le=12), _MONTH_NAMES] = (
        None
    )
    time: Annotated[str | None, _parameter("In place of month", _TIME_FORM), _ZONE_SIGN] = None
    format: TableFormat = None


class WeatherQuery(BaseModel):
    model: Model = "default"
    h: Annotated[float, _height("Impact altitude")] = 40.0
    time: Annotated[
        str | None, _parameter("Time, the middle of the weather's period by default", _TIME_FORM), _ZONE_SIGN
    ] = None
    step: Annotated[float, _parameter("Step in latitude and longitude", "from 1 to 90 degrees", ge=1, le=90)] = 5.0
    format: TableFormat = None


def _of_paper_methods(meaning: str, bounds: tuple[float, float], unit: str) -> Any:
    low, high = bounds
    return _parameter(f"{meaning}, for colocated and search-fit", f"from {low:g} to {high:g}{unit}", ge=low, le=high)


class OptimizeQuery(BaseModel):
    """In a multipart body, form fields may stand for these too."""

    method: Annotated[str, _choice("How the background is chosen", METHODS), _ANY_CASE] = DEFAULT_METHOD
    model: Model = "default"
    observation_error: Annotated[
        float | None,
        _parameter(
            "Noise of the bending angle, estimated from each profile by default",
            f"from {_LEAST_ERROR:g} to {_MOST_ERROR:g} rad (1.5 µrad is 1.5e-6)",
            ge=_LEAST_ERROR,
            le=_MOST_ERROR,
        ),
    ] = None
    kappa: Annotated[
        float | None,
        _parameter(
            "Corrects the residual ionosphere; 0 says that the provider has done so",
            f"from 0 to {LARGEST_KAPPA:g} per rad (14 is usual)",
            ge=0,
            le=LARGEST_KAPPA,
        ),
    ] = None
    background: Annotated[bool, _flag("Takes the operator's weather-model fields as the background")] = False
    background_error: Annotated[
        float | None, _of_paper_methods("The background's relative error, 0.15 by default", BACKGROUND_ERRORS, "")
    ] = None
    background_correlation_length: Annotated[
        float | None, _of_paper_methods("That error's correlation length, 6 by default", CORRELATION_LENGTHS, " km")
    ] = None
    observation_correlation_length: Annotated[
        float | None, _of_paper_methods("The noise's correlation length, 1 by default", CORRELATION_LENGTHS, " km")
    ] = None
    uncertainty: Annotated[bool, _flag("Adds the uncertainty of refractivity and dry temperature")] = False
    disturbed: Annotated[bool, _flag("Lets disturbed polar-winter states serve as backgrounds")] = True
    provider: Annotated[bool, _flag("Adds the provider's own refractivity and dry temperature")] = False

    lat: Annotated[float | None, _parameter("Latitude for profiles that have none", LAT_RANGE, ge=-90, le=90)] = None
    lon: Annotated[float | None, _parameter("Longitude for profiles that have none", LON_RANGE, ge=-180, le=360)] = None
    month: Annotated[
        int | None, _parameter("Month for profiles that have none", MONTH_RANGE, ge=1, le=12), _MONTH_NAMES
    ] = None
    time: Annotated[str | None, _parameter("Time for profiles that have none", _TIME_FORM), _ZONE_SIGN] = None
    warn_unused: Annotated[bool, _flag("Warns where a profile has its own lat or date, and ignores these")] = True

    format: Annotated[
        Literal["json", "csv", "netcdf", "ndjson", "original"] | None,
        _parameter("In place of Accept", "json, csv, netcdf, ndjson or original"),
        _FORMAT_NAMES,
    ] = None
    centre: Annotated[
        str | None, _parameter("The centre that files in their original format name", "NAME, CODE or NAME:CODE")
    ] = None
    levels: Annotated[
        str | None, _parameter("Puts every profile on these levels", "START:STOP:STEP or a list, in km or Pa")
    ] = None
    coordinate: Annotated[str, _choice("What the levels are values of", COORDINATES), _ANY_CASE] = "altitude"
    arrays: Annotated[bool, _flag("Without arrays, a result is its labels, codes and diagnostics")] = True
    profile: Annotated[
        int | None, _parameter("Answers for only this profile of the upload", "a whole number from 1", ge=1)
    ] = None
    strict: Annotated[bool, _flag("Answers 422, and not 200, where no profile is usable")] = True
