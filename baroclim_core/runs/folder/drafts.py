"""An output while it lies in the scratch folder, and the name that it is to have."""

import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from baroclim_core.files.atomic import NoRoomError, atomic_path
from baroclim_core.notices import Setback
from baroclim_core.results.original import given_files, own_name
from baroclim_core.results.records import BatchSummary, Record
from baroclim_core.results.writing import write_records
from baroclim_core.runs.folder.backgrounds import Span, background_note, widen
from baroclim_core.runs.folder.receipts import FileMark
from baroclim_core.runs.run import Plan
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.sources.inventory import Source

_SUFFIX_OF_FORMAT = {"netcdf": ".nc", "json": ".json", "csv": ".csv", "ndjson": ".ndjson"}
_SUFFIXES = re.compile(r"(\.(bin|bfr|bufr|bz2|csv|dat|gz|h5|json|nc|nc4|tar|tbz2?|tgz|txt|xz|zip|zst))+$", re.I)
_LONGEST_STEM = 50  # characters, of up to four bytes each


def name_for_day(day: str, task: RetrievalTask) -> str:
    return day + _SUFFIX_OF_FORMAT[task.format]


def name_for_source(source: Source, task: RetrievalTask) -> str:
    suffix = _SUFFIX_OF_FORMAT.get(task.format, "")
    if source.archive:
        return f"{re.sub('[:/]', '-', source.archive)}_{source.day}{suffix}"
    if task.gives_back:
        return own_name(source.name)
    name = PurePosixPath(source.name).name if source.is_remote else Path(source.name).name
    stem = _SUFFIXES.sub("", name).lstrip(".")
    if len(stem.encode()) > 4 * _LONGEST_STEM:
        stem = stem[:_LONGEST_STEM]
    return (stem or "results") + suffix


def with_tag(name: str, tag: str) -> str:
    """For the second output of one name."""
    path = PurePosixPath(name)
    return str(path.with_stem(f"{path.stem}-{tag[:8]}"))


@dataclass
class DraftSummary(BatchSummary):
    """It sees each record as it is written, which is when giving a file back may still fail."""

    had_setback: bool = False
    identities: list[str] = field(default_factory=list)  # of the readable profiles, in a rolling run
    spans: dict[int, Span] = field(default_factory=dict)  # by day, the times whose fields it rests on

    def count(self, record: Record) -> None:
        super().count(record)
        self.had_setback |= isinstance(record.problem, Setback)
        if record.span:
            widen(self.spans, record.span)
        if record.identity and not record.unreadable:
            self.identities.append(record.identity)


class Draft(NamedTuple):
    """What a killed worker leaves of it goes with the scratch folder."""

    files: dict[str, Path]  # by their path below the output's name, which is empty for an output of one file
    batch: DraftSummary

    def files_under(self, name: str) -> dict[str, Path]:
        """By their path in the folder. An output without a single row has none."""
        if not self.batch.total:
            return {}
        return {str(PurePosixPath(name, below)): path for below, path in self.files.items()}

    def marks_under(self, name: str) -> dict[str, FileMark]:
        return {file: FileMark.of(path) for file, path in self.files_under(name).items()}

    def backgrounds_under(self, name: str, task: RetrievalTask) -> dict[str, dict[str, Any]]:
        return {name: background_note(task.background, self.batch.spans)} if task.background else {}

    def discard(self) -> None:
        """Delete what has not been moved into the folder."""
        for path in self.files.values():
            path.unlink(missing_ok=True)


def new_summary(plan: Plan) -> DraftSummary:
    return DraftSummary(**vars(plan.task.batch(plan.model)))


def write_draft(
    records: Iterable[Record], batch: DraftSummary, task: RetrievalTask, scratch: Path, keeps_names: bool
) -> Draft:
    """`keeps_names` is for a source that is a remote folder, whose files come back under their own names."""
    files = {}
    try:
        if task.gives_back:
            for file in given_files(records, batch, task.limits):
                path = scratch / secrets.token_hex(8)
                files[file.name if keeps_names else file.member] = path
                with atomic_path(path) as partial, partial.open("wb") as stream:
                    stream.writelines(file.chunks)
        else:
            files[""] = scratch / secrets.token_hex(8)
            write_records(records, batch, files[""], task.format)
    except NoRoomError as error:
        raise NoRoomError(error.errno, error.strerror, f"a file in {scratch.parents[1]}") from None
    return Draft(files, batch)
