"""Values that wait on disk, so that memory stays flat and processes can hand them on by name.

A spool is a run of pickles. It lies in a scratch folder of the run or request that wrote it, and no other reads it.
"""

import pickle
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from baroclim_core.files.atomic import NO_ROOM, NoRoomError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Spooled(Generic[Value]):
    """Values that follow each other in a spool. Iterating reads them."""

    path: Path
    offset: int  # bytes
    length: int  # values

    def __iter__(self) -> Iterator[Value]:
        with self.path.open("rb") as stream:
            stream.seek(self.offset)
            for _ in range(self.length):
                yield pickle.load(stream)

    def drained(self) -> Iterator[Value]:
        """For values that have a spool to themselves, which is then deleted."""
        yield from self
        self.path.unlink()


class Spool:
    """Its name is new each time, so that a step that is taken twice does not write into its twin's."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / f"{secrets.token_hex(8)}.spool"

    def write(self, values: Iterable[Value]) -> Spooled[Value]:
        try:
            with self._path.open("ab") as stream:
                offset = stream.tell()
                length = 0
                for value in values:
                    pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)
                    length += 1
        except OSError as error:
            if error.errno in NO_ROOM and not isinstance(error, NoRoomError):
                raise NoRoomError(error.errno, error.strerror, f"working files in {self._path.parents[1]}") from None
            raise
        return Spooled(self._path, offset, length)


def delete_spools(contents: Iterable[Spooled[Any]]) -> None:
    for path in {spooled.path for spooled in contents}:
        path.unlink(missing_ok=True)
