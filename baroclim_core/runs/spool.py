"""Profiles and records that wait on disk, so that memory stays flat however the days are spread over the files.

A spool is a run of pickles. It lies in the scratch folder of the run that wrote it, and no other run reads it.
"""

import pickle
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import IO, Any, NamedTuple

from baroclim_core.files.atomic import NO_ROOM, NoRoomError


class Span(NamedTuple):
    """Values that follow each other in a spool, and belong to one day."""

    path: Path
    offset: int  # bytes
    length: int  # values
    day: str


class SpoolWriter:
    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        self._path, self._stream = path, stream

    def write(self, values: Iterable[object], day: str = "") -> Span:
        offset, length = self._stream.tell(), 0
        for value in values:
            pickle.dump(value, self._stream, pickle.HIGHEST_PROTOCOL)
            length += 1
        return Span(self._path, offset, length, day)


@contextmanager
def new_spool(scratch: Path) -> Iterator[SpoolWriter]:
    """Its name is new each time, so that a task that runs twice does not write into its twin's."""
    path = scratch / f"{secrets.token_hex(8)}.spool"
    try:
        with path.open("xb") as stream:
            yield SpoolWriter(path, stream)
    except OSError as error:
        if error.errno in NO_ROOM and not isinstance(error, NoRoomError):
            raise NoRoomError(error.errno, error.strerror, f"working files in {scratch.parent}") from None
        raise


def spooled(spans: Iterable[Span]) -> Iterator[Any]:
    """The values of the spans, in order."""
    for path, in_one_file in groupby(spans, lambda span: span.path):
        with path.open("rb") as stream:
            for span in in_one_file:
                stream.seek(span.offset)
                for _ in range(span.length):
                    yield pickle.load(stream)


def delete_spools(spans: Iterable[Span]) -> None:
    for path in {span.path for span in spans}:
        path.unlink(missing_ok=True)
