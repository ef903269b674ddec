"""The temporary folders of running servers, and the removal of those that a killed one has left.

A process holds a lock on its folder, which the system lets go when the process ends in any way. So a folder that can
be locked has no owner, even where several servers or containers share one temporary directory.
"""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "baroclim-server-"


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def remove_abandoned(parent: Path) -> None:
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError), _opened(folder) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder)


@contextmanager
def owned_folder(parent: Path) -> Iterator[Path]:
    """A new folder for the length of the block. Abandoned ones are removed before it is made, and after."""
    remove_abandoned(parent)
    unlocked = Path(tempfile.mkdtemp(prefix="new-", dir=parent))
    folder = parent / f"{_PREFIX}{unlocked.name.removeprefix('new-')}"
    with _opened(unlocked) as descriptor:
        with suppress(OSError):  # where the file system has no locks, nobody else can take the folder either
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        unlocked.rename(folder)  # only now can a server that starts beside us find it
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            remove_abandoned(parent)


@contextmanager
def private_temporary_directory() -> Iterator[None]:
    """Have this process and its children make all their temporary files in an owned folder."""
    parent = tempfile.gettempdir()
    with owned_folder(Path(parent)) as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
        try:
            yield
        finally:
            os.environ["TMPDIR"] = tempfile.tempdir = parent
