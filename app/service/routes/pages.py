"""The explorer and the API's own documentation. All that they load comes from this process."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from app.service.problems import Problem
from app.service.responses import not_modified

router = APIRouter(include_in_schema=False)
_OWN = Path(__file__).parents[2] / "explorer"
# By a file's name: the package that carries it, and its folder there.
_FROM_PACKAGES = {
    "coastlines.json": ("baroclim_core", "report"),
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_swagger", "resources"),
    "swagger-ui.css": ("fastapi_swagger", "resources"),
}
# Plotly and Swagger UI set styles inline, and draw into data and blob images.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; base-uri 'none'"


@cache
def _files() -> dict[str, Path]:
    """All that may be served, by name. A request only ever picks from these, so it cannot reach another file."""
    files = {path.name: path for path in _OWN.iterdir() if path.is_file()}
    for name, (package, folder) in _FROM_PACKAGES.items():
        found = find_spec(package)  # which does not import it
        if found and found.origin:
            files[name] = Path(found.origin).parent / folder / name
    return files


@router.get("/static/{name}")
async def static(request: Request, name: str) -> Response:
    if name not in _files():
        raise Problem(404, "there is no such file")
    path = _files()[name]
    status = path.stat()
    headers = {
        "ETag": f'W/"{status.st_mtime_ns:x}-{status.st_size:x}"',
        "Cache-Control": "no-cache",
        "Content-Security-Policy": _POLICY,
    }
    return not_modified(request, headers) or FileResponse(path, headers=headers, stat_result=status)


@router.get("/")
async def explorer(request: Request) -> Response:
    return await static(request, "index.html")


@router.get("/docs")
async def documentation(request: Request) -> Response:
    return await static(request, "docs.html")
