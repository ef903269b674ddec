"""Fetch sources, and split their files into pieces that any process can decode."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from baroclim_core.ingest.finding import InMemory
from baroclim_core.ingest.status import SourceStatus
from baroclim_core.limits import Limits
from baroclim_core.profiles.formats.netcdf import layouts
from baroclim_core.profiles.pieces import Encoded, InputPiece
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.reader import split, split_file
from baroclim_core.sources.fetching import NotFetched, fetch
from baroclim_core.sources.settings import SourceSettings


def _with_its_content(piece: InputPiece, download: Path) -> InputPiece:
    """A download may be deleted before a worker gets to it. Only a small netCDF file's piece holds just its path."""
    if isinstance(piece, Encoded) and isinstance(piece.content, str | Path) and str(piece.content) == str(download):
        return piece._replace(decoder=layouts.decode, content=download.read_bytes())
    return piece


def _pieces_of_files(
    statuses: Sequence[SourceStatus], settings: SourceSettings, limits: Limits, keep_original: bool
) -> Iterator[tuple[SourceStatus, InputPiece]]:
    items = [status.source.item._replace() for status in statuses]  # copies, since a source may be named twice
    status_of = {id(item): status for item, status in zip(items, statuses, strict=True)}
    for file in fetch(items, settings):
        status = status_of[id(file.item)]
        if isinstance(file, NotFetched):
            status.count_failed_download(file)
            continue
        status.fetched += 1
        is_remote = status.source.is_remote
        name = file.name if is_remote else status.source.name
        for piece in split_file(file.path, limits, status.passed_over, name, keep_original=keep_original):
            yield status, _with_its_content(piece, file.path) if is_remote else piece


def _pieces_in_memory(status: SourceStatus, limits: Limits, keep_original: bool) -> Iterator[InputPiece]:
    assert isinstance(status.source, InMemory)
    content = status.source.content
    status.fetched = 1
    if isinstance(content, Profile):
        yield content
    else:
        yield from split(content, "", limits, status.passed_over, keep_original=keep_original)


def pieces_of(
    statuses: Sequence[SourceStatus], settings: SourceSettings, limits: Limits, keep_original: bool
) -> Iterator[tuple[SourceStatus, InputPiece]]:
    """The pieces of one bundle of sources, each with the status of its source, which counts what was fetched."""
    for in_memory, some in groupby(statuses, lambda status: isinstance(status.source, InMemory)):
        if not in_memory:
            yield from _pieces_of_files(list(some), settings, limits, keep_original)
            continue
        for status in some:
            for piece in _pieces_in_memory(status, limits, keep_original):
                yield status, piece
