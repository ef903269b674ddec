import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import baroclim_core as bc
from app.service.schemas.bodies import AIR_EXAMPLE
from tests.support.server import baroclim

EXPECTED = bc.forward(**AIR_EXAMPLE)
BESIDE = "lat=45&month=Apr&levels=5,10,20,30,40"
TABLE = "Pressure (hPa),temperature [°C],wind\n" + "".join(
    f"{pressure:.1f},{temperature},7\n"
    for pressure, temperature in zip(AIR_EXAMPLE["pressure"], AIR_EXAMPLE["temperature"], strict=True)
)


def test_every_format_and_the_command_give_the_rows_of_python(client, tmp_path):
    answer = client.post("/forward", json=AIR_EXAMPLE).json()
    assert (answer["model"], answer["units"]["continued_above"]) == (bc.load().identity, "km")
    text = client.post("/forward", json=AIR_EXAMPLE, headers={"Accept": "text/csv"}).text
    table = pd.read_csv(io.StringIO(text))
    (tmp_path / "answer.nc").write_bytes(client.post("/forward?format=netcdf", json=AIR_EXAMPLE).content)
    with xr.open_dataset(tmp_path / "answer.nc") as file:
        assert file.continued_above == answer["continued_above"] == EXPECTED.continued_above
        for angles in (answer["bending_angle"], table["bending_angle [rad]"], file.bending_angle):
            np.testing.assert_allclose(angles, EXPECTED.bending_angle)
    (tmp_path / "air.json").write_text(json.dumps(AIR_EXAMPLE))
    assert baroclim("forward", tmp_path / "air.json").stdout.splitlines() == text.splitlines()


@pytest.mark.parametrize(
    "body",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\n#N/A,").replace("Pressure", "lon,Pressure").removesuffix("#N/A,").encode(),
        gzip.compress(TABLE.encode()),
        ("A sounding\r\n\r\n" + TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n")).encode("cp1252"),
        TABLE.replace(",", "\t").encode("utf-16"),
        json.dumps(AIR_EXAMPLE | {"lat": 0, "month": None, "time": "2009-01-01", "impact_altitude": [7]}).encode(),
    ],
    ids=["csv", "error cells", "gzip", "spreadsheet", "utf-16", "overridden"],
)
def test_the_query_says_what_the_body_does_not(client, body):
    answer = client.post(f"/forward?{BESIDE}", content=body).json()
    np.testing.assert_allclose(answer["bending_angle"], EXPECTED.bending_angle)


@pytest.mark.parametrize("format", ["json", "csv"])
def test_an_answer_of_profile_can_be_sent_back(client, format):
    own = client.get(f"/profile?lat=-60&month=7&h_min=5&format={format}")
    answer = client.post("/forward", content=own.content).json()
    np.testing.assert_allclose(answer["bending_angle"][1:], answer["background_bending_angle"][1:], rtol=3e-3)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"", 422, "JSON object, or a CSV table"),
        (b"[1]", 422, "one profile"),
        (TABLE.encode(), 422, "lat must be given"),
        (TABLE.replace("850.0", "high").encode(), 422, "line 3: pressure must be a number"),
        (TABLE.encode() + b"5", 422, "line 11 has 1 cell,"),
        (json.dumps(AIR_EXAMPLE | {"humidity": [1]}), 422, "received 'humidity'"),
        (json.dumps(AIR_EXAMPLE | {"dry_pressure": [1]}), 422, "only once"),
        (json.dumps(AIR_EXAMPLE | {"pressure": {"a": 1}}), 422, "pressure must be numbers"),
        (json.dumps(AIR_EXAMPLE | {"impact_altitude": [9] * 100_001}), 413, "BAROCLIM_MAX_LEVELS"),
        ('{"lat": 5, "month": 1, "altitude": [0, 2, 2.1], "refractivity": [380, 300, 99]}', 422, "super-refraction"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_bad_body_gets_a_problem_document(client, body, status, cause):
    answer = client.post("/forward", content=body)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]
