"""Take sources, or profiles in hand, through a work on all cores of this machine.

The outcomes come in the order of the input, and are the same whatever the number of processes.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from itertools import chain, groupby, islice
from threading import Lock
from typing import Generic, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.ingest.groups import Made, Work, bytes_of, in_groups, without_loss, work_on_group
from baroclim_core.ingest.splitting import pieces_of
from baroclim_core.ingest.status import SourceStatus
from baroclim_core.processes.threads import one_blas_thread
from baroclim_core.processes.workers import AHEAD, Workers
from baroclim_core.profiles.pieces import InputPiece
from baroclim_core.sources.inventory import Source, in_bundles
from baroclim_core.sources.settings import SourceSettings

Tag = TypeVar("Tag")
OUTSIDE_THE_PERIOD = "profiles outside the period"
_WORTH_PROCESSES = 4  # groups; fewer are done before a process could have started
_PROGRESS_EVERY = 32  # profiles


class Reader(Generic[Made]):
    def __init__(self, work: Work[Made], model: Climatology, workers: Workers) -> None:
        self._work = work
        self._model = model
        self._workers = workers
        self._here = Lock()
        self._done = 0  # profiles
        self._expected = 0  # in all, going by the sources that were split so far

    def read(
        self, sources: Sequence[Source], settings: SourceSettings
    ) -> Iterator[tuple[SourceStatus, Iterator[Made]]]:
        """Each source's status and its outcomes. The status is complete when those are used up."""
        statuses = [SourceStatus(source) for source in sources]
        to_come = iter(statuses)
        outcomes = self._outcomes(self._pieces(statuses, settings))
        for status, own in groupby(outcomes, key=lambda pair: pair[0]):
            while (without_pieces := next(to_come)) is not status:
                yield without_pieces, iter(())
            yield status, self._counted(status, (outcome for _, outcome in own))
        for without_pieces in to_come:
            yield without_pieces, iter(())
        self._show_progress(self._done)

    def work_on(self, pieces: Iterable[InputPiece]) -> Iterator[Made]:
        """For profiles or pieces that are in hand already."""
        for _, outcome in self._outcomes((None, piece) for piece in pieces):
            if outcome is not None:
                yield outcome

    def _pieces(
        self, statuses: Sequence[SourceStatus], settings: SourceSettings
    ) -> Iterator[tuple[SourceStatus, InputPiece]]:
        sources_done = 0
        pieces_done = 0
        for bundle in in_bundles(status.source for status in statuses):
            self._workers.progress("Files", sources_done, len(statuses))
            of_bundle = statuses[sources_done : sources_done + len(bundle)]
            for status, piece in pieces_of(of_bundle, settings, self._work.limits, self._work.keep_original):
                pieces_done += 1
                yield status, piece
            sources_done += len(bundle)
            self._expected = pieces_done * len(statuses) // sources_done
        self._workers.progress("Files", sources_done, len(statuses))

    def _counted(self, status: SourceStatus, outcomes: Iterable[Made | None]) -> Iterator[Made]:
        for outcome in outcomes:
            if outcome is None:
                status.passed_over[OUTSIDE_THE_PERIOD] += 1
                continue
            status.count(outcome)
            yield outcome
            self._done += 1
            if self._done % _PROGRESS_EVERY == 0:
                self._show_progress(self._expected if self._expected >= self._done else 0)

    def _show_progress(self, total: int) -> None:
        if self._work.stage:
            self._workers.progress(self._work.stage, self._done, total)

    def _outcomes(self, tagged: Iterable[tuple[Tag, InputPiece]]) -> Iterator[tuple[Tag, Made | None]]:
        """Each outcome with the tag of its piece."""
        groups = in_groups(tagged, small=_WORTH_PROCESSES, size_of=lambda pair: bytes_of(pair[1]))
        for tags, by_piece in self._shared_out(groups):
            for tag, outcomes in zip(tags, by_piece, strict=True):
                for outcome in outcomes:
                    yield tag, outcome

    def _shared_out(
        self, groups: Iterator[list[tuple[Tag, InputPiece]]]
    ) -> Iterator[tuple[list[Tag], list[list[Made | None]]]]:
        """The tags and the outcomes of each group's pieces. Only a few groups are taken ahead."""
        pool = self._workers.pool
        fewest = 2 if self._workers.count else _WORTH_PROCESSES
        first = list(islice(groups, fewest))
        uses_pool = pool.size > 1 and len(first) == fewest
        running: deque[tuple[list[Tag], Future[list[list[Made | None]]]]] = deque()
        for group in chain(first, groups):
            tags = [tag for tag, _ in group]
            pieces = [piece for _, piece in group]
            if not uses_pool:
                yield tags, self._in_this_process(pieces)
                continue
            running.append((tags, pool.threads.submit(without_loss, self._in_the_pool, pieces)))
            if len(running) > AHEAD * pool.size:
                oldest_tags, oldest = running.popleft()
                yield oldest_tags, oldest.result()
        while running:
            oldest_tags, oldest = running.popleft()
            yield oldest_tags, oldest.result()

    def _in_this_process(self, pieces: list[InputPiece]) -> list[list[Made | None]]:
        with self._here, one_blas_thread():
            return work_on_group(self._model, self._work, pieces)

    def _in_the_pool(self, pieces: list[InputPiece]) -> list[list[Made | None]]:
        try:
            return self._workers.pool.run(work_on_group, self._model, self._work, pieces)
        except OSError:  # the system lets us start no process
            return self._in_this_process(pieces)
