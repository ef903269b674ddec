"""Prometheus metrics. With several workers they are summed from a folder that all of them write to."""

import os
from functools import lru_cache
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 60, 600)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "baroclim_requests", "Requests answered", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "baroclim_request_seconds", "Time to answer", ["route"], buckets=_BUCKETS, registry=registry
        )
        self.profiles = Counter(
            "baroclim_profiles", "Profiles optimized or rejected", ["method", "status"], registry=registry
        )
        self._series = lru_cache(maxsize=None)(self._series_for)

    def _series_for(self, method: str, route: str, status: int) -> tuple[Any, Any]:
        return self._requests.labels(method, route, status), self._seconds.labels(route)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        requests, durations = self._series(method if method in ("GET", "POST") else "other", route, status)
        requests.inc()
        durations.observe(seconds)

    def exposition(self) -> bytes:
        if _SHARED_FOLDER not in os.environ:
            return generate_latest(self._registry)
        summed = CollectorRegistry()
        multiprocess.MultiProcessCollector(summed)
        return generate_latest(summed)
