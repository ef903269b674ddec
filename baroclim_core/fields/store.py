"""A bounded folder of decoded fields and unpacked files, which the processes of one run share.

A field is decoded once for all workers, and stays out of their memory: they map its file and read a few columns.
Whatever is removed from here can be made again from the sources.
"""

import atexit
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from baroclim_core.files.atomic import NO_ROOM, NoRoomError
from baroclim_core.limits import GIB
from baroclim_core.processes.locks import locked, scratch_folder

DECODED = ".npy"
COPY = ".copy"
_MOST_BYTES = {DECODED: 3 * GIB, COPY: 8 * GIB}  # the first holds a day of hourly global fields
_ALWAYS_KEPT = 4  # of the newest files of each kind, which may be in use

_own_folders: list[Path] = []
_making_folder = threading.Lock()


def _own_folder() -> Path:
    """It lasts as long as this process."""
    with _making_folder:
        if not _own_folders or not _own_folders[-1].is_dir():
            stack = ExitStack()
            owner = os.getpid()
            _own_folders.append(stack.enter_context(scratch_folder(Path(tempfile.gettempdir()), "baroclim-fields-")))
            atexit.register(lambda: stack.close() if os.getpid() == owner else None)
        return _own_folders[-1]


def _make_room(folder: Path, kind: str) -> None:
    """Remove the files that were used longest ago. The folder leaves at least half of the disk's room to others."""
    with suppress(OSError):  # another process may be doing the same
        files = [(path.stat(), path) for path in folder.glob(f"*{kind}")]
        files.sort(key=lambda file: file[0].st_mtime_ns)
        size = sum(status.st_size for status, _ in files)
        allowed = min(_MOST_BYTES[kind], (size + shutil.disk_usage(folder).free) // 2)
        for status, path in files[:-_ALWAYS_KEPT]:
            if size > allowed:
                path.unlink()
                size -= status.st_size


class Store:
    """It pickles as its folder's name. Where that folder is not, as on another machine, a process uses its own."""

    def __init__(self) -> None:
        self._folder = _own_folder()

    def file(self, name: str, make: Callable[[Path], object], meanwhile: Callable[[], None] = lambda: None) -> Path:
        """The file of that name, which ends in DECODED or COPY. If it is not there, `make` writes it to a path.

        If another process is making it, `meanwhile` is called before the wait.
        """
        if not os.access(self._folder, os.W_OK):
            self._folder = _own_folder()
        path = self._folder / name
        with suppress(FileNotFoundError):
            os.utime(path)
            return path
        with locked(path.with_suffix(".lock"), meanwhile):
            if not path.exists():
                _make_room(self._folder, path.suffix)
                self._write(path, make)
        return path

    def _write(self, path: Path, make: Callable[[Path], object]) -> None:
        unfinished = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        try:
            make(unfinished)
            unfinished.replace(path)
        except OSError as error:
            if error.errno in NO_ROOM:
                raise NoRoomError(error.errno, error.strerror, f"a field to {self._folder.parent}") from None
            raise
        finally:
            unfinished.unlink(missing_ok=True)
