"""A cache for what is computed from a model. It goes when the model does, since a service may get a new one hourly.

All who use a model share its arrays and those of its caches, so none of them can be written to.
"""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary, ref

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")


def read_only(value: _Value) -> _Value:
    """The value itself, with its arrays locked. They may lie in tuples, lists and dicts."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple | list | dict):
        for member in value.values() if isinstance(value, dict) else value:
            read_only(member)
    return value


def cached_by_model(maxsize: int) -> Callable[[_Function], _Function]:
    """Like `lru_cache`, for a function whose first argument is the model. Each model has a cache of `maxsize`."""

    def decorate(function: _Function) -> _Function:
        caches: WeakKeyDictionary[object, Callable[..., Any]] = WeakKeyDictionary()

        @wraps(function)
        def cached(model: object, *arguments: Any) -> Any:
            cache = caches.get(model)
            if cache is None:
                weak_model = ref(model)
                cache = caches[model] = lru_cache(maxsize)(lambda *rest: read_only(function(weak_model(), *rest)))
            return cache(*arguments)

        return cast(_Function, cached)

    return decorate
