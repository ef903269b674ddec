"""Optimize on all cores, in order, with a bounded amount of work in flight."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path
from queue import SimpleQueue

from baroclim_core.climatology.model import Climatology
from baroclim_core.cluster.model_process import ModelProcess
from baroclim_core.files.isolation import ChildFailure, usable_cores
from baroclim_core.profiles.pieces import Piece
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.reader import split_file
from baroclim_core.results.records import Batch, Record
from baroclim_core.retrieval.batch import Task

_GROUP = 16  # pieces


def _records(model: Climatology, task: Task, pieces: list[Piece]) -> list[Record]:
    return list(task.records(pieces, model))


def _in_process(idle: SimpleQueue[ModelProcess], model: Climatology, task: Task, pieces: list[Piece]) -> list[Record]:
    """If the process fails, each piece is tried alone, so that only the one at fault is lost."""
    process = idle.get()
    try:
        return process.run(_records, model, task, pieces)
    except ChildFailure as failure:
        lost = Profile.unreadable(f"the retrieval failed ({failure})", pieces[0].origin)
    finally:
        idle.put(process)
    if len(pieces) == 1:
        return _records(model, task, [lost])
    return [record for piece in pieces for record in _in_process(idle, model, task, [piece])]


def records_in_order(
    files: Sequence[str],
    task: Task,
    model: Climatology,
    batch: Batch,
    workers: int | None,
    show: Callable[[str, int, int], None],
) -> Iterator[Record]:
    def pieces() -> Iterator[Piece]:
        for done, file in enumerate(files):
            for piece in split_file(Path(file), task.limits, batch.passed_over):
                show("Files", done, len(files))
                yield piece
        show("Files", len(files), len(files))

    remaining, count = pieces(), workers or usable_cores()
    groups = iter(lambda: list(islice(remaining, _GROUP)), [])
    first = list(islice(groups, 2))
    if len(first) < 2:  # not worth starting a process for
        yield from task.records(chain(*first), model)
        return
    processes = [ModelProcess({model.name: model}) for _ in range(count)]
    idle: SimpleQueue[ModelProcess] = SimpleQueue()
    for process in processes:
        idle.put(process)
    running: deque[Future[list[Record]]] = deque()
    threads, sent = ThreadPoolExecutor(count), 0
    try:
        for group in chain(first, groups, [[]]):
            if group:
                running.append(threads.submit(_in_process, idle, model, task, group))
                sent += len(group)
            while len(running) > (3 * count if group else 0):
                yield from running.popleft().result()
                show("Profiles", batch.total, max(sent, batch.total))
    finally:
        threads.shutdown(cancel_futures=True)
        for process in processes:
            process.close()
