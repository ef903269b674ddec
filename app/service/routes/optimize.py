"""Statistical optimization of uploaded profiles."""

from pathlib import Path

from fastapi import APIRouter, Request, Response

from app.service import openapi
from app.service import parameters as query
from app.service.answers import answer, chosen_format
from app.service.job_functions import optimize_in_memory, optimize_to_file
from app.service.loaded_models import chosen_model
from app.service.problems import Problem
from app.service.routes.quick_route import QuickRoute
from app.service.shared_state import service_of
from app.service.uploads import Scratch, multipart_boundary, receive_body
from baroclim_core.results.options import DEFAULT_METHOD, Options
from baroclim_core.results.records import Batch
from baroclim_core.results.result import OK, REJECTED
from baroclim_core.retrieval.batch import Task
from baroclim_core.times import as_utc

router = APIRouter(tags=["retrieval"], route_class=QuickRoute)
COUNT_HEADERS = ("X-Profiles-Ok", "X-Profiles-Rejected")
_LIGHT_BYTES, _LIGHT_OBJECTS = 2**18, 8


def _is_light(body: bytes, format: str) -> bool:
    """A few JSON profiles, for which a trip to another process would cost more than the work."""
    return len(body) < _LIGHT_BYTES and body[:1] == b"{" and body.count(b"{") <= _LIGHT_OBJECTS and format != "netcdf"


def _none_usable(batch: Batch) -> Problem:
    reasons = list(dict.fromkeys(rejection["reason"] for rejection in batch.first_rejections))
    detail = f"no profile is usable: {'; '.join(reasons[:5])}" + "; and more" * (len(reasons) > 5)
    return Problem(422, detail, model=batch.model, results=batch.first_rejections, summary=batch.summary)


@router.post(
    "/optimize", summary="Optimize and invert profiles", responses=openapi.RESULTS, openapi_extra=openapi.PROFILES_BODY
)
async def optimize(
    request: Request,
    method: query.Method = DEFAULT_METHOD,
    model: query.Model = "default",
    format: query.Format = None,
    observation_error: query.ObservationError = None,
    kappa: query.Kappa = None,
    uncertainty: query.Uncertainty = False,
    disturbed: query.Disturbed = True,
    lat: query.MissingLat = None,
    month: query.MissingMonth = None,
    time: query.MissingTime = None,
    strict: query.Strict = True,
) -> Response:
    """The body is JSON, a file's bytes or multipart files; the content tells the format.

    Files may be atmPrf, ROPP or AWS netCDF, BUFR, CSV or JSON, plain or in gzip, tar and zip. Each profile gets
    one result, in order. A bad profile is `rejected` with a `reason`; if none is usable, the status is 422.
    """
    service, chosen = service_of(request), chosen_format(request, format)
    climatology = chosen_model(service.models, model)
    options = Options(
        method=method, observation_error=observation_error, kappa=kappa, uncertainty=uncertainty, disturbed=disturbed
    )
    moment = None if time is None else as_utc(time)
    task = Task(options=options, format=chosen, limits=service.limits, lat=lat, month=month, time=moment)
    content: bytes | Path
    async with Scratch() as scratch:
        with service.jobs.place_in_queue():
            body = await receive_body(request, scratch, service.limits, service.settings.upload_idle_seconds)
            if isinstance(body, bytes) and _is_light(body, chosen):
                content, batch = await service.jobs.light(optimize_in_memory, climatology, body, task)
            else:
                work = climatology, body, multipart_boundary(request), task, scratch.folder
                content, batch = await service.jobs.heavy(request, optimize_to_file, *work)
        service.metrics.profiles.labels(method, OK).inc(batch.ok)
        service.metrics.profiles.labels(method, REJECTED).inc(batch.rejected)
        if strict and not batch.ok:
            raise _none_usable(batch)
        return answer(
            content,
            chosen,
            "results",
            scratch,
            dict(zip(COUNT_HEADERS, map(str, (batch.ok, batch.rejected)), strict=True)),
        )
