import io
import os
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import baroclim_core as bc
from app.service.schemas import answers
from baroclim_core.simulation.provider_files import json_bytes
from tests.support.server import metric, serving, wait_until
from tests.support.warm_python import warm_python

NOON = "2009-01-15T12:00:00Z"
POINT = "/bending-angle?lat=60&h=40"


@pytest.fixture(scope="module")
def model(weather_file):
    return bc.load(weather_file)


@pytest.fixture
def get(weather_server):
    return weather_server.client.get


def test_every_route_gives_the_angle_of_that_place_and_day(weather_server, get, model):
    expected, when = model.bending_angle(60, 40, time=NOON, lon=-90), f"time={NOON}&lon=-90"
    assert abs(expected / bc.load().bending_angle(60, 40, time=NOON) - 1) > 1e-3
    point, profile = get(f"{POINT}&{when}").json(), get(f"/profile?lat=60&h_min=40&{when}").json()
    grid = get(f"/grid?lat_step=30&h_min=40&{when}").json()
    body = {"lat": 60, "h": 40, "time": NOON, "lon": [-90, 270, 0]}
    points = weather_server.client.post("/bending-angle", json=body).json()
    found = [point["bending_angle"], profile["bending_angle"][0], grid["bending_angle"][5][0]]
    assert found + points["bending_angle"][:2] == pytest.approx([expected] * 5, rel=1e-9)
    assert points["bending_angle"][2] != pytest.approx(expected, rel=1e-4)
    assert point["weather_weight"] == profile["weather_weight"] > 0.2
    assert points["weather_weight"][:2] == pytest.approx([point["weather_weight"]] * 2)
    assert (point["lon"], point["units"]["lon"], points["lon"]) == (-90, "degrees_east", body["lon"])


def test_without_lon_the_answer_is_the_zonal_mean(get):
    around = [get(f"{POINT}&time={NOON}&lon={lon}").json()["bending_angle"] for lon in range(0, 360, 10)]
    assert get(f"{POINT}&time={NOON}").json()["bending_angle"] == pytest.approx(np.mean(around), rel=1e-4)


def test_a_month_later_the_weather_has_gone(get):
    later = f"{POINT}&time=2009-02-15&lon=0"
    faded, plain = get(later).json(), get(f"{later}&model=reanalysis").json()
    assert (faded["bending_angle"], faded["weather_weight"]) == (plain["bending_angle"], 0)
    assert "weather_weight" not in plain


def test_the_map_agrees_with_the_points_in_every_format(get, model):
    field = get("/weather?h=40").json()
    row, column, when = field["lat"].index(60), field["lon"].index(-90), f"time={field['time']}"
    day, plain = (get(f"{POINT}&{when}&lon=-90&model={name}").json() for name in ("today", "reanalysis"))
    departure = field["weather_departure"][row][column]
    assert departure == pytest.approx(100 * (day["bending_angle"] / plain["bending_angle"] - 1))
    assert field["weather_weight"][row][column] == pytest.approx(day["weather_weight"])
    assert field["profile_lon"] == pytest.approx(model.weather.profile_lon, abs=0.006)
    table = pd.read_csv(io.BytesIO(get("/weather?format=CSV").content))
    assert table["weather_departure [%]"][row * len(field["lon"]) + column] == pytest.approx(departure)
    with xr.open_dataset(get("/weather?format=netcdf").content, engine="netcdf4") as dataset:
        assert dataset.weather_departure.sel(lat=60, lon=-90) == pytest.approx(departure)


@pytest.mark.parametrize(
    ("url", "schema"),
    [
        (f"{POINT}&time={NOON}&lon=5", answers.Point),
        ("/profile?lat=5&month=1&lon=5", answers.ClimatologyProfile),
        ("/grid?month=1&lon=5", answers.Grid),
        ("/weather/?step=30&time=2009-01", answers.WeatherMap),
        ("/models", answers.Models),
    ],
)
def test_an_answer_fits_its_schema(get, url, schema):
    schema.model_validate_json(get(url).content, strict=True, extra="forbid")


