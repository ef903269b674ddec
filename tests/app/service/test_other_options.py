"""An option that baroclim has anywhere is honoured or refused on every route, and never ignored."""

import inspect

import pytest
import typer

import baroclim_core as bc
from app.cli.main import cli
from tests.support.samples import EXAMPLE

INPUTS = {"self", "source", "sources", "path", "results", "name", "options"}  # arguments that are no options
POINT = "/bending-angle?lat=5&h=30&month=1"


def command_line_options():
    for command in typer.main.get_command(cli).commands.values():
        for parameter in command.params:
            yield from (flag[2:].replace("-", "_") for flag in parameter.opts if flag.startswith("--"))


def python_options():
    functions = [one for one in (getattr(bc, name) for name in bc.__all__) if inspect.isfunction(one)]
    functions += [getattr(bc.Climatology, f"{name}_table") for name in ("profile", "grid", "weather")]
    for function in [*functions, bc.Climatology.bending_angle]:
        yield from inspect.signature(function).parameters


def test_every_option_is_taken_or_refused_by_every_route(client):
    """A new option that fails here needs a place in a query, or in app/service/routes/other_options.py."""
    taken = {}
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            if "operations" not in operation["tags"]:  # probes must get their answer, whatever they send
                taken[method, path.format(name="msis")] = {one["name"] for one in operation.get("parameters", [])}
    options = set().union(command_line_options(), python_options(), *taken.values()) - INPUTS
    assert len(options) > 70
    ignored = {}
    for (method, path), own in taken.items():
        for option in sorted(options - own):
            answer = client.request(method, path, params={option: "2009-01"})
            problem = answer.json() if answer.status_code == 422 else {}
            is_refused = problem.get("parameter") == option or problem.get("received") == option
            if not is_refused:
                ignored.setdefault(option, []).append(path)
    assert sorted(ignored) == [], ignored


@pytest.mark.parametrize("query", ["weather=true", "weather", "Weather=1", "--weather=yes", "no-weather=false"])
def test_the_weather_is_refused_with_the_way_to_get_it(client, query):
    answer = client.post(f"/optimize?{query}", content=EXAMPLE.read_bytes())
    assert answer.status_code == 422
    assert "baroclim weather" in answer.json()["detail"]


def test_a_form_field_is_refused_too(client):
    answer = client.post("/optimize", data={"weather": "true"}, files={"file": ("one", EXAMPLE.read_bytes())})
    assert answer.json()["parameter"] == "weather"


@pytest.mark.parametrize(
    ("method", "url", "advice"),
    [
        ("GET", f"{POINT}&format=csv", "GET /profile"),
        ("GET", f"{POINT}&coordinate=altitude", "GET /grid"),
        ("GET", f"{POINT}&climatology=msis", "called model"),
        ("POST", "/bending-angle?month=7", "in the body"),
        ("POST", "/optimize?state=warming", "GET /bending-angle"),
        ("GET", "/models/msis/file?format=json", "GET /profile"),
    ],
)
def test_a_refusal_says_where_the_option_belongs(client, method, url, advice):
    assert advice in client.request(method, url).json()["detail"]


@pytest.mark.parametrize(
    "query", ["weather=false", "no-weather", "format=json", "method=adaptive", "coordinate=impact_altitude", "kappa="]
)
def test_a_value_that_asks_for_what_is_done_anyway_keeps_working(client, query):
    assert client.get(f"{POINT}&{query}").content == client.get(POINT).content
