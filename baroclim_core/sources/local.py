"""From the names that users give to the files behind them."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

from baroclim_core.errors import InputError
from baroclim_core.files.archives import is_clutter

CHECKPOINT_SUFFIX = ".checkpoint"
# What comes before the path in a URL of this machine. On Windows that includes the slash before the drive.
FILE_URL = re.compile(r"(file|local)://(localhost(?=/))?(/(?=[A-Za-z]:))?")


def display_name(path: str | os.PathLike[str]) -> str:
    """A path as text that any output can hold, whatever its bytes are."""
    return os.fsencode(path).decode("utf-8", "replace")


def local_path(source: str | os.PathLike[str]) -> str:
    """A path as it is, or that of a file:// URL. Escapes such as %20 are undone, unless the name really has them."""
    name = os.fspath(source)
    prefix = FILE_URL.match(name)
    if not prefix:
        return name
    path = name[prefix.end() :]
    return path if os.path.exists(path) else unquote(path, errors="surrogateescape")


def _files_in(folder: Path, seen: set[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in seen:  # a link can lead back up
        return
    seen.add(real)
    for name in sorted(os.listdir(folder)):
        if name.startswith(".") or name.endswith(CHECKPOINT_SUFFIX) or is_clutter(name):
            continue
        path = folder / name
        if path.is_dir():
            yield from _files_in(path, seen)
        elif path.is_file() or not path.exists():  # a broken link is reported when it is read
            yield path


def local_files(sources: Iterable[str | os.PathLike[str]]) -> Iterator[Path]:
    """Files, folders and glob patterns, in order. Hidden files in folders are left out."""
    for name in sources:
        source = local_path(name)
        matches = [source] if os.path.exists(source) else sorted(glob.glob(os.path.expanduser(source), recursive=True))
        if not matches:
            raise InputError(f"no file or folder matches {display_name(source)}")
        seen: set[Path] = set()
        for path in map(Path, matches):
            if path.is_dir():
                yield from _files_in(path, seen)
            elif path.parent.resolve() not in seen:
                yield path
