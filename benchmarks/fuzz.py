"""Seeded truncations and byte flips of the sample files, sent to a running server: 2,000 to be read, and 1,000 of the
formats that can be given back, with `format=original`."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator

import httpx

from benchmarks.measuring import TIME, Figure
from tests.support.damage import damaged, sample_files
from tests.support.server import serving


def _figures(client: httpx.Client, format: str, cases: Iterable[tuple[str, bytes]]) -> Iterator[Figure]:
    statuses = Counter[int]()
    failed = []
    slowest = (0.0, "")
    for label, content in cases:
        start = time.perf_counter()
        status = client.post("/optimize", params={"format": format}, content=content).status_code
        statuses[status] += 1
        if status >= 500:
            failed.append(label)
        slowest = max(slowest, (time.perf_counter() - start, label))
    yield Figure(
        f"{format}: answers of 5xx", len(failed), f"{dict(statuses)} {failed[:5] or ''}", at_most=0, accepted=0
    )
    yield Figure(f"{format}: the slowest answer, s", *slowest, at_most=30, accepted=1.5, allowance=TIME)


def run() -> Iterator[Figure]:
    samples = sample_files()
    with serving() as server:

        def comes_back(content: bytes) -> bool:
            return server.client.post("/optimize?format=original", content=content).is_success

        yield from _figures(server.client, "json", damaged(samples, 2000))
        given_back = {name: content for name, content in samples.items() if comes_back(content)}
        yield Figure("files that can be given back", len(given_back), f"of {len(samples)}", at_least=6)
        yield from _figures(server.client, "original", damaged(given_back, 1000))
        server.client.get("/healthz").raise_for_status()
