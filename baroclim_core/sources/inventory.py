"""What there is to read: the sources behind the names that a user gives, before anything is downloaded."""

import hashlib
import os
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatchcase
from functools import cached_property
from glob import escape
from pathlib import Path
from typing import NamedTuple

from baroclim_core.errors import BuildError, InputError
from baroclim_core.limits import MIB
from baroclim_core.sources.listing import list_files
from baroclim_core.sources.local import (
    display_name,
    files_matching,
    folder_and_pattern,
    is_arriving,
    is_pattern_in_a_folder,
    local_path,
)
from baroclim_core.sources.public_archives import day_addresses, is_public_archive
from baroclim_core.sources.remote import is_single_file
from baroclim_core.sources.retrying import FetchError, MissingError, is_url, without_secrets
from baroclim_core.sources.settings import SourceSettings

_BUNDLE_FILES = 256
_BUNDLE_BYTES = 32 * MIB
COMPRESSIONS = (".bz2", ".gz", ".lzma", ".xz", ".zst")
_COMPRESSED = re.compile(f"({'|'.join(map(re.escape, COMPRESSIONS))})+$", re.IGNORECASE)


def digest(value: object) -> str:
    """A short name for a value, which gives away no password in it."""
    return hashlib.blake2b(ascii(value).encode(), digest_size=10).hexdigest()


def uncompressed(location: str) -> str:
    """What a file was called before it was compressed in place."""
    return _COMPRESSED.sub("", location)


class Item(NamedTuple):
    """A file, or with a closing slash a remote folder that a worker lists.

    Older checkpoints know an item by a hash of these three fields.
    """

    address: str
    size: int | None = None
    stamp: str = ""  # changes when the file does


@dataclass(frozen=True)
class Source:
    """One file, or one day of a public archive."""

    item: Item
    name: str  # as results and messages name it
    location: str  # where it was found, whether its folder was named by a path, a link or a URL
    archive: str | None = None  # such as ucar:cosmic1
    day: date | None = None  # the archive's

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
        return None if self.is_remote else self.item.address

    @cached_property
    def key(self) -> str:
        """The same in every run, through any link to a file and from any mirror of an archive."""
        if self.archive:
            return digest(f"{self.archive} {self.day}")
        return digest(os.path.realpath(self.path) if self.path else self.item.address)

    @property
    def version(self) -> str:
        """Changes when the file does, as far as its size and time or its server's listing tell."""
        return digest((self.key, self.item.size, self.item.stamp))


def local_source(path: Path, location: Path) -> Source | None:
    """None if the file has vanished since its folder was listed."""
    try:
        status = path.stat() if path.exists() else path.lstat()
    except FileNotFoundError:
        return None
    item = Item(str(path.absolute()), status.st_size, str(status.st_mtime_ns))
    return Source(item, display_name(path), str(location))


def all_are_archive_days(sources: Iterable[Source]) -> bool:
    days = [source.day for source in sources]
    return bool(days) and all(days)


@dataclass
class Inventory:
    """Sources in the order given and as often as given, and the places in which they were looked for.

    With `rolling`, the places are those of an inbox: they may be empty, and a shell may have named its half files.
    """

    settings: SourceSettings
    rolling: bool = False
    sources: list[Source] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # as the user gave them
    arriving: list[str] = field(default_factory=list)  # the locations of files that are not yet whole
    began: float = field(default_factory=time.time)
    _places: list[str] = field(default_factory=list)  # patterns of locations, for the folders and globs among the names

    def add(self, name: str) -> None:
        """A mistyped name is found here, before any work."""
        self.names.append(name)
        if self.rolling and is_arriving(name):
            self.arriving.append(name)
            return
        for source in self._sources_at(name):
            if is_arriving(source.location) and not is_arriving(name):
                self.arriving.append(source.location)
            else:
                self.sources.append(source)

    def _sources_at(self, name: str) -> Iterator[Source]:
        if is_public_archive(name):
            return self._archive_days(name)
        if is_url(name):
            return self._remote_files(name)
        return self._local_files(local_path(name))

    def _archive_days(self, archive: str) -> Iterator[Source]:
        period = self.settings.period
        every = self.settings.every
        addresses = day_addresses(archive, period, every, self.settings.mirror)
        for address, day in zip(addresses, period.days(every), strict=True):
            yield Source(Item(address), without_secrets(address), f"{archive}/{day}", archive, day)

    def _remote_files(self, url: str) -> Iterator[Source]:
        shown = without_secrets(url)
        if is_single_file(url):
            yield Source(Item(url), shown, shown)
            return
        self._places.append((shown if "*" in shown else escape(shown)).rstrip("/"))
        try:
            files = list_files(url, self.settings)
        except FetchError as error:
            if self.rolling and isinstance(error, MissingError):  # an object store has no empty folders
                return
            raise BuildError(f"nothing was fetched: cannot list {shown}: {error}") from None
        for address, details in files.items():
            stamp = details.get("ETag") or details.get("mtime") or ""
            item = Item(address, details.get("size"), str(stamp))
            yield Source(item, without_secrets(address), without_secrets(address))

    def _local_files(self, name: str) -> Iterator[Source]:
        folder, pattern = folder_and_pattern(name)
        real_folder = folder.resolve()
        if not os.path.isfile(name):
            self._places.append(str(Path(escape(str(real_folder)), pattern)))
        try:
            paths = list(files_matching(name))
        except InputError:
            if self.rolling and is_pattern_in_a_folder(name):
                return
            raise
        for path in paths:
            source = local_source(path, real_folder / path.relative_to(folder))
            if source:
                yield source

    def looked_at(self, location: str) -> bool:
        """Whether a file there would be among the sources."""
        separator = "/" if is_url(location) else os.sep
        for place in self._places:
            # As in a glob, two stars also stand for no folder at all.
            for pattern in {place, place.replace(f"**{separator}", "")}:
                if fnmatchcase(location, pattern) or fnmatchcase(location, f"{pattern}{separator}*"):
                    return True
        return False


def local_paths(sources: Iterable[Source]) -> list[str]:
    return [source.path for source in sources if source.path]


def in_bundles(sources: Iterable[Source]) -> Iterator[list[Source]]:
    """What is fetched together, and what a worker takes at once: many small files, or one large or of unknown size."""
    bundle: list[Source] = []
    size = 0
    for source in sources:
        weight = _BUNDLE_BYTES if source.item.size is None else source.item.size
        if bundle and (size + weight > _BUNDLE_BYTES or len(bundle) == _BUNDLE_FILES):
            yield bundle
            bundle = []
            size = 0
        bundle.append(source)
        size += max(weight, 1)
    if bundle:
        yield bundle
