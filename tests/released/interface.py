"""List what programs can rely on, one fact a line. A later release may add lines, and never lose one."""

import dataclasses
import inspect
import io
import json

import netCDF4
import typer

import baroclim_core as bc
from app.cli.main import cli
from app.settings import Settings
from tests.support.real_data import ROOT
from tests.support.server import baroclim

EXAMPLE = ROOT / "examples" / "simulated_profile.json"
UNUSABLE = {"lat": 5, "month": 1, "impact_altitude": [1, 2], "bending_angle": [0.02, 0.01]}
POINTS = json.dumps({"lat": [5, 6], "h": 30, "month": 1}).encode()
MIXED = json.dumps({"profiles": [json.loads(EXAMPLE.read_text()), UNUSABLE]}).encode()
ARRAY_REQUESTS = [
    ("POST", "/bending-angle?state=mean", POINTS),
    ("GET", "/profile?lat=5&month=1", None),
    ("GET", "/grid?time=2009-01-07T00:00:00Z", None),
    ("POST", "/optimize?uncertainty=true&kappa=14", MIXED),
    ("POST", "/optimize?levels=10:50:2&provider=true", MIXED),
    ("POST", "/optimize?arrays=false", MIXED),
]
OTHER_REQUESTS = [
    ("GET", "/bending-angle?lat=5&h=30&month=1", None),
    ("GET", "/bending-angle?lat=95&h=30&month=1", None),
    ("POST", "/optimize", json.dumps(UNUSABLE).encode()),
    ("POST", "/optimize?strict=false", json.dumps(UNUSABLE).encode()),
    *(("GET", path, None) for path in ("/models", "/models/msis", "/models/none", "/models/msis/file")),
    *(("GET", path, None) for path in ("/healthz", "/docs", "/")),
]
HEADERS = ("content-disposition", "etag", "x-request-id", "x-profiles-ok", "x-profiles-rejected")


def _json_fields(value, path=""):
    """Each field's path and type. A unit is part of the promise, so it stands in full."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield f"{path}.{name}"
            if name != "provenance":
                yield from _json_fields(item, f"{path}.{name}")
    elif isinstance(value, list):
        for item in value:
            yield from _json_fields(item, f"{path}[]")
    elif path.startswith(".units."):
        yield f"{path} = {value}"
    elif value is not None:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"


def _answer_fields(answer):
    kind = answer.headers["content-type"].split(";")[0]
    yield f"status {answer.status_code}, {kind}"
    yield from (f"header {name}" for name in HEADERS if name in answer.headers)
    if kind.endswith("json"):
        yield from _json_fields(answer.json())
    elif kind == "text/csv":
        titles = io.StringIO(answer.text).readline().strip().split(",")
        yield from (f"column {index}: {title}" for index, title in enumerate(titles))
    elif "netcdf" in kind:
        with netCDF4.Dataset("answer", memory=answer.content) as dataset:
            yield from (f"attribute {name}" for name in dataset.ncattrs())
            for name, variable in dataset.variables.items():
                yield f"variable {name}({' '.join(variable.dimensions)}) [{getattr(variable, 'units', '')}]"


def http_facts(client):
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, route in methods.items():
            for parameter in route.get("parameters", []):
                yield f"{method.upper()} {path} takes {parameter['name']}"
                if not parameter.get("required"):
                    default = parameter["schema"].get("default")
                    yield f"{method.upper()} {path} defaults {parameter['name']} to {default}"
    formats = ("json", "csv", "netcdf")
    in_formats = [(method, f"{url}&format={name}", body) for method, url, body in ARRAY_REQUESTS for name in formats]
    for method, url, body in in_formats + OTHER_REQUESTS:
        for field in _answer_fields(client.request(method, url, content=body)):
            yield f"{method} {url} gives {field}"
    for line in client.get("/metrics").text.splitlines():
        if line.startswith("# TYPE baroclim"):
            yield f"metric {line.removeprefix('# TYPE ')}"


def command_facts():
    root = typer.main.get_command(cli)
    for name, command in {"": root, **root.commands}.items():
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                yield f"baroclim {name} takes an argument"
                continue
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"baroclim {name} takes {flag}"
    yield from (f"setting BAROCLIM_{name.upper()}" for name in Settings.model_fields)


def exit_status_facts(folder):
    (folder / "mixed.json").write_bytes(MIXED)
    (folder / "unusable.json").write_text(json.dumps(UNUSABLE))
    (folder / "good.json").write_bytes(EXAMPLE.read_bytes())
    for arguments in (
        "optimize good.json -o out.nc",
        "optimize mixed.json -o out.csv",
        "optimize unusable.json -o out.json",
        "optimize missing.json -o out.json",
        "optimize good.json -o out.json --method none",
        "profile --lat 95 --month 1",
        "info missing.nc",
    ):
        yield f"baroclim {arguments} exits with {baroclim(*arguments.split(), cwd=folder).returncode}"
    for field in _json_fields(json.loads(baroclim("info", "--json").stdout)):
        yield f"baroclim info --json gives {field}"


def _signature_facts(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            yield f"{name} takes {parameter.name}"
        if isinstance(parameter.default, str | float | int | None):
            yield f"{name} defaults {parameter.name} to {parameter.default!r}"


def python_facts():
    profile = bc.read(EXAMPLE)[0]
    instances = {"Climatology": bc.load(), "Profile": profile, "Result": bc.optimize(profile), "Limits": bc.Limits()}
    instances["Results"] = bc.optimize_many([profile], workers=1)
    for name in bc.__all__:
        exported = getattr(bc, name)
        yield f"bc.{name}"
        if inspect.isfunction(exported) or dataclasses.is_dataclass(exported):
            yield from _signature_facts(f"bc.{name}", exported)
        if inspect.isclass(exported):
            yield from (f"bc.{name} is a {base.__name__}" for base in exported.__mro__[1:-1])
    for name, instance in instances.items():
        for member in (member for member in dir(instance) if not member.startswith("_")):
            yield f"bc.{name}.{member}"
            if inspect.ismethod(getattr(instance, member)):
                yield from _signature_facts(f"bc.{name}.{member}", getattr(instance, member))
    yield from (f"bc.Result.diagnostics has {name}" for name in instances["Result"].diagnostics)
    datasets = {
        "bc.Result.to_xarray": instances["Result"].to_xarray(),
        "bc.Climatology.profile": bc.load().profile(5, 1),
        "bc.Climatology.grid": bc.load().grid(1),
    }
    for name, dataset in datasets.items():
        yield from (f"{name} gives {key}({' '.join(dataset[key].dims)})" for key in dataset.variables)
        yield from (f"{name} gives the attribute {key}" for key in dataset.attrs)
