import json

import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.simulation.provider_files import json_bytes
from tests.support.comparing import model_profiles
from tests.support.made_fields import on_pressure_levels
from tests.support.programs import run_program

COMPARE = "compare --reference field.nc --levels 10:60:5 --workers 1"


@pytest.fixture(autouse=True)
def two_days(tmp_path):
    on_pressure_levels(hours=range(-12, 37, 6)).to_netcdf(tmp_path / "field.nc")
    for day in (15, 16):
        (tmp_path / f"{day}.json").write_bytes(json_bytes(model_profiles(6, f"2018-11-{day}", seed=day)))


def test_days_are_compared_added_and_described_as_in_python(run, tmp_path):
    assert run(f"{COMPARE} 15.json -o a.nc").status == 0
    ended = run(f"{COMPARE} 15.json 16.json --first 2018-11-16 -o b.nc --summary b.json")
    assert "6 compared, 0 left out" in ended.messages
    assert "caution: The reference may not be independent" in ended.messages
    assert json.loads((tmp_path / "b.json").read_text())["reference"]["name"] == "field.nc"
    assert run("compare a.nc b.nc -o both.nc").status == 0
    in_python = bc.compare(["15.json", "16.json"], reference="field.nc", levels="10:60:5", workers=1)
    xr.testing.assert_equal(xr.load_dataset("both.nc"), in_python)

    facts = json.loads(run("info both.nc --json").output)
    assert (facts["kind"], facts["profiles"]["compared"], facts["months"]) == ("comparison", 12, ["2018-11"])
    assert "left out where files of compare are added" in run("compare a.nc b.nc --method paper -o c.nc").messages

    run_program("cdo -s selname,refractivity_bias both.nc part.nc", tmp_path)
    np.testing.assert_array_equal(xr.load_dataset("part.nc").refractivity_bias.squeeze(), in_python.refractivity_bias)
    assert "has lost its variable sums" in json.loads(run("info part.nc --json").output)["problem"]
    assert "has lost its variable sums" in run("report part.nc -o part.html").messages


def test_the_exit_status_tells_of_lost_input_and_no_input_is_overwritten(run, tmp_path):
    (tmp_path / "bad.bin").write_bytes(b"\0\1")
    assert run(f"{COMPARE} 15.json bad.bin -o a.nc").status == 3
    assert run("compare 15.json --reference 15.json --reference bad.bin --fail-on-loss -o a.nc").status == 4
    before = (tmp_path / "a.nc").read_bytes()
    ended = run("compare 15.json --reference 16.json -o a.nc")
    assert (ended.status, (tmp_path / "a.nc").read_bytes()) == (1, before)
    assert "6 no_reference_profile" in ended.messages
    assert run("compare 15.json -o a.nc").status == 2
    for command in (f"{COMPARE} 15.json -o field.nc", "compare 15.json --reference 16.json -o 16.json"):
        assert run(command).status == 2


def test_backgrounds_are_told_apart_by_their_labels(run):
    assert run(f"{COMPARE} 15.json --background field.nc --background b=field.nc --background none -o a.nc").status == 0
    names = xr.load_dataset("a.nc").retrieval.values.tolist()
    assert names == ["adaptive with forecast", "adaptive with b", "adaptive", "provider"]


def test_the_days_weather_is_a_retrieval_of_its_own(run, weather_day):
    truth = weather_day.parent / "truth.nc"
    assert run(f"compare {weather_day} --reference {truth} --weather --levels 50 --workers 1 -o a.nc").status == 3
    found = xr.load_dataset("a.nc").sel(mission="all", zone="global", altitude=50)
    assert found.retrieval.values.tolist() == ["adaptive with weather", "adaptive", "provider"]
    with_weather, without, _ = found.refractivity_bias_by_retrieval.values
    assert with_weather != without
