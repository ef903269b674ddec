"""Make the application."""

import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from threadpoolctl import threadpool_limits

from app.service.job_queue import Jobs
from app.service.loaded_models import Models, load_models
from app.service.metrics import Metrics
from app.service.middleware import Compressed, Observed, RequireKey, UnderPrefix
from app.service.openapi import DESCRIPTION, complete_schema
from app.service.problems import handle_errors
from app.service.routes import climatology, models, operations, optimize, pages
from app.service.shared_state import Service
from app.settings import Settings
from baroclim_core import __version__
from baroclim_core.files.isolation import usable_cores


def create_app(settings: Settings, loaded: Models) -> FastAPI:
    jobs = Jobs(loaded, settings.jobs or max(usable_cores() // settings.workers, 2), settings.queue)
    service = Service(settings, settings.limits, loaded, jobs, Metrics())

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        jobs.close()

    app = FastAPI(
        title="baroclim",
        version=__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.service = service
    for module in (climatology, optimize, models, operations, pages):
        app.router.routes.extend(module.router.routes)
    handle_errors(app)
    complete_schema(app, secured=bool(settings.api_keys))

    # The last one added is the outermost.
    app.add_middleware(Compressed)
    if settings.api_keys:
        app.add_middleware(RequireKey, keys=[key.get_secret_value() for key in settings.api_keys])
    if settings.cors_origins:
        exposed = ["Content-Disposition", "ETag", "Retry-After", "X-Request-ID", *optimize.COUNT_HEADERS]
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
            expose_headers=exposed,
        )
    if prefix := settings.root_path.rstrip("/"):
        app.add_middleware(UnderPrefix, prefix=prefix)
    app.add_middleware(Observed, service=service)
    return app


def worker_app() -> FastAPI:
    """For a process of its own, with the settings in its environment."""
    settings = Settings.load()
    app = create_app(settings, load_models(settings.models))
    threadpool_limits(1)  # the workers share the cores already
    gc.freeze()
    return app
