import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from app.service.launch import SCRATCH_PREFIX
from app.service.work.small import SMALL_PROFILES
from app.settings import Settings
from baroclim_core.processes.locks import remove_abandoned
from tests.support.samples import EXAMPLE, WRITERS, example
from tests.support.server import (
    COMMAND,
    baroclim,
    log_entries,
    log_entry,
    metric,
    serving,
    unread_stream,
    wait_until,
    worker_pids,
)
from tests.support.warm_python import warm_python

BODY, BUFR = EXAMPLE.read_bytes(), WRITERS["bufr-310226"](example())
MESSAGE = WRITERS["bufr-310026"](example())
DAY = MESSAGE * 1500


def begun_upload(server):
    """A request that the server has taken up, and that lacks its body."""
    connection = socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), 60)
    connection.sendall(
        b"POST /optimize HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(BODY)
    )
    assert connection.recv(100).startswith(b"HTTP/1.1 100")
    return connection


def test_the_server_listens_on_loopback_only(server):
    connections = psutil.Process(worker_pids(server)[0]).net_connections()
    assert {one.laddr.ip for one in connections if one.status == "LISTEN"} == {"127.0.0.1"}


def test_logs_are_json_with_the_request_id_and_text_stays_text(server):
    assert server.client.get("/no%0Aline%22", headers={"X-Request-ID": "job-7"}).headers["x-request-id"] == "job-7"
    assert server.client.get("/healthz", headers={"X-Request-ID": "<b>"}).headers["x-request-id"].isalnum()
    entry = log_entry(server, "job-7")
    assert (entry["path"], entry["status"]) == ('/no\nline"', 404)


def test_metrics_add_up_across_workers_and_a_killed_one_is_replaced():
    with serving("--workers", 2) as server:
        wait_until(lambda: len(worker_pids(server)) == 2)
        for paused in worker_pids(server):  # so that the other one must answer
            os.kill(paused, signal.SIGSTOP)
            httpx.get(f"{server.url}/models").raise_for_status()
            os.kill(paused, signal.SIGCONT)
        assert wait_until(lambda: metric(server, "baroclim_requests_total", route="/models") == 2)
        os.kill(worker_pids(server)[0], signal.SIGKILL)
        wait_until(lambda: len(worker_pids(server)) == 3)
        assert metric(server, "baroclim_requests_total", route="/models") == 2


def test_an_idle_connection_is_closed_when_its_setting_says():
    assert Settings.model_fields["keep_alive_seconds"].default > 60
    with (
        serving(keep_alive_seconds=1) as server,
        socket.create_connection(("127.0.0.1", server.client.base_url.port)) as line,
    ):
        line.sendall(b"GET /healthz HTTP/1.1\r\nHost: here\r\n\r\n")
        assert line.recv(2**16).startswith(b"HTTP/1.1 200")
        line.settimeout(4)  # uvicorn's own default is 5 s
        while line.recv(2**16):
            pass


def test_the_log_has_the_options_the_client_the_bytes_and_the_counts(server):
    body = BUFR + BUFR[:900]
    headers = {"X-Request-ID": "counted", "X-Forwarded-For": "192.0.2.7", "Accept-Encoding": "identity"}
    answer = server.client.post("/optimize?method=colocated&token=hidden", content=body, headers=headers)
    expected = {
        "options": {"method": "colocated"},
        "ignored": ["token"],
        "client": "127.0.0.1",
        "forwarded_for": "192.0.2.7",
        "bytes_received": len(body),
        "bytes_sent": len(answer.content),
        "profiles": 2,
        "ok": 1,
        "rejected": 1,
        "unreadable": 1,
    }
    entry = log_entry(server, "counted")
    assert {name: entry[name] for name in expected} == expected
    assert b"hidden" not in server.log.read_bytes()


def test_metrics_count_reasons_and_warnings_by_code(server):
    def post():
        return server.client.post("/optimize?lat=1", files=[("f", ("a", BODY)), ("f", ("b", b"\0\1"))])

    def counts():
        return (
            metric(server, "baroclim_warnings_total", code="own_lat_used"),
            metric(server, "baroclim_rejections_total", code=reason),
            metric(server, "baroclim_unreadable_total"),
        )

    reason = post().json()["results"][1]["reason_code"]
    before = counts()
    post()
    assert counts() == tuple(count + 1 for count in before)


KEY = "a-secret-key"


@pytest.fixture(scope="module")
def guarded():
    """A server with keys, a prefix and the variables that Kubernetes sets for Services named like it."""
    kubernetes = {
        "BAROCLIM_PORT": "tcp://10.0.0.11:80",
        "BAROCLIM_SERVICE_HOST": "10.0.0.11",
        "BAROCLIM_API_PORT_80_TCP_PORT": "80",
        "BAROCLIM_SITE": "north",
    }
    settings = {"api_keys": f"{KEY}, second", "cors_origins": "https://example.org", "root_path": "/ro"}
    with serving(variables=kubernetes, **settings) as server:
        yield server


