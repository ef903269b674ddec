"""What the routes of one worker share."""

from dataclasses import dataclass

from fastapi import Request

from app.service.job_queue import Jobs
from app.service.loaded_models import Models
from app.service.metrics import Metrics
from app.settings import Settings
from baroclim_core import Limits


@dataclass(frozen=True)
class Service:
    settings: Settings
    limits: Limits
    models: Models
    jobs: Jobs
    metrics: Metrics


def service_of(request: Request) -> Service:
    """A plain call: FastAPI's dependencies cost a tenth of a quick answer."""
    service: Service = request.app.state.service
    return service
