import json

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from tests.support import real_data as real
from tests.support.damage import damaged, sample_files
from tests.support.oversized import CASES, refusal
from tests.support.samples import EXAMPLE, WRITERS, example

# The first profile's lat and lon, valid levels, span in km, and angle in µrad at 30 km, as other readers give them.
REAL = {
    real.COSMIC: (-35.05, 129.40, 1124, 2.52, 114.75, 320.12),
    real.QUIET_ATMPRF: (-21.87, 26.24, 5128, 3.23, 59.93, 321.91),
    real.NOISY_ATMPRF: (78.64, -111.68, 4160, 2.08, 60.00, 311.13),
    real.KOMPSAT: (44.26, 78.35, 300, 3.79, 59.80, 301.21),
    real.COSMIC_2: (4.44, -58.21, 240, 2.94, 59.90, 325.05),
    real.FLAGGED: (-23.87, 109.62, 238, 3.18, 59.90, 308.59),
    real.GRACE: (16.90, 161.63, 149, 6.21, 39.58, 308.48),
}


@pytest.mark.parametrize("name", REAL)
def test_a_real_file_gives_its_known_values(client, name):
    form = {"Content-Type": "application/x-www-form-urlencoded"}  # what curl --data-binary claims
    result = client.post("/optimize", content=real.real_profiles(name).read_bytes(), headers=form).json()["results"][0]
    levels = np.array([result["impact_altitude"], result["bending_angle"]], float).T
    height, angle = np.array(sorted(levels[np.isfinite(levels).all(axis=1)].tolist())).T
    found = result["lat"], result["lon"], len(height), height[0], height[-1], np.interp(30, height, angle) * 1e6
    assert found == pytest.approx(REAL[name], abs=0.0051)
    assert (result["status"], result["quality_flag"] == "non-nominal") == ("ok", name == real.FLAGGED)


def test_a_bufr_file_gives_a_row_for_each_profile(client):
    answer = client.post("/optimize", content=real.real_profiles(real.KOMPSAT).read_bytes()).json()
    assert [one["status"] for one in answer["results"] if one["quality_flag"] == "nominal"] == ["ok"] * 17
    assert (len(answer["results"]), list(answer["summary"]["passed_over"].values())) == (23, [3])


@pytest.mark.parametrize(("name", "reason"), [(real.UNPHYSICAL, "unphysical"), (real.AIRCRAFT, "ends at 13 km")])
def test_an_unusable_real_file_is_422_with_the_reason(client, name, reason):
    answer = client.post("/optimize", content=real.real_profiles(name).read_bytes())
    assert answer.status_code == 422
    assert reason in answer.json()["detail"]


@pytest.mark.parametrize("method", METHODS)
def test_the_numbers_are_the_cores(client, method):
    query = {"method": method, "model": "msis", "observation_error": 2e-6, "uncertainty": True}
    (result,) = client.post("/optimize", params=query, content=EXAMPLE.read_bytes()).json()["results"]
    expected = bc.optimize(example(), bc.load("msis"), method, observation_error=2e-6, uncertainty=True)
    for name, values in expected.arrays.items():
        np.testing.assert_allclose(np.array(result[name], float), values, rtol=1e-12)


@pytest.mark.parametrize("format", ["json", "csv", "netcdf"])
def test_a_bad_file_never_fails_its_neighbours(client, format):
    files = [
        ("f", ("one", WRITERS["bufr-310026"](example()))),
        ("f", ("µ.bin", b"\0\1")),
        ("f", ("three", EXAMPLE.read_bytes())),
    ]
    answer = client.post("/optimize", params={"format": format}, files=files)
    assert (answer.headers["x-profiles-ok"], answer.headers["x-profiles-rejected"]) == ("2", "1")
    assert [profile.problem is None for profile in bc.read(answer.content)] == [True, False, True]
    assert "µ.bin".encode() in answer.content


def test_the_query_places_a_profile_that_has_no_place(client):
    body = json.dumps(
        {name: values for name, values in json.loads(EXAMPLE.read_bytes()).items() if isinstance(values, list)}
    )
    assert "give lat" in client.post("/optimize", content=body).json()["detail"]
    assert client.post("/optimize?strict=false", content=body).json()["results"][0]["status"] == "rejected"
    (placed,) = client.post("/optimize?lat=-35&lon=20&month=1", content=body).json()["results"]
    assert (placed["status"], placed["lon"]) == ("ok", 20)


@pytest.mark.parametrize("case", CASES)
def test_input_past_a_limit_is_refused_with_its_setting(server, case):
    setting, route, make = CASES[case]
    status, text = refusal(server, route, make())
    assert status in (413, 422)
    assert f"BAROCLIM_{setting.upper()}" in text


def test_damaged_files_get_an_answer_and_the_server_lives(client):
    statuses = {
        label: client.post("/optimize", content=content).status_code for label, content in damaged(sample_files(), 150)
    }
    assert {label: status for label, status in statuses.items() if status not in (200, 413, 422)} == {}
    assert client.post("/optimize", content=WRITERS["aws-1.1"](example())).status_code == 200
