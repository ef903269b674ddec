import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import baroclim_core as bc
from tests.support.server import baroclim

MODEL = bc.load()


def test_a_point_is_the_cores_with_its_units_and_model(client):
    answer = client.get("/bending-angle?lat=5&h=30&month=1").json()
    assert answer["bending_angle"] == MODEL.bending_angle(5, 30, 1)
    assert (answer["units"]["bending_angle"], answer["model"]) == ("rad", MODEL.identity)
    other = client.get("/bending-angle?lat=5&h=30&time=2009-03-01T00:00Z&model=msis&terms=32").json()
    assert other["bending_angle"] == bc.load("msis").bending_angle(5, 30, time="2009-03-01", terms=32)


@pytest.mark.parametrize("count", [3, 100_000])
def test_many_points_broadcast_with_null_below_the_surface_ray(client, count):
    h = np.linspace(0, 100, count)
    answer = client.post("/bending-angle", json={"lat": 5, "h": h.tolist(), "month": 7}).json()
    assert answer["bending_angle"][0] is None
    np.testing.assert_allclose(np.array(answer["bending_angle"], float), MODEL.bending_angle(5, h, 7))


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("/profile?lat=75&month=1&state=warming&h_step=0.2", MODEL.profile(75, 1, state="warming")),
        ("/grid?month=2", MODEL.grid(2)),
        (
            "/profile?lat=5&month=1&coordinate=dry_pressure&levels=120000,5000,100",
            MODEL.profile(5, 1, coordinate="dry_pressure", levels=[120_000, 5000, 100]),
        ),
        ("/grid?month=2&lat_step=60&coordinate=altitude", MODEL.grid(2, lat_step=60, coordinate="altitude")),
    ],
)
def test_tables_are_the_cores_in_every_format(client, tmp_path, path, expected):
    table = pd.read_csv(io.BytesIO(client.get(path, headers={"Accept": "text/csv"}).content))
    (tmp_path / "table.nc").write_bytes(client.get(f"{path}&format=netcdf").content)
    with xr.open_dataset(tmp_path / "table.nc") as file:
        assert file.model_source == table.model_source[0] == "reanalysis"
        for angles in (client.get(path).json()["bending_angle"], table["bending_angle [rad]"], file.bending_angle):
            np.testing.assert_allclose(np.ravel(np.array(angles, float)), expected.bending_angle.values.ravel())


@pytest.mark.parametrize(
    ("path", "parameter", "allowed", "received"),
    [
        ("/bending-angle?lat=95&h=30&month=1", "lat", "-90 to 90", "95"),
        ("/bending-angle?lat=nan&h=30&month=1", "lat", "-90 to 90", "nan"),
        ("/bending-angle?h=30&month=1", "lat", "-90 to 90", None),
        ("/bending-angle?lat=5&h=1&month=1", "h", "from 1.658 km", 1),
        ("/bending-angle?lat=5&h=30&month=Mai", "month", "1 to 12", "Mai"),
        ("/bending-angle?lat=5&h=30", "month", "or else time", None),
        ("/profile?lat=5&time=noon", "time", "ISO 8601", "noon"),
        ("/profile?lat=5&month=1&model=other.nc", "model", "default, msis", "other.nc"),
        ("/profile?lat=5&month=1&h_min=50&h_max=40", "h_max", "from h_min", 40),
        ("/profile?lat=5&month=1&model=msis&state=warming", "state", "mean", "warming"),
        ("/grid?month=1&minus=other", "minus", "default, msis", "other"),
        ("/grid?month=1&coordinate=dry_pressure&levels=0,10", "levels", "in Pa", "0,10"),
        ("/grid?month=1&format=xml", "format", "json, csv or netcdf", "xml"),
    ],
)
def test_a_bad_value_gets_a_problem_document(client, path, parameter, allowed, received):
    answer = client.get(path)
    assert (answer.status_code, answer.headers["content-type"]) == (422, "application/problem+json")
    assert (answer.json()["parameter"], answer.json()["received"]) == (parameter, received)
    assert allowed in answer.json()["allowed"]


@pytest.mark.parametrize(
    "body",
    [b"", b"[]", b'{"lat":[1,2],"h":[1,2,3],"month":1}', b'{"lat":"5","h":30,"month":1}', b'{"lat":5,"h":30,"mnth":1}'],
)
def test_bad_points_are_refused(client, body):
    assert client.post("/bending-angle", content=body).status_code == 422


@pytest.mark.parametrize("path", ["/bending-angle?lat=5&h=30&month=1", "/grid?month=1", "/models/msis/file?"])
def test_an_unchanged_answer_is_not_sent_again(client, path):
    tag = {"If-None-Match": client.get(path).headers["etag"]}
    assert [client.get(one, headers=tag).status_code for one in (path, f"{path}&model=msis")] == [304, 200]


@pytest.mark.parametrize("question", ["profile --lat 5", "grid --lat-step 90 --quantity dry_temperature"])
def test_the_command_gives_the_rows_of_the_route(client, question):
    name, *words = f"{question} --month 7 --coordinate geopotential_height --levels 10:50:20 --minus msis".split()
    query = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    rows = client.get(f"/{name}", params=query | {"format": "csv"}).text.splitlines()
    assert "dry_temperature_difference [K]" in rows[0]
    assert baroclim(name, *words).stdout.splitlines() == rows


def test_large_answers_are_compressed(client):
    assert [client.get(path).headers.get("content-encoding") for path in ("/grid?month=1", "/healthz")] == [
        "gzip",
        None,
    ]


def test_models_are_described_and_their_files_served(client):
    assert [(one["name"], one["source"]) for one in client.get("/models").json()["models"]] == [
        ("default", "reanalysis"),
        ("msis", "msis"),
    ]
    assert client.get("/models/default/file").content == MODEL.file_bytes
    assert client.get("/models/other").status_code == 404
