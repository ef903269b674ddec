"""The receipt of one output: what it was made from, how, and which files it has."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from baroclim_core.errors import InputError
from baroclim_core.ingest.status import WHOLE
from baroclim_core.ingest.traces import Trace
from baroclim_core.runs.run import Run
from baroclim_core.sources.inventory import digest
from baroclim_core.sources.period import Period
from baroclim_core.times import iso_time
from baroclim_core.version import __version__

# Version 1 had one file and no counts by source. Version 2 knew neither members, nor a file's start, nor rolling.
RECEIPT_FORMAT_VERSION = 3
PER_SOURCE = "source"
PER_DAY = "day"
# What may differ from one output of a rolling folder to the next.
OF_ITS_TIME = ("rolling", "version of baroclim", "model", "background", "first and last")
_START_BYTES = 128


def recipe_of(run: Run, per: str) -> dict[str, Any]:
    """All that the files of one folder must share, by the names of the command's options."""
    task = run.task
    recipe = {
        "rolling": task.rolling or None,
        "version of baroclim": __version__,
        "model": run.model.checksum,
        **task.options.to_dict(),
        "background": task.options.background or None,  # which fields it was, each receipt says for itself
        "format": task.format,
        "per": per,
        "centre": str(task.centre) if task.centre else None,
        "lat": task.lat,
        "lon": task.lon,
        "month": task.month,
        "time": iso_time(task.time) if task.time else None,
        "levels": None,
        "coordinate": None,
        "first and last": None,
    }
    if task.grid:
        levels = [float(level) for level in task.grid.levels]
        recipe["coordinate"] = task.grid.coordinate
        recipe["levels"] = f"{len(levels)} from {levels[0]:.10g} to {levels[-1]:.10g} ({digest(levels)[:6]})"
    # The period decides what a source's own file holds, but only which of the days' files there are.
    if per == PER_SOURCE and task.period != Period():
        recipe["first and last"] = str(task.period)
    return recipe


class FileMark(NamedTuple):
    """What tells a file that we wrote from another that has taken its name."""

    size: int
    start: str = ""  # its first bytes, in hexadecimal

    @classmethod
    def of(cls, path: Path) -> "FileMark":
        with path.open("rb") as stream:
            return cls(os.fstat(stream.fileno()).st_size, stream.read(_START_BYTES).hex())

    def is_borne_by(self, path: Path) -> bool:
        """Whether the file is ours. It may have been cut, as by a copy that was interrupted."""
        try:
            found = FileMark.of(path)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return False
        return found.size <= self.size and self.start.startswith(found.start[: len(self.start)])


@dataclass(frozen=True, kw_only=True)
class Receipt:
    recipe: dict[str, Any]
    sources: Mapping[str, Trace]  # by the source's key
    days: list[str]  # of its profiles, where the run went day by day
    fingerprint: str | None  # of all that its numbers depend on; None if it is to be made again in any case
    files: Mapping[str, FileMark]  # by name; none if the source holds no profile of the period
    summary: dict[str, Any] = field(default_factory=dict)
    # By the name of the output, of which a rolling folder's source may have several. See backgrounds.py.
    backgrounds: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    # Only in a rolling folder.
    finished: Mapping[str, str] = field(default_factory=dict)  # each source's version by its key
    delivered: list[str] = field(default_factory=list)  # the profiles' identities

    @property
    def is_rolling(self) -> bool:
        return bool(self.recipe.get("rolling"))

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"format_version": RECEIPT_FORMAT_VERSION}


def _from_version_1(content: dict[str, Any], name: str) -> Receipt:
    readable = {WHOLE: content["summary"].get("ok", 0)}
    return Receipt(
        recipe=content["recipe"],
        sources={key: Trace(source, "", readable) for key, source in content["sources"].items()},
        days=[],
        fingerprint=content["fingerprint"],
        files={name: FileMark(content["size"])},
    )


def _from_version_2(content: dict[str, Any]) -> Receipt:
    sources = {}
    for key, (name, path, readable) in content["sources"].items():
        location = str(Path(path).parent.resolve() / Path(path).name) if path else name
        sources[key] = Trace(name, location, {WHOLE: readable})
    files = {file: FileMark(size) for file, size in content["files"].items()}
    return replace(Receipt(**content), sources=sources, files=files)


def _from_version_3(content: dict[str, Any]) -> Receipt:
    sources = {key: Trace(*trace) for key, trace in content["sources"].items()}
    files = {file: FileMark(*mark) for file, mark in content["files"].items()}
    return replace(Receipt(**content), sources=sources, files=files)


def read_receipt(path: Path) -> Receipt:
    try:
        content = json.loads(path.read_bytes())
        version = content.pop("format_version")
        if version == 1:
            return _from_version_1(content, path.stem)
        if version == 2:
            return _from_version_2(content)
        if version == RECEIPT_FORMAT_VERSION:
            return _from_version_3(content)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"the receipt {path} is damaged; delete it and {path.parents[2] / path.stem}") from None
    raise InputError(f"the receipt {path} is from a newer baroclim; upgrade, or write to another folder")
