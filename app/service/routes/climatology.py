"""Questions to the climatology."""

import math
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response

from app.service import openapi
from app.service import parameters as query
from app.service.answers import answer, cache_headers, chosen_format, not_modified
from app.service.job_functions import points_answer, table_answer
from app.service.loaded_models import chosen_model
from app.service.routes.quick_route import QuickRoute
from app.service.shared_state import service_of
from app.service.uploads import Scratch, receive_body
from baroclim_core import Climatology, ParameterError
from baroclim_core.climatology.arguments import one_season
from baroclim_core.climatology.model import when
from baroclim_core.climatology.table import Table
from baroclim_core.files.json_and_csv import to_json
from baroclim_core.quantities import units_of

router = APIRouter(tags=["climatology"], route_class=QuickRoute)
_POINT_UNITS = units_of(("lat", "impact_altitude", "bending_angle"))
_LIGHT_POINTS, _LIGHT_BYTES = 20_000, 2**18


@router.get("/bending-angle", summary="The bending angle at one point", responses=openapi.POINT)
async def bending_angle(
    request: Request,
    lat: query.Lat,
    h: query.H,
    month: query.Month = None,
    time: query.Time = None,
    model: query.Model = "default",
    terms: query.Terms = None,
    state: query.State = "mean",
) -> Response:
    climatology = chosen_model(service_of(request).models, model)
    spectral, season = climatology.spectral(state, terms), one_season(month, time)
    angle = spectral.point(lat, h, season)
    if math.isnan(angle):
        lowest = math.ceil(spectral.surface_impact_altitude(lat, season) * 1000) / 1000
        raise ParameterError("h", f"from {lowest} km, the surface ray here, to 1000 km", h)
    headers = cache_headers(request, climatology)
    content = {"bending_angle": angle, "lat": lat, "impact_altitude": h, **when(month, time), "state": state}
    body = to_json(content | {"units": _POINT_UNITS, "model": climatology.identity})
    return not_modified(request, headers) or Response(body, headers=headers, media_type="application/json")


@router.post(
    "/bending-angle",
    summary="The bending angle at many points",
    responses=openapi.POINTS,
    openapi_extra=openapi.POINTS_BODY,
)
async def bending_angles(
    request: Request,
    model: query.Model = "default",
    terms: query.Terms = None,
    state: query.State = "mean",
    format: query.Format = None,
) -> Response:
    """Single values are broadcast. A point below the surface ray gives `null`."""
    service, chosen = service_of(request), chosen_format(request, format)
    climatology = chosen_model(service.models, model)
    async with Scratch() as scratch:
        with service.jobs.place_in_queue():
            body = await receive_body(request, scratch, service.limits, service.settings.upload_idle_seconds)
            arguments = climatology, body, {"terms": terms, "state": state}, service.limits, chosen
            if isinstance(body, bytes) and len(body) < _LIGHT_BYTES and chosen != "netcdf":
                content = await service.jobs.light(points_answer, *arguments, None)
            else:
                content = await service.jobs.heavy(request, points_answer, *arguments, scratch.folder)
        return answer(content, chosen, "bending-angle", scratch, {})


async def _table(
    request: Request,
    name: str,
    make: Callable[..., Table],
    points: float,
    model: str,
    format: str | None,
    **arguments: Any,
) -> Response:
    service, chosen = service_of(request), chosen_format(request, format)
    climatology = chosen_model(service.models, model)
    headers = cache_headers(request, climatology, chosen)
    if unchanged := not_modified(request, headers):
        return unchanged
    work = climatology, make, arguments | {"limits": service.limits}, chosen
    async with Scratch() as scratch:
        if points < _LIGHT_POINTS and chosen != "netcdf":
            content = await service.jobs.light(table_answer, *work, None)
        else:
            with service.jobs.place_in_queue():
                content = await service.jobs.heavy(request, table_answer, *work, scratch.folder)
        return answer(content, chosen, name, scratch, headers)


@router.get("/profile", summary="One latitude's bending angle and dry air", responses=openapi.PROFILE)
async def profile(
    request: Request,
    lat: query.Lat,
    month: query.Month = None,
    time: query.Time = None,
    h_min: query.HMin = None,
    h_max: query.HMax = 100.0,
    h_step: query.HStep = 0.2,
    model: query.Model = "default",
    terms: query.Terms = None,
    state: query.State = "mean",
    format: query.Format = None,
) -> Response:
    """Levels start at the first step above the surface ray by default. `ro_share` is the weight of RO data."""
    levels = {"h_min": h_min, "h_max": h_max, "h_step": h_step}
    place: dict[str, Any] = {"lat": lat, "month": month, "time": time, "terms": terms, "state": state}
    points = 4 * (h_max - (h_min or 0)) / h_step
    return await _table(request, "profile", Climatology.profile_table, points, model, format, **place, **levels)


@router.get("/grid", summary="One quantity by latitude and height", responses=openapi.GRID)
async def grid(
    request: Request,
    month: query.Month = None,
    time: query.Time = None,
    quantity: query.GridQuantity = "bending_angle",
    lat_step: query.LatStep = 5.0,
    h_min: query.HMin = 2.0,
    h_max: query.HMax = 100.0,
    h_step: query.HStep = 0.5,
    model: query.Model = "default",
    terms: query.Terms = None,
    state: query.State = "mean",
    format: query.Format = None,
) -> Response:
    """The quantity has one row for each `lat`, and one column for each `impact_altitude`."""
    axes = {"lat_step": lat_step, "h_min": h_min, "h_max": h_max, "h_step": h_step}
    field: dict[str, Any] = {"month": month, "time": time, "quantity": quantity, "terms": terms, "state": state}
    points = (180 / lat_step + 1) * max((h_max - (h_min or 0)) / h_step, 200)
    return await _table(request, "grid", Climatology.grid_table, points, model, format, **field, **axes)
