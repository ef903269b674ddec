"""A background in the commands: the same rows as Python and HTTP, folders, and files that are given back."""

import json
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import eccodes
import netCDF4
import pytest

import baroclim_core as bc
from app.service.work.small import SMALL_PROFILES
from baroclim_core.profiles.formats.bufr.giving_back import software_number
from baroclim_core.simulation.provider_files import bufr_bytes, json_bytes, ropp_bytes
from tests.support.closed_loop.forecasts import simulated_field
from tests.support.real_data import COSMIC_2, FLAGGED, real_profiles
from tests.support.samples import example
from tests.support.server import baroclim, serving, wait_until

TODAY = example()
TOMORROW = replace(TODAY, time=TODAY.time + timedelta(days=1))


def forecast_for(profile, path, wave=2.0):
    Path(path).parent.mkdir(exist_ok=True)
    return simulated_field(profile.time.replace(minute=0, second=0, microsecond=0), wave).saved(path)


def backgrounds_in(path):
    return [result.diagnostics["background"] for result in bc.read_results(path)]


def test_every_way_gives_the_same_rows_and_the_service_takes_up_new_fields(run):
    Path("fields").mkdir()
    Path("day.bufr").write_bytes(bufr_bytes(TODAY) * 2 * SMALL_PROFILES + bufr_bytes(TOMORROW))
    with serving(background=Path("fields").resolve(), jobs=1) as server:

        def answer(body, **query):
            return server.client.post("/optimize", params={"background": True} | query, files={"file": body})

        def served():
            return server.client.get("/models").json()["background"]

        tomorrow = "tomorrow.json", json_bytes([TOMORROW])
        assert answer(tomorrow).status_code == 503
        forecast_for(TODAY, "fields/today.nc")
        assert wait_until(served)["name"] == "today.nc"
        over_http = answer(("day.bufr", Path("day.bufr").read_bytes()), method="colocated", background_error=0.05)
        assert answer(tomorrow).json()["results"][0]["warning_codes"] == ["no_background"]

        forecast_for(TOMORROW, "fields/tomorrow.nc")
        wait_until(lambda: served()["name"] != "today.nc")
        assert "in tomorrow.nc" in answer(tomorrow).json()["results"][0]["diagnostics"]["background_field"]
        assert answer(tomorrow, background=False).json()["results"][0]["diagnostics"]["background"] == "climatology"

    options = "--background fields/today.nc --method colocated --background-error 0.05"
    assert run(f"optimize day.bufr {options} --workers 1 -o command.json").status == 0
    results = bc.optimize_many(
        "day.bufr", method="colocated", background="fields/today.nc", background_error=0.05, workers=2
    )
    results.write("python.json")
    assert (
        json.loads(Path("command.json").read_bytes())
        == json.loads(Path("python.json").read_bytes())
        == over_http.json()
    )
    for name in ("results.nc", "results.csv"):
        results.write(name)
        assert backgrounds_in(name) == ["field"] * 2 * SMALL_PROFILES + ["climatology"]
        assert bc.read_results(name)[0].forecast_bending_angle[-1] == pytest.approx(
            results[0].forecast_bending_angle[-1]
        )


def test_a_service_without_fields_refuses_to_pretend(client, tmp_path):
    answer = client.post("/optimize?background=true", content=json_bytes([TODAY]))
    assert (answer.status_code, "BAROCLIM_BACKGROUND" in answer.text) == (422, True)
    assert client.get("/models").json()["background"] is None
    ended = baroclim("serve", "--port", 0, background=tmp_path / "mistyped.grib")
    assert (ended.returncode, "mistyped.grib" in ended.stderr) == (1, True)


@pytest.fixture
def inbox(run):
    Path("in").mkdir()
    Path("in/a.json").write_bytes(json_bytes([TODAY]))
    Path("in/b.json").write_bytes(json_bytes([TOMORROW]))
    forecast_for(TODAY, "fields/today.nc")

    def files_written(options):
        assert run(f"optimize in -o out/ --workers 1 --summary summary.json {options}").status == 0
        return json.loads(Path("summary.json").read_bytes())["files_written"]

    return files_written


