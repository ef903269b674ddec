"""One worker with its logs and metrics on, against empty FastAPI routes and against the last release."""

import re
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

import baroclim_core as bc
from baroclim_core.simulation.provider_files import json_bytes
from benchmarks.inputs import cosmic_profile
from benchmarks.measuring import MB, Figure, against, resident_bytes, seconds_each
from benchmarks.released import released_python
from tests.support.server import Server, released_serving, serving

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
        yield Figure("seconds until a worker is ready", ours.seconds_to_start, at_most=3)
        answer = stack.enter_context(tempfile.NamedTemporaryFile(buffering=0))
        answer.write(ours.client.post("/optimize", content=body).content)
        empty = stack.enter_context(serving(answer.name, command=(sys.executable, "-m", "benchmarks.empty_routes")))
        released = stack.enter_context(released_serving(released_python()))

        gets = [_exchange(stack, server, _GET, _CONNECTIONS) for server in (ours, empty, released)]
        rate, empty_rate, released_rate = [_CONNECTIONS / seconds for seconds in seconds_each(*gets, rounds=41)]
        detail = f"{rate:.0f} against {empty_rate:.0f} a second"
        yield Figure("GET /bending-angle: share of the empty route's rate", rate / empty_rate, detail, at_least=0.8)
        detail = f"{rate:.0f} against {released_rate:.0f} a second"
        yield Figure(
            "GET /bending-angle: rate over that of the last release", rate / released_rate, detail, at_least=0.9
        )

        posts = [_exchange(stack, server, _POST % (len(body), body), 1) for server in (ours, empty)]
        whole, bare, retrieval = seconds_each(*posts, partial(bc.optimize, profile), rounds=21)
        both = bare + retrieval
        detail = f"the empty route takes {bare * 1e3:.2f} ms"
        yield Figure("POST /optimize over empty route plus retrieval", whole / both, against(whole, both), at_most=2)
        yield Figure("POST /optimize less retrieval, over empty route", (whole - retrieval) / bare, detail)
        yield Figure("the worker's memory, MB", resident_bytes(ours.process.pid)[ours.process.pid] / MB, at_most=300)
