"""Jobs that optimize an upload: a small one in one call, and a large one in steps that `sharing` directs.

Groups of pieces, and then their records, pass between processes as files in the request's folder. So the server
handles only their names, however large the upload is.
"""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from app.service.work.failures import NotSmall
from app.service.work.multipart import Upload
from app.service.work.small import SMALL_LEVELS, SMALL_PROFILES, unpacking_little
from baroclim_core import Climatology, Limits, ParameterError, Profile, optimize
from baroclim_core.limits import MIB
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.profiles.reader import split
from baroclim_core.results.records import Batch, Record
from baroclim_core.results.writing import counted, text_chunks, write_records
from baroclim_core.retrieval.batch import Task

# A group takes some tens of milliseconds, which is as long as one upload keeps a process from the others.
_GROUP_PIECES = 64
_GROUP_BYTES = 4 * MIB
_STREAMED_GROUP_BYTES = MIB // 2  # its lines are ten times as large, and pass through the server's memory


@dataclass(frozen=True, kw_only=True)
class Order:
    """What a client asked of POST /optimize."""

    uploads: list[Upload]
    task: Task
    only_profile: int | None  # counted from 1

    @property
    def streamed(self) -> bool:
        return self.task.format == "ndjson"


class Outcome(NamedTuple):
    content: bytes | Path  # of a streamed order, only the results' lines that have not been taken yet
    batch: Batch


def warm_up(model: Climatology) -> None:
    """Retrieve one profile, so that the first request finds the imports done and the caches filled."""
    heights = np.arange(5.0, 80.0, 0.25)
    optimize(Profile(impact_altitude=heights, bending_angle=model.bending_angle(0, heights, 1), lat=0, month=1), model)


def _pieces(uploads: list[Upload], limits: Limits, passed_over: Counter[str], counting: bool) -> Iterator[Piece]:
    count = 0
    for upload in uploads:
        for piece in split(upload.content, upload.name, limits, passed_over, counting=counting):
            count += 1
            limits.check("max_profiles", count, "the number of profiles")
            yield piece


def _check_grid_size(task: Task, profiles: int) -> None:
    """A fine grid multiplies the answer, since even a rejected profile has a place on each of its levels."""
    if task.grid is not None and task.arrays:
        values = profiles * len(task.grid.levels) * len(task.options.array_names)
        task.limits.check("max_array_values", values, "the number of values in the answer, on these levels,")


def _nth_profile(pieces: Iterable[Piece], number: int, limits: Limits) -> Piece:
    """Counted from 1, as the results are. Only a piece that may hold several profiles is decoded on the way."""
    count = 0
    for piece in pieces:
        is_single = isinstance(piece, Profile) or piece.single
        for candidate in [piece] if is_single else decode(piece, limits):
            count += 1
            if count == number:
                return candidate
    raise ParameterError("profile", f"from 1 to {count}, the number of profiles in the upload", number)


def _lines(records: Iterable[Record], batch: Batch) -> bytes:
    return b"".join(record.content + b"\n" for record in counted(records, batch))


def _few_profiles(order: Order, passed_over: Counter[str]) -> list[Profile]:
    """The profiles of an upload. NotSmall is raised as soon as they are known to be many or long."""
    with unpacking_little(order.task.limits) as limits:
        pieces = list(islice(_pieces(order.uploads, limits, passed_over, counting=False), SMALL_PROFILES + 1))
    if len(pieces) > SMALL_PROFILES:
        raise NotSmall
    profiles = []
    levels = 0
    grid_levels = 0 if order.task.grid is None else len(order.task.grid.levels)
    for piece in pieces:
        for profile in decode(piece, order.task.limits):
            profiles.append(profile)
            levels += max(len(profile.impact_altitude), grid_levels)
            if len(profiles) > SMALL_PROFILES or levels > SMALL_LEVELS:
                raise NotSmall
    return profiles


