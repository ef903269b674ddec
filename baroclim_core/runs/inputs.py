"""From what a user names to sources, and from a source to its pieces."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

from baroclim_core.errors import InputError, LimitError, ParameterError
from baroclim_core.profiles.formats.netcdf import layouts
from baroclim_core.profiles.pieces import Encoded, Piece
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.reader import split, split_file
from baroclim_core.results.records import Record
from baroclim_core.runs.groups import FAILED
from baroclim_core.runs.task import Task
from baroclim_core.sources.fetching import NotFetched, fetch
from baroclim_core.sources.inventory import Item, in_units, inventory
from baroclim_core.sources.local import display_name, local_files
from baroclim_core.sources.public_archives import day_addresses, is_public_archive
from baroclim_core.sources.retrying import is_url, without_secrets
from baroclim_core.sources.settings import SourceSettings

Named: TypeAlias = "str | os.PathLike[str] | bytes | Profile | IO[Any] | Iterable[Named]"

_NOT_THE_FILES_FAULT = (LimitError.code, FAILED, "unreadable_file")
_DECODER_GAVE_UP = "cannot decode it"  # for lack of time or memory, for all that we know
_SUFFIXES = re.compile(r"(\.(bin|bfr|bufr|bz2|csv|dat|gz|h5|json|nc|nc4|tar|tbz2?|tgz|txt|xz|zip|zst))+$", re.I)
_LONGEST_STEM = 50  # characters, of up to four bytes each


def digest(value: object) -> str:
    """A short name for a value, which gives away no password in it."""
    return hashlib.blake2b(ascii(value).encode(), digest_size=10).hexdigest()


@dataclass(frozen=True)
class Source:
    """One file, one day of a public archive, or what a Python user has in memory."""

    item: Item
    name: str  # as results and messages name it
    archive: str | None = None  # such as ucar:cosmic1
    day: date | None = None  # the archive's
    content: bytes | Profile | None = field(default=None, repr=False)

    @property
    def is_remote(self) -> bool:
        return is_url(self.item.address)

    @property
    def is_folder(self) -> bool:
        """A public archive's day may be a folder of files."""
        return self.item.address.endswith("/")

    @property
    def path(self) -> str | None:
        """Of a file on this machine."""
        return None if self.is_remote or self.content is not None else self.item.address

    @cached_property
    def key(self) -> str:
        """The same in every run, through any link to a file and from any mirror of an archive."""
        if self.archive:
            return digest(f"{self.archive} {self.day}")
        return digest(os.path.realpath(self.path) if self.path else self.content or self.item.address)

    @property
    def version(self) -> str:
        """Changes when the file does, as far as its size and time or its server's listing tell."""
        return digest((self.key, self.item.size, self.item.stamp))

    @property
    def stem(self) -> str:
        """The name of this source's own output, without the suffix."""
        if self.archive:
            return f"{re.sub('[:/]', '-', self.archive)}_{self.day}"
        name = PurePosixPath(self.name).name if self.is_remote else Path(self.name).name
        stem = _SUFFIXES.sub("", name).lstrip(".")
        if len(stem.encode()) > 4 * _LONGEST_STEM:
            stem = stem[:_LONGEST_STEM]
        return stem or "results"


def _sources_at(name: str, settings: SourceSettings) -> Iterator[Source]:
    if is_public_archive(name):
        addresses = day_addresses(name, settings.period, settings.every, settings.mirror)
        for address, day in zip(addresses, settings.period.days(settings.every), strict=True):
            yield Source(Item(address), without_secrets(address), name, day)
    elif is_url(name):
        for item in inventory([name], settings):
            yield Source(item, without_secrets(item.address))
    else:
        for path in local_files([name]):
            status = path.stat() if path.exists() else path.lstat()
            yield Source(Item(str(path.absolute()), status.st_size, str(status.st_mtime_ns)), display_name(path))


