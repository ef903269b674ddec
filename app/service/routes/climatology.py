"""Questions to the climatology."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from app.service.receiving import job_for_body, receive_body, unless_client_leaves
from app.service.responses import (
    TABLE_FORMATS,
    cache_headers,
    chosen_format,
    formatted_response,
    json_response,
    not_modified,
)
from app.service.routes.query_route import QueryRoute
from app.service.schemas import answers
from app.service.schemas.openapi import AIR_BODY, OF_WORK, POINTS_BODY, responses
from app.service.schemas.queries import ForwardQuery, GridQuery, PointQuery, PointsQuery, ProfileQuery, WeatherQuery
from app.service.shared_state import service_of
from app.service.work.job import Job
from app.service.work.tables import forward_answer, points_answer, table_answer
from baroclim_core import Climatology, ParameterError
from baroclim_core.climatology.arguments import date_label, one_season
from baroclim_core.climatology.table import Table
from baroclim_core.levels import parse_levels
from baroclim_core.quantities import units_of

router = APIRouter(tags=["climatology"], route_class=QueryRoute)
_POINT_UNITS = units_of(("lat", "impact_altitude", "bending_angle"))
# Below these, a trip to another process would cost more than the work.
_THREAD_POINTS = 20_000
_THREAD_BYTES = 2**18
_SMALL_POINTS = 200_000


def _on_the_day(model: Climatology, query: PointQuery) -> dict[str, float | None]:
    """What a longitude and a model's weather add to the answer for one point, or change in it."""
    changes: dict[str, float | None] = {} if query.lon is None else {"lon": query.lon}
    if model.weather and query.state == "mean":
        where: dict[str, Any] = {"lat": query.lat, "lon": query.lon, "month": query.month, "time": query.time}
        changes["bending_angle"] = model.bending_angle(h=query.h, terms=query.terms, **where)
        changes["weather_weight"] = model.weather_weight(**where)
    return changes


@router.get(
    "/bending-angle",
    summary="The bending angle at one point",
    response_model=answers.Point,
    responses=responses(304, 401, 422),
)
async def bending_angle(request: Request, query: Annotated[PointQuery, Query()]) -> Response:
    model = service_of(request).models.named(query.model)
    spectral = model.spectral(query.state, query.terms)
    season = one_season(query.month, query.time)
    angle = spectral.point(query.lat, query.h, season)
    if math.isnan(angle):
        lowest = math.ceil(spectral.surface_impact_altitude(query.lat, season) * 1000) / 1000
        raise ParameterError("h", f"from {lowest} km, the surface ray here, to 1000 km", query.h)
    content: dict[str, Any] = {
        "bending_angle": angle,
        "lat": query.lat,
        "impact_altitude": query.h,
        **date_label(query.month, query.time),
        "state": query.state,
        "units": _POINT_UNITS,
        "model": model.identity,
    }
    if model.weather or query.lon is not None:
        content |= _on_the_day(model, query)
        content["units"] = units_of(content)
    headers = cache_headers(request, model)
    return not_modified(request, headers) or json_response(content, headers)


async def _answer_to_body(
    request: Request, query: PointsQuery | ForwardQuery, name: str, answer: Callable[..., bytes | Path]
) -> Response:
    """`answer` is the job that takes the body and the query's other fields. It runs in a thread or a process."""
    service = service_of(request)
    model = service.models.named(query.model)
    format = chosen_format(request, query.format)
    async with job_for_body(request) as job:
        body = await receive_body(request, job)
        arguments = (model, body, query.model_dump(exclude={"model", "format"}), service.limits, format)
        is_short_text = isinstance(body, bytes) and len(body) < _THREAD_BYTES and body.startswith(b"{")
        if is_short_text and format != "netcdf":
            content = await service.pools.in_thread(answer, *arguments, None, True)
        else:
            work = job.run_by_size(answer, *arguments, job.folder)
            content = await unless_client_leaves(request.receive, work)
        return formatted_response(content, format, name, {}, job)


@router.post(
    "/bending-angle",
    summary="The bending angle at many points",
    response_model=answers.Points,
    responses=responses(401, 408, *OF_WORK, formats=TABLE_FORMATS),
    openapi_extra=POINTS_BODY,
)
async def bending_angles(request: Request, query: Annotated[PointsQuery, Query()]) -> Response:
    """Single values are broadcast. A point below the surface ray gives `null`. The body may be compressed."""
    return await _answer_to_body(request, query, "bending-angle", points_answer)


