"""Five minutes of mixed load on two workers: large uploads, single profiles, grids and bad requests."""

import os
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import NamedTuple

import httpx
import numpy as np
import psutil

from baroclim_core.simulation.provider_files import ropp_bytes
from benchmarks.measuring import MB, MEMORY, TIME, Figure, resident_bytes
from tests.support.samples import WRITERS, example, with_levels
from tests.support.server import Server, serving, wait_until, worker_pids

_PROBES = ("/healthz", "/bending-angle?lat=5&h=30&month=1")


class _Client(NamedTuple):
    requests: list[tuple[str, bytes | None]]  # a path and a body, sent in turn
    pause: float  # seconds between two of them


def _clients() -> list[_Client]:
    large = ropp_bytes([with_levels(5000)] * 400)
    small = [("/optimize", write(example())) for write in WRITERS.values()] + [("/optimize", large[:5000])]
    tables = ["/grid?month=1", "/profile?lat=5&month=1&format=netcdf", "/grid?month=7&lat_step=0.5&format=csv"]
    others = [*tables, "/profile?lat=99&month=1", "/metrics"]
    clients = [_Client(requests=[(path, None)], pause=0.02) for path in _PROBES]
    for format in ("json", "netcdf", "csv", "ndjson"):
        clients.append(_Client(requests=[(f"/optimize?format={format}", large)], pause=0.1))
    clients.append(_Client(requests=small, pause=0.05))
    clients.append(_Client(requests=[("/optimize", WRITERS["json"](example()))], pause=0.02))
    clients.append(_Client(requests=[(path, None) for path in others], pause=0.1))
    return clients


def _send(url: str, sender: _Client, end: float, log: dict[str, list[tuple[int, float]]]) -> None:
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
        for path, body in cycle(sender.requests):
            start = time.perf_counter()
            if start > end:
                return
            with client.stream("GET" if body is None else "POST", path, content=body) as answer:
                for _ in answer.iter_raw():
                    pass
            log[path].append((answer.status_code, time.perf_counter() - start))
            time.sleep(sender.pause)


def _replacement_seconds(server: Server) -> float:
    before = worker_pids(server)
    start = time.perf_counter()
    os.kill(before[0], signal.SIGKILL)
    wait_until(lambda: len(worker_pids(server)) > len(before))
    server.client.get("/healthz").raise_for_status()
    return time.perf_counter() - start


def run(seconds: float = 300) -> Iterator[Figure]:
    clients = _clients()
    log = defaultdict[str, list[tuple[int, float]]](list)
    with serving("--workers", 2, queue=1) as server, ThreadPoolExecutor(len(clients)) as threads:
        wait_until(lambda: len(worker_pids(server)) == 2)
        end = time.perf_counter() + seconds
        memory = []
        running = [threads.submit(_send, server.url, client, end, log) for client in clients]
        while time.perf_counter() < end:
            time.sleep(1)
            memory.append(resident_bytes(server.process.pid))
        for client in running:
            client.result()
        processes = 1 + len(psutil.Process(server.process.pid).children(recursive=True))
        pids = worker_pids(server)
        workers = max(sample[pid] for sample in memory for pid in pids)
        replaced = _replacement_seconds(server)

    statuses = Counter(status for answers in log.values() for status, _ in answers)
    failed = sum(count for status, count in statuses.items() if status >= 500 and status != 503)
    yield Figure("answers of 5xx but 503", failed, str(dict(statuses)), at_most=0, accepted=0)
    for path in _PROBES:
        slow = 1e3 * np.percentile([taken for _, taken in log[path]], 99)
        yield Figure(
            f"{path.partition('?')[0]}: 99th percentile, ms",
            slow,
            f"{len(log[path])} requests",
            at_most=100,
            accepted=10,
            allowance=TIME,
        )
    fifths = np.array_split([sum(sample.values()) for sample in memory], 5)
    second = np.median(fifths[1])
    last = np.median(fifths[-1])
    detail = f"{last / MB:.0f} MB in {processes} processes"
    yield Figure(
        "memory in the last minute over the second", last / second, detail, at_most=1.1, accepted=1, allowance=MEMORY
    )
    largest = max(max(sample.values()) for sample in memory)
    yield Figure(
        "the largest worker, MB",
        workers / MB,
        f"the largest process: {largest / MB:.0f}",
        at_most=300,
        accepted=165,
        allowance=MEMORY,
    )
    yield Figure("seconds to replace a killed worker", replaced, at_most=10, accepted=1.8, allowance=TIME)
