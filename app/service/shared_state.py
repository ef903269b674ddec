"""What the routes of one worker share."""

from dataclasses import dataclass

from fastapi import Request

from app.service.loaded_fields import LoadedFields
from app.service.loaded_models import LoadedModels
from app.service.metrics import Metrics
from app.service.work.pools import Pools
from app.settings import Settings
from baroclim_core import Limits


@dataclass(frozen=True)
class Service:
    settings: Settings
    limits: Limits
    models: LoadedModels
    fields: LoadedFields
    pools: Pools
    metrics: Metrics


def service_of(request: Request) -> Service:
    """This is a plain call, since one of FastAPI's dependencies would cost a tenth of a quick answer."""
    service: Service = request.app.state.service
    return service
