"""Timing, memory, and the table that each benchmark prints."""

import math
import statistics
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil

MB = 1e6

# Allowances for noise, as shares of the accepted figure.
SEEDED = 0.03  # a seeded computation, which moves only with the libraries' rounding
MEMORY = 0.15
TIME_RATIO = 0.25  # two times from the same run
TIME = 2.0  # seconds alone, which vary threefold between runs and machines


class MissingData(Exception):
    """Something that the benchmark needs is not at hand, such as the real files."""


class Figure(NamedTuple):
    """One row of a benchmark's table.

    `at_least` and `at_most` are the goal. `accepted` is the value when it was last measured and accepted, and
    `allowance` is the share of it by which noise may make a run worse. A figure with none of them only informs.
    """

    name: str
    value: float
    detail: str = ""
    at_least: float = -math.inf
    at_most: float = math.inf
    accepted: float | None = None
    allowance: float = SEEDED

    def meets_goal(self, value: float) -> bool:
        return self.at_least <= value <= self.at_most

    def passing_range(self) -> tuple[float, float]:
        """A run fails if it is worse than the accepted figure by over the allowance, or loses a goal that was met.

        The goal says which way is worse. If it has two sides or none, a move either way fails.
        """
        if self.accepted is None:
            return self.at_least, self.at_most
        noise = abs(self.accepted) * self.allowance
        low = self.accepted - noise
        high = self.accepted + noise
        if math.isfinite(self.at_least) and math.isinf(self.at_most):
            high = math.inf
        if math.isfinite(self.at_most) and math.isinf(self.at_least):
            low = -math.inf
        if self.meets_goal(self.accepted):
            return max(low, self.at_least), min(high, self.at_most)
        return low, high

    def is_checked(self) -> bool:
        return any(map(math.isfinite, self.passing_range()))

    def fails(self) -> bool:
        low, high = self.passing_range()
        return self.is_checked() and not low <= self.value <= high


def _range_text(low: float, high: float) -> str:
    bounds = ((">=", low), ("<=", high))
    return " and ".join(f"{sign} {bound:.4g}" for sign, bound in bounds if math.isfinite(bound))


def _verdict(figure: Figure) -> str:
    if not figure.is_checked():
        return ""
    if figure.fails():
        return "FAILED"
    return "ok" if figure.meets_goal(figure.value) else "ok, short of the goal"


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_table(figures: Iterable[Figure]) -> bool:
    """True if no figure fails, and at least one could have."""
    titles = ("figure", "value", "accepted", "goal", "passes if", "verdict", "detail")
    _print_row(*titles)
    _print_row(*["---"] * len(titles))
    any_checked = any_failed = False
    for figure in figures:
        accepted = "" if figure.accepted is None else f"{figure.accepted:.4g}"
        goal = _range_text(figure.at_least, figure.at_most)
        passing = _range_text(*figure.passing_range())
        _print_row(figure.name, f"{figure.value:.4g}", accepted, goal, passing, _verdict(figure), figure.detail)
        any_checked |= figure.is_checked()
        any_failed |= figure.fails()
    if not any_checked:
        print("\nFAILED: no figure has a goal or an accepted value, so this benchmark checks nothing.")
    return any_checked and not any_failed


def typical_seconds(*sides: Sequence[float]) -> list[float]:
    """The typical time of each side, from its time in each round. The last side is the baseline.

    A shared machine changes its speed within seconds, and two separate medians could fall on either side of such a
    change. So each time is held against the baseline's in the same round.
    """
    baseline = sides[-1]
    ratios = [statistics.median(own / base for own, base in zip(side, baseline, strict=True)) for side in sides]
    return [ratio * statistics.median(baseline) for ratio in ratios]


def seconds_each(
    *calls: Callable[[], object], rounds: int = 9, turn: float = 0.2, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The typical time of each call. They take turns of `turn` seconds, so that a busy machine slows all alike.

    The time is this process's CPU time. Calls that wait for another process need `clock=time.perf_counter`.
    """
    times: list[list[float]] = [[] for _ in calls]
    for call in calls:
        call()
    for _ in range(rounds):
        for call, found in zip(calls, times, strict=True):
            start = clock()
            count = 0
            while not count or clock() - start < turn:
                call()
                count += 1
            found.append((clock() - start) / count)
    return typical_seconds(*times)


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
