"""A cache for what is computed from a model. It goes when the model does, since a service may get a new one hourly."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary, ref

_Function = TypeVar("_Function", bound=Callable[..., Any])


def cached_by_model(maxsize: int) -> Callable[[_Function], _Function]:
    """Like `lru_cache`, for a function whose first argument is the model. Each model has a cache of `maxsize`."""

    def decorate(function: _Function) -> _Function:
        caches: WeakKeyDictionary[object, Callable[..., Any]] = WeakKeyDictionary()

        @wraps(function)
        def cached(model: object, *arguments: Any) -> Any:
            cache = caches.get(model)
            if cache is None:
                weak_model = ref(model)
                cache = caches[model] = lru_cache(maxsize)(lambda *rest: function(weak_model(), *rest))
            return cache(*arguments)

        return cast(_Function, cached)

    return decorate
