import subprocess
import sys
from pathlib import Path

from tests.support.server import serving


def test_every_example_works(client):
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
