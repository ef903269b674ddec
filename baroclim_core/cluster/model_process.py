"""Processes for heavy work. Each holds the models, so that a task only names one."""

import gc
import os
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.files.isolation import IsolatedProcess

Value = TypeVar("Value")
_held: dict[str, Climatology] = {}


def _hold(models: Mapping[str, Climatology], niceness: int) -> None:
    _held.update(models)
    os.nice(niceness)
    gc.freeze()


def _with_model(function: Callable[..., Value], name: str, arguments: tuple[Any, ...]) -> Value:
    return function(_held[name], *arguments)


class ModelProcess(IsolatedProcess):
    def __init__(self, models: Mapping[str, Climatology], niceness: int = 0) -> None:
        super().__init__()
        self._models, self._niceness = dict(models), niceness

    def run(self, function: Callable[..., Value], model: Climatology, *arguments: Any) -> Value:
        """`function(model, *arguments)` in the process, which is started if need be."""
        if not self.running:
            self.call(_hold, self._models, self._niceness)
        value: Value = self.call(_with_model, function, model.name, arguments)
        return value
