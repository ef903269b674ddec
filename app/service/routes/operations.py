"""Health and metrics."""

import platform
from functools import cache
from importlib.metadata import version

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from app.service import openapi
from app.service.shared_state import service_of
from baroclim_core import __version__
from baroclim_core.files.json_and_csv import to_json

router = APIRouter(tags=["operations"])


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "fastapi", "netCDF4", "h5py", "eccodes")}
    return {"baroclim": __version__, "python": platform.python_version()} | libraries


@router.get("/healthz", summary="Health, with versions", responses=openapi.HEALTH)
async def health(request: Request) -> Response:
    secured = bool(service_of(request).settings.api_keys)
    return Response(
        to_json({"status": "ok", "needs_key": secured, "versions": _versions()}), media_type="application/json"
    )


@router.get(
    "/metrics", summary="Prometheus metrics of all workers", response_class=PlainTextResponse, responses=openapi.METRICS
)
def metrics(request: Request) -> Response:
    return Response(service_of(request).metrics.exposition(), media_type="text/plain; version=0.0.4")
