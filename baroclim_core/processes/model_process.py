"""A process for heavy work that keeps the models it has been sent, so that a later call only names one."""

import gc
import os
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, TypeVar

from baroclim_core.processes.isolation import IsolatedProcess

Value = TypeVar("Value")
_Key: TypeAlias = tuple[str, str]  # a model's name and checksum


class Model(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def checksum(self) -> str: ...


_MODELS_KEPT = 6
_held: dict[_Key, Model] = {}  # in the child


def _lower_priority(niceness: int) -> None:
    if hasattr(os, "nice"):  # Windows has none
        os.nice(niceness)


def _hold(key: _Key, model: Model, others: list[_Key]) -> None:
    for forgotten in _held.keys() - others:
        del _held[forgotten]
    _held[key] = model
    gc.freeze()  # modules and models stay, so the collector need not visit them again


def _with_model(function: Callable[..., Value], key: _Key, arguments: tuple[Any, ...]) -> Value:
    return function(_held[key], *arguments)


class ModelProcess(IsolatedProcess):
    """A model is sent on its first use."""

    def __init__(self, niceness: int = 0) -> None:
        super().__init__()
        self._niceness = niceness
        self._sent: list[_Key] = []  # the least recently used comes first

    def run(self, function: Callable[..., Value], model: Model, *arguments: Any) -> Value:
        """`function(model, *arguments)` in the process, which is started if need be."""
        if not self.running:
            self._sent = []
            if self._niceness:
                self.call(_lower_priority, self._niceness)
        value: Value = self.call(_with_model, function, self._send(model), arguments)
        return value

    def _send(self, model: Model) -> _Key:
        """See to it that the process holds the model, and return the key that it has there."""
        key = model.name, model.checksum
        if key in self._sent:
            self._sent.remove(key)
        else:
            self._sent = self._sent[1 - _MODELS_KEPT :]
            self.call(_hold, key, model, self._sent)
        self._sent.append(key)
        return key
