"""Prometheus metrics. With several workers they are summed from a folder that all of them write to."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL
from baroclim_core.results.records import BatchSummary
from baroclim_core.results.result import OK, REJECTED

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 60, 600)
_NOISE_BUCKETS = (0.25e-6, 0.5e-6, 0.75e-6, 1e-6, 1.5e-6, 2e-6, 3e-6, 4e-6, 6e-6, 10e-6, 20e-6)  # rad
_MISFIT_BUCKETS = (0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5, 10)
_FILE_SIZE = 2**18  # bytes; it holds the series of every route, mission and method, so that no file has to grow


def shared_folder() -> Path | None:
    """The folder of all workers, if there are several."""
    folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    return Path(folder) if folder else None


def _reserve_disk_space() -> None:
    """A worker's counts are sparse mapped files. On a full disk, the first count on a new page would kill it."""
    folder = shared_folder()
    if folder is None or not hasattr(os, "posix_fallocate"):
        return
    for kind in ("counter", "histogram"):
        with suppress(OSError), (folder / f"{kind}_{os.getpid()}.db").open("a+b") as stream:
            os.posix_fallocate(stream.fileno(), 0, _FILE_SIZE)


class Metrics:
    def __init__(self) -> None:
        _reserve_disk_space()
        self._registry = CollectorRegistry()
        self._requests = self._counter("requests", "Requests answered", "method", "route", "status")
        self._seconds = self._histogram("request_seconds", "Time to answer", _BUCKETS, "route")
        self._profiles = self._counter("profiles", "Profiles optimized or rejected", "method", "status")
        self._unreadable = self._counter("unreadable", "Rejected profiles that could not even be read")
        self._rejections = self._counter("rejections", "Rejected profiles, by the code of the reason", "code")
        self._warnings = self._counter("warnings", "Warnings about profiles, by their code", "code")
        self._verdicts = self._counter("verdicts", "Optimized profiles, by our own verdict", "mission", "verdict")
        self._measures = {
            "observation_error": self._histogram("noise_radians", "Noise", _NOISE_BUCKETS, "mission", "method"),
            "misfit": self._histogram("misfit", "Misfit to the background", _MISFIT_BUCKETS, "mission", "method"),
        }
        self._reloads = self._counter("model_reloads", "Replaced model files, counted by each worker", "outcome")
        for outcome in ("taken_up", "refused"):  # an alert on an increase needs the zero before it
            self._reloads.labels(outcome)
        self._series = cache(self._series_for)
        self._seconds.labels("other")  # so that the histogram is there before the first request

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"baroclim_{name}", meaning, labels, registry=self._registry)

    def _histogram(self, name: str, meaning: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
        return Histogram(f"baroclim_{name}", meaning, labels, buckets=buckets, registry=self._registry)

    def _series_for(self, method: str, route: str, status: int) -> tuple[Any, Any]:
        return self._requests.labels(method, route, status), self._seconds.labels(route)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        requests, durations = self._series(method if method in ("GET", "HEAD", "POST") else "other", route, status)
        requests.inc()
        durations.observe(seconds)

    def count_profiles(self, batch: BatchSummary) -> None:
        summary = batch.summary
        for status in (OK, REJECTED):
            self._profiles.labels(batch.options.method, status).inc(summary[status])
        self._unreadable.inc(summary["unreadable"])
        for code, count in summary["reasons"].items():
            self._rejections.labels(code).inc(count)
        for code, count in summary["warnings"].items():
            self._warnings.labels(code).inc(count)
        self._count_by_mission(batch)

    def _count_by_mission(self, batch: BatchSummary) -> None:
        for mission in {mission for mission, _ in batch.verdicts}:
            for verdict in (NOMINAL, NON_NOMINAL):  # a share needs both, even where one is zero
                self._verdicts.labels(mission, verdict).inc(batch.verdicts[mission, verdict])
        for (mission, name, value), count in batch.measured.items():
            if name == "observation_error" and batch.options.observation_error is not None:
                continue  # the client's number says nothing of the mission
            histogram = self._measures[name].labels(mission, batch.options.method)
            for _ in range(count):
                histogram.observe(value)

    def count_reload(self, taken_up: bool) -> None:
        self._reloads.labels("taken_up" if taken_up else "refused").inc()

    def exposition(self) -> bytes:
        if shared_folder() is None:
            return generate_latest(self._registry)
        summed = CollectorRegistry()
        multiprocess.MultiProcessCollector(summed)
        return generate_latest(summed)
