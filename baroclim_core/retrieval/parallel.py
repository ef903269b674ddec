"""Optimize on all cores, in order, with a bounded amount of work in flight."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path
from queue import SimpleQueue

from threadpoolctl import ThreadpoolController

from baroclim_core.climatology.model import Climatology
from baroclim_core.cluster.model_process import ModelProcess
from baroclim_core.errors import BaroclimError
from baroclim_core.files.isolation import ChildFailure, usable_cores
from baroclim_core.notices import Notice
from baroclim_core.profiles.pieces import Piece
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.reader import split_file
from baroclim_core.progress import Progress
from baroclim_core.results.records import Batch, Record
from baroclim_core.retrieval.batch import Task

_GROUP = 32  # pieces in one trip to a process
_GROUPS_AHEAD = 3  # for each process, so that none waits while the records are written
_WORTH_PROCESSES = 4  # groups; fewer are done before a process could have started


def group_records(model: Climatology, task: Task, pieces: list[Piece]) -> list[Record]:
    """What a worker does with one group of pieces."""
    return list(task.records(pieces, model))


def lost_record(model: Climatology, task: Task, piece: Piece, failure: object) -> Record:
    """What keeps the row of a piece on which a worker crashed."""
    reason = Notice("retrieval_failed", f"the retrieval failed ({failure})")
    return group_records(model, task, [Profile.unreadable(reason, piece.origin)])[0]


def _without_loss(
    run: Callable[[list[Piece]], list[Record]], model: Climatology, task: Task, pieces: list[Piece]
) -> list[Record]:
    """If a group fails, each piece is tried alone, so that only the one at fault is lost."""
    try:
        return run(pieces)
    except ChildFailure:
        pass
    records = []
    for piece in pieces:
        try:
            records += run([piece])
        except ChildFailure as failure:
            records.append(lost_record(model, task, piece, failure))
    return records


def _in_this_process(groups: Iterable[list[Piece]], task: Task, model: Climatology) -> Iterator[list[Record]]:
    """The records of each group. Numbers and failures come out as they would from a worker."""
    libraries = ThreadpoolController()

    def run(pieces: list[Piece]) -> list[Record]:
        try:
            with libraries.limit(limits=1):  # a sum that is shared among threads is rounded differently
                return group_records(model, task, pieces)
        except BaroclimError:
            raise
        except Exception as error:
            raise ChildFailure(str(error)[:200] or type(error).__name__) from error

    for group in groups:
        yield _without_loss(run, model, task, group)


class _Stopped(Exception):
    """Nobody waits for the records any more."""


class _Workers:
    """Child processes, each with a thread that waits for it."""

    def __init__(self, count: int, task: Task, model: Climatology) -> None:
        self._task, self._model, self._stopped = task, model, False
        self._threads = ThreadPoolExecutor(count)
        self._processes = [ModelProcess() for _ in range(count)]
        self._idle: SimpleQueue[ModelProcess] = SimpleQueue()
        for process in self._processes:
            self._idle.put(process)

    def _run(self, pieces: list[Piece]) -> list[Record]:
        if self._stopped:
            raise _Stopped
        process = self._idle.get()
        try:
            return process.run(group_records, self._model, self._task, pieces)
        finally:
            self._idle.put(process)

    def submit(self, pieces: list[Piece]) -> Future[list[Record]]:
        return self._threads.submit(_without_loss, self._run, self._model, self._task, pieces)

    def stop(self) -> None:
        self._stopped = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.close()


def _in_workers(groups: Iterable[list[Piece]], task: Task, model: Climatology, count: int) -> Iterator[list[Record]]:
    """The records of each group, in order."""
    workers = _Workers(count, task, model)
    running: deque[Future[list[Record]]] = deque()
    try:
        for group in groups:
            running.append(workers.submit(group))
            if len(running) > _GROUPS_AHEAD * count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        workers.stop()


def records_of_pieces(
    pieces: Iterable[Piece], task: Task, model: Climatology, workers: int | None = None, show: Progress | None = None
) -> Generator[Record, None, None]:
    """A record for each profile, in order, and the same whatever the number of workers.

    `workers` defaults to one for each core, or to this process alone if there is little to do. `show` hears of the
    stage "Profiles", whose size grows as the input is read.
    """
    taken = done = 0

    def groups() -> Iterator[list[Piece]]:
        nonlocal taken
        remaining = iter(pieces)
        while group := list(islice(remaining, _GROUP)):
            taken += len(group)
            yield group

    later = groups()
    first = list(islice(later, _WORTH_PROCESSES))
    is_short = len(first) < (2 if workers else _WORTH_PROCESSES)
    count = workers or usable_cores()
    if is_short or count == 1:
        finished = _in_this_process(chain(first, later), task, model)
    else:
        finished = _in_workers(chain(first, later), task, model, count)
    for records in finished:
        yield from records
        done += len(records)
        if show:
            show("Profiles", done, max(taken, done))


def records_in_order(
    files: Sequence[str | os.PathLike[str]],
    task: Task,
    model: Climatology,
    batch: Batch,
    workers: int | None,
    show: Progress,
) -> Generator[Record, None, None]:
    """`records_of_pieces` for files. `show` also hears of "Files", and `batch` of what is passed over."""

    def pieces() -> Iterator[Piece]:
        for done, file in enumerate(files):
            show("Files", done, len(files))
            yield from split_file(Path(file), task.limits, batch.passed_over)
        show("Files", len(files), len(files))

    return records_of_pieces(pieces(), task, model, workers, show)
