"""The explorer and the API's own documentation. All that they load comes from this process."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from app.service.answers import not_modified
from app.service.problems import Problem

router = APIRouter(include_in_schema=False)
_OWN = Path(__file__).parents[2] / "explorer"
_FROM_PACKAGES = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_swagger", "resources"),
    "swagger-ui.css": ("fastapi_swagger", "resources"),
}
# Plotly and Swagger UI set styles inline, and draw into data and blob images.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; base-uri 'none'"


@cache
def _files() -> dict[str, Path]:
    files = {path.name: path for path in _OWN.iterdir()}
    for name, (package, folder) in _FROM_PACKAGES.items():
        if (found := find_spec(package)) and found.origin:  # found, and not imported
            files[name] = Path(found.origin).parent / folder / name
    return files


@router.get("/static/{name}")
async def static(request: Request, name: str) -> Response:
    if name not in _files():
        raise Problem(404, "there is no such file")
    status = _files()[name].stat()
    headers = {
        "ETag": f'W/"{status.st_mtime_ns:x}-{status.st_size:x}"',
        "Cache-Control": "no-cache",
        "Content-Security-Policy": _POLICY,
    }
    return not_modified(request, headers) or FileResponse(_files()[name], headers=headers, stat_result=status)


@router.get("/")
async def explorer(request: Request) -> Response:
    return await static(request, "index.html")


@router.get("/docs")
async def documentation(request: Request) -> Response:
    return await static(request, "docs.html")
