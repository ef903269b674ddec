"""From an inventory's items to files on disk, for a build and a reprocessing alike."""

import operator
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from baroclim_core.sources.inventory import Item
from baroclim_core.sources.listing import list_files
from baroclim_core.sources.local import display_name
from baroclim_core.sources.remote import download, size_of
from baroclim_core.sources.retrying import FetchError, MissingError, is_url, without_secrets
from baroclim_core.sources.settings import SourceSettings
from baroclim_core.wording import counted

_DOWNLOADS = 16  # at once; a day on S3 is thousands of small files
_SAMPLES = 6  # items that an estimate asks the server about
_SIZE_UNITS = ("bytes", "kB", "MB", "GB", "TB")


class Fetched(NamedTuple):
    path: Path
    name: str  # for outputs: the local path, or the address without its secrets
    item: Item  # the file itself, or its folder


class NotFetched(NamedTuple):
    name: str
    reason: str
    missing: bool  # the server says that it has no such file, as for a day without data
    item: Item


def _not_fetched(url: str, item: Item, error: FetchError) -> NotFetched:
    return NotFetched(without_secrets(url), str(error), isinstance(error, MissingError), item)


def _download(url: str, item: Item, target: Path, settings: SourceSettings) -> Fetched | NotFetched:
    try:
        return Fetched(download(url, target, settings), without_secrets(url), item)
    except FetchError as error:
        return _not_fetched(url, item, error)


def _downloads(wanted: Sequence[tuple[str, Item]], settings: SourceSettings) -> Iterator[Fetched | NotFetched]:
    for start in range(0, len(wanted), _DOWNLOADS):
        with tempfile.TemporaryDirectory(prefix="baroclim-", ignore_cleanup_errors=True) as folder:
            calls = []
            for number, (url, item) in enumerate(wanted[start : start + _DOWNLOADS]):
                calls.append(partial(_download, url, item, Path(folder, str(number)), settings))
            if len(calls) == 1:  # without a thread, Ctrl-C ends a long download at once
                yield calls[0]()
            else:
                with ThreadPoolExecutor(_DOWNLOADS) as threads:
                    yield from threads.map(operator.call, calls)


def fetch(items: Sequence[Item], settings: SourceSettings) -> Iterator[Fetched | NotFetched]:
    """Each file of the items, in order. Read it before asking for the next: downloads are deleted as we go.

    A download is complete before it is handed out, so a retry counts nothing twice. Up to 16 are on disk at a time,
    so pass large files one by one, as `in_bundles` groups them.
    """
    waiting: list[tuple[str, Item]] = []
    for item in items:
        if is_url(item.address) and not item.address.endswith("/"):
            waiting.append((item.address, item))
            continue
        yield from _downloads(waiting, settings)
        waiting = []
        if not is_url(item.address):
            yield Fetched(Path(item.address), display_name(item.address), item)
            continue
        try:
            waiting = [(url, item) for url in list_files(item.address, settings)]
        except FetchError as error:
            yield _not_fetched(item.address, item, error)
    yield from _downloads(waiting, settings)


def nothing_fetched(first_address: str, reason: str, count: int) -> str:
    """What to tell a user when not one of `count` addresses gave a file."""
    tried = f"{count:,} addresses were tried, and the first is {first_address}" if count > 1 else first_address
    return f"nothing was fetched: {tried}: {reason}. Check the address, or the mission, the stream and the period"


def _in_words(size: float) -> str:
    """Bytes to two significant digits, such as 4.6 TB."""
    size = float(f"{size:.2g}")
    power = 0
    while size >= 1000 and power < len(_SIZE_UNITS) - 1:
        size = size / 1000
        power = power + 1
    return f"{size:g} {_SIZE_UNITS[power]}"


class DownloadEstimate(NamedTuple):
    """As text, it is a sentence for the user."""

    items: int  # files, or folders of a day
    size: float | None  # bytes; None if the server told of none

    def __str__(self) -> str:
        addresses = counted(self.items, "address", "addresses")
        if self.size is None:
            return f"Downloading from {addresses}; the server told no sizes, and a mission's day can be 2 GB."
        return f"Downloading about {_in_words(self.size)} from {addresses}."


def _asked_size(address: str, settings: SourceSettings) -> float | None:
    """The bytes of a file or a folder: 0 if it is missing, and None if the server does not tell."""
    try:
        if not address.endswith("/"):
            return size_of(address)
        files = list_files(address, replace(settings, retries=0))
        first = next(iter(files))
        if files[first].get("size") is not None:
            return float(sum(details["size"] for details in files.values()))
        size = size_of(first)  # an index page has no sizes
        return None if size is None else size * len(files)
    except MissingError:
        return 0
    except FetchError:
        return None


def estimated_download(items: Sequence[Item], settings: SourceSettings) -> DownloadEstimate | None:
    """About how much fetching these items will download; None if all are local.

    Sizes that the inventory lacks are taken as the mean of a few items, evenly spread, that the server is asked about.
    """
    remote = [item for item in items if is_url(item.address)]
    if not remote:
        return None
    known = sum(item.size or 0 for item in remote)
    unknown = [item.address for item in remote if item.size is None]
    if not unknown:
        return DownloadEstimate(len(remote), known)
    count = min(_SAMPLES, len(unknown))
    samples = [unknown[int((number + 0.5) * len(unknown) / count)] for number in range(count)]
    with ThreadPoolExecutor(count) as threads:
        answers = threads.map(lambda address: _asked_size(address, settings), samples)
        sizes = [size for size in answers if size is not None]
    if not any(sizes):
        return DownloadEstimate(len(remote), None)
    return DownloadEstimate(len(remote), known + statistics.fmean(sizes) * len(unknown))
