"""Uploads that are shared out over the processes, and the stream of their results."""

import json
import zlib

import numpy as np
import psutil
import pytest

import baroclim_core as bc
from app.service.work.small import SMALL_PROFILES
from baroclim_core.simulation.provider_files import bufr_bytes, csv_bytes, ropp_bytes
from tests.support.samples import example, gzipped
from tests.support.server import log_entry, serving, unread_stream, worker_pids

STREAM = {"Accept": "application/x-ndjson"}
PROFILES = [example(id=f"number {n}", lat=-80.0 + 2 * n) for n in range(2 * SMALL_PROFILES + 5)]
MESSAGES = [bufr_bytes(profile) for profile in PROFILES[:3]]
ONE = MESSAGES[0]
DAY = ONE * 1500


def lines_of(answer):
    return [json.loads(line) for line in answer.text.splitlines()]


@pytest.fixture(scope="module")
def narrow(tmp_path_factory):
    """A server with one place for a large request and one for a small one, and the folder of its temporary files."""
    folder = tmp_path_factory.mktemp("temporary")
    with serving(jobs=1, queue=0, variables={"TMPDIR": str(folder)}) as server:
        yield server, folder


@pytest.mark.parametrize("format", ["json", "csv", "netcdf"])
def test_a_shared_upload_gives_the_numbers_of_single_calls_in_order(client, tmp_path, format):
    body = ropp_bytes(PROFILES)
    (tmp_path / "answer").write_bytes(client.post("/optimize", params={"format": format}, content=body).content)
    results = list(bc.read_results(tmp_path / "answer"))
    assert [result.lat for result in results] == pytest.approx([profile.lat for profile in PROFILES])
    for result, profile in list(zip(results, bc.read(body), strict=True))[::8]:
        np.testing.assert_array_equal(result.dry_temperature, bc.optimize(profile).dry_temperature)


def test_the_answer_does_not_depend_on_the_number_of_processes(client, narrow):
    body = b"".join(MESSAGES) * SMALL_PROFILES
    shared = client.post("/optimize", content=body)
    assert shared.content == narrow[0].client.post("/optimize", content=body).content
    assert shared.json()["results"][-3:] == client.post("/optimize", content=b"".join(MESSAGES)).json()["results"]


@pytest.mark.parametrize("count", [3, len(PROFILES)])
def test_a_stream_has_what_the_json_answer_has(client, count):
    body = b"".join(MESSAGES[n % 3] for n in range(count)) + ONE[:900]
    whole = client.post("/optimize?arrays=false", content=body).json()
    first, *results, last = lines_of(client.post("/optimize?arrays=false", content=body, headers=STREAM))
    assert (first["model"], first["units"], first["total"]) == (whole["model"], whole["units"], count + 1)
    assert (results, last) == (whole["results"], {"summary": whole["summary"]})
    assert (whole["summary"]["unreadable"], "refractivity" in results[0]) == (1, False)


def test_a_stream_ends_in_a_problem_if_no_profile_is_usable(client):
    strict, lenient = (client.post(f"/optimize?strict={one}", content=b"\0\1", headers=STREAM) for one in (1, 0))
    assert lines_of(strict)[-1]["problem"]["status"] == 422
    assert lines_of(lenient)[-1]["summary"]["rejected"] == 1


@pytest.mark.parametrize("count", [5, len(PROFILES)])
def test_one_profile_is_picked_as_the_results_count(client, count):
    files = [("f", ("bad", b"\0\1")), ("f", ("table", csv_bytes(PROFILES[:count]))), ("f", ("a/b.bufr", ONE))]
    every = client.post("/optimize", files=files).json()["results"]
    for number in (1, 3, count + 2):
        picked = client.post(f"/optimize?profile={number}&strict=false", files=files).json()["results"]
        assert picked == [every[number - 1]]
    past = client.post(f"/optimize?profile={count + 3}", files=files, headers=STREAM)
    assert (past.status_code, f"from 1 to {count + 2}" in past.json()["allowed"]) == (422, True)


def test_a_compressed_stream_can_be_read_before_the_work_ends(server):
    headers = STREAM | {"Accept-Encoding": "gzip", "X-Request-ID": "gzip-stream"}
    with server.client.stream("POST", "/optimize", content=DAY, headers=headers) as answer:
        unpacker = zlib.decompressobj(wbits=31)
        first_text = next(text for text in map(unpacker.decompress, answer.iter_raw()) if text)
    assert json.loads(first_text.splitlines()[0])["total"] == 1500
    assert log_entry(server, "gzip-stream")["status"] == 499


def test_a_small_request_waits_neither_for_a_large_one_nor_for_its_place(narrow):
    server, _ = narrow
    with unread_stream(server, DAY, headers={"X-Request-ID": "in-the-way"}):
        assert server.client.post("/optimize", content=ONE).status_code == 200
        assert server.client.post("/optimize?format=netcdf", files={"f": ("one", ONE)}).status_code == 200
        assert server.client.get("/profile?lat=5&month=1&format=netcdf").status_code == 200
        # These are large by their length, their count, their unpacked size, and a length that was not declared.
        padded = gzipped(ONE + bytes(2**23))
        for large in (DAY, ONE * (SMALL_PROFILES + 1), padded, iter([DAY])):
            refused = server.client.post("/optimize", content=large)
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
    log_entry(server, "in-the-way")


def test_an_upload_is_not_held_up_by_others_that_began_before_it(server):
    with unread_stream(server, DAY), unread_stream(server, DAY):
        answer = server.client.post("/optimize?arrays=false", content=ONE * (SMALL_PROFILES + 1))
    assert answer.json()["summary"]["ok"] == SMALL_PROFILES + 1


def test_the_work_stops_and_its_files_go_when_the_client_leaves(narrow):
    server, folder = narrow
    with unread_stream(server, DAY, headers={"X-Request-ID": "leaving"}) as (_, lines):
        assert next(lines)["status"] == "ok"
        assert list(folder.rglob("body"))
    entry = log_entry(server, "leaving")
    assert (entry["status"], "profiles" in entry) == (499, False)
    assert list(folder.glob("*/request-*")) == []
    assert server.client.post("/optimize", content=ONE * (SMALL_PROFILES + 1)).status_code == 200


def test_a_killed_job_says_to_retry_and_the_retry_works(narrow):
    server, _ = narrow
    with unread_stream(server, DAY) as (_, lines):
        next(lines)
        for child in psutil.Process(worker_pids(server)[0]).children():
            child.kill()
        *_, last = lines
    assert (last["problem"]["status"], "try again" in last["problem"]["detail"]) == (503, True)
    assert server.client.post("/optimize", content=ONE * (SMALL_PROFILES + 1)).status_code == 200


def test_a_fine_grid_of_many_profiles_is_past_a_limit(client):
    answer = client.post("/optimize?levels=0:100:0.005", content=b"[%s{}]" % (b"{}," * 2000))
    assert (answer.status_code, answer.json()["setting"]) == (413, "BAROCLIM_MAX_ARRAY_VALUES")
