"""Refuse an option that another route, the command line or Python has, where a route cannot honour it.

Ignoring it would give an answer that looks like the one that was asked for.
"""

import re
from collections.abc import Container, Iterable

from pydantic import BaseModel

from app.service.schemas import bodies, queries
from baroclim_core import ParameterError

_QUERIES: dict[str, type[BaseModel]] = {
    "GET /bending-angle": queries.PointQuery,
    "POST /bending-angle": queries.PointsQuery,
    "GET /profile": queries.ProfileQuery,
    "GET /grid": queries.GridQuery,
    "POST /forward": queries.ForwardQuery,
    "GET /weather": queries.WeatherQuery,
    "POST /optimize": queries.OptimizeQuery,
}
# What to tell a client, for the options that no query has.
_NOT_IN_A_QUERY = {
    "the service fits no weather; fit it with baroclim weather, serve that file, and name it as model": (
        "weather rolling"
    ),
    "over HTTP it is called model": "climatology prior",
    "it belongs in the body of POST /forward or POST /optimize": " ".join(bodies.AirProfile.model_fields),
    "the operator sets it for the whole service": "host port workers limits settings",
    "the service works on the whole upload, fetches nothing and keeps nothing; the command line has it": (
        "output per summary fail_on_loss progress checkpoint scheduler first last every mirror storage_option "
        "storage_options retries"
    ),
    "it is about weather-model fields, and the command line and Python have it": (
        "reference fields variables resolution reach shortest_lead"
    ),
    "it is an option of baroclim means or baroclim build, which have no route": (
        "band_width layout zonal_means variable height_kind month_from msis"
    ),
    "it is an option of baroclim simulate, which has no route": (
        "profiles day days mission top departure uniform variability warmings noise offset day_offset ionosphere "
        "outliers copies seed count"
    ),
    "it is an option of baroclim compare, which has no route": "keep comparisons",
    "it is an option of baroclim report or baroclim info, which have no route": "most height json",
}
_OFF = ("false", "0", "no", "off")
_ON = ("true", "1", "yes", "on")
# The values that ask for what a route without the option does anyway.
_DONE_ANYWAY = {
    **dict.fromkeys(("weather", "rolling", "background", "uncertainty", "provider", "fail_on_loss"), _OFF),
    **dict.fromkeys(("disturbed", "arrays", "strict", "warn_unused"), _ON),
    **dict.fromkeys(("model", "climatology", "prior"), ("default",)),
    "method": ("adaptive",),
    "state": ("mean",),
    "quantity": ("bending_angle",),
    "coordinate": ("impact_altitude",),
    "every": ("1",),
}
_DATES = ("first", "last")  # common words, which are ours only with a date
_DATE = re.compile(r"\d{4}")


def _reasons() -> dict[str, str]:
    """By an option's name, why a route that lacks it refuses it."""
    reasons = {name: reason for reason, names in _NOT_IN_A_QUERY.items() for name in names.split()}
    routes_of: dict[str, list[str]] = {}
    for route, query in _QUERIES.items():
        for name in query.model_fields:
            routes_of.setdefault(name, []).append(route)
    for name, routes in routes_of.items():
        reasons[name] = f"it is for the query of {', '.join(routes)}"
    return reasons


_REASONS = _reasons()


def _asks_for_something(option: str, value: str, format: str) -> bool:
    if option in _DATES:
        return _DATE.match(value) is not None
    if option == "format":
        return value not in ("", format)
    if value == "":  # a bare flag switches on, and any other option is not given
        return _DONE_ANYWAY.get(option) == _OFF
    return value not in _DONE_ANYWAY.get(option, ())


def refuse_other_options(pairs: Iterable[tuple[str, str]], in_body: Container[str] = (), format: str = "json") -> None:
    """`pairs` are the names and values that a route does not know, in the spelling of HTTP or of the command line.

    `in_body` are the names that it takes in its body, and `format` is that of its answer if it has only one.
    """
    for name, value in pairs:
        spelled = name.lower().lstrip("-").replace("-", "_")
        option = spelled.removeprefix("no_")
        asked = value.strip().lower()
        if option != spelled:
            asked = "true" if asked in _OFF else "false"
        if option in _REASONS and _asks_for_something(option, asked, format):
            reason = "this route takes it in the body" if option in in_body else _REASONS[option]
            raise ParameterError(name, f"left out of this query: {reason}", value)
