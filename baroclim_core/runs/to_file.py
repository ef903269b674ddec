"""All results in one file or one stream, in the order of the input."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from baroclim_core.results.records import Batch, Record
from baroclim_core.results.writing import text_chunks, write_records
from baroclim_core.runs.days import all_records
from baroclim_core.runs.run import Run


class _NothingRead(Exception):
    """Stops a writer before it replaces an output."""


def batch_of(run: Run) -> Batch:
    """The batch of an output that holds the whole run."""
    batch = run.task.batch(run.model)
    batch.passed_over = run.tally.passed_over
    return batch


def write_file(run: Run, path: Path) -> None:
    """The file appears whole. One that is there already stays if not one profile could be read."""
    batch = batch_of(run)

    def records() -> Iterator[Record]:
        yield from all_records(run)
        if batch.unreadable == batch.total and (path.exists() or not batch.total):
            run.tally.files_left_alone = int(path.exists())
            raise _NothingRead

    with suppress(_NothingRead), run.working_in(path.resolve().parent):
        write_records(records(), batch, path, run.task.format)
        run.tally.files_written = 1
    run.tally.add_batch(batch)


def write_stream(run: Run, stream: IO[bytes]) -> None:
    """For the text formats. A cluster's workers must share the current folder."""
    batch = batch_of(run)
    with run.working_in():
        stream.writelines(text_chunks(all_records(run), batch, run.task.format))
    stream.flush()
    run.tally.add_batch(batch)
