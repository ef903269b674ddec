"""Work through profiles on all cores, in order, with a bounded amount of work in flight."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property, partial
from itertools import chain, islice
from queue import SimpleQueue
from threading import Lock
from typing import Any, Self, TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import BaroclimError
from baroclim_core.limits import MIB
from baroclim_core.notices import Notice
from baroclim_core.processes.isolation import ChildFailure, usable_cores
from baroclim_core.processes.model_process import ModelProcess
from baroclim_core.profiles.pieces import Encoded, Piece
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.records import Record
from baroclim_core.retrieval.batch import Task

Value = TypeVar("Value")
# Called with the model, one argument of the caller's choice, and a group of pieces. Workers import it by its name.
Work: TypeAlias = Callable[[Climatology, Any, list[Piece]], list[Value]]

_GROUP = 64  # pieces in one trip to a process
_EARLY_GROUP = 32  # the first few groups are smaller, so that a short input is shared too
_GROUP_BYTES = 4 * MIB  # of undecoded files; it bounds the memory of the groups that wait
_GROUPS_AHEAD = 3  # for each process, so that none waits while the records are written
_WORTH_PROCESSES = 4  # groups; fewer are done before a process could have started


def group_records(model: Climatology, task: Task, pieces: list[Piece]) -> list[Record]:
    """The work of an optimization."""
    return list(task.records(pieces, model))


def lost_profile(piece: Piece, failure: object) -> Profile:
    """What keeps the row of a piece on which a worker failed."""
    return Profile.unreadable(Notice("retrieval_failed", f"the retrieval failed ({failure})"), piece.origin)


def _groups(pieces: Iterable[Piece]) -> Iterator[list[Piece]]:
    group: list[Piece] = []
    size = 0
    for count, piece in enumerate(pieces, 1):
        group.append(piece)
        if isinstance(piece, Encoded) and isinstance(piece.content, bytes):
            size += len(piece.content)
        full = _EARLY_GROUP if count <= _WORTH_PROCESSES * _EARLY_GROUP else _GROUP
        if len(group) == full or size >= _GROUP_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group


def _without_loss(run: Callable[[list[Piece]], list[Value]], pieces: list[Piece]) -> list[Value]:
    """If a group fails, each piece is tried alone, so that only the one at fault is lost."""
    try:
        return run(pieces)
    except ChildFailure:
        values = []
    for piece in pieces:
        try:
            values += run([piece])
        except ChildFailure as failure:
            values += run([lost_profile(piece, failure)])
    return values


class Workers:
    """Processes that hold a model. They start when there is enough to do, and end with the `with` block.

    `count` defaults to one for each core. With a count of 1, or where no process can be started, all work is done
    in this one.
    """

    def __init__(self, model: Climatology, count: int | None = None) -> None:
        self._model, self._count = model, count or usable_cores()
        self._fewest_groups = 2 if count else _WORTH_PROCESSES
        self._closed = False
        self._one_at_a_time = Lock()
        self._threads = ThreadPoolExecutor(self._count)  # each waits for one process
        self._processes = [ModelProcess() for _ in range(self._count)]
        self._idle: SimpleQueue[ModelProcess] = SimpleQueue()
        for process in self._processes:
            self._idle.put(process)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.close()

    def map(
        self, work: Work[Value], argument: object, pieces: Iterable[Piece], model: Climatology | None = None
    ) -> Iterator[Value]:
        """What `work` gives for the pieces, in order, and the same whatever the number of workers.

        A piece on which `work` fails is replaced with an unreadable profile. `model` stands in for the pool's own.
        """
        later = _groups(pieces)
        first = list(islice(later, self._fewest_groups))
        groups = chain(first, later)
        if self._count == 1 or len(first) < self._fewest_groups:
            run = partial(self._run_here, work, model or self._model, argument)
            for group in groups:
                yield from _without_loss(run, group)
            return

        run = partial(self._run_in_process, work, model or self._model, argument)
        running: deque[Future[list[Value]]] = deque()
        for group in groups:
            running.append(self._threads.submit(_without_loss, run, group))
            if len(running) > _GROUPS_AHEAD * self._count:
                yield from running.popleft().result()
        while running:
            yield from running.popleft().result()

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()

    def _run_here(self, work: Work[Value], model: Climatology, argument: object, pieces: list[Piece]) -> list[Value]:
        """Numbers and failures come out as they would from a process."""
        try:
            with self._libraries.limit(limits=1):  # a sum that is shared among threads is rounded differently
                return work(model, argument, pieces)
        except BaroclimError:
            raise
        except Exception as error:
            raise ChildFailure(str(error)[:200] or type(error).__name__) from error

    def _run_in_process(
        self, work: Work[Value], model: Climatology, argument: object, pieces: list[Piece]
    ) -> list[Value]:
        if self._closed:  # the process was killed on purpose, and nobody waits for another try
            return []
        process = self._idle.get()
        try:
            return process.run(work, model, argument, pieces)
        except OSError:  # the system lets us start no process
            with self._one_at_a_time:
                return self._run_here(work, model, argument, pieces)
        finally:
            self._idle.put(process)


def records_of_pieces(
    pieces: Iterable[Piece], task: Task, model: Climatology, workers: int | None = None
) -> Generator[Record, None, None]:
    """A record for each profile, in order."""
    with Workers(model, workers) as pool:
        yield from pool.map(group_records, task, pieces)
