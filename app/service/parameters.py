"""The query parameters, as OpenAPI shows them. The core checks their values again for every interface."""

from typing import Annotated, Any, Literal

from fastapi import Query

from baroclim_core.climatology.arguments import H_RANGE, LAT_RANGE, MONTH_RANGE
from baroclim_core.climatology.coefficients import HIGHEST_IMPACT_ALTITUDE
from baroclim_core.climatology.column import FINEST_STEP
from baroclim_core.climatology.model import GRID_QUANTITIES
from baroclim_core.climatology.schema import STATES
from baroclim_core.physics.ionosphere import LARGEST_KAPPA
from baroclim_core.results.options import METHODS, OBSERVATION_ERRORS

# What a problem document says is allowed, by parameter.
ALLOWED: dict[str, str] = {}


def _query(name: str, meaning: str, allowed: str, example: object = None, **bounds: Any) -> Any:
    ALLOWED[name] = allowed
    examples = None if example is None else {"example": {"value": example}}
    return Query(description=f"{meaning}: {allowed}.", openapi_examples=examples, **bounds)  # type: ignore[arg-type]


def _choice(name: str, meaning: str, choices: tuple[str, ...]) -> Any:
    return _query(name, meaning, f"one of {', '.join(choices)}", json_schema_extra={"enum": list(choices)})


_HEIGHT = {"ge": 0, "le": HIGHEST_IMPACT_ALTITUDE}
_HEIGHT_RANGE = f"from 0 to {HIGHEST_IMPACT_ALTITUDE:g} km"
_FLAG = "true or false"
_FOR_FILES = "for profiles that have none"

Lat = Annotated[float, _query("lat", "Latitude, north", LAT_RANGE, 5, ge=-90, le=90)]
H = Annotated[float, _query("h", "Height, from the surface ray near 2 km", H_RANGE, 30, le=HIGHEST_IMPACT_ALTITUDE)]
Month = Annotated[int | None, _query("month", "Month, unless time is given", MONTH_RANGE, 1, ge=1, le=12)]
Time = Annotated[str | None, _query("time", "In place of month, interpolated between mid-months", "ISO 8601 in UTC")]
Model = Annotated[str, _query("model", "The model", "a name from /models")]
Terms = Annotated[int | None, _query("terms", "Chebyshev terms to keep", "a whole number from 1 to 128", ge=1, le=128)]
State = Annotated[str, _choice("state", "The mean, or a disturbed polar-winter state", STATES)]
Format = Annotated[
    Literal["json", "csv", "netcdf"] | None, _query("format", "In place of Accept", "json, csv or netcdf")
]
HMin = Annotated[float | None, _query("h_min", "Lowest impact altitude", _HEIGHT_RANGE, **_HEIGHT)]
HMax = Annotated[float, _query("h_max", "Highest impact altitude", _HEIGHT_RANGE, **_HEIGHT)]
HStep = Annotated[float, _query("h_step", "Step", f"from {FINEST_STEP} to 1000 km", ge=FINEST_STEP, le=1000)]
LatStep = Annotated[float, _query("lat_step", "Step", "from 0.1 to 180 degrees", ge=0.1, le=180)]
GridQuantity = Annotated[str, _choice("quantity", "What to return", GRID_QUANTITIES)]

Method = Annotated[str, _choice("method", "How the background is chosen", METHODS)]
ObservationError = Annotated[
    float | None,
    _query(
        "observation_error",
        "Noise of the bending angle, estimated from each profile by default",
        "from {:g} to {:g} rad (1.5 µrad is 1.5e-6)".format(*OBSERVATION_ERRORS),
        ge=OBSERVATION_ERRORS[0],
        le=OBSERVATION_ERRORS[1],
    ),
]
Kappa = Annotated[
    float | None,
    _query(
        "kappa",
        "Corrects the residual ionosphere",
        f"from 0 to {LARGEST_KAPPA:g} per rad (14 is usual)",
        ge=0,
        le=LARGEST_KAPPA,
    ),
]
Uncertainty = Annotated[bool, _query("uncertainty", "Adds the uncertainty of refractivity and dry temperature", _FLAG)]
Disturbed = Annotated[bool, _query("disturbed", "Lets disturbed polar-winter states serve as backgrounds", _FLAG)]
Strict = Annotated[bool, _query("strict", "Answers 422, and not 200, where no profile is usable", _FLAG)]
MissingLat = Annotated[float | None, _query("lat", f"Latitude {_FOR_FILES}", LAT_RANGE, ge=-90, le=90)]
MissingMonth = Annotated[int | None, _query("month", f"Month {_FOR_FILES}", MONTH_RANGE, ge=1, le=12)]
MissingTime = Annotated[str | None, _query("time", f"Time {_FOR_FILES}", "ISO 8601 in UTC")]
