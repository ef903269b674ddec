"""The real command, and a real server on loopback that stops by itself."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.warm_python import warm_python

COMMAND = [sys.executable, "-m", "app.cli"]


class Server(NamedTuple):
    url: str
    process: subprocess.Popen
    log: Path
    client: httpx.Client
    seconds_to_start: float


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("BAROCLIM_")}
    return inherited | {f"BAROCLIM_{name.upper()}": str(value) for name, value in settings.items()}


def baroclim(*arguments, cwd=None, **settings):
    """Runs the command to its end. For a process to signal or to inspect, start COMMAND instead."""
    command = [warm_python(), "-m", "app.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, cwd=cwd, env=environment(**settings))


def wait_until(condition, seconds=60, pause=0.02):
    deadline = time.monotonic() + seconds
    while True:
        value = condition()
        if value:
            return value
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s")
        time.sleep(pause)


@contextmanager
def background(command, **options):
    """A process, which is stopped with all its children."""
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(20)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def serving(*arguments, command=None, cwd=None, variables=None, **settings):
    """`settings` become BAROCLIM_* variables, and `variables` are set as they are.

    In a test it starts warm, so `worker_pids` and not `process` tells which process serves.
    """
    command = command or (warm_python(), "-m", "app.cli", "serve")
    port, start = free_port(), time.monotonic()
    env = environment(**settings) | (variables or {})
    url, full = f"http://127.0.0.1:{port}", [*command, *map(str, arguments), "--port", str(port)]
    with (
        tempfile.NamedTemporaryFile("ab") as log,
        background(full, stdout=log, stderr=log, cwd=cwd, env=env) as process,
        httpx.Client(base_url=url, timeout=120, trust_env=False) as client,
    ):

        def answers():
            if process.poll() is not None:
                raise RuntimeError(f"the server ended:\n{Path(log.name).read_text()}")
            with suppress(httpx.TransportError):
                return client.get("/healthz")

        wait_until(answers)
        yield Server(url, process, Path(log.name), client, time.monotonic() - start)


def log_entries(server):
    return [json.loads(line) for line in server.log.read_bytes().split(b"\n")[:-1]]


def log_entry(server, request_id):
    """The line of one request, which is written a moment after its answer."""

    def found():
        return [one for one in log_entries(server) if one.get("request_id") == request_id and "status" in one]

    return wait_until(found)[0]


def metric(server, name, **labels):
    """The sum over the series that have these labels."""
    total = 0
    for family in text_string_to_metric_families(server.client.get("/metrics").text):
        for sample in family.samples:
            if sample.name == name and labels.items() <= sample.labels.items():
                total += sample.value
    return total


@contextmanager
def unread_stream(server, body, query="", headers=None):
    """Yields the first line of a stream of results, and an iterator over the others.

    With far more results than the sockets between the two sides hold, the work cannot end until they are read.
    """
    headers = {"Accept": "application/x-ndjson", "Accept-Encoding": "identity"} | (headers or {})
    with (
        httpx.Client(base_url=server.url, timeout=120, trust_env=False) as client,
        client.stream("POST", f"/optimize{query}", content=body, headers=headers) as answer,
    ):
        lines = map(json.loads, answer.iter_lines())
        yield next(lines), lines


def worker_pids(server):
    """Of every worker that has started so far."""
    return [int(entry["pid"]) for entry in log_entries(server) if "startup complete" in entry.get("message", "")]
