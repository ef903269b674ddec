"""Locks between processes, and scratch folders that a killed process does not leave behind for long.

The system lets a lock go when its process ends in any way. So a folder whose lock can be taken has no owner, even where
several containers or machines share a disk.
"""

import errno
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

_HELD = (errno.EACCES, errno.EAGAIN)
_OWNER = ".owner"
_POLL_SECONDS = 0.1


def _try_lock(file: IO[bytes]) -> bool | None:
    """Whether the lock is now ours, until the file is closed. None where the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return False if getattr(error, "errno", None) in _HELD else None
    return True


@contextmanager
def locked(path: Path, on_wait: Callable[[], None]) -> Iterator[bool]:
    """Wait for a lock, which leaves no file or empty folder behind. It gives False where there are no locks."""
    for attempt in count():
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack, suppress(FileNotFoundError):  # the last holder may just have removed the file
            file = stack.enter_context(path.open("ab"))
            is_ours = _try_lock(file)
            if is_ours is not False and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                held = stack.pop_all()
                break
        if not attempt:
            on_wait()
        time.sleep(_POLL_SECONDS)
    with held:
        try:
            yield bool(is_ours)
        finally:
            with suppress(OSError):  # Windows deletes no open file, and no system a folder that holds anything
                path.unlink()
                path.parent.rmdir()


def remove_abandoned(parent: Path, prefix: str) -> None:
    for folder in parent.glob(f"{prefix}*"):
        with suppress(OSError):
            with (folder / _OWNER).open("r+b") as owner:
                is_abandoned = owner.read(1) and _try_lock(owner)  # an empty file is about to be locked
            if is_abandoned:
                shutil.rmtree(folder)


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """A new folder for the length of the block. Abandoned ones are removed before it is made, and after."""
    remove_abandoned(parent, prefix)
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)).absolute()
    try:
        with (folder / _OWNER).open("wb", buffering=0) as owner:
            _try_lock(owner)
            owner.write(b"%d\n" % os.getpid())
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        remove_abandoned(parent, prefix)
