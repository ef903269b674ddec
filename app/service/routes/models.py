"""What is loaded, and how it was built."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response

from app.service import openapi
from app.service.answers import MEDIA_TYPES, cache_headers, not_modified
from app.service.loaded_models import described
from app.service.problems import Problem
from app.service.shared_state import service_of
from baroclim_core import Climatology
from baroclim_core.errors import shown
from baroclim_core.files.json_and_csv import to_json

router = APIRouter(tags=["models"])
Name = Annotated[str, Path(description="A name from /models.", openapi_examples={"example": {"value": "default"}})]


def _named(request: Request, name: str) -> Climatology:
    models = service_of(request).models
    if name not in models:
        raise Problem(404, f"there is no model {shown(name)}; loaded are {', '.join(models)}")
    return models[name]


@router.get("/models", summary="The loaded models", responses=openapi.MODELS)
async def models(request: Request) -> Response:
    listed = [described(model) for model in service_of(request).models.values()]
    return Response(to_json({"models": listed}), media_type=MEDIA_TYPES["json"])


@router.get("/models/{name}", summary="One model, and what it was built from", responses=openapi.MODEL)
async def model(request: Request, name: Name) -> Response:
    return Response(to_json(described(_named(request, name))), media_type=MEDIA_TYPES["json"])


@router.get(
    "/models/{name}/file", summary="A model's netCDF file", response_class=Response, responses=openapi.MODEL_FILE
)
async def model_file(request: Request, name: Name) -> Response:
    found = _named(request, name)
    headers = cache_headers(request, found) | {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, '')}.nc"
    }
    return not_modified(request, headers) or Response(
        found.file_bytes, headers=headers, media_type=MEDIA_TYPES["netcdf"]
    )