def optimize_small(model: Climatology, order: Order, folder: Path | None) -> Outcome:
    """The answer goes to a file in `folder`, or without one stays in memory, where netCDF cannot be written."""
    task = order.task
    batch = task.batch(model)
    pieces: list[Piece] = [*_few_profiles(order, batch.passed_over)]
    if order.only_profile:
        pieces = [_nth_profile(pieces, order.only_profile, task.limits)]
    _check_grid_size(task, len(pieces))
    records = task.records(pieces, model)
    if order.streamed:
        return Outcome(_lines(records, batch), batch)
    if folder is None:
        return Outcome(b"".join(text_chunks(records, batch, task.format)), batch)
    write_records(records, batch, folder / "answer", task.format)
    return Outcome(folder / "answer", batch)


def _pickled_in(path: Path) -> Iterator[Any]:
    """Each object in a file that one of our own processes wrote. The file is then removed."""
    with path.open("rb") as stream:
        while stream.peek(1):
            yield pickle.load(stream)
    path.unlink()


class _LargeUpload:
    """Hands out the pieces in groups, and writes the records that come back."""

    def __init__(self, model: Climatology, order: Order, folder: Path) -> None:
        self._folder = folder
        self._task = order.task
        self._batch = order.task.batch(model)
        self._groups = 0
        self._group_bytes = _STREAMED_GROUP_BYTES if order.streamed else _GROUP_BYTES
        limits = order.task.limits
        self._pieces = _pieces(order.uploads, limits, self._batch.passed_over, counting=False)
        if order.only_profile:
            self._pieces = iter([_nth_profile(self._pieces, order.only_profile, limits)])
            self.total = 1
        else:
            # This pass decodes nothing, so input past a limit is refused before the time is spent.
            self.total = sum(1 for _ in _pieces(order.uploads, limits, Counter(), counting=True))
        _check_grid_size(order.task, self.total)

        # The core's writers pull their records, so the writer runs in a thread and waits for them.
        self._finished_groups: SimpleQueue[Path | None] = SimpleQueue()
        self._writing: Future[None] | None = None
        if not order.streamed:
            thread = ThreadPoolExecutor(1)
            self._writing = thread.submit(
                write_records, self._records(), self._batch, folder / "answer", order.task.format
            )
            thread.shutdown(wait=False)

    def _records(self) -> Iterator[Record]:
        for path in iter(self._finished_groups.get, None):
            yield from _pickled_in(path)

    def next_group(self) -> Path | None:
        self._groups += 1
        path = self._folder / f"pieces-{self._groups}"
        with path.open("wb") as stream:
            for piece in islice(self._pieces, _GROUP_PIECES):
                pickle.dump(piece, stream, pickle.HIGHEST_PROTOCOL)
                if stream.tell() > self._group_bytes:
                    break
            return path if stream.tell() else None

    def take_records(self, path: Path) -> bytes:
        _check_grid_size(self._task, self._batch.total)
        if self._writing is None:
            return _lines(_pickled_in(path), self._batch)
        if self._writing.done():
            self._writing.result()  # raises what stopped the writer
        self._finished_groups.put(path)
        return b""

    def finish(self) -> Outcome:
        if self._writing is None:
            return Outcome(b"", self._batch)
        self._finished_groups.put(None)
        self._writing.result()
        return Outcome(self._folder / "answer", self._batch)


# By the request's folder. A process serves one large upload at a time.
_in_progress: dict[Path, _LargeUpload] = {}


def begin_large(model: Climatology, order: Order, folder: Path) -> int:
    """Returns a lower bound on the number of profiles: a table or a netCDF file counts as one."""
    _in_progress[folder] = _LargeUpload(model, order, folder)
    return _in_progress[folder].total


def next_group(_: Climatology, folder: Path) -> Path | None:
    """The file of the next pieces, or None after the last."""
    return _in_progress[folder].next_group()


def retrieve_group(model: Climatology, task: Task, group: Path) -> Path:
    """The file of a group's records. This is the costly step, and any process can do it."""
    path = group.with_suffix(".records")
    with path.open("wb") as stream:
        for record in task.records(_pickled_in(group), model):
            pickle.dump(record, stream, pickle.HIGHEST_PROTOCOL)
    return path


def take_records(_: Climatology, folder: Path, records: Path) -> bytes:
    """Add a group's records to the answer. For a streamed order, their lines are returned."""
    return _in_progress[folder].take_records(records)


def finish_large(_: Climatology, folder: Path) -> Outcome:
    return _in_progress.pop(folder).finish()
