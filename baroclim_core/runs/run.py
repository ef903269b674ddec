"""One run from sources to records, and its two executors.

This machine's processes share out groups of pieces. A Dask cluster shares out whole steps, such as a few sources or a
day, and each of its workers takes them as a run of one process.
"""

import pickle
import shutil
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import chain, groupby, islice
from operator import itemgetter
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import BuildError, ParameterError
from baroclim_core.files.atomic import is_lack_of_room
from baroclim_core.processes.dask_cluster import Cluster, open_cluster
from baroclim_core.processes.isolation import usable_cores
from baroclim_core.processes.locks import scratch_folder
from baroclim_core.processes.pool import Pool
from baroclim_core.processes.spool import Span, Spool
from baroclim_core.processes.threads import one_blas_thread
from baroclim_core.profiles.pieces import Piece
from baroclim_core.progress import Progress
from baroclim_core.results.records import Record
from baroclim_core.runs.groups import PieceRecords, Work, group_records, in_groups, without_loss
from baroclim_core.runs.inputs import Reading, Source, all_are_archive_days, pieces_of, units_of
from baroclim_core.runs.tally import Tally
from baroclim_core.runs.task import Task
from baroclim_core.sources.fetching import estimated_download
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings

Part = TypeVar("Part")
Value = TypeVar("Value")
OUTSIDE_THE_PERIOD = "profiles outside the period"
_AHEAD = 3  # groups for each process, or steps for each core of a cluster, so that none waits for the writer
_WORTH_PROCESSES = 4  # groups; fewer are done before a process could have started
_MODEL = "model.pickle"
_PROGRESS_EVERY = 32  # profiles


def _silent(*_: object) -> None:
    pass