def test_models_say_which_has_weather(get, model):
    listed = {one["name"]: (one["format_version"], one["weather"]) for one in get("/models").json()["models"]}
    assert (listed["default"], listed["msis"]) == ((3, model.weather.summary), (1, None))


@pytest.mark.parametrize(
    ("url", "parameter"),
    [
        ("/weather?model=msis", "model"),
        ("/weather?setp=10", "step"),
        ("/weather?h=30&h=40", "h"),
        ("/weather?h=nan", "h"),
        ("/weather?time=noon", "time"),
        (f"{POINT}&month=1&lon=400", "lon"),
        (f"{POINT}&month=1&lno=40", "lon"),
        ("/grid?month=1&lon=5&lon=6", "lon"),
    ],
)
def test_a_wrong_question_is_refused_by_name(get, url, parameter):
    answer = get(url)
    assert (answer.status_code, answer.json()["parameter"]) == (422, parameter)


@pytest.mark.parametrize("word", ["long", "longitude"])
def test_another_word_for_lon_is_answered_as_in_the_first_release_and_named(get, word):
    answer = get(f"{POINT}&month=1&{word}=40")
    assert answer.json() == get(f"{POINT}&month=1").json()
    assert answer.headers["X-Ignored-Parameters"] == word


def test_the_map_takes_head_and_an_etag(weather_server, get):
    tag = weather_server.client.head("/weather").headers["etag"]
    assert get("/weather", headers={"If-None-Match": tag}).status_code == 304


def run_hourly_job_once(folder):
    """The compose file's own script, on `folder` in place of the container's root."""
    service = yaml.safe_load((Path(__file__).parents[3] / "docker-compose.yml").read_text())["services"]["weather"]
    script = service["command"][-1].replace("$$", "$").replace(" /", f" {folder}/").replace("sleep 3600", "break")
    command = f'baroclim() {{ {shlex.quote(warm_python())} -m app.cli "$@"; }}\n{script}'
    subprocess.run(["sh", "-c", command], env=os.environ | {"PRIOR": "default"}, check=True, timeout=600)


def test_the_hourly_job_replaces_the_weather_and_no_request_is_dropped(tmp_path, weather_day, model):
    today, done = datetime.now(UTC), Event()
    old = [profile for profile in bc.read(weather_day) if not profile.problem]
    new = [profile for profile in bc.read(weather_day) if not profile.problem][::5]
    for profile in new:
        profile.time, profile.month = profile.time.replace(today.year, today.month, today.day), None
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "profiles.json").write_bytes(json_bytes(old[:100] + new))
    path, body = tmp_path / "models" / "weather.nc", json_bytes([one for one in new if abs(one.lat) < 20][:3])
    model.save(path)

    def weight():
        results = server.client.post("/optimize?arrays=false", content=body).raise_for_status().json()["results"]
        return max(result["diagnostics"]["weather_weight"] or 0 for result in results)

    def keep_asking():
        checksums = set()
        while not done.wait(0.2):
            weight()
            checksums.add(server.client.get("/weather?step=30").raise_for_status().json()["model"]["checksum"])
        return checksums

    def reloads(outcome):
        return metric(server, "baroclim_model_reloads_total", outcome=outcome)

    with serving(models=path) as server, ThreadPoolExecutor(1) as thread:
        asking = thread.submit(keep_asking)
        try:
            assert weight() == 0
            run_hourly_job_once(tmp_path)
            wait_until(lambda: reloads("taken_up") == 1, pause=0.25)
            fresh, counted = bc.load(path), weight()
            assert counted > 0
            path.write_bytes(fresh.file_bytes[:-50_000])
            wait_until(lambda: reloads("refused") == 1, pause=0.25)
            assert weight() == counted
        finally:
            done.set()
        assert asking.result() == {model.checksum, fresh.checksum}
    assert fresh.weather.summary["start"].startswith(f"{today:%Y-%m-%d}")
