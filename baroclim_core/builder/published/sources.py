"""The netCDF files behind what `--zonal-means` names, which may be packed as any profiles may."""

import hashlib
import logging
import mmap
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from baroclim_core.errors import BuildError, InputError
from baroclim_core.files.archives import is_packed, members
from baroclim_core.files.classic_netcdf import ClassicFile
from baroclim_core.files.netcdf import CLASSIC_SIGNATURES, Buffer, is_netcdf
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.notices import code_of
from baroclim_core.profiles.formats.foreign import format_name
from baroclim_core.sources.local import display_name, local_files, local_path

UCAR_NAME = re.compile(r"mmcGrd_(?P<year>\d{4})\.(?P<day>\d{3})\.(?P<days>\d{3})")
_HEAD = 512  # bytes that show a file's format
_log = logging.getLogger(__name__)


class MeansFile(NamedTuple):
    path: Path  # where it can be opened
    origin: str  # as the user knows it, which may be inside an archive
    sha256: str

    @property
    def name(self) -> str:
        return Path(self.origin).name


def cannot_read(origin: object, reason: object) -> BuildError:
    return BuildError(f"cannot read zonal means from {origin}: {reason}")


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(_HEAD)
    except OSError as error:
        raise cannot_read(path, error.strerror) from None


def netcdf_files(sources: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each file that is named, and those in each folder or glob whose format is known or packed."""
    found: list[Path] = []
    for source in map(local_path, sources):
        try:
            heads = {path: _head(path) for path in local_files([source])}
        except InputError:
            heads = {}
        is_named = os.path.isfile(source)
        files = [
            path for path, head in heads.items() if is_named or is_netcdf(head) or is_packed(head) or format_name(head)
        ]
        if not files:
            raise cannot_read(source, "there is no netCDF file there")
        found += files
    return found


def _check_whole(data: Buffer, origin: str) -> None:
    """The netCDF library reads the lost part of a classic file as zeros."""
    if data[:4] in CLASSIC_SIGNATURES:
        try:
            ClassicFile(data, DEFAULT_LIMITS).check_whole()
        except InputError as error:
            raise cannot_read(origin, error) from None


def _described(path: Path, origin: str) -> MeansFile:
    with path.open("rb") as stream:
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            _check_whole(data, origin)
        return MeansFile(path, origin, hashlib.file_digest(stream, "sha256").hexdigest())


def _files_in(path: Path, folder: Path, limits: Limits, others: dict[str, str | None]) -> Iterator[MeansFile]:
    """`others` gets what is not netCDF, with the name of its format where that is known."""
    if is_netcdf(_head(path)):
        yield _described(path, display_name(path))
        return
    for member in members(path, display_name(path), limits):
        if member.problem and code_of(member.problem) == "damaged_archive":
            raise cannot_read(member.name, member.problem)
        if member.problem:
            others[member.name] = member.problem
        elif is_netcdf(member.data):
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as copy:
                copy.write(member.data)
            yield _described(Path(copy.name), member.name)
        else:
            kind = format_name(member.data)
            others[member.name] = kind and f"this is {kind}, and netCDF is needed"


@contextmanager
def unpacked(files: Sequence[Path | MeansFile], limits: Limits = DEFAULT_LIMITS) -> Iterator[list[MeansFile]]:
    """The netCDF files among and inside these. A second copy of one is left out, unless its name gives another date."""
    distinct: dict[object, MeansFile] = {}
    others: dict[str, str | None] = {}
    with tempfile.TemporaryDirectory(prefix="baroclim-", ignore_cleanup_errors=True) as folder:
        for file in files:
            for one in [file] if isinstance(file, MeansFile) else _files_in(file, Path(folder), limits, others):
                distinct.setdefault((one.sha256, *UCAR_NAME.findall(one.name)), one)
        named = {origin: reason for origin, reason in others.items() if reason}
        if not distinct:
            origin, reason = next(iter((named or others).items()), (files[0], "it holds no file"))
            raise cannot_read(origin, reason or "this is not netCDF")
        for origin, reason in named.items():
            _log.warning("warning: %s was passed over: %s", origin, reason)
        yield list(distinct.values())
