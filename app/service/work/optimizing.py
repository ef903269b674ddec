"""Jobs that optimize an upload: a small one in one call, and a large one in steps that `sharing` directs.

Groups of pieces, and then their records, pass between processes as spools in the request's folder. So the server
handles only their names, however large the upload is.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from app.service.work.multipart import Upload
from app.service.work.small import SMALL_LEVELS, SMALL_PROFILES, NotSmall, unpacking_little
from baroclim_core import Climatology, Limits, ParameterError, Profile, optimize
from baroclim_core.ingest.groups import GROUP_BYTES, in_groups, profiles_in, work_on_group
from baroclim_core.limits import MIB
from baroclim_core.processes.spool import Spool, Spooled
from baroclim_core.profiles.pieces import InputPiece
from baroclim_core.profiles.reader import split
from baroclim_core.results.records import BatchSummary, Record
from baroclim_core.results.writing import tallied, text_chunks
from baroclim_core.runs.retrieving import retrieval_work
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.runs.to_file import write_output

_STREAMED_GROUP_BYTES = MIB // 2  # its lines are ten times as large, and pass through the server's memory


@dataclass(frozen=True, kw_only=True)
class Order:
    """What a client asked of POST /optimize."""

    uploads: list[Upload]
    task: RetrievalTask
    only_profile: int | None  # counted from 1

    @property
    def streamed(self) -> bool:
        return self.task.format == "ndjson"

    @property
    def needs_a_file(self) -> bool:
        return self.task.format == "netcdf" or self.task.gives_back

    def write(self, records: Iterable[Record], batch: BatchSummary, folder: Path) -> "Outcome":
        zipped = len(self.uploads) > 1 or None
        name = write_output(records, batch, folder / "answer", self.task, zipped, keep_folders=True)
        return Outcome(folder / "answer", batch, name)


class Outcome(NamedTuple):
    content: bytes | Path  # of a streamed order, only the results' lines that have not been taken yet
    batch: BatchSummary
    name: str | None = None  # of a file that comes back alone in its own format


def warm_up(model: Climatology) -> None:
    """Retrieve one profile, so that the first request finds the imports done and the caches filled."""
    heights = np.arange(5.0, 80.0, 0.25)
    optimize(Profile(impact_altitude=heights, bending_angle=model.bending_angle(0, heights, 1), lat=0, month=1), model)


def _pieces(order: Order, limits: Limits, passed_over: Counter[str], counting: bool) -> Iterator[InputPiece]:
    count = 0
    keep_original = order.task.gives_back and not counting
    for upload in order.uploads:
        for piece in split(*upload, limits, passed_over, counting=counting, keep_original=keep_original):
            count += 1
            limits.check("max_profiles", count, "the number of profiles")
            yield piece


def _check_grid_size(task: RetrievalTask, profiles: int) -> None:
    """A fine grid multiplies the answer, since even a rejected profile has a place on each of its levels."""
    if task.grid is not None and task.arrays:
        values = profiles * len(task.grid.levels) * len(task.options.array_names)
        task.limits.check("max_array_values", values, "the number of values in the answer, on these levels,")


def _nth_profile(pieces: Iterable[InputPiece], number: int, task: RetrievalTask) -> InputPiece:
    """Counted from 1, as the results are. Only a piece that may hold several profiles is decoded on the way."""
    count = 0
    for piece in pieces:
        is_single = isinstance(piece, Profile) or piece.single
        for candidate in [piece] if is_single else profiles_in([piece], task.limits)[0]:
            count += 1
            if count == number:
                return candidate
    raise ParameterError("profile", f"from 1 to {count}, the number of profiles in the upload", number)


def _records(model: Climatology, task: RetrievalTask, group: Iterable[InputPiece]) -> Iterator[Record]:
    for of_piece in work_on_group(model, retrieval_work(task), group):
        yield from (record for record in of_piece if record is not None)


def _lines(records: Iterable[Record], batch: BatchSummary) -> bytes:
    return b"".join(record.content + b"\n" for record in tallied(records, batch))


def _few_profiles(order: Order, passed_over: Counter[str]) -> list[Profile]:
    """The profiles of an upload. NotSmall is raised as soon as they are known to be many or long."""
    with unpacking_little(order.task.limits) as limits:
        pieces = list(islice(_pieces(order, limits, passed_over, counting=False), SMALL_PROFILES + 1))
    if len(pieces) > SMALL_PROFILES:
        raise NotSmall
    profiles = []
    levels = 0
    grid_levels = 0 if order.task.grid is None else len(order.task.grid.levels)
    for piece in pieces:
        for profile in profiles_in([piece], order.task.limits, SMALL_PROFILES + 1)[0]:
            profiles.append(profile)
            levels += max(len(profile.impact_altitude), grid_levels)
            if len(profiles) > SMALL_PROFILES or levels > SMALL_LEVELS:
                raise NotSmall
    return profiles


def optimize_small(model: Climatology, order: Order, folder: Path | None) -> Outcome:
    """The answer goes to a file in `folder`, or without one stays in memory, where netCDF cannot be written."""
    task = order.task
    batch = task.batch(model)
    pieces: list[InputPiece] = [*_few_profiles(order, batch.passed_over)]
    if order.only_profile:
        pieces = [_nth_profile(pieces, order.only_profile, task)]
    _check_grid_size(task, len(pieces))
    records = _records(model, task, pieces)
    if order.streamed:
        return Outcome(_lines(records, batch), batch)
    if folder is None:
        return Outcome(b"".join(text_chunks(records, batch, task.format)), batch)
    return order.write(records, batch, folder)


class LargeUpload:
    """Hands out the pieces in groups, and writes the records that come back."""

    def __init__(self, model: Climatology, order: Order, folder: Path) -> None:
        self._folder = folder
        self._task = order.task
        self._batch = order.task.batch(model)
        limits = order.task.limits
        pieces = _pieces(order, limits, self._batch.passed_over, counting=False)
        if order.only_profile:
            pieces = iter([_nth_profile(pieces, order.only_profile, order.task)])
            self.total = 1
        else:
            # This pass decodes nothing, so input past a limit is refused before the time is spent.
            self.total = sum(1 for _ in _pieces(order, limits, Counter(), counting=True))
        _check_grid_size(order.task, self.total)
        self._groups = in_groups(pieces, _STREAMED_GROUP_BYTES if order.streamed else GROUP_BYTES)

        # The core's writers pull their records, so the writer runs in a thread and waits for them.
        self._finished_groups: SimpleQueue[Iterator[Record] | None] = SimpleQueue()
        self._writing: Future[Outcome] | None = None
        if not order.streamed:
            thread = ThreadPoolExecutor(1)
            records = chain.from_iterable(iter(self._finished_groups.get, None))
            self._writing = thread.submit(order.write, records, self._batch, folder)
            thread.shutdown(wait=False)

    def next_group(self) -> Spooled[InputPiece] | None:
        group = next(self._groups, None)
        return Spool(self._folder).write(group) if group else None

    def take_records(self, spooled: list[Spooled[Record]]) -> bytes:
        """Add a group's records to the answer. For a streamed order, their lines are returned."""
        records = chain(*map(Spooled.drained, spooled))
        _check_grid_size(self._task, self._batch.total)
        if self._writing is None:
            return _lines(records, self._batch)
        if self._writing.done():
            self._writing.result()  # raises what stopped the writer
        self._finished_groups.put(records)
        return b""

    def finish(self) -> Outcome:
        del _in_progress[self._folder]
        if self._writing is None:
            return Outcome(b"", self._batch)
        self._finished_groups.put(None)
        return self._writing.result()


# By the request's folder. A process serves one large upload at a time.
_in_progress: dict[Path, LargeUpload] = {}


def begin_large(model: Climatology, order: Order, folder: Path) -> int:
    """Returns a lower bound on the number of profiles: a table or a netCDF file counts as one."""
    _in_progress[folder] = LargeUpload(model, order, folder)
    return _in_progress[folder].total


def go_on(_: Climatology, folder: Path, step: Callable[..., Any], *arguments: object) -> Any:
    """Call a method of the upload that was begun here."""
    return step(_in_progress[folder], *arguments)


def retrieve_group(
    model: Climatology, task: RetrievalTask, folder: Path, group: Iterable[InputPiece]
) -> list[Spooled[Record]]:
    """This is the costly step, and any process can do it."""
    return [Spool(folder).write(_records(model, task, group))]
