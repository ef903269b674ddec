"""Read a route's query: strictly about mistyped and repeated names, and in one pydantic call."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar, get_type_hints
from urllib.parse import parse_qsl, quote

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.types import Receive, Scope, Send

from app.near_misses import meant_name
from app.service.logs import add_to_log, log_entry_of
from app.service.routes.other_options import refuse_other_options
from app.service.schemas.queries import ALLOWED_KEY
from baroclim_core import ParameterError
from baroclim_core.errors import shown

QueryModel = TypeVar("QueryModel", bound=BaseModel)
IGNORED_HEADER = "X-Ignored-Parameters"
_MOST_UNKNOWN = 20  # names that are looked into and reported
_LONGEST_LOGGED = 100  # characters of a name or value
# Words that people write for a parameter, though they are more than a slip away from it. Those for `lon` and the
# options are not among them: requests with such words have always been answered, and must still be.
_OTHER_WORDS = {"height": "h", "impact_altitude": "h"}


class _Misspelled(ParameterError):
    def __init__(self, meant: str, name: str) -> None:
        super().__init__(meant, f"spelled {meant}", name)

    def __str__(self) -> str:
        return f"the name must be {self.allowed}; received {shown(self.received)}"


def query_pairs(request: Request) -> list[tuple[str, str]]:
    """What parse_qsl gives. Most queries have nothing escaped, and parse_qsl takes a tenth of a quick answer."""
    query = request.scope["query_string"].decode("latin-1")
    if "%" in query or "+" in query:
        return parse_qsl(query, keep_blank_values=True)
    pairs = []
    for item in query.split("&"):
        if item:
            name, _, value = item.partition("=")
            pairs.append((name, value))
    return pairs


@cache
def _names_of(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(model.model_fields)


def _validated(model: type[QueryModel], values: dict[str, str]) -> QueryModel:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        schema: Any = model.model_fields[name].json_schema_extra
        raise ParameterError(name, schema[ALLOWED_KEY], values.get(name)) from None


def read_query(request: Request, model: type[QueryModel], pairs: Iterable[tuple[str, str]]) -> QueryModel:
    """Refuses a near miss of a known name, and two different values of one. So it does an option that baroclim has
    elsewhere. Other names are noted and ignored.
    """
    known = _names_of(model)
    values: dict[str, str] = {}
    repeats: dict[tuple[str, str], None] = {}
    unknown: list[tuple[str, str]] = []
    for name, value in pairs:
        if name in known:
            if values.setdefault(name, value) != value:
                repeats[name, value] = None
        else:
            unknown.append((name, value))
    ignored = [name[:_LONGEST_LOGGED] for name, _ in unknown[:_MOST_UNKNOWN]]
    for name in ignored:
        if meant := meant_name(name, model.model_fields):
            raise _Misspelled(meant, name)
        meant = _OTHER_WORDS.get(name.lower())
        if meant in known and meant not in values:
            raise _Misspelled(meant, name)
    if unknown:
        refuse_other_options(unknown, in_body=getattr(model, "in_body", ()))

    add_to_log(request, options={name: value[:_LONGEST_LOGGED] for name, value in values.items()})
    if ignored:  # only their names, since the value may be somebody's key
        add_to_log(request, ignored=list(dict.fromkeys(ignored)))
    query = _validated(model, values)
    for name, value in repeats:
        if _validated(model, values | {name: value}) != query:  # lat=5 and lat=5.0 agree
            raise ParameterError(name, "given only once", f"{values[name]} and {value}")
    return query


class QueryRoute(APIRoute):
    """For an async endpoint `(request, query)` that returns a Response.

    FastAPI still derives the schema from the model of `query`. Its own reading would keep the last of two values,
    pass over a mistyped name, and take a third of the time of a quick answer.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, endpoint, **options)
        self._query_model = get_type_hints(endpoint)["query"]
        self.app = self._answer

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive, send)
        query = read_query(request, self._query_model, query_pairs(request))
        response: Response = await self.endpoint(request, query)
        ignored = log_entry_of(scope).get("ignored")
        if ignored:
            response.headers[IGNORED_HEADER] = ",".join(quote(name, safe="") for name in ignored)
        await response(scope, receive, send)
