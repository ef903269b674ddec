"""One unit of work: fetch its files, grid their profiles, and keep them as a part of the checkpoint."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from baroclim_core.build.checkpoint import Part, PartWriter, PassedOver, new_part
from baroclim_core.build.settings import BuildSettings
from baroclim_core.build.step1_gridding import gridded
from baroclim_core.errors import BuildError, InputError
from baroclim_core.profiles.pieces import decode
from baroclim_core.profiles.profile import month_of
from baroclim_core.profiles.reader import split_file
from baroclim_core.sources.inventory import Item
from baroclim_core.sources.local import display_name
from baroclim_core.sources.remote import FetchError, MissingError, download, is_url, list_files, without_secrets

NOT_FETCHED = "not_fetched"
_DOWNLOADS = 16  # at once; a day on S3 is thousands of small files


def _not_fetched(writer: PartWriter, address: str, error: FetchError) -> None:
    outcome = "missing" if isinstance(error, MissingError) else NOT_FETCHED
    writer.passed_over.append(PassedOver(without_secrets(address), None, None, outcome, str(error)))
    writer.complete = False


def _fetched(items: Sequence[Item], settings: BuildSettings, writer: PartWriter) -> Iterator[tuple[Path, str]]:
    """Each file on disk, with its name. A download is complete before it is read, so a retry counts nothing twice."""
    urls: list[str] = []
    for address, _, _ in items:
        try:
            if not is_url(address):
                yield Path(address), display_name(address)
            else:
                urls += list_files(address, settings) if address.endswith("/") else [address]
        except FetchError as error:
            _not_fetched(writer, address, error)
    for start in range(0, len(urls), _DOWNLOADS):
        with tempfile.TemporaryDirectory(prefix="baroclim-") as folder, ThreadPoolExecutor(_DOWNLOADS) as threads:
            group = urls[start : start + _DOWNLOADS]
            downloads = [threads.submit(download, url, Path(folder, str(i)), settings) for i, url in enumerate(group)]
            for url, fetching in zip(group, downloads, strict=True):
                try:
                    yield fetching.result(), without_secrets(url)
                except FetchError as error:
                    _not_fetched(writer, url, error)


def _add_file(path: Path, name: str, settings: BuildSettings, writer: PartWriter) -> None:
    others: Counter[str] = Counter()
    for piece in split_file(path, settings.limits, others, name):
        for profile in decode(piece, settings.limits):
            try:
                writer.add(gridded(profile, settings.kappa), (profile.origin, profile.id))
            except InputError as error:
                writer.passed_over.append(
                    PassedOver(profile.origin, profile.id, month_of(profile), "unusable", str(error))
                )
    writer.passed_over += [PassedOver(name, None, None, "other", f"{count} {kind}") for kind, count in others.items()]


def ingest(items: Sequence[Item], settings: BuildSettings) -> Part:
    if not settings.checkpoint.is_dir():
        raise BuildError(f"a worker cannot see {settings.checkpoint}; all workers must share that folder at that path")
    with new_part(settings.checkpoint, items, settings.kappa) as writer:
        for path, name in _fetched(items, settings, writer):
            # What could not be opened may be there next time, unchanged.
            writer.complete &= os.access(path, os.R_OK)
            _add_file(path, name, settings, writer)
    return writer.part
