"""The JSON bodies of requests.

They describe the usual form. The bodies themselves are read by the core, which also takes other spellings, lets a bad
profile fail alone, and needs no Python object for each number.
"""

import math
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from app.service.schemas.fields import Array, Month, Units, optional
from baroclim_core.climatology.coefficients import HIGHEST_IMPACT_ALTITUDE
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.profiles.assembly import LEVEL_FIELDS

_Lat = Annotated[float, Field(ge=-90, le=90)]
_Lon = Annotated[float, Field(ge=-180, le=360)]
_Height = Annotated[float, Field(le=HIGHEST_IMPACT_ALTITUDE)]
_ZeroOrOne = Annotated[int, Field(ge=0, le=1)]  # apart from the words, since generators drop an enum of mixed types


class PointsQuestion(BaseModel):
    """Lists must have one length. A single value holds for all points."""

    model_config = ConfigDict(extra="forbid")

    lat: _Lat | list[_Lat] = Field(description="latitude, in degrees north")
    h: _Height | list[_Height] = Field(description="impact altitude, in km")
    month: Month | list[Month] | None = Field(None, description="month, unless time is given")
    time: datetime | list[datetime] | None = Field(None, description="in place of month")
    lon: _Lon | list[_Lon] | None = Field(None, description="longitude, in degrees east, for a model with weather")


class _ProfileLabels(BaseModel):
    id: str | None = None
    time: datetime | None = None
    month: Month | None = Field(None, description="for a profile without a time")
    receiver: str | None = None
    transmitter: str | None = None
    quality_flag: Literal["nominal", "non-nominal"] | _ZeroOrOne | None = Field(
        None, description="the provider's, for which 0 and 1 may stand"
    )
    simulated: bool = False
    units: Units | None = None


Profile = create_model(
    "Profile",
    __base__=_ProfileLabels,
    __doc__="One occultation. It needs heights, bending angles, a latitude, and a time or a month.",
    **optional(("lat", "lon", "radius_of_curvature", "geoid_undulation"), float),
    **optional(LEVEL_FIELDS, Array),
)
Profiles = create_model("Profiles", profiles=(list[Profile], ...), units=(Units | None, None))  # type: ignore[valid-type]


AirProfile = create_model(
    "AirProfile",
    __doc__="It needs `refractivity`, or `temperature` and `pressure`, on a height or on pressure. Gaps are null.",
    lat=(_Lat | None, Field(None, description="latitude, in degrees north, unless the query has it")),
    lon=(_Lon | None, Field(None, description="longitude, in degrees east, for a model with weather")),
    month=(Month | None, Field(None, description="month, unless time is given")),
    time=(datetime | None, Field(None, description="in place of month")),
    **optional(("altitude", "geopotential_height", "refractivity"), Array),
    pressure=(Array | None, Field(None, description="in Pa")),
    temperature=(Array | None, Field(None, description="in K")),
    specific_humidity=(Array | None, Field(None, description="in kg/kg; any one of the five humidities will do")),
    mixing_ratio=(Array | None, Field(None, description="of water vapour, in kg/kg")),
    vapour_pressure=(Array | None, Field(None, description="in Pa")),
    dew_point=(Array | None, Field(None, description="in K")),
    relative_humidity=(Array | None, Field(None, description="in %, over water")),
    impact_altitude=(Array | None, Field(None, description="of the rays, in km; by default every 0.2 km up to 100")),
    levels=(str | None, Field(None, description="in place of impact_altitude, such as 10:60:0.5")),
    **optional(("radius_of_curvature", "geoid_undulation"), float),
    units=(Units | None, None),
)


class Files(BaseModel):
    """The parts may have any names."""

    files: list[Annotated[bytes, Field(json_schema_extra={"format": "binary"})]] = Field(default_factory=list)


POINTS_EXAMPLE = {"lat": [5, -75], "h": [30, 40], "month": 1}
_PRESSURES = [1000, 850, 500, 300, 200, 100, 50, 20, 10]
_TEMPERATURES = [14, 5, -21, -44, -56, -56, -56, -50, -45]
AIR_EXAMPLE = {
    "lat": 45,
    "month": 4,
    "units": {"pressure": "hPa", "temperature": "degC"},
    "pressure": _PRESSURES,
    "temperature": _TEMPERATURES,
    "impact_altitude": [5, 10, 20, 30, 40],
}
AIR_CSV_EXAMPLE = "lat,month,pressure [hPa],temperature [degC]\n" + "".join(
    f"45,4,{pressure},{temperature}\n" for pressure, temperature in zip(_PRESSURES, _TEMPERATURES, strict=True)
)
_EXAMPLE_HEIGHTS = list(range(6, 81))
PROFILE_EXAMPLE = {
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
