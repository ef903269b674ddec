"""Run the service on uvicorn."""

import os
import signal
import sys
import tempfile

import uvicorn

from app.service.loaded_models import load_models
from app.service.logs import log_configuration
from app.settings import Settings


def serve(settings: Settings) -> None:
    load_models(settings.models)  # a bad file stops the start here, and not in each worker again and again
    settings.export()
    # Whatever a killed worker leaves behind goes with this folder.
    with tempfile.TemporaryDirectory(prefix="baroclim-", ignore_cleanup_errors=True) as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        if settings.workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        # uvicorn raises the signal again after its graceful shutdown, which would skip the clean-up.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        uvicorn.run(
            "app.service.application:worker_app",
            factory=True,
            app_dir=None,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            log_config=log_configuration(settings.log_level),
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_graceful_shutdown=settings.shutdown_seconds,
            timeout_worker_healthcheck=30,
        )
