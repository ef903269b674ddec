"""Output that appears whole or not at all, and never in the place of an input."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from baroclim_core.errors import ParameterError

PathLike: TypeAlias = str | os.PathLike[str]

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 2**20


class NoRoomError(OSError):
    """A disk or a quota is full. `filename` is what was being written."""

    def __str__(self) -> str:
        return f"there is no room to write {self.filename} ({self.strerror}); free some space, or write to another disk"


def is_lack_of_room(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in NO_ROOM


def _lack_of_room(error: Exception, partial: Path) -> OSError | None:
    """The system's own complaint, if a lack of room is why a write failed.

    The netCDF library reports a full disk as "HDF error" or "Permission denied", so we try to write more ourselves.
    """
    if isinstance(error, OSError) and error.errno in NO_ROOM:
        return error
    if isinstance(error, OSError | RuntimeError):
        try:
            with partial.open("ab") as stream:
                stream.write(bytes(_PROBE_BYTES))
        except OSError as refusal:
            return refusal if refusal.errno in NO_ROOM else None
    return None


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A path to write to, which replaces `path` if the block ends without an error. A full disk is a NoRoomError."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is a folder or a device, not a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        partial.touch()
        yield partial
        with partial.open("ab") as written:  # Windows flushes only what is open for writing
            os.fsync(written.fileno())
        with suppress(OSError):  # a file that is replaced keeps its permissions
            shutil.copymode(target, partial)
        partial.replace(target)
    except NoRoomError:
        raise
    except Exception as error:
        cause = _lack_of_room(error, partial)
        if cause:
            raise NoRoomError(cause.errno, cause.strerror, os.fspath(path)) from None
        raise
    finally:
        partial.unlink(missing_ok=True)


def _identity(path: PathLike) -> tuple[int, int] | str:
    """What all names of one file share, through symbolic and hard links alike."""
    with suppress(OSError, ValueError):
        status = os.stat(path)
        if status.st_ino:  # some network file systems number no files
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def refuse_overwriting(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Raise ParameterError if an output is an input or another output, under any name.

    `inputs` are files, so expand folders and patterns first. None is passed over on both sides.
    """
    written: dict[tuple[int, int] | str, PathLike] = {}
    for output in filter(None, outputs):
        if _identity(output) in written:
            raise ParameterError("output", "a different file for each thing that is written", os.fspath(output))
        written[_identity(output)] = output
    for source in filter(None, inputs):
        output_here = written.get(_identity(source))
        if output_here:
            allowed = f"a file that is not among the sources or models, and this would replace {os.fspath(source)}"
            raise ParameterError("output", allowed, os.fspath(output_here))
