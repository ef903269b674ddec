import json
import subprocess
import sys
from pathlib import Path

import pytest

from app.service.schemas import answers, bodies
from app.service.work.tables import POINT_FIELDS
from baroclim_core.forward_model.reading import FIELDS
from tests.support.samples import EXAMPLE
from tests.support.server import serving

UNUSABLE = b'{"lat": 5, "month": 1, "impact_altitude": [1, 2], "bending_angle": [0.02, 0.01]}'
MIXED = b"[%s,%s,7]" % (EXAMPLE.read_bytes(), UNUSABLE)


def hold_to(model, text):
    """No field may be missing, of another type, or undeclared."""
    model.model_validate_json(text, strict=True, extra="forbid")


@pytest.mark.parametrize(
    ("url", "body", "model"),
    [
        ("/bending-angle?lat=5&h=30&month=1", None, answers.Point),
        ("/bending-angle", b'{"lat": 5, "h": [0, 30], "month": 1}', answers.Points),
        ("/profile?lat=5&time=2009-07", None, answers.ClimatologyProfile),
        ("/grid?month=1&quantity=dry_temperature", None, answers.Grid),
        ("/profile?lat=5&month=1&coordinate=dry_pressure&minus=msis", None, answers.ClimatologyProfile),
        ("/grid?month=1&coordinate=altitude&levels=30&quantity=dry_pressure", None, answers.Grid),
        ("/forward", json.dumps(bodies.AIR_EXAMPLE), answers.Forward),
        ("/optimize?uncertainty=true&kappa=14&provider=true", MIXED, answers.Results),
        ("/optimize?method=search-fit&levels=0:60:1", MIXED, answers.Results),
        ("/optimize?method=colocated&arrays=false", MIXED, answers.Results),
        ("/optimize", UNUSABLE, answers.Problem),
        ("/optimize", b"[" * 100, answers.Problem),
        ("/grid?month=13", None, answers.Problem),
        ("/models", None, answers.Models),
        ("/healthz", None, answers.Health),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_real_answer_fits_its_model(client, url, body, model):
    hold_to(model, client.request("POST" if body else "GET", url, content=body).content)


@pytest.mark.parametrize("body", [MIXED, UNUSABLE], ids=["mixed", "unusable"])
def test_a_real_stream_fits_its_models(client, body):
    first, *results, last = client.post("/optimize?format=ndjson&levels=0:60:1", content=body).text.splitlines()
    hold_to(answers.FirstLine, first)
    hold_to(answers.ResultLine, results[0])
    hold_to(answers.LastLine, last)


def test_the_declared_bodies_are_those_that_are_read():
    assert bodies.PointsQuestion.model_fields.keys() == POINT_FIELDS.keys()
    hold_to(bodies.PointsQuestion, json.dumps(bodies.POINTS_EXAMPLE))
    assert bodies.AirProfile.model_fields.keys() == set(FIELDS)
    hold_to(bodies.AirProfile, json.dumps(bodies.AIR_EXAMPLE))
    hold_to(bodies.Profile, json.dumps(bodies.PROFILE_EXAMPLE))
    hold_to(bodies.Profile, EXAMPLE.read_bytes())


def test_every_example_works(weather_server):
    client = weather_server.client  # /weather answers only for a model that has some
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            examples = {
                one["name"]: one["examples"]["example"]["value"]
                for one in operation.get("parameters", [])
                if "examples" in one
            }
            body = operation["requestBody"]["content"]["application/json"]["example"] if method == "post" else None
            answer = client.request(method, path.format(**examples), params=examples, json=body)
            assert answer.status_code == 200, answer.text


def test_schemathesis_finds_no_server_error_and_no_breach(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with serving(max_points=20_000) as server:  # so that a drawn grid stays quick
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
            "--checks",
            checks,
        ]
        options = "--seed", "1", "--max-examples", "40", "--generation-database", "none", "--request-timeout", "60"
        ended = subprocess.run([*command, *options], capture_output=True, text=True, cwd=tmp_path, timeout=600)
    assert ended.returncode == 0, ended.stdout[-6000:]
