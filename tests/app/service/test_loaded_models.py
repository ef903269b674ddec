"""Model files that are replaced while the service runs."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock

import pytest

import baroclim_core as bc
from app.service.loaded_models import LoadedModels
from app.service.work.small import SMALL_PROFILES
from tests.support.samples import WRITERS, example
from tests.support.server import log_entries, metric, serving, unread_stream, wait_until, worker_pids

OLD, NEW = bc.load("msis"), bc.load()
MESSAGE = WRITERS["bufr-310026"](example())
POINT = "/bending-angle?lat=5&h=30&month=1"


def replace(path, content):
    path.with_suffix(".partial").write_bytes(content)
    path.with_suffix(".partial").replace(path)


def reloads(server, outcome):
    return metric(server, "baroclim_model_reloads_total", outcome=outcome)


def background_of(result):
    return result["background_bending_angle"]


def expected_background(model):
    return pytest.approx(bc.optimize(bc.read(MESSAGE)[0], model).background_bending_angle, rel=1e-12)


def test_the_first_model_file_becomes_the_default(tmp_path):
    (tmp_path / "mine.nc").write_bytes(OLD.file_bytes)
    sources = {name: model.source for name, model in LoadedModels([str(tmp_path / "mine.nc")]).by_name.items()}
    assert sources == {"default": "msis", "mine": "msis", "msis": "msis", "reanalysis": "reanalysis"}


def test_a_replaced_file_is_taken_up_while_a_running_request_keeps_its_model(tmp_path):
    path = tmp_path / "mine.nc"
    path.write_bytes(OLD.file_bytes)
    with serving(models=path, jobs=1) as server:
        tag = {"If-None-Match": server.client.get(POINT).headers["etag"]}
        server.client.post("/optimize", content=MESSAGE).raise_for_status()
        with unread_stream(server, MESSAGE * 600) as (first, lines):
            replace(path, NEW.file_bytes)
            wait_until(lambda: reloads(server, "taken_up") == 1, pause=0.25)
            for body in (MESSAGE, MESSAGE * (SMALL_PROFILES + 1)):  # in each kind of process
                answer = server.client.post("/optimize", content=body).json()
                assert answer["model"]["checksum"] == NEW.checksum
                assert background_of(answer["results"][-1]) == expected_background(NEW)
            *results, _ = lines
        assert first["model"]["checksum"] == OLD.checksum
        assert background_of(results[-1]) == background_of(results[0]) == expected_background(OLD)
        assert server.client.get(POINT, headers=tag).json()["bending_angle"] == NEW.bending_angle(5, 30, 1)
        assert server.client.get("/models/mine/file").content == NEW.file_bytes


def test_every_worker_keeps_the_old_model_over_a_bad_file_and_drops_no_request(tmp_path):
    path, done = tmp_path / "mine.nc", Event()
    worker_lock = Lock()  # so that the test's own kill drops no request
    path.write_bytes(OLD.file_bytes)

    def get(path):
        return server.client.get(path, headers={"Connection": "close"})  # so that either worker may answer the next

    def keep_asking():
        statuses = set()
        while not done.wait(0.2):
            with worker_lock:
                statuses.add(get(POINT).status_code)
        return statuses

    def checksum():
        return get("/models/default").json()["checksum"]

    with serving(models=path, workers=2, jobs=1) as server, ThreadPoolExecutor(1) as thread:
        wait_until(lambda: len(worker_pids(server)) == 2)
        asking = thread.submit(keep_asking)
        try:
            replace(path, NEW.file_bytes[:100_000])
            wait_until(lambda: reloads(server, "refused") == 2, pause=0.25)
            assert checksum() == OLD.checksum

            # A worker that starts now must not stumble over the bad file either.
            with worker_lock:
                os.kill(worker_pids(server)[0], signal.SIGKILL)
                wait_until(lambda: len(worker_pids(server)) == 3)
            wait_until(lambda: reloads(server, "refused") == 3, pause=0.25)
            assert checksum() == OLD.checksum

            path.write_bytes(NEW.file_bytes)  # in place, as cp does
            wait_until(lambda: reloads(server, "taken_up") == 2, pause=0.25)
            assert checksum() == NEW.checksum
        finally:
            done.set()
        assert asking.result() == {200}
        errors = [entry["message"] for entry in log_entries(server) if entry["level"] == "error"]
        assert any(str(path) in message and "stays in use" in message for message in errors)
