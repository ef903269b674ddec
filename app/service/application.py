"""Make the application from its routes and middleware, and start and stop what runs beside them."""

import asyncio
import gc
import os
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from threadpoolctl import threadpool_limits

from app.service.launch import SCRATCH_PREFIX
from app.service.loaded_fields import LoadedFields
from app.service.loaded_models import LoadedModels
from app.service.metrics import Metrics, shared_folder
from app.service.middleware import Compressed, Observed, RequireKey, TolerantPaths
from app.service.problems import handle_errors
from app.service.routes import climatology, models, operations, optimize, pages
from app.service.routes.query_route import IGNORED_HEADER
from app.service.schemas.openapi import DESCRIPTION, complete_schema
from app.service.shared_state import Service
from app.service.work.pools import Pools
from app.settings import Settings
from baroclim_core import __version__
from baroclim_core.processes.isolation import usable_cores
from baroclim_core.processes.locks import scratch_folder

_LAST_ANSWER_SECONDS = 5.0
_EXPOSED_HEADERS = (
    "Content-Disposition",
    "ETag",
    "Retry-After",
    "X-Request-ID",
    IGNORED_HEADER,
    optimize.OK_HEADER,
    optimize.REJECTED_HEADER,
    optimize.LEFT_OUT_HEADER,
    optimize.FIRST_LEFT_OUT_HEADER,
)


@contextmanager
def _private_temporary_directory() -> Iterator[None]:
    """Have this process and its children make all their temporary files in a scratch folder."""
    parent = tempfile.gettempdir()
    with scratch_folder(Path(parent), SCRATCH_PREFIX) as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
        try:
            yield
        finally:
            os.environ["TMPDIR"] = tempfile.tempdir = parent


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    with _private_temporary_directory():
        await service.pools.get_ready()
        await service.fields.get_ready()
        chores = [
            asyncio.create_task(service.fields.follow_files()),
            asyncio.create_task(service.pools.keep_in_trim()),
            asyncio.create_task(service.models.follow_files(service.metrics.count_reload)),
        ]
        yield
        for chore in chores:
            chore.cancel()
        service.pools.close()
        # uvicorn has cancelled the requests that outlasted the shutdown time, and would not wait for their 503.
        cancelled = [task for task in asyncio.all_tasks() if task.cancelling()]
        await asyncio.wait(cancelled, timeout=_LAST_ANSWER_SECONDS)


def _add_middleware(app: FastAPI, service: Service) -> None:
    """The last one added is the outermost."""
    settings = service.settings
    app.add_middleware(Compressed)
    if settings.api_keys:
        app.add_middleware(RequireKey, keys=settings.plain_api_keys, open_metrics=settings.open_metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )
    app.add_middleware(TolerantPaths, prefix=settings.root_path.rstrip("/"))
    app.add_middleware(Observed, service=service)


def create_app(settings: Settings, loaded: LoadedModels) -> FastAPI:
    # Each worker may use every core, since any of them may be the one that gets the day's upload.
    pools = Pools(settings.jobs or max(usable_cores(), 2), settings.queue, loaded.named)
    service = Service(
        settings=settings,
        limits=settings.limits,
        models=loaded,
        fields=LoadedFields(settings),
        pools=pools,
        metrics=Metrics(),
    )
    app = FastAPI(
        title="baroclim",
        version=__version__,
        description=DESCRIPTION,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.service = service
    for module in (climatology, optimize, models, operations, pages):
        app.router.routes.extend(module.router.routes)
    handle_errors(app)
    complete_schema(app, settings)
    _add_middleware(app, service)
    return app


def worker_app() -> FastAPI:
    """The application of one worker process, with the settings in its environment."""
    settings = Settings.load()
    app = create_app(settings, LoadedModels(settings.models, copies=shared_folder()))
    threadpool_limits(1)  # the workers share the cores already
    gc.freeze()
    return app
