"""Each hard input gives its right result over HTTP, on the command line, in Python and in a build.

Every test runs on files that the tests make, and on the real ones where they are at hand.
"""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest

import baroclim_core as bc
from tests.support.building import build
from tests.support.hard_inputs import made_as_others_save, made_hard_inputs
from tests.support.real_data import real_file
from tests.support.samples import WRITERS, example, gzipped, levels_of
from tests.support.server import baroclim

pytestmark = pytest.mark.usefixtures("quick_builds")

# Altitude in km and refractivity. Those of the real files are their README's, and the others are the example's.
REAL_VALUES = {"three_rows_a_level.csv": (30, 4.090), "radius_as_roc.csv": (20, 21.16), "control.bufr": (30, 4.114)}
BESIDE = {"lat": -35, "month": 1}  # for two_profiles.csv


def at(result, altitude, quantity="refractivity"):
    heights, values = np.array(result["altitude"], float), np.array(result[quantity], float)
    known = np.argsort(heights)[: np.isfinite(heights).sum()]
    return np.exp(np.interp(altitude, heights[known], np.log(values[known])))


@pytest.fixture(scope="module", params=["made", "real"])
def folder(request, tmp_path_factory):
    if request.param == "real":
        return real_file("hard_inputs")
    made = tmp_path_factory.mktemp("made")
    for name, content in (made_hard_inputs() | made_as_others_save()).items():
        (made / name).parent.mkdir(exist_ok=True)
        (made / name).write_bytes(content)
    return made


@pytest.fixture(scope="module", params=["http", "command", "python"])
def results(request, folder, server, tmp_path_factory):
    """By file name, the results of one run over the whole folder."""
    if request.param == "http":
        files = [("files", (path.name, path.read_bytes())) for path in sorted(folder.rglob("*.*"))]
        answer = server.client.post("/optimize", params=BESIDE, files=files).json()
    elif request.param == "python":
        output = tmp_path_factory.mktemp("python") / "results.json"
        bc.optimize_many(folder, workers=1, **BESIDE).write(output)
        answer = json.loads(output.read_bytes())
    else:
        output = tmp_path_factory.mktemp("command") / "results.json"
        ended = baroclim("optimize", folder, "-o", output, "--lat", BESIDE["lat"], "--month", 1, "--workers", 1)
        assert output.exists(), ended.stderr
        answer = json.loads(output.read_bytes())
    by_name = {}
    for result in answer["results"]:
        by_name.setdefault(result["origin"].rpartition("/")[2], []).append(result)
    return by_name


@pytest.mark.parametrize("name", REAL_VALUES)
def test_the_refractivity_is_right(results, folder, name):
    altitude, expected = REAL_VALUES[name]
    if folder.name != "hard_inputs":
        expected = at(bc.optimize(example()).arrays, altitude)
    (result,) = results[name]
    assert at(result, altitude) == pytest.approx(expected, rel=0.003)
    assert "ignored_columns" not in result["warning_codes"]


@pytest.mark.parametrize("name", ["l5_galileo.csv", "lon_minus_180.bufr", "control.bufr.6.bz2", "control.bufr.zst"])
def test_it_gives_the_controls_result(results, name):
    (result,), (control,) = results[name], results["control.bufr"]
    assert at(result, 30) == pytest.approx(at(control, 30), rel=2e-4)
    assert at(result, 30, "dry_temperature") == pytest.approx(at(control, 30, "dry_temperature"), abs=0.1)


@pytest.mark.parametrize("name", ["two_profiles.csv", "two_receivers.bufr"])
def test_two_profiles_give_two_results_with_two_ids(results, name):
    first, second = results[name]
    assert (first["status"], second["status"]) == ("ok", "ok")
    assert first["id"] != second["id"]


def test_a_geoid_that_was_left_out_warns(results):
    (result,) = results["geoid_missing.bufr"]
    assert result["diagnostics"]["provider_refractivity_difference"] == pytest.approx(1.6, abs=0.15)
    assert "geoid" in result["warnings"][result["warning_codes"].index("differs_from_provider")]


def test_confidence_and_bit_5_make_a_profile_non_nominal(results):
    assert [result["quality_flag"] for result in results["quality_marks.bufr"]] == ["non-nominal"] * 2


def test_a_background_is_marked(results):
    (observation,), (background,) = results["atm.nc"], results["bgo.nc"]
    assert (observation["is_background"], background["is_background"]) == (False, True)
    assert "model_background" in background["warning_codes"]


def test_gdas_quality_is_read(results):
    flags = [result["quality_flag"] for result in results["gdas_quality.ioda.nc"]]
    assert flags == ["nominal", "non-nominal", "non-nominal"]


def test_occultations_that_share_a_number_each_get_their_own_time(results):
    assert len({result["time"] for result in results["repeated_sequence.ioda.nc"] if result["status"] == "ok"}) == 4


@pytest.mark.parametrize("name", ["time_year_one.nc", "time_short_unit.nc"])
def test_the_time_is_right(results, name):
    assert [result["time"] for result in results[name]] == ["2021-08-02T11:57:11Z"]


def test_gathered_atmprf_give_their_own_refractivity(results, folder):
    expected = [9.222, 8.533] if folder.name == "hard_inputs" else [at(bc.optimize(example()).arrays, 25)] * 2
    assert [at(result, 25) for result in results["gathered_atmprf.nc"]] == pytest.approx(expected, rel=0.002)


def test_levels_may_come_first(results):
    assert [result["status"] for result in results["levels_first.nc"]] == ["ok"] * 3


def test_each_levels_latitude_is_no_conflict(results):
    (result,) = results["lat_and_Lat.csv"]
    assert (result["status"], result["lat"]) == ("ok", pytest.approx(-21.87, abs=0.005))


def test_an_ncep_dump_is_named(results):
    (result,) = results["ncep_dump.bufr_d"]
    assert (result["reason_code"], result["unreadable"]) == ("unsupported_format", True)
    assert "NCEP" in result["reason"]


def test_a_build_keeps_the_observation_and_both_receivers(folder, tmp_path):
    names = ("observation_and_background", "two_receivers.bufr", "quality_marks.bufr", "ncep_dump.bufr_d")
    build([folder / name for name in names], tmp_path)
    with (tmp_path / "model.passed-over.csv").open(encoding="utf-8-sig") as listing:
        passed_over = sorted((row["origin"].rpartition("/")[2], row["code"]) for row in csv.DictReader(listing))
    assert passed_over == [
        ("bgo.nc", "model_background"),
        ("ncep_dump.bufr_d", "unsupported_format"),
        *[("quality_marks.bufr", "provider_flag")] * 2,
    ]


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
@pytest.mark.parametrize("format", ["bufr-310026", "atmprf", "aws-2.0", "csv", "gzip"])
def test_a_file_that_curl_has_mangled_gets_a_hint(server, tmp_path, format):
    short = levels_of(example(), slice(200))
    (tmp_path / "file").write_bytes(gzipped(WRITERS["json"](short)) if format == "gzip" else WRITERS[format](short))
    command = ["curl", "--silent", "--noproxy", "*", "-d", f"@{tmp_path / 'file'}", f"{server.url}/optimize"]
    assert "--data-binary" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
