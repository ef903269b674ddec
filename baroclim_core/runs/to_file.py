"""All results in one file or one stream, in the order of the input."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.results.original import given_files, list_of_losses, write_zip
from baroclim_core.results.records import BatchSummary, Record
from baroclim_core.results.writing import text_chunks, write_records
from baroclim_core.runs.in_order import all_records
from baroclim_core.runs.run import Run
from baroclim_core.runs.task import RetrievalTask


class _NothingRead(Exception):
    """Stops a writer before it replaces an output."""


def write_output(
    records: Iterable[Record],
    batch: BatchSummary,
    path: Path,
    task: RetrievalTask,
    zipped: bool | None,
    keep_folders: bool = False,
) -> str | None:
    """Write one file in any format. Files that are given back go into a zip archive if `zipped`, or with None if they
    came in an archive. The name of a file that came back alone is returned."""
    if not task.gives_back:
        write_records(records, batch, path, task.format)
        return None
    files = given_files(records, batch, task.limits, keep_folders)
    with atomic_path(path) as partial, partial.open("wb") as stream:
        first = next(files, None)
        if first is None or zipped or (zipped is None and first.member):
            write_zip(chain([first] if first else [], files, list_of_losses(batch)), stream)
            return None
        stream.writelines(first.chunks)
        if next(files, None):
            raise _several_files()
        return first.name


def _several_files() -> ParameterError:
    allowed = "a folder, such as outbox/, or a .zip file, since several files come back"
    return ParameterError("output", allowed, "the name of one file")


def write_file(run: Run, path: Path) -> None:
    """The file appears whole. One that is there already stays if not one profile could be read."""
    tally = run.tally
    zipped = path.suffix.lower() == ".zip"
    if run.task.rolling:
        raise ParameterError("output", "a folder, such as outbox/, with rolling", str(path))
    if run.task.gives_back and len(run.sources) > 1 and not zipped:
        raise _several_files()

    def records() -> Iterator[Record]:
        yield from all_records(run)
        has_rows_to_write = tally.total and not run.task.gives_back
        if tally.unreadable == tally.total and (path.exists() or not has_rows_to_write):
            tally.files_left_alone = int(path.exists())
            raise _NothingRead

    with suppress(_NothingRead), run.working_in(path.resolve().parent):
        write_output(records(), tally, path, run.task, zipped)
        tally.files_written = 1


def write_stream(run: Run, stream: IO[bytes]) -> None:
    """For the text formats. A cluster's workers must share the current folder."""
    with run.working_in():
        stream.writelines(text_chunks(all_records(run), run.tally, run.task.format))
    stream.flush()
