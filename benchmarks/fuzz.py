"""2,000 seeded truncations and byte flips of the sample files, sent to a running server."""

import time
from collections import Counter
from collections.abc import Iterator

from benchmarks.measuring import Figure
from tests.support.damage import damaged, sample_files
from tests.support.server import serving


def run() -> Iterator[Figure]:
    samples, statuses, failed, slowest = sample_files(), Counter[int](), [], (0.0, "")
    with serving() as server:
        for label, content in damaged(samples, 2000):
            start = time.perf_counter()
            status = server.client.post("/optimize", content=content).status_code
            statuses[status] += 1
            if status >= 500:
                failed.append(label)
            slowest = max(slowest, (time.perf_counter() - start, label))
        server.client.get("/healthz").raise_for_status()
    yield Figure("answers of 5xx", len(failed), f"{len(samples)} files; {dict(statuses)} {failed[:5] or ''}", at_most=0)
    yield Figure("the slowest answer, s", *slowest, at_most=30)
