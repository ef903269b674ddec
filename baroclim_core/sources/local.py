"""From the names that users give to the files behind them."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

from baroclim_core.errors import InputError, ParameterError
from baroclim_core.files.archives import is_clutter

CHECKPOINT_SUFFIX = ".checkpoint"
# What comes before the path in a URL of this machine. On Windows that includes the slash before the drive.
FILE_URL = re.compile(r"(file|local)://(localhost(?=/))?(/(?=[A-Za-z]:))?")
# What browsers, FTP clients and WMO's file exchange call a file until all of it is there.
_ARRIVING = (".part", ".partial", ".filepart", ".crdownload", ".tmp")
_URL = re.compile(r"[a-z][a-z0-9]+://")
_WILDCARD = re.compile(r"[*?\[]")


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


def local_output(output: str | os.PathLike[str]) -> str:
    """The path of an output, which may be named by a file:// URL but by no other."""
    path = local_path(output)
    if _URL.match(path):
        raise ParameterError("output", "a path on this machine", path.partition("://")[0] + "://...")
    return path


def is_arriving(name: str | os.PathLike[str]) -> bool:
    return os.fspath(name).lower().endswith(_ARRIVING)


def folder_and_pattern(source: str) -> tuple[Path, str]:
    """The folder in which a name's files are found, and the rest of the name, which is empty for a folder."""
    if os.path.isdir(source):
        return Path(source), ""
    if os.path.exists(source):
        return Path(source).parent, glob.escape(Path(source).name)
    path = Path(os.path.expanduser(source))
    folder = path.parent
    while _WILDCARD.search(str(folder)):
        folder = folder.parent
    return folder, str(path.relative_to(folder))


def is_pattern_in_a_folder(source: str) -> bool:
    """Whether a name that matches nothing may be right all the same, as `inbox/*.bufr` is while the inbox is empty."""
    folder, pattern = folder_and_pattern(source)
    return bool(_WILDCARD.search(pattern)) and folder.is_dir()


def _files_in(folder: Path, seen: set[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in seen:  # a link can lead back up
        return
    seen.add(real)
    try:
        names = sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):  # it was removed a moment ago
        return
    for name in names:
        if name.startswith(".") or name.endswith(CHECKPOINT_SUFFIX) or is_clutter(name):
            continue
        path = folder / name
        is_broken_link = path.is_symlink() and not path.exists()  # which is reported when it is read
        if path.is_dir():
            yield from _files_in(path, seen)
        elif path.is_file() or is_broken_link:
            yield path


def files_matching(source: str) -> Iterator[Path]:
    """The files of one path, folder or glob pattern, in order. Hidden files in folders are left out."""
    matches = [source] if os.path.exists(source) else sorted(glob.glob(os.path.expanduser(source), recursive=True))
    if not matches:
        raise InputError(f"no file or folder matches {display_name(source)}")
    seen: set[Path] = set()
    for path in map(Path, matches):
        if path.is_dir():
            yield from _files_in(path, seen)
        elif path.parent.resolve() not in seen:
            yield path


def local_files(sources: Iterable[str | os.PathLike[str]]) -> Iterator[Path]:
    """The files of several names. One that is still arriving is left out, unless the name asks for just that."""
    for name in sources:
        source = local_path(name)
        for path in files_matching(source):
            if is_arriving(source) or not is_arriving(path):
                yield path
