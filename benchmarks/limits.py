"""Seconds to refuse input past each default limit, with each process capped at 2 GB of address space."""

import time
from collections.abc import Iterator

from benchmarks.measuring import TIME, Figure
from tests.support.oversized import CASES, refusal
from tests.support.samples import WRITERS, example
from tests.support.server import COMMAND, serving

_SLOWEST = 1.0  # seconds: the accepted figure of the slowest case stands for all


def run() -> Iterator[Figure]:
    with serving(command=("prlimit", "--as=2000000000", *COMMAND, "serve")) as server:
        server.client.post("/optimize", content=WRITERS["aws-1.1"](example())).raise_for_status()
        for label, (setting, route, make) in CASES.items():
            body = make()
            start = time.perf_counter()
            status, text = refusal(server, route, body)
            if status not in (413, 422) or setting.upper() not in text:
                raise RuntimeError(f"{label}: {status} {text[:300]}")
            yield Figure(
                label, time.perf_counter() - start, f"{status}, {setting}", at_most=2, accepted=_SLOWEST, allowance=TIME
            )
