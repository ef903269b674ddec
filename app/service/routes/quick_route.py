"""A route whose query is checked in one pydantic call, where FastAPI makes one for each parameter."""

import inspect
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import ValidationError, create_model


class QuickRoute(APIRoute):
    """For async endpoints that take the request and query parameters, and return a Response."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        usual, (_, *parameters) = super().get_route_handler(), inspect.signature(self.endpoint).parameters.values()
        fields: Any = {p.name: (p.annotation, ... if p.default is p.empty else p.default) for p in parameters}
        validate = create_model("Query", **fields).model_validate

        async def handler(request: Request) -> Response:
            try:
                query = validate(dict(request.query_params.items()))
            except ValidationError:
                return await usual(request)  # which reports the error
            response: Response = await self.endpoint(request, **vars(query))
            return response

        return handler
