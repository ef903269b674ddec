"""Run the service on uvicorn."""

import logging.config
import os
import signal
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import uvicorn

from app.service.loaded_fields import LoadedFields
from app.service.loaded_models import LoadedModels
from app.service.logs import log_configuration
from app.settings import Settings, warn_of_unknown_variables
from baroclim_core import BaroclimError
from baroclim_core.processes.locks import scratch_folder

SCRATCH_PREFIX = "baroclim-service-"  # not "-server-": 0.2.0 locks such folders in another way, and would delete ours


def serve(settings: Settings) -> None:
    if not find_spec("fcntl"):  # which only POSIX systems have
        raise BaroclimError("the service runs on Linux and macOS; on Windows, use its container or WSL")
    settings.export()
    logs = log_configuration(settings.log_level)
    logging.config.dictConfig(logs)
    warn_of_unknown_variables()
    with scratch_folder(Path(tempfile.gettempdir()), SCRATCH_PREFIX) as folder:
        # A bad file stops the start here, and not in each worker again and again.
        LoadedModels(settings.models, copies=folder if settings.workers > 1 else None)
        LoadedFields(settings).check()
        if settings.workers > 1:  # it names the folder that workers share; prometheus_client reads it on import
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)
        # uvicorn raises the signal again after its graceful shutdown, which would skip the clean-up.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        uvicorn.run(
            "app.service.application:worker_app",
            factory=True,
            app_dir=None,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            log_config=logs,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_keep_alive=settings.keep_alive_seconds,
            timeout_graceful_shutdown=settings.shutdown_seconds,
            timeout_worker_healthcheck=30,
        )
