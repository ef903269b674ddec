"""Statistical optimization of uploaded profiles."""

import json
from pathlib import PurePosixPath
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response

from app.service.logs import add_to_log
from app.service.problems import Problem
from app.service.receiving import job_for_body, receive_body, unless_client_leaves
from app.service.responses import RESULT_FORMATS, LineStream, chosen_format, formatted_response
from app.service.routes.query_route import QueryRoute, query_pairs, read_query
from app.service.schemas import answers
from app.service.schemas.openapi import OF_WORK, PROFILES_BODY, responses
from app.service.schemas.queries import OptimizeQuery
from app.service.shared_state import service_of
from app.service.work.job import Job
from app.service.work.multipart import Form, Upload, boundary_in, read_form
from app.service.work.optimizing import Order
from app.service.work.sharing import Optimization, SendLines
from baroclim_core import Climatology, ParameterError
from baroclim_core.results.original import ORIGINAL, files_left_out
from baroclim_core.results.records import REJECTIONS_KEPT, BatchSummary
from baroclim_core.results.writing import JsonLines
from baroclim_core.runs.task import RetrievalTask

router = APIRouter(tags=["retrieval"], route_class=QueryRoute)
OK_HEADER = "X-Profiles-Ok"
REJECTED_HEADER = "X-Profiles-Rejected"
LEFT_OUT_HEADER = "X-Files-Left-Out"
FIRST_LEFT_OUT_HEADER = "X-Files-Left-Out-First"
_REASONS_IN_DETAIL = 5
_FILES_IN_HEADER = 10
_HEADER_BYTES = 3000  # nginx takes 4 kB for all headers of an answer
_TEXT_IN_HEADER = 300  # characters of a name or a reason


def _task(request: Request, query: OptimizeQuery) -> RetrievalTask:
    if query.format == ORIGINAL and query.profile:
        raise ParameterError("profile", "left out with format=original, since a file comes back whole", query.profile)
    given = {name: value for name, value in query if name not in ("format", "model", "profile", "strict")}
    given["background"] = service_of(request).fields.for_request() if query.background else None
    return RetrievalTask.of(chosen_format(request, query.format, RESULT_FORMATS), service_of(request).limits, **given)


async def _receive_form(request: Request, job: Job, model: Climatology) -> Form:
    body = await receive_body(request, job)
    boundary = boundary_in(request.headers.get("content-type"))
    if not boundary:
        return Form(uploads=[Upload(body)], fields=[])
    work = job.run_by_size(read_form, model, body, boundary, job.folder, service_of(request).limits)
    return await unless_client_leaves(request.receive, work)


def _nothing_to_answer(batch: BatchSummary, what: str, reasons: list[str], **members: object) -> Problem:
    reasons = list(dict.fromkeys(reasons))
    if len(reasons) > _REASONS_IN_DETAIL:
        reasons = [*reasons[:_REASONS_IN_DETAIL], "and more"]
    members |= {"model": batch.model, "results": batch.first_rejections, "summary": batch.summary}
    return Problem(422, f"{what}: {'; '.join(reasons)}", headers=None, **members)


def _none_usable(batch: BatchSummary) -> Problem:
    reasons = [rejection["reason"] for rejection in batch.first_rejections]
    return _nothing_to_answer(batch, "no profile is usable", reasons)


def _none_given_back(batch: BatchSummary) -> Problem:
    files = files_left_out(batch)[:REJECTIONS_KEPT]
    reasons = [f"{file['file']}: {file['reason']}" if file["file"] else str(file["reason"]) for file in files]
    return _nothing_to_answer(batch, "no file can be given back", reasons, left_out=files)


def _left_out_headers(batch: BatchSummary) -> dict[str, str]:
    """So that a client can name the files without opening the archive, which lists them all."""
    if not batch.left_out:
        return {}
    first: list[dict[str, str]] = []
    encoded = quote("[]")
    for file in files_left_out(batch)[:_FILES_IN_HEADER]:
        first.append({"file": str(file["file"])[-_TEXT_IN_HEADER:], "reason": str(file["reason"])[:_TEXT_IN_HEADER]})
        longer = quote(json.dumps(first, separators=(",", ":")), safe=" /:,")
        if len(longer) > _HEADER_BYTES:
            break
        encoded = longer
    return {LEFT_OUT_HEADER: str(len(batch.left_out)), FIRST_LEFT_OUT_HEADER: encoded}


def _account_for(request: Request, batch: BatchSummary, strict: bool) -> None:
    """Count the profiles in the metrics and the log. If `strict`, it is a problem that none was usable."""
    service_of(request).metrics.count_profiles(batch)
    add_to_log(request, profiles=batch.total, ok=batch.ok, rejected=batch.rejected, unreadable=batch.unreadable)
    if strict and not batch.ok:
        raise _none_usable(batch)


@router.post(
    "/optimize",
    summary="Optimize and invert profiles",
    response_model=answers.Results,
    responses=responses(401, 408, *OF_WORK, formats=(*RESULT_FORMATS, ORIGINAL, "zip")),
    openapi_extra=PROFILES_BODY,
)
async def optimize(request: Request, query: Annotated[OptimizeQuery, Query()]) -> Response:
    """The body is JSON, a file's bytes or multipart files; the content tells the format.

    Files may be netCDF, BUFR, CSV or JSON, and may be compressed or in an archive. Each profile gets one result, in
    order. A bad profile is `rejected` with a `reason`; if none is usable, the status is 422.

    With `Accept: application/x-ndjson`, results are sent line by line as the work goes on. The first line has the
    `model`, the `units` and the `total`, and the last has the `summary` or a `problem`.

    With `format=original`, a BUFR, ROPP, atmPrf or AWS file comes back in its own format with our retrieval in it, even
    if its profiles are rejected. Several files, or an archive, come back as a zip archive with their folders.
    The header `X-Files-Left-Out` counts those that cannot come back; if none can, the status is 422.
    """
    models = service_of(request).models
    model = models.named(query.model)
    task = _task(request, query)  # before the body is read, so that a mistake costs no upload
    async with job_for_body(request) as job:
        form = await _receive_form(request, job, model)
        if form.fields:
            query = read_query(request, OptimizeQuery, query_pairs(request) + form.fields)
            model = models.named(query.model)
            task = _task(request, query)
        optimization = Optimization(job, model, Order(uploads=form.uploads, task=task, only_profile=query.profile))
        total = await unless_client_leaves(request.receive, optimization.begin())

        async def stream(send_lines: SendLines) -> bytes:
            await send_lines(JsonLines(task.batch(model)).start(total))
            batch = (await optimization.finish(send_lines)).batch
            _account_for(request, batch, query.strict)
            return JsonLines(batch).end()

        if task.format == "ndjson":
            return LineStream(request, job, stream)
        content, batch, name = await unless_client_leaves(request.receive, optimization.finish())
        # A chain expects its file, flagged or not.
        _account_for(request, batch, query.strict and not task.gives_back)
        headers = {OK_HEADER: str(batch.ok), REJECTED_HEADER: str(batch.rejected)}
        if not task.gives_back:
            return formatted_response(content, task.format, "results", headers, job)
        if batch.unreadable == batch.total:
            raise _none_given_back(batch)
        headers |= _left_out_headers(batch)
        if name:
            return formatted_response(content, ORIGINAL, PurePosixPath(name).name, headers, job)
        return formatted_response(content, "zip", "results", headers, job)
