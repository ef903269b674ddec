"""What there is to read, and how it is shared out among the workers."""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from baroclim_core.errors import BuildError
from baroclim_core.limits import MIB
from baroclim_core.sources.listing import list_files
from baroclim_core.sources.local import local_files
from baroclim_core.sources.public_archives import day_addresses, is_public_archive
from baroclim_core.sources.remote import is_single_file
from baroclim_core.sources.retrying import FetchError, is_url, without_secrets
from baroclim_core.sources.settings import SourceSettings

_UNIT_FILES, _UNIT_BYTES = 256, 32 * MIB


class Item(NamedTuple):
    """A file, or with a closing slash a remote folder that a worker lists.

    Checkpoints know an item by a hash of these three fields, so another field would make every one of them stale.
    """

    address: str
    size: int | None = None
    stamp: str = ""  # changes when the file does


def _items_of(source: str, settings: SourceSettings) -> Iterator[Item]:
    if is_public_archive(source):
        yield from map(Item, day_addresses(source, settings.period, settings.every, settings.mirror))
    elif not is_url(source):
        for path in local_files([source]):
            status = path.stat() if path.exists() else path.lstat()
            yield Item(os.path.realpath(path), status.st_size, str(status.st_mtime_ns))
    elif is_single_file(source):
        yield Item(source)
    else:
        try:
            for address, details in list_files(source, settings).items():
                yield Item(address, details.get("size"), str(details.get("ETag") or details.get("mtime") or ""))
        except FetchError as error:
            raise BuildError(f"nothing was fetched: cannot list {without_secrets(source)}: {error}") from None


def inventory(sources: Sequence[str], settings: SourceSettings) -> list[Item]:
    """Each item once, however many sources name it."""
    by_address = {}
    for source in sources:
        for item in _items_of(source, settings):
            by_address[item.address] = item
    return list(by_address.values())


def in_units(items: Iterable[Item]) -> Iterator[list[Item]]:
    """Small files in groups; a large one, or one of unknown size, alone."""
    unit: list[Item] = []
    size = 0
    for item in items:
        weight = _UNIT_BYTES if item.size is None else item.size
        if unit and (size + weight > _UNIT_BYTES or len(unit) == _UNIT_FILES):
            yield unit
            unit, size = [], 0
        unit.append(item)
        size += max(weight, 1)
    if unit:
        yield unit