def _sources_of(named: object, settings: SourceSettings) -> Iterator[Source]:
    if isinstance(named, str | os.PathLike):
        yield from _sources_at(os.fspath(named), settings)
    elif isinstance(named, Profile):
        yield Source(Item("", 0), "", content=named)
    elif isinstance(named, bytes | bytearray | memoryview):
        yield Source(Item("", len(named)), "", content=bytes(named))
    elif hasattr(named, "read"):  # an open file would be taken line by line
        content = named.read()
        yield from _sources_of(content.encode() if isinstance(content, str) else content, settings)
    elif isinstance(named, Iterable):
        for one in named:
            yield from _sources_of(one, settings)
    else:
        raise ParameterError("sources", "paths, folders, patterns, addresses, profiles, open files or bytes", named)


def find_sources(named: Named, settings: SourceSettings) -> list[Source]:
    """In the order given and as often as given, except that public archives alone go day by day.

    Nothing is downloaded yet, and a mistyped path is found before any work.
    """
    sources = list(_sources_of(named, settings))
    if not sources and isinstance(named, str | os.PathLike):
        raise InputError(f"{os.fspath(named)} holds no file")
    if all_are_archive_days(sources):
        sources.sort(key=lambda source: str(source.day))
    return sources


def all_are_archive_days(sources: Sequence[Source]) -> bool:
    return bool(sources) and all(source.day for source in sources)


def local_paths(sources: Iterable[Source]) -> Iterator[str]:
    return (source.path for source in sources if source.path)


def units_of(sources: Sequence[Source]) -> Iterator[Sequence[Source]]:
    """Small files in groups, and a large one alone: what is fetched together, and a cluster's worker takes at once."""
    start = 0
    for unit in in_units(source.item for source in sources):
        yield sources[start : start + len(unit)]
        start += len(unit)


@dataclass(eq=False)
class Reading:
    """How the reading of one source went."""

    source: Source
    fetched: int = 0  # files, local ones too
    not_fetched: list[NotFetched] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)
    readable: int = 0  # profiles
    has_loss: bool = False  # something in it could not be fetched or read
    is_final: bool = True  # another run would find no more, as long as the source looks unchanged

    def count(self, record: Record) -> None:
        self.readable += not record.unreadable
        self.has_loss |= record.unreadable
        if record.reason_code in _NOT_THE_FILES_FAULT or _DECODER_GAVE_UP in (record.reason or ""):
            self.is_final = False
        # Where a server tells no time, a file that had only half arrived never looks changed.
        is_cut = record.reason_code == "damaged_archive" or record.origin == self.source.name
        if record.unreadable and is_cut and not self.source.item.stamp:
            self.is_final = False


def _detached(piece: Piece, download: Path) -> Piece:
    """The piece with its content in memory, since a download may be deleted before a worker gets to it."""
    # Only a small netCDF file comes as a piece that holds its path.
    if isinstance(piece, Encoded) and isinstance(piece.content, str | Path) and str(piece.content) == str(download):
        return piece._replace(decoder=layouts.decode, content=download.read_bytes())
    return piece


def _fetched_pieces(
    readings: Sequence[Reading], task: Task, settings: SourceSettings
) -> Iterator[tuple[Reading, Piece]]:
    position = 0
    items = [reading.source.item._replace() for reading in readings]  # copies, since a source may come twice
    for file in fetch(items, settings):
        while file.item is not items[position]:
            position += 1
        reading, source = readings[position], readings[position].source
        if isinstance(file, NotFetched):
            is_missing_day = file.missing and source.day is not None and file.name == source.name
            reading.not_fetched.append(file._replace(missing=is_missing_day))
            reading.has_loss, reading.is_final = True, False
            continue
        reading.fetched += 1
        name = file.name if source.is_remote else source.name
        for piece in split_file(file.path, task.limits, reading.passed_over, name, keep_original=task.gives_back):
            yield reading, _detached(piece, file.path) if source.is_remote else piece


def pieces_of(readings: Sequence[Reading], task: Task, settings: SourceSettings) -> Iterator[tuple[Reading, Piece]]:
    """Fetch and split the sources of one unit. Each piece comes with the reading of its source."""
    for are_files, some in groupby(readings, lambda reading: reading.source.content is None):
        if are_files:
            yield from _fetched_pieces(list(some), task, settings)
            continue
        for reading in some:
            content, reading.fetched = reading.source.content, 1
            if isinstance(content, Profile):
                yield reading, content
            elif content is not None:
                for piece in split(content, "", task.limits, reading.passed_over, keep_original=task.gives_back):
                    yield reading, piece