def notes_of(name):
    return json.loads(Path(f"out/.baroclim/receipts/{name}.json").read_bytes())["backgrounds"]


@pytest.mark.parametrize("per", ["source", "day"])
def test_a_folder_makes_again_only_what_a_new_forecast_serves(inbox, run, per):
    first, second = ("a.nc", "b.nc") if per == "source" else (f"{one.time:%F}.nc" for one in (TODAY, TOMORROW))
    options = f"--background fields --per {per}"
    assert inbox(options) == 2
    assert [fields["name"] for fields in notes_of(first)[first]["fields"]] == ["today.nc"]
    assert notes_of(second)[second]["fields"] == []

    forecast_for(replace(TODAY, time=TODAY.time + timedelta(days=5)), "fields/later.nc")
    assert inbox(options) == 0
    forecast_for(TOMORROW, "fields/tomorrow.nc")
    assert (inbox(options), backgrounds_in(f"out/{second}")) == (1, ["field"])
    forecast_for(TODAY, "fields/today.nc", wave=3.0)
    assert inbox(options) == 1
    Path("fields/today.nc").unlink()
    assert (inbox(options), backgrounds_in(f"out/{first}")) == (0, ["field"])

    refused = run(f"optimize in -o out/ --per {per}")
    assert (refused.status, "background" in refused.messages) == (2, True)


def test_a_rolling_folder_gives_each_output_the_background_of_its_time(inbox):
    assert inbox("--rolling") == 2
    Path("in/a.json").write_bytes(json_bytes([TODAY, replace(TODAY, id="late")]))
    assert inbox("--rolling --background fields") == 1
    ((name, note),) = notes_of("a.nc").items()
    assert (backgrounds_in("out/a.nc"), backgrounds_in(f"out/{name}")) == (["climatology"], ["field"])
    assert note["fields"][0]["name"] == "today.nc"
    forecast_for(TOMORROW, "fields/tomorrow.nc")
    assert inbox("--rolling --background fields") == 0


def test_a_file_that_is_given_back_says_which_background_each_profile_had(run):
    forecast_for(TODAY, "today.nc")
    Path("two.nc").write_bytes(ropp_bytes([TODAY, TOMORROW]))
    assert run("optimize two.nc --background today.nc --format original --workers 1 -o out/").status == 0
    with netCDF4.Dataset("out/two.nc") as file:
        first, second = file.baroclim_background.splitlines()
    assert (first.startswith("field: "), "in today.nc" in first, second) == (True, True, "climatology")


def test_a_bufr_message_says_so_by_its_software_number(run):
    covered, other = real_profiles(COSMIC_2), real_profiles(FLAGGED)
    forecast_for(bc.read(covered)[0], "today.nc")
    Path("two.bufr").write_bytes(covered.read_bytes() + other.read_bytes())
    bc.give_back("two.bufr", "out.bufr", background="today.nc", workers=1)
    with open("out.bufr", "rb") as stream:
        for with_field in (True, False):
            message = eccodes.codes_bufr_new_from_file(stream)
            eccodes.codes_set(message, "unpack", 1)
            assert eccodes.codes_get(message, "softwareIdentification") == software_number(bc.__version__, with_field)
            eccodes.codes_release(message)


def test_a_bad_background_is_named_and_none_is_overwritten(run):
    Path("a.json").write_bytes(json_bytes([TODAY]))
    refused = run("optimize a.json --background a.json -o out.nc")
    assert (refused.status, "cannot serve as a field" in refused.messages) == (1, True)
    content = Path(forecast_for(TODAY, "today.nc")).read_bytes()
    for command in ("optimize", "weather"):
        assert run(f"{command} a.json --background today.nc -o today.nc").status == 2
    assert Path("today.nc").read_bytes() == content
