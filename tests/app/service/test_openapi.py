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
# JSON cannot come back in a provider's format, and a grid's axis is not its quantity. This server has no fields.
SENSELESS = [("format", "original"), ("quantity", "impact_altitude"), ("background", True)]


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
        ("/optimize?format=original", UNUSABLE, answers.Problem),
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


def prefilled_requests(schema):
    """What /docs sends as it is prefilled: with each example of a body, and with each entry of each menu."""
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            filled, menus = {}, [{}]
            for parameter in operation.get("parameters", []):
                name, described = parameter["name"], parameter["schema"]
                if "examples" in parameter:
                    filled[name] = parameter["examples"]["example"]["value"]
                elif "default" in described:
                    filled[name] = described["default"]
                choices = [True, False] if described["type"] == "boolean" else described.get("enum", [])
                menus += [{name: choice} for choice in choices if (name, choice) not in SENSELESS]
            request = {"method": method, "url": path.format(**filled)}
            if "{" in path:
                filled = {}
            for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
                if media_type not in ("application/octet-stream", "multipart/form-data"):  # those ask for a file
                    text = json.dumps(body["example"]) if media_type.endswith("json") else body["example"]
                    request |= {"content": text, "headers": {"Content-Type": media_type}}
                    yield request | {"params": filled}
            yield from (request | {"params": filled | choice} for choice in menus)


def test_every_prefilled_request_works(weather_server):
    client = weather_server.client  # /weather answers only for a model that has some
    requests = list(prefilled_requests(client.get("/openapi.json").json()))
    assert len(requests) > 50
    answers_given = [client.request(**request) for request in requests]
    assert {str(one.url): one.text for one in answers_given if one.status_code != 200} == {}


@pytest.mark.parametrize("query", ["coordinate=dry_pressure", "levels=10,20"])
def test_a_lowest_height_that_cannot_be_honoured_is_refused_unless_it_is_the_default(client, query):
    plain, prefilled, chosen = (client.get(f"/grid?month=1&{query}{more}") for more in ("", "&h_min=2", "&h_min=3"))
    assert (prefilled.content, chosen.status_code) == (plain.content, 422)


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
