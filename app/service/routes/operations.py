"""Health and metrics."""

import platform
from functools import cache
from importlib.metadata import version

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from app.service.responses import json_response
from app.service.schemas import answers
from app.service.schemas.openapi import responses
from app.service.shared_state import service_of
from baroclim_core import __version__

router = APIRouter(tags=["operations"])


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "fastapi", "netCDF4", "h5py", "eccodes")}
    return {"baroclim": __version__, "python": platform.python_version()} | libraries


@router.get("/healthz", summary="Health, with versions", response_model=answers.Health, responses=responses())
async def health(request: Request) -> Response:
    needs_key = bool(service_of(request).settings.api_keys)
    return json_response({"status": "ok", "needs_key": needs_key, "versions": _versions()})


@router.get(
    "/metrics", summary="Prometheus metrics of all workers", response_class=PlainTextResponse, responses=responses(401)
)
def metrics(request: Request) -> Response:
    return Response(service_of(request).metrics.exposition(), media_type="text/plain; version=0.0.4")
