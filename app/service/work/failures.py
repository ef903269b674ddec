"""What a job can report to the server, besides the core's errors about input."""

import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from baroclim_core import BaroclimError, Climatology
from baroclim_core.files.atomic import NO_ROOM

Value = TypeVar("Value")


class NotSmall(BaroclimError):
    """A body of few bytes has turned out to hold much work, so it must start again among the large requests."""


class DiskFull(BaroclimError):
    """The temporary folder has no room."""


class Defect(BaroclimError):
    """A job failed by a fault of ours. Its argument is the traceback, which is for the log alone."""


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, DiskFull) or (isinstance(error, OSError) and error.errno in NO_ROOM)


def reporting_failures(model: Climatology, function: Callable[..., Value], *arguments: Any) -> Value:
    """Run a job so that every exception reaches the server by its kind. Any other failure is a killed process."""
    try:
        return function(model, *arguments)
    except BaroclimError:
        raise
    except Exception as error:
        if is_disk_full(error):
            raise DiskFull from None
        raise Defect(traceback.format_exc()) from None