def test_a_key_is_needed_except_for_health_and_the_pages(guarded):
    get = guarded.client.get
    offers = {}, {"X-API-Key": "three"}, {"X-API-Key": KEY}, {"Authorization": "Bearer second"}
    assert [get("/ro/models", headers=offer).status_code for offer in offers] == [401, 401, 200, 200]
    expected = {"/healthz": 200, "/ro/": 200, "/ro": 307, "/metrics": 401, "/metrics/": 401, "/static/..%2Fmodels": 404}
    assert {path: get(path).status_code for path in expected} == expected
    assert guarded.client.head("/models").status_code == 401


def test_only_the_listed_origins_may_call(guarded):
    answers = [guarded.client.get("/healthz", headers={"Origin": f"https://example.{end}"}) for end in ("org", "com")]
    assert [one.headers.get("access-control-allow-origin") for one in answers] == ["https://example.org", None]


def test_a_key_is_never_logged_wherever_it_was_put(guarded):
    headers = {"X-API-Key": KEY, "X-Request-ID": KEY, "X-Forwarded-For": KEY}
    for url in (f"/{KEY}", f"/profile?model={KEY}&api_key={KEY}&{KEY}", f"/models?{KEY}"):
        guarded.client.get(url, headers=headers)
    guarded.client.get("/healthz", headers={"X-Request-ID": "last"})
    log_entry(guarded, "last")
    assert KEY.encode() not in guarded.log.read_bytes()


def test_an_unknown_variable_is_named_in_the_log_and_those_of_kubernetes_are_not(guarded):
    warnings = [entry["message"] for entry in log_entries(guarded) if entry["level"] == "warning"]
    assert warnings == ["BAROCLIM_SITE is not a setting, and is ignored"]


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


def test_the_end_of_the_shutdown_time_says_to_retry(tmp_path):
    with (
        serving(shutdown_seconds=1, variables={"TMPDIR": str(tmp_path)}) as server,
        begun_upload(server) as stalled,
        unread_stream(server, DAY) as (_, lines),
    ):
        server.process.terminate()
        head, _, body = stalled.makefile("rb").read().partition(b"\r\n\r\n")
        *_, last = lines
        assert server.process.wait(30) == 0
        statuses = [entry["status"] for entry in log_entries(server) if entry.get("path") == "/optimize"]
    assert (head[:12], b"retry-after: 2" in head) == (b"HTTP/1.1 503", True)
    assert json.loads(body) == last["problem"]
    assert "try again" in last["problem"]["detail"]
    assert (statuses, list(tmp_path.iterdir())) == ([503, 503], [])


def test_a_killed_servers_uploads_are_cleared_at_the_next_start_and_a_living_ones_are_not(tmp_path):
    shared = {"TMPDIR": str(tmp_path)}
    with serving(variables=shared) as killed, unread_stream(killed, DAY):
        (left,) = tmp_path.rglob("body")
        os.kill(worker_pids(killed)[0], signal.SIGKILL)
        killed.process.wait()
    assert left.exists()
    with serving(variables=shared, api_keys=KEY, open_metrics=True) as living:
        assert not left.exists()
        own = set(tmp_path.iterdir())
        remove_abandoned(tmp_path, SCRATCH_PREFIX)
        assert set(tmp_path.iterdir()) == own != set()
        assert [living.client.get(path).status_code for path in ("/metrics", "/models")] == [200, 401]


# A limit on the size of files fails a write as a full disk does, and needs no root.
WITH_SMALL_FILES = (
    "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21)); from app.cli.main import main; main()"
)


def test_a_full_disk_gives_a_sentence_and_the_server_goes_on():
    with serving(command=(warm_python(), "-c", WITH_SMALL_FILES, "serve"), jobs=1) as server:
        # The disk fills with the upload, with a JSON answer and with a netCDF answer.
        for format, body in (("json", DAY), ("json", MESSAGE * 80), ("netcdf", MESSAGE * 150)):
            answer = server.client.post(f"/optimize?format={format}", content=body)
            assert (answer.status_code, "disk is full" in answer.json()["detail"]) == (507, True)
        assert server.client.post("/optimize", content=MESSAGE).status_code == 200
        assert b"Traceback" not in server.log.read_bytes()


def test_a_decoder_that_dies_costs_one_profile():
    count = SMALL_PROFILES + 1
    with serving(command=(*COMMAND, "serve"), jobs=1) as server, ThreadPoolExecutor(1) as thread:
        server.client.post("/optimize", content=BUFR * count).raise_for_status()
        (decoder,) = [one for job in psutil.Process(server.process.pid).children() for one in job.children()]
        used, answer = decoder.cpu_times().user, thread.submit(server.client.post, "/optimize", content=BUFR * count)
        wait_until(lambda: decoder.cpu_times().user > used + 0.1)
        decoder.kill()
        summary = answer.result().json()["summary"]
        assert (summary["profiles"], summary["rejected"] <= 1) == (count, True)


@pytest.mark.parametrize(
    ("settings", "message"), [({"models": EXAMPLE}, "not a netCDF file"), ({"api_key": "x"}, "BAROCLIM_API_KEYS")]
)
def test_a_bad_model_or_setting_stops_the_start(settings, message):
    ended = baroclim("serve", "--port", 0, **settings)
    assert ended.returncode != 0
    assert (message in ended.stderr, "Traceback" in ended.stderr) == (True, False)
