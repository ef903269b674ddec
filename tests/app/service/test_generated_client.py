"""openapi-python-client makes a client from a service's schema, and that client calls the service."""

import importlib
import io
import json
import os
import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

import baroclim_core as bc
from app.service.schemas import bodies
from tests.support.samples import EXAMPLE, example
from tests.support.server import serving

KEY = "a-key-of-this-test-alone"
OPERATIONS = {
    "climatology": ["bending_angle", "bending_angles", "forward", "profile", "grid", "weather"],
    "retrieval": ["optimize"],
    "models": ["models", "model", "model_file"],
    "operations": ["health", "metrics"],
}


@pytest.fixture(scope="module")
def keyed_server():
    with serving(api_keys=KEY) as running:
        yield running


@pytest.fixture(scope="module")
def generated(server, tmp_path_factory):
    """It is made from a service without keys, as a developer's own would be."""
    if not find_spec("openapi_python_client"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("openapi-python-client is not installed")
    folder = tmp_path_factory.mktemp("generated")
    (folder / "openapi.json").write_bytes(server.client.get("/openapi.json").content)
    (folder / "config.json").write_text('{"post_hooks": []}')  # they only format the code
    options = ["--path", "openapi.json", "--config", "config.json", "--meta", "none"]
    command = [sys.executable, "-m", "openapi_python_client", "generate", *options]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=folder, timeout=300, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        made = SimpleNamespace(log=ended.stdout + ended.stderr, package=importlib.import_module("baroclim_client"))
        made.schemas, made.types = (importlib.import_module(f"baroclim_client.{name}") for name in ("models", "types"))
        for tag, names in OPERATIONS.items():
            vars(made).update({name: importlib.import_module(f"baroclim_client.api.{tag}.{name}") for name in names})
        yield made


def connected(generated, server, key=KEY, **options):
    options |= {"raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
    return generated.package.AuthenticatedClient(server.url, key, **options)


def test_nothing_is_dropped_but_the_csv_body_that_the_generator_does_not_know(generated):
    assert generated.log.count("WARNING") == 1, generated.log
    assert "Unsupported content type text/csv" in generated.log
    assert "Unable to process" not in generated.log


@pytest.mark.parametrize("header", [{}, {"auth_header_name": "X-API-Key", "prefix": ""}], ids=["bearer", "key"])
def test_it_optimizes_a_json_profile_with_a_key(generated, keyed_server, header):
    profile = generated.schemas.Profile.from_dict(json.loads(EXAMPLE.read_bytes()) | {"quality_flag": "nominal"})
    with connected(generated, keyed_server, **header) as client:
        (result,) = generated.optimize.sync(client=client, body=profile).results
    assert (result.status, result.quality_flag) == ("ok", "nominal")
    np.testing.assert_allclose(result.dry_temperature, bc.optimize(example()).dry_temperature, rtol=1e-12)
    with connected(generated, keyed_server, "another", **header) as client:
        assert generated.optimize.sync(client=client, body=profile).status == 401


def test_it_sends_lists_and_files_and_reads_rejections(generated, keyed_server):
    schemas, file = generated.schemas, lambda: generated.types.File(io.BytesIO(EXAMPLE.read_bytes()), "one.json")
    good, bad = schemas.Profile.from_dict(bodies.PROFILE_EXAMPLE), schemas.Profile(lat=5, quality_flag=1)
    with connected(generated, keyed_server) as client:
        for body, statuses in [
            (schemas.Profiles([good, bad]), ["ok", "rejected"]),
            (file(), ["ok"]),
            (schemas.Files([file(), file()]), ["ok", "ok"]),
        ]:
            answer = generated.optimize.sync(client=client, body=body, levels="10:40:1")
            assert [result.status for result in answer.results] == statuses
        assert generated.optimize.sync(client=client, body=bad).results[0].reason_code == "missing_field"


def test_it_calls_every_other_operation(generated, weather_server):
    schemas = generated.schemas
    calls = {
        "bending_angle": ({"lat": 5, "h": 30, "month": 1}, schemas.Point),
        "bending_angles": ({"body": schemas.PointsQuestion(lat=5, h=[0, 30], month=1)}, schemas.Points),
        "forward": ({"body": schemas.AirProfile.from_dict(bodies.AIR_EXAMPLE)}, schemas.Forward),
        "profile": ({"lat": 5, "time": "2009-01-15"}, schemas.ClimatologyProfile),
        "grid": ({"month": 1, "coordinate": schemas.GridCoordinate.DRY_PRESSURE}, schemas.Grid),
        "weather": ({}, schemas.WeatherMap),
        "models": ({}, schemas.Models),
        "model": ({"name": "msis"}, schemas.Model),
        "model_file": ({"name": "msis"}, generated.types.File),
        "health": ({}, schemas.Health),
        "metrics": ({}, str),
    }
    with connected(generated, weather_server) as client:
        for name, (arguments, kind) in calls.items():
            assert isinstance(getattr(generated, name).sync(client=client, **arguments), kind), name


def test_each_operation_declares_the_key_and_says_whether_it_is_needed(client, keyed_server):
    keys = [{"key": []}, {"bearer": []}]
    for asked, expected in ((keyed_server.client, keys), (client, [*keys, {}])):
        for path, operations in asked.get("/openapi.json").json()["paths"].items():
            for operation in operations.values():
                assert operation["security"] == ([] if path == "/healthz" else expected)
