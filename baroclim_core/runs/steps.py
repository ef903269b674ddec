"""The steps that one worker takes by itself. Each returns its own counts, and is safe to take twice."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

from baroclim_core.climatology.model import Climatology
from baroclim_core.files.atomic import NoRoomError
from baroclim_core.profiles.pieces import Piece, decode
from baroclim_core.progress import Progress
from baroclim_core.results.records import Batch, Record
from baroclim_core.results.writing import write_records
from baroclim_core.retrieval.batch import Task
from baroclim_core.runs import days
from baroclim_core.runs.inputs import Reader, Source
from baroclim_core.runs.job import Job, Tally
from baroclim_core.runs.output_folder import Output, OutputFolder
from baroclim_core.runs.parallel import Workers, group_records
from baroclim_core.runs.spool import Span, new_spool, spooled
from baroclim_core.sources.period import Period

Value = TypeVar("Value")
OUTSIDE_THE_PERIOD = "profiles outside the period"
_PROGRESS_EVERY = 32  # profiles


@dataclass(frozen=True)
class Site:
    """What a step has at hand, wherever it runs."""

    job: Job
    workers: Workers
    scratch: Path  # shared by all workers


def is_wanted(day: str, period: Period) -> bool:
    """A profile without a time cannot be shown to lie outside the period, so it is kept."""
    return day == days.UNDATED or period.holds_day(date.fromisoformat(day))


def _records_in_period(model: Climatology, wanted: tuple[Task, Period], pieces: list[Piece]) -> list[Record | None]:
    """None stands for a profile outside the period."""
    task, period = wanted
    inside: list[Piece] = []
    outside: list[Record | None] = []
    for piece in pieces:
        for profile in decode(piece, task.limits):
            if is_wanted(days.day_of(profile, task), period):
                inside.append(profile)
            else:
                outside.append(None)
    return [*group_records(model, task, inside), *outside]


def records_of(pieces: Iterable[Piece], job: Job, workers: Workers, tally: Tally) -> Iterator[Record]:
    """The records of the period's profiles, in order, on the job's model as it is."""
    period = job.source_settings.period
    if period == Period():
        yield from workers.map(group_records, job.task, pieces)
        return
    for record in workers.map(_records_in_period, (job.task, period), pieces):
        if record is None:
            tally.passed_over[OUTSIDE_THE_PERIOD] += 1
        else:
            yield record


def with_progress(
    work: Callable[[Iterable[Piece]], Iterable[Value]], pieces: Iterable[Piece], progress: Progress
) -> Iterator[Value]:
    """What `work` gives for each profile. `progress` hears of a total that grows as the input is read."""
    taken = done = 0

    def counted() -> Iterator[Piece]:
        nonlocal taken
        for piece in pieces:
            taken += 1
            yield piece

    for done, value in enumerate(work(counted()), 1):
        yield value
        if done % _PROGRESS_EVERY == 0:
            progress("Profiles", done, max(taken, done))
    progress("Profiles", done, done)


def reader_for(job: Job, tally: Tally) -> Reader:
    return Reader(job.source_settings, job.task.limits, tally)


def optimize_sources(site: Site, sources: Sequence[Source]) -> tuple[Span, Tally]:
    """Fetch and optimize, and leave the records in a spool."""
    tally = Tally()
    pieces = (piece for _, piece in reader_for(site.job, tally).pieces(sources))
    with new_spool(site.scratch) as spool:
        return spool.write(records_of(pieces, site.job, site.workers, tally)), tally


class Sorted(NamedTuple):
    """One source's profiles, on disk and in their order."""

    spans: list[Span]
    complete: bool


def sort_into_days(site: Site, sources: Sequence[Source], by_archive_day: bool) -> tuple[dict[str, Sorted], Tally]:
    """Fetch and decode, and leave the profiles in a spool. A source that could not be fetched has no entry, by key."""
    tally, task = Tally(), site.job.task
    reader = reader_for(site.job, tally)
    spans = defaultdict(list)
    with new_spool(site.scratch) as spool:
        profiles = days.decoded(reader.pieces(sources), task, site.workers)
        for source, labelled in groupby(profiles, lambda pair: pair[0]):
            own = (profile for _, profile in labelled)
            if by_archive_day:
                spans[source].append(spool.write(own, str(source.day)))
                continue
            for day, run in groupby(own, lambda profile: days.day_of(profile, task)):
                spans[source].append(spool.write(run, day))
    return {source.key: Sorted(spans[source], source not in reader.incomplete) for source in reader.fetched}, tally


def optimize_day(site: Site, spans: Sequence[Span]) -> dict[Span, Span]:
    return days.optimize_day(spans, site.job, site.workers, site.scratch)


def _draft(site: Site, folder: OutputFolder, records: Iterable[Record], batch: Batch) -> Path:
    draft = folder.draft_path(site.scratch)
    try:
        write_records(records, batch, draft, site.job.task.format)
    except NoRoomError as error:
        raise NoRoomError(error.errno, error.strerror, f"a file in {folder.path}") from None
    return draft


def _deliver(folder: OutputFolder, output: Output, draft: Path, batch: Batch, tally: Tally) -> None:
    """Put a draft in its place, unless it is empty or would replace results with nothing that could be read."""
    tally.add_batch(batch)
    if batch.unreadable == batch.total and folder.holds_profiles(output.name):
        tally.files_left_alone += 1
    elif batch.total:
        folder.put(output, draft, batch.summary)
        tally.files_written += 1
    else:
        folder.put(output, None, batch.summary)
    draft.unlink(missing_ok=True)


def write_source(site: Site, folder: OutputFolder, output: Output, source: Source) -> Tally:
    """Fetch and optimize one source, straight to its own file."""
    tally = Tally()
    receipt = folder.finished(output)
    if receipt:  # by a worker that died before it could say so
        tally.add_summary(receipt.summary)
        tally.fetched = tally.files_written = 1
        return tally
    reader, batch = reader_for(site.job, tally), site.job.task.batch(site.job.model)
    batch.passed_over = tally.passed_over
    pieces = (piece for _, piece in reader.pieces([source]))
    draft = _draft(site, folder, records_of(pieces, site.job, site.workers, tally), batch)
    if not reader.fetched:
        draft.unlink()
        return tally
    _deliver(folder, replace(output, fingerprint=None) if reader.incomplete else output, draft, batch, tally)
    return tally


def write_spooled(site: Site, folder: OutputFolder, output: Output, records: Sequence[Span]) -> Tally:
    """Write one file from records that wait in spools."""
    tally, batch = Tally(), site.job.task.batch(site.job.model)
    _deliver(folder, output, _draft(site, folder, spooled(records), batch), batch, tally)
    return tally
