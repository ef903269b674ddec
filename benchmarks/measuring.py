"""Timing, memory, and the table that each benchmark prints."""

import math
import statistics
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil

MB = 1e6


class MissingData(Exception):
    """The real files are not at hand."""


class Figure(NamedTuple):
    name: str
    value: float
    detail: str = ""
    at_least: float = -math.inf
    at_most: float = math.inf


def print_table(figures: Iterable[Figure]) -> bool:
    """True if every target is met."""
    print("| figure | value | target | detail |\n| --- | --- | --- | --- |")
    all_met = True
    for name, value, detail, low, high in figures:
        met = low <= value <= high
        target = " and ".join(
            f"{sign} {bound:g}" for sign, bound in ((">=", low), ("<=", high)) if math.isfinite(bound)
        )
        print(f"| {name} | {value:.4g} | {target}{'' if met else ' MISSED'} | {detail} |", flush=True)
        all_met &= met
    return all_met


def seconds_each(*calls: Callable[[], object], rounds: int = 9, turn: float = 0.2) -> list[float]:
    """The median time of each call. They take turns of `turn` seconds, so that a busy machine slows all alike."""
    times: list[list[float]] = [[] for _ in calls]
    for call in calls:
        call()
    for _ in range(rounds):
        for call, found in zip(calls, times, strict=True):
            start, count = time.perf_counter(), 0
            while not count or time.perf_counter() - start < turn:
                call()
                count += 1
            found.append((time.perf_counter() - start) / count)
    return [statistics.median(found) for found in times]


def against(ours: float, baseline: float) -> str:
    return f"{ours * 1e3:.4g} ms against {baseline * 1e3:.4g} ms"


def resident_bytes(pid: int) -> dict[int, int]:
    """Of a process and each of its descendants."""
    found = {}
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.Error):
                found[process.pid] = process.memory_info().rss
    return found


@contextmanager
def peak_memory(pid: int) -> Iterator[dict[int, int]]:
    """Fills with the highest resident size of each process, sampled ten times a second."""
    peaks: dict[int, int] = {}
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            peaks.update({one: max(size, peaks.get(one, 0)) for one, size in resident_bytes(pid).items()})

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()
