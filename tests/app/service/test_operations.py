import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import baroclim_core as bc
from app.service.work.small import SMALL_PROFILES
from tests.support.samples import EXAMPLE, WRITERS, example
from tests.support.server import baroclim, log_entries, serving, wait_until, worker_pids

BODY, BUFR = EXAMPLE.read_bytes(), WRITERS["bufr-310226"](example())


def begun_upload(server):
    """A request that the server has taken up, and that lacks its body."""
    connection = socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), 60)
    connection.sendall(
        b"POST /optimize HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(BODY)
    )
    assert connection.recv(100).startswith(b"HTTP/1.1 100")
    return connection


def counted(server, route):
    samples = (
        s for family in text_string_to_metric_families(server.client.get("/metrics").text) for s in family.samples
    )
    return sum(s.value for s in samples if s.name == "baroclim_requests_total" and s.labels["route"] == route)


def test_the_server_listens_on_loopback_only(server):
    assert {one.laddr.ip for one in psutil.Process(server.process.pid).net_connections() if one.status == "LISTEN"} == {
        "127.0.0.1"
    }


def test_logs_are_json_with_the_request_id_and_text_stays_text(server):
    assert server.client.get("/no%0Aline%22", headers={"X-Request-ID": "job-7"}).headers["x-request-id"] == "job-7"
    assert server.client.get("/healthz", headers={"X-Request-ID": "<b>"}).headers["x-request-id"].isalnum()
    (entry,) = wait_until(lambda: [one for one in log_entries(server) if one.get("request_id") == "job-7"])
    assert (entry["path"], entry["status"]) == ('/no\nline"', 404)


def test_metrics_add_up_across_workers_and_a_killed_one_is_replaced():
    with serving("--workers", 2) as server:
        wait_until(lambda: len(worker_pids(server)) == 2)
        for paused in worker_pids(server):  # so that the other one must answer
            os.kill(paused, signal.SIGSTOP)
            httpx.get(f"{server.url}/models").raise_for_status()
            os.kill(paused, signal.SIGCONT)
        assert wait_until(lambda: counted(server, "/models") == 2)
        os.kill(worker_pids(server)[0], signal.SIGKILL)
        wait_until(lambda: len(worker_pids(server)) == 3)
        assert counted(server, "/models") == 2


def test_keys_cors_and_a_prefix():
    with serving(api_keys="one, two", cors_origins="https://example.org", root_path="/ro") as server:
        get = server.client.get
        offers = {}, {"X-API-Key": "three"}, {"X-API-Key": "one"}, {"Authorization": "Bearer two"}
        assert [get("/ro/models", headers=offer).status_code for offer in offers] == [401, 401, 200, 200]
        assert [get(path).status_code for path in ("/healthz", "/ro/", "/ro", "/metrics", "/static/..%2Fmodels")] == [
            200,
            200,
            307,
            401,
            404,
        ]
        origins = [get("/healthz", headers={"Origin": f"https://example.{end}"}).headers for end in ("org", "com")]
        assert [one.get("access-control-allow-origin") for one in origins] == ["https://example.org", None]


def test_a_full_queue_answers_503_and_a_stalled_upload_frees_its_place():
    with serving(jobs=1, queue=0, upload_idle_seconds=3) as server, begun_upload(server) as stalled:
        refused = server.client.post("/optimize", content=BODY)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
        assert server.client.get("/bending-angle?lat=5&h=30&month=1").status_code == 200
        assert stalled.recv(100).startswith(b"HTTP/1.1 408")
        assert server.client.post("/optimize", content=BODY).status_code == 200


def test_a_shutdown_finishes_what_is_in_flight():
    with serving() as server, begun_upload(server) as upload:
        server.process.terminate()
        wait_until(lambda: b"Shutting down" in server.log.read_bytes())
        upload.sendall(BODY)
        assert upload.makefile("rb").read().startswith(b"HTTP/1.1 200")
        assert server.process.wait(30) == 0


def test_a_decoder_that_dies_costs_one_profile():
    with serving(jobs=1) as server, ThreadPoolExecutor(1) as thread:
        server.client.post("/optimize", content=BUFR * (SMALL_PROFILES + 1)).raise_for_status()
        (decoder,) = [one for job in psutil.Process(server.process.pid).children() for one in job.children()]
        used, answer = decoder.cpu_times().user, thread.submit(server.client.post, "/optimize", content=BUFR * 100)
        wait_until(lambda: decoder.cpu_times().user > used + 0.1)
        decoder.kill()
        summary = answer.result().json()["summary"]
        assert (summary["profiles"], summary["rejected"] <= 1) == (100, True)


def test_the_first_model_file_becomes_the_default(tmp_path):
    (tmp_path / "mine.nc").write_bytes(bc.load("msis").file_bytes)
    with serving(models=tmp_path / "mine.nc") as server:
        sources = {one["name"]: one["source"] for one in server.client.get("/models").json()["models"]}
    assert sources == {"default": "msis", "mine": "msis", "msis": "msis", "reanalysis": "reanalysis"}


@pytest.mark.parametrize(
    ("settings", "message"), [({"models": EXAMPLE}, "not a netCDF file"), ({"queue": "many"}, "BAROCLIM_QUEUE must be")]
)
def test_a_bad_model_or_setting_stops_the_start(settings, message):
    ended = baroclim("serve", "--port", 0, **settings)
    assert ended.returncode != 0
    assert (message in ended.stderr, "Traceback" in ended.stderr) == (True, False)
