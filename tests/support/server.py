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
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, cwd=cwd, env=environment(**settings))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s")
        time.sleep(0.02)
    return value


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
def serving(*arguments, command=(*COMMAND, "serve"), cwd=None, variables=None, **settings):
    """`settings` become BAROCLIM_* variables, and `variables` are set as they are."""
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


def worker_pids(server):
    """Of every worker that has started so far."""
    return [int(entry["pid"]) for entry in log_entries(server) if "startup complete" in entry.get("message", "")]
