"""Locks between processes, and scratch folders that a killed process does not leave behind for long.

The system lets a lock go when its process ends in any way, so a folder whose lock can be taken has no owner on this
host. On some Lustre and NFS mounts a lock is not seen from other hosts, so their folders are judged by their age too.
"""

import errno
import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

_HELD = (errno.EACCES, errno.EAGAIN)
_OWNER = ".owner"
_POLL_SECONDS = 0.1
_IDLE_SECONDS = 7 * 86400  # without a write, after which another host's run is taken to have ended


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


def _take_lock(path: Path) -> tuple[IO[bytes], bool] | None:
    """The open file, and whether its disk has locks. None while another process holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack, suppress(FileNotFoundError):  # the last holder may just have removed the file
        file = stack.enter_context(path.open("ab"))
        is_ours = _try_lock(file)
        if is_ours is not False and os.path.samestat(os.fstat(file.fileno()), path.stat()):
            stack.pop_all()
            return file, bool(is_ours)
    return None


@contextmanager
def locked(path: Path, on_wait: Callable[[], None]) -> Iterator[bool]:
    """Wait for a lock, which leaves no file or empty folder behind. It gives False where there are no locks."""
    taken = _take_lock(path)
    if not taken:
        on_wait()
    while not taken:
        time.sleep(_POLL_SECONDS)
        taken = _take_lock(path)
    file, has_locks = taken
    with file:
        try:
            yield has_locks
        finally:
            with suppress(OSError):  # Windows deletes no open file, and no system a folder that holds anything
                path.unlink()
                path.parent.rmdir()


@contextmanager
def one_run_at_a_time(lock: Path, place: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """Wait until no other run writes to `place`, and tell the user of it."""
    with locked(lock, lambda: tell(f"Waiting for another run into {place}.")) as has_locks:
        if not has_locks:
            tell(f"warning: the disk of {place} has no locks, so let only one run at a time write there")
        yield


def _this_host() -> bytes:
    return os.fsencode(socket.gethostname())


def _is_abandoned(folder: Path) -> bool:
    with (folder / _OWNER).open("r+b") as owner:
        host = owner.readline().strip()
        if not host or not _try_lock(owner):  # an empty file is about to be locked
            return False
    if host == _this_host():
        return True
    last_write = max(path.lstat().st_mtime for path in [folder, *folder.rglob("*")])
    return time.time() - last_write > _IDLE_SECONDS


def remove_abandoned(parent: Path, prefix: str) -> None:
    for folder in parent.glob(f"{prefix}*"):
        with suppress(OSError):
            if _is_abandoned(folder):
                shutil.rmtree(folder)


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """A new folder for the length of the block. Abandoned ones are removed before it is made, and after."""
    remove_abandoned(parent, prefix)
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)).absolute()
    try:
        with (folder / _OWNER).open("wb", buffering=0) as owner:
            _try_lock(owner)
            owner.write(b"%s\n%d\n" % (_this_host(), os.getpid()))
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        remove_abandoned(parent, prefix)