@dataclass
class Run:
    """Its work is done within `working_in`. No field after `settings` changes a number."""

    sources: Sequence[Source]
    task: Task
    model: Climatology  # with the day's weather, its prior
    settings: SourceSettings = field(default_factory=SourceSettings)
    workers: int | None = None  # processes on this machine; by default one for each core
    scheduler: str | None = None  # the address of a Dask scheduler, or "local"
    progress: Progress = _silent
    tell: Callable[[str], None] = _silent

    def __post_init__(self) -> None:
        # The period has chosen an archive's days, and each is taken whole. It may hold a profile from seconds before
        # midnight, which runs month by month would else both drop.
        if all_are_archive_days(self.sources):
            self.settings = replace(self.settings, period=Period())
        self.task = replace(self.task, period=self.settings.period)
        if self.task.gives_back and self.task.period != Period():
            allowed = "left out with the format original, since a file comes back whole"
            raise ParameterError("first and last", allowed, str(self.task.period))
        self.tally = Tally(**vars(self.task.batch(self.model)))
        self._expected = 0  # pieces in all, going by the sources that were read so far
        self._here = Lock()

    @contextmanager
    def working_in(self, parent: Path | None = None) -> Iterator[None]:
        """Processes, a cluster and a scratch folder in `parent` are there when needed, and end with the block."""
        self._parent = parent or (Path.cwd() if self.scheduler else Path(tempfile.gettempdir()))
        with ExitStack() as self._held:
            self._pool = Pool(self.workers or usable_cores())
            self._held.callback(self._pool.close)
            yield

    @cached_property
    def scratch(self) -> Path:
        self._parent.mkdir(parents=True, exist_ok=True)
        return self._held.enter_context(scratch_folder(self._parent, ".baroclim-scratch-"))

    @cached_property
    def _cluster(self) -> Cluster:
        shutil.copymode(self._parent, self.scratch)  # workers may run as other users
        (self.scratch / _MODEL).write_bytes(pickle.dumps(self.model))  # megabytes, so not sent with every step
        return self._held.enter_context(open_cluster(self.scheduler, self.workers, self.progress))

    @property
    def steps_at_once(self) -> int:
        return _AHEAD * self._cluster.size if self.scheduler else 1

    def announce_download(self, sources: Iterable[Source]) -> None:
        estimate = estimated_download([source.item for source in sources], self.settings)
        if estimate:
            self.tell(str(estimate))

    def share(
        self, stage: str, step: Callable[["Run", Sequence[Part]], Iterable[Value]], units: Iterable[Sequence[Part]]
    ) -> Iterator[Value]:
        """What `step` gives for the units, in order. It gets them all at once here, and one on each Dask worker."""
        if not self.scheduler:
            yield from step(self, list(chain.from_iterable(units)))
        elif tasks := [(step, unit, self.task, self.settings, self.scratch) for unit in units]:
            for span, tally in self._cluster.each(stage, _on_a_worker, tasks, self.steps_at_once):
                self.tally.add_input(tally)
                yield from span.drained()

    def read(self, sources: Sequence[Source], work: Work, task: Task) -> Iterator[tuple[Reading, Iterator[Record]]]:
        """Each source that could be fetched, and its records. Its reading is complete when those are used up."""
        readings = [Reading(source) for source in sources]
        owners: deque[Reading] = deque()

        def pieces() -> Iterator[Piece]:
            taken = done = 0
            for unit in units_of(sources):
                self.progress("Files", done, len(sources))
                for reading, piece in pieces_of(readings[done : done + len(unit)], task, self.settings):
                    owners.append(reading)
                    taken += 1
                    yield piece
                done += len(unit)
                self._expected = taken * len(sources) // done
            self.progress("Files", done, len(sources))

        owned = ((owners.popleft(), records) for records in self.records_of(pieces(), work, task, self.model))
        for reading, own in groupby(owned, itemgetter(0)):
            yield reading, _counted(reading, chain.from_iterable(map(itemgetter(1), own)))
        for reading in readings:
            self.tally.add_input(reading)

    def with_progress(self, stage: str, records: Iterable[Record]) -> Iterator[Record]:
        done = 0
        for done, record in enumerate(records, 1):
            yield record
            if done % _PROGRESS_EVERY == 0:
                self.progress(stage, done, self._expected if self._expected >= done else 0)
        self.progress(stage, done, done)

    def records_of(self, pieces: Iterable[Piece], work: Work, task: Task, model: Climatology) -> Iterator[PieceRecords]:
        """Those of each piece, in order, and the same whatever the number of processes."""
        arguments, fewest = (model, task, work), 2 if self.workers else _WORTH_PROCESSES
        later = in_groups(pieces, small=_WORTH_PROCESSES)
        first = list(islice(later, fewest))
        if self._pool.size == 1 or len(first) < fewest:
            for group in chain(first, later):
                yield from self._in_this_process(*arguments, group)
            return
        running: deque[Future[list[PieceRecords]]] = deque()
        for group in chain(first, later):
            running.append(self._pool.threads.submit(without_loss, partial(self._in_the_pool, *arguments), group))
            if len(running) > _AHEAD * self._pool.size:
                yield from running.popleft().result()
        while running:
            yield from running.popleft().result()

    def _in_this_process(self, *arguments: Any) -> list[PieceRecords]:
        with self._here, one_blas_thread():
            return group_records(*arguments)

    def _in_the_pool(self, *arguments: Any) -> list[PieceRecords]:
        try:
            return self._pool.run(group_records, *arguments)
        except OSError:  # the system lets us start no process
            return self._in_this_process(*arguments)


def _counted(reading: Reading, records: Iterable[Record | None]) -> Iterator[Record]:
    for record in records:
        if record is None:
            reading.passed_over[OUTSIDE_THE_PERIOD] += 1
        else:
            reading.count(record)
            yield record


@lru_cache(maxsize=1)
def _shared_model(scratch: Path) -> Climatology:
    model: Climatology = pickle.loads((scratch / _MODEL).read_bytes())
    return model


def _on_a_worker(
    step: Callable[[Run, Any], Iterable[object]], unit: object, task: Task, settings: SourceSettings, scratch: Path
) -> tuple[Span, Tally]:
    """Take one step. It writes only to the scratch folder, so it is safe to take twice, and after its run has ended."""
    try:
        run = Run(sources=[], task=task, model=_shared_model(scratch), settings=settings, workers=1)
        run.scratch = scratch
        with run.working_in(scratch):
            return Spool(scratch).write(step(run, unit)), run.tally
    except OSError as error:
        if is_lack_of_room(error) or not str(error.filename).startswith(str(scratch)):
            raise
        need = "every worker must see that folder at that path, and its user must be allowed to write there"
        raise BuildError(f"a Dask worker cannot work in {scratch.parent} ({error.strerror}); {need}") from None
