"""All results in one file or one stream, in the order of the input."""

import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import IO

from baroclim_core.results.records import Batch, Record
from baroclim_core.results.writing import text_chunks, write_records
from baroclim_core.runs import steps
from baroclim_core.runs.crew import Crew, open_crew
from baroclim_core.runs.inputs import Source, announce_download, each_once, for_sources, units_of
from baroclim_core.runs.job import Job, Resources, Tally
from baroclim_core.runs.parallel import Workers
from baroclim_core.runs.spool import delete_spools, spooled
from baroclim_core.runs.waves import in_waves


class _NothingRead(Exception):
    """Stops a writer before it replaces an output."""


def _records_here(sources: Sequence[Source], job: Job, resources: Resources, tally: Tally) -> Iterator[Record]:
    """Straight from the files to the writer, with nothing on disk in between."""
    pieces = (piece for _, piece in steps.reader_for(job, tally).pieces(sources, resources.progress))
    with Workers(job.model, resources.workers) as workers:
        work = partial(steps.records_of, job=job, workers=workers, tally=tally)
        yield from steps.with_progress(work, pieces, resources.progress)


def _records_from_cluster(sources: Sequence[Source], crew: Crew, tally: Tally) -> Iterator[Record]:
    units, done = list(units_of(sources)), 0
    while done < len(units):
        tasks = [(unit,) for unit in units[done : done + crew.wave]]
        for span, counts in crew.take("Optimizing", steps.optimize_sources, tasks):
            tally.add(counts)
            yield from spooled([span])
            delete_spools([span])
        done += len(tasks)
        crew.progress("Written", done, len(units))


def _records(
    sources: Sequence[Source], job: Job, resources: Resources, scratch_parent: Path, tally: Tally
) -> Generator[Record, None, None]:
    if not job.weather and not resources.scheduler:
        yield from _records_here(sources, job, resources, tally)
    else:
        with open_crew(job, scratch_parent, resources) as crew:
            if job.weather:
                for wave in in_waves(each_once(sources), crew, tally):
                    yield from wave.records()
            else:
                yield from _records_from_cluster(sources, crew, tally)
    if tally.failed_downloads:
        tally.passed_over["files that could not be fetched"] = len(tally.failed_downloads)


def _start(sources: Sequence[Source], job: Job, resources: Resources) -> tuple[Job, Batch, Tally]:
    announce_download(sources, job.source_settings, resources.tell)
    batch = job.task.batch(job.model)
    return for_sources(job, sources), batch, Tally(passed_over=batch.passed_over)


def reprocess_to_file(sources: Sequence[Source], job: Job, resources: Resources, path: Path) -> Tally:
    """The file appears whole. One that is there already stays if not one profile could be read."""
    job, batch, tally = _start(sources, job, resources)

    def guarded(records: Iterator[Record]) -> Iterator[Record]:
        yield from records
        if batch.unreadable == batch.total and (path.exists() or not batch.total):
            tally.files_left_alone = int(path.exists())
            raise _NothingRead

    with suppress(_NothingRead), closing(_records(sources, job, resources, path.resolve().parent, tally)) as records:
        write_records(guarded(records), batch, path, job.task.format)
        tally.files_written = 1
    tally.add_batch(batch)
    return tally


def reprocess_to_stream(sources: Sequence[Source], job: Job, resources: Resources, stream: IO[bytes]) -> Tally:
    """For the text formats. A cluster's workers must share the current folder."""
    job, batch, tally = _start(sources, job, resources)
    scratch_parent = Path.cwd() if resources.scheduler else Path(tempfile.gettempdir())
    with closing(_records(sources, job, resources, scratch_parent, tally)) as records:
        stream.writelines(text_chunks(records, batch, job.task.format))
    stream.flush()
    tally.add_batch(batch)
    return tally
