"""One worker with its logs and metrics on, against empty FastAPI routes."""

import re
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

import baroclim_core as bc
from baroclim_core.simulation.provider_files import json_bytes
from benchmarks.inputs import cosmic_profile
from benchmarks.measuring import MB, MEMORY, TIME, TIME_RATIO, Figure, against, resident_bytes, seconds_each
from tests.support.server import Server, serving

_CONNECTIONS = 16
_GET = b"GET /bending-angle?lat=5&h=30&month=1 HTTP/1.1\r\nHost: localhost\r\n\r\n"
_POST = b"POST /optimize HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s"


def _read_answer(connection: socket.socket) -> None:
    data = connection.recv(2**20)
    head, _, body = data.partition(b"\r\n\r\n")
    if not head.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(data)
    remaining = int(re.findall(rb"content-length: (\d+)", head)[0]) - len(body)
    while remaining:
        remaining -= len(connection.recv(2**20))


def _exchange(stack: ExitStack, server: Server, request: bytes, count: int) -> Callable[[], None]:
    """Plain sockets, since a full client would cost more than the server."""
    address = "127.0.0.1", int(server.url.rpartition(":")[2])
    connections = [stack.enter_context(socket.create_connection(address, 30)) for _ in range(count)]

    def one_round() -> None:
        for connection in connections:
            connection.sendall(request)
        for connection in connections:
            _read_answer(connection)

    return one_round


def run() -> Iterator[Figure]:
    profile = cosmic_profile()
    body = json_bytes([profile])
    with ExitStack() as stack:
        ours = stack.enter_context(serving())
        yield Figure("seconds until a worker is ready", ours.seconds_to_start, at_most=3, accepted=1.1, allowance=TIME)
        answer = stack.enter_context(tempfile.NamedTemporaryFile(buffering=0))
        answer.write(ours.client.post("/optimize", content=body).content)
        empty = stack.enter_context(serving(answer.name, command=(sys.executable, "-m", "benchmarks.empty_routes")))

        gets = [_exchange(stack, server, _GET, _CONNECTIONS) for server in (ours, empty)]
        seconds = seconds_each(*gets, rounds=41, clock=time.perf_counter)
        rate, empty_rate = (_CONNECTIONS / each for each in seconds)
        name = "GET /bending-angle: share of the empty route's rate"
        detail = f"{rate:.0f} against {empty_rate:.0f} a second"
        yield Figure(name, rate / empty_rate, detail, at_least=0.8, accepted=0.8, allowance=TIME_RATIO)

        posts = [_exchange(stack, server, _POST % (len(body), body), 1) for server in (ours, empty)]
        whole, bare, retrieval = seconds_each(*posts, partial(bc.optimize, profile), rounds=21, clock=time.perf_counter)
        both = bare + retrieval
        detail = f"the empty route takes {bare * 1e3:.2f} ms"
        name = "POST /optimize over empty route plus retrieval"
        yield Figure(name, whole / both, against(whole, both), at_most=2, accepted=1.7, allowance=TIME_RATIO)
        yield Figure("POST /optimize less retrieval, over empty route", (whole - retrieval) / bare, detail)
        memory = resident_bytes(ours.process.pid)[ours.process.pid]
        yield Figure("the worker's memory, MB", memory / MB, at_most=300, accepted=138, allowance=MEMORY)
