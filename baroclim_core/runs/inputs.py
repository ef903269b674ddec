"""From the names that a user gives to the pieces of their files."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path, PurePosixPath

from baroclim_core.errors import InputError
from baroclim_core.limits import Limits
from baroclim_core.profiles.formats.netcdf import layouts
from baroclim_core.profiles.pieces import Encoded, Piece
from baroclim_core.profiles.reader import split_file
from baroclim_core.progress import Progress
from baroclim_core.runs.job import Job, Tally
from baroclim_core.sources.fetching import NotFetched, estimated_download, fetch
from baroclim_core.sources.inventory import Item, in_units, inventory
from baroclim_core.sources.local import display_name, local_files
from baroclim_core.sources.period import Period
from baroclim_core.sources.public_archives import day_addresses, is_public_archive
from baroclim_core.sources.retrying import is_url, without_secrets
from baroclim_core.sources.settings import SourceSettings

_SUFFIXES = re.compile(r"(\.(bin|bfr|bufr|bz2|csv|dat|gz|h5|json|nc|nc4|tar|tbz2?|tgz|txt|xz|zip|zst))+$", re.I)
_LONGEST_STEM = 50  # characters, of up to four bytes each


def digest(value: object) -> str:
    """A short name for a value, which gives away no password in it."""
    return hashlib.blake2b(ascii(value).encode(), digest_size=10).hexdigest()


@dataclass(frozen=True)
class Source:
    """One file, or one day of a public archive."""

    item: Item
    name: str  # as results and messages name it
    archive: str | None = None  # such as ucar:cosmic1
    day: date | None = None  # the archive's

    @property
    def is_remote(self) -> bool:
        return is_url(self.item.address)

    @cached_property
    def key(self) -> str:
        """The same in every run, through any link to a file and from any mirror of an archive."""
        if self.archive:
            return digest(f"{self.archive} {self.day}")
        return digest(self.item.address if self.is_remote else os.path.realpath(self.item.address))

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


def _sources_of(name: str, settings: SourceSettings) -> Iterator[Source]:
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


def find_sources(names: Iterable[str], settings: SourceSettings) -> list[Source]:
    """In the order given, except that public archives alone go day by day. Nothing is downloaded yet."""
    sources: list[Source] = []
    for name in names:
        sources += _sources_of(name, settings)
    if not sources:
        raise InputError("the sources hold no file")
    if all_are_archive_days(sources):
        sources.sort(key=lambda source: str(source.day))
    return sources


def all_are_archive_days(sources: Iterable[Source]) -> bool:
    return all(source.day for source in sources)


def for_sources(job: Job, sources: Iterable[Source]) -> Job:
    """For public archives the period has chosen the days, and each is taken whole.

    An archive's day may hold a profile from seconds before midnight, which runs month by month would else both drop.
    """
    if not all_are_archive_days(sources):
        return job
    return replace(job, source_settings=replace(job.source_settings, period=Period()))


def announce_download(sources: Iterable[Source], settings: SourceSettings, tell: Callable[[str], None]) -> None:
    estimate = estimated_download([source.item for source in sources], settings)
    if estimate:
        tell(str(estimate))


def each_once(sources: Iterable[Source]) -> list[Source]:
    by_key: dict[str, Source] = {}
    for source in sources:
        by_key.setdefault(source.key, source)
    return list(by_key.values())


def local_paths(sources: Iterable[Source]) -> Iterator[str]:
    return (source.item.address for source in sources if not source.is_remote)


def units_of(sources: Sequence[Source]) -> Iterator[Sequence[Source]]:
    """Small files in groups, and a large one alone: one task's worth each."""
    start = 0
    for unit in in_units(source.item for source in sources):
        yield sources[start : start + len(unit)]
        start += len(unit)


def _detached(piece: Piece, download: Path) -> Piece:
    """The piece with its content in memory, since a download may be deleted before a worker gets to it."""
    # Only a small netCDF file comes as a piece that holds its path.
    if isinstance(piece, Encoded) and isinstance(piece.content, str | Path) and str(piece.content) == str(download):
        return piece._replace(decoder=layouts.decode, content=download.read_bytes())
    return piece


class Reader:
    """Fetches sources and splits them into pieces, and counts in `tally` what it could not get."""

    def __init__(self, settings: SourceSettings, limits: Limits, tally: Tally) -> None:
        self._settings, self._limits, self._tally = settings, limits, tally
        self.fetched: set[Source] = set()  # at least in part
        self.incomplete: set[Source] = set()  # another run may find more of these, though they look unchanged

    def pieces(self, sources: Sequence[Source], progress: Progress | None = None) -> Iterator[tuple[Source, Piece]]:
        done = 0
        for unit in units_of(sources):
            if progress:
                progress("Files", done, len(sources))
            done += len(unit)
            source_of = {source.item: source for source in unit}
            for file in fetch([source.item for source in unit], self._settings):
                source = source_of[file.item]
                if isinstance(file, NotFetched):
                    is_missing_day = file.missing and source.day is not None and file.name == source.name
                    self._tally.not_fetched.append(file._replace(missing=is_missing_day))
                    self.incomplete.add(source)
                    continue
                self._tally.fetched += 1
                self.fetched.add(source)
                if not os.access(file.path, os.R_OK):
                    self.incomplete.add(source)
                name = file.name if source.is_remote else source.name
                for piece in split_file(file.path, self._limits, self._tally.passed_over, name):
                    yield source, _detached(piece, file.path) if source.is_remote else piece
        if progress:
            progress("Files", done, len(sources))
