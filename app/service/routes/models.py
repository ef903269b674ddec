"""What is loaded, and how it was built."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response

from app.service.loaded_models import described
from app.service.problems import Problem
from app.service.responses import MEDIA_TYPES, cache_headers, json_response, not_modified
from app.service.routes.other_options import refuse_other_options
from app.service.routes.query_route import query_pairs
from app.service.schemas import answers
from app.service.schemas.openapi import responses
from app.service.shared_state import service_of
from baroclim_core import Climatology
from baroclim_core.errors import shown

router = APIRouter(tags=["models"])
Name = Annotated[str, Path(description="A name from /models.", examples=["default"])]


def _named(request: Request, name: str) -> Climatology:
    models = service_of(request).models.by_name
    if name not in models:
        raise Problem(404, f"there is no model {shown(name)}; loaded are {', '.join(models)}")
    return models[name]


def _refuse_options(request: Request, name: str, format: str) -> None:
    """A client that sends its `model` to every route may do so here too, if that is the one in the path."""
    refuse_other_options([pair for pair in query_pairs(request) if pair != ("model", name)], format=format)


@router.get("/models", summary="The loaded models", response_model=answers.Models, responses=responses(401, 422))
async def models(request: Request) -> Response:
    refuse_other_options(query_pairs(request))
    loaded = service_of(request).models.by_name.values()
    return json_response(
        {"models": [described(model) for model in loaded], "background": service_of(request).fields.described}
    )


@router.get(
    "/models/{name}",
    summary="One model, and what it was built from",
    response_model=answers.Model,
    responses=responses(401, 404, 422),
)
async def model(request: Request, name: Name) -> Response:
    _refuse_options(request, name, "json")
    return json_response(described(_named(request, name)))


@router.get(
    "/models/{name}/file",
    summary="A model's netCDF file",
    response_class=Response,
    responses=responses(304, 401, 404, 422, formats=("netcdf", "original")),
)
async def model_file(request: Request, name: Name) -> Response:
    _refuse_options(request, name, "netcdf")
    found = _named(request, name)
    headers = cache_headers(request, found)
    headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(name, safe='')}.nc"
    unchanged = not_modified(request, headers)
    # Generators of clients know a file only as plain bytes, so the route offers those too.
    format = "original" if request.headers.get("accept") == MEDIA_TYPES["original"] else "netcdf"
    return unchanged or Response(found.file_bytes, headers=headers, media_type=MEDIA_TYPES[format])