@router.post(
    "/forward",
    summary="The bending angles of your own profile",
    response_model=answers.Forward | answers.SeveralForward,
    responses=responses(401, 408, *OF_WORK, formats=TABLE_FORMATS),
    openapi_extra=AIR_BODY,
)
async def forward(request: Request, query: Annotated[ForwardQuery, Query()]) -> Response:
    """From refractivity, or from temperature, pressure and perhaps humidity. The model continues it above its top.

    The body is JSON, or CSV with titles such as `pressure [hPa]`. A table with several soundings gives `results`.
    With super-refraction, only the rays above it have an angle.
    """
    return await _answer_to_body(request, query, "forward", forward_answer)


def _model_to_subtract(request: Request, name: str) -> Climatology:
    try:
        return service_of(request).models.named(name)
    except ParameterError as error:
        raise ParameterError("minus", error.allowed, name) from None


def _level_count(query: ProfileQuery | GridQuery) -> float:
    """Roughly, to choose where the work is done."""
    if query.levels is not None:
        return len(parse_levels(query.levels, query.coordinate))
    return (query.h_max - (query.h_min or 0)) / query.h_step


async def _table_response(
    request: Request,
    query: ProfileQuery | GridQuery | WeatherQuery,
    name: str,
    make: Callable[..., Table],
    points: float,
) -> Response:
    """`make` is the climatology's method that takes the query's fields, and `points` measures its work."""
    service = service_of(request)
    model = service.models.named(query.model)
    format = chosen_format(request, query.format)
    arguments = query.model_dump(exclude={"model", "format"}, exclude_unset=True)
    arguments["limits"] = service.limits
    variant = format
    if "minus" in arguments:
        arguments["minus"] = _model_to_subtract(request, arguments["minus"])
        variant = f"{format} minus {arguments['minus'].checksum}"
        points = 2 * points
    headers = cache_headers(request, model, variant)
    unchanged = not_modified(request, headers)
    if unchanged:
        return unchanged
    if points < _THREAD_POINTS and format != "netcdf":
        content = await service.pools.in_thread(table_answer, model, make, arguments, format, None)
        return formatted_response(content, format, name, headers)
    async with Job(service.pools, large=points > _SMALL_POINTS) as job:
        work = job.run(table_answer, model, make, arguments, format, job.folder)
        content = await unless_client_leaves(request.receive, work)
        return formatted_response(content, format, name, headers, job)


@router.get(
    "/profile",
    summary="One latitude's bending angle and dry air",
    response_model=answers.ClimatologyProfile,
    responses=responses(304, 401, *OF_WORK, formats=TABLE_FORMATS),
)
async def profile(request: Request, query: Annotated[ProfileQuery, Query()]) -> Response:
    """Levels start at the surface by default, and those below it give `null`. `ro_share` is the weight of RO data."""
    return await _table_response(request, query, "profile", Climatology.profile_table, points=4 * _level_count(query))


@router.get(
    "/grid",
    summary="One quantity by latitude and height",
    response_model=answers.Grid,
    responses=responses(304, 401, *OF_WORK, formats=TABLE_FORMATS),
)
async def grid(request: Request, query: Annotated[GridQuery, Query()]) -> Response:
    """The quantity has one row for each `lat`, and one column for each level of the `coordinate`."""
    latitudes = 180 / query.lat_step + 1
    levels = max(_level_count(query), 200)  # a column has a fixed cost too
    return await _table_response(request, query, "grid", Climatology.grid_table, points=latitudes * levels)


def _map_with_places(model: Climatology, **arguments: Any) -> Table:
    """For JSON alone: the profiles' places have no row in a table of the map's cells."""
    table = model.weather_table(**arguments)
    assert model.weather  # or there would be no table
    places = {"profile_lat": model.weather.profile_lat, "profile_lon": model.weather.profile_lon}
    return replace(
        table, labels=table.labels | {name: values.astype(float).round(2) for name, values in places.items()}
    )


@router.get(
    "/weather",
    summary="The day's departure from the climatology, by latitude and longitude",
    response_model=answers.WeatherMap,
    responses=responses(304, 401, *OF_WORK, formats=TABLE_FORMATS),
)
async def weather(request: Request, query: Annotated[WeatherQuery, Query()]) -> Response:
    """For a model that `baroclim weather` wrote; any other gives 422. Only JSON has the places of the profiles."""
    make = _map_with_places if chosen_format(request, query.format) == "json" else Climatology.weather_table
    cells = (180 / query.step + 1) * 360 / query.step
    return await _table_response(request, query, "weather", make, points=6 * cells)
