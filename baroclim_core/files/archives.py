"""The files inside compressed files and archives. Nothing is ever written under a member's name."""

import bz2
import copy
import gzip
import io
import lzma
import mmap
import os
import re
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from baroclim_core.errors import InputError, LimitError
from baroclim_core.files.atomic import NO_ROOM
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import MIB, Limits
from baroclim_core.notices import Notice, reason_of

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_IN_MEMORY = 32 * MIB
_RATIO_COUNTS_FROM = 64 * MIB  # small files of fill values pack very well
_DECOMPRESSORS: dict[re.Pattern[bytes], Callable[..., Any]] = {
    re.compile(rb"\x1f\x8b"): gzip.open,
    re.compile(rb"BZh[1-9](?:1AY|\x17rE)"): bz2.open,  # the level, then a block or the end of the stream
    re.compile(rb"\xfd7zXZ\0|\x5d\0\0"): lzma.open,  # xz, and the older .lzma
    re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"): zstd.open,  # pzstd starts with a skippable frame
}
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_WHOLE_STREAMS = (zipfile.ZIP_BZIP2, 93, 95)  # with zstd and xz, the methods that store a compressed file
_TAR_CHECKSUM = re.compile(rb" *[0-7]{3,8}[ \0]*")
_DECOMPRESSION_ERRORS = (EOFError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error, zstd.ZstdError)
# Sizes and offsets that make no sense lead to the others.
_DAMAGE = (*_DECOMPRESSION_ERRORS, OSError, OverflowError, RuntimeError, ValueError)


class Member(NamedTuple):
    name: str
    data: Buffer = b""
    path: Path | None = None  # where a large member lies while it is read
    problem: str | None = None  # with it, `data` is what came before the file was cut


def is_clutter(name: str) -> bool:
    """What file managers leave beside the data."""
    *folders, file = name.split("/")
    return "__MACOSX" in (*folders, file) or file.startswith("._") or file in (".DS_Store", "Thumbs.db")


def _is_tar(head: bytes) -> bool:
    """Old archives have no signature, and are known by the checksum of their first header."""
    if head[257:262] == b"ustar":
        return True
    if not _TAR_CHECKSUM.fullmatch(head, 148, 156):
        return False
    try:
        tarfile.TarInfo.frombuf(head, "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def is_packed(head: bytes) -> bool:
    """Whether a file's first 512 bytes are those of an archive or a compressed file."""
    return _is_tar(head) or head.startswith(_ZIP_SIGNATURES) or any(start.match(head) for start in _DECOMPRESSORS)


def _problem(error: Exception) -> Notice:
    if isinstance(error, OSError) and error.errno in NO_ROOM:  # our trouble, and no fault of the file
        raise error
    if isinstance(error, InputError):
        return reason_of(error)
    return Notice("damaged_archive", f"the archive is damaged or truncated, and what follows is lost ({error})")


def _mapped(file: IO[bytes]) -> mmap.mmap:
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def release_pages(data: Buffer) -> None:
    """Pages of a mapped file count as the process's memory until it gives them back. Windows does so by itself."""
    if isinstance(data, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and hasattr(data, "madvise"):
        data.madvise(mmap.MADV_DONTNEED)


@contextmanager
def _spool() -> Iterator[IO[bytes]]:
    """In a folder, because Windows lets no other process open a temporary file, and removes none that is mapped."""
    with (
        tempfile.TemporaryDirectory(prefix="baroclim-", ignore_cleanup_errors=True) as folder,
        open(os.path.join(folder, "member"), "w+b") as spool,
    ):
        yield spool


class _Stream(io.RawIOBase):
    """A stream that can be peeked at, and that reports what is read from it.

    Where a compressed source was cut, all that came before the cut is given first, and the next read raises.
    """

    def __init__(self, source: Any, report: Callable[[int], None] | None = None) -> None:
        self._read = source.read1 if report else source.read
        self._report = report
        self._cut: EOFError | None = None
        self._pending = b""
        self.head = self._pending = self.read(tarfile.BLOCKSIZE)

    def put_back(self, data: bytes) -> "_Stream":
        self._pending = data + self._pending
        return self

    def read(self, size: int = -1) -> bytes:
        parts = [self._pending[:size]] if self._pending else []
        wanted = size - len(self._pending)
        self._pending = self._pending[size:]
        while wanted > 0 and not self._cut:
            try:
                part = self._read(wanted)
            except EOFError as error:
                self._cut = error
                break
            if not part:
                break
            if self._report:
                self._report(len(part))
            parts.append(part)
            wanted -= len(part)
        if self._cut and not parts:
            raise self._cut
        return b"".join(parts)


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a damaged header for the end of the archive, which would lose the rest in silence."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise tarfile.ReadError(str(error)) from None


def _after_the_end(archive: Any, stream: _Stream) -> _Stream | None:
    """What follows the zeros that close a tar archive. Reading it all also checks a compressed file's checksum."""
    chunk = archive.fileobj.buf  # what tarfile has read ahead
    while not chunk.lstrip(b"\0"):
        chunk = stream.read(MIB)
        if not chunk:
            return None
    return stream.put_back(chunk.lstrip(b"\0"))


class _ZipSource(io.BufferedReader):
    """zipfile reads and parses a directory of any size at once."""

    limits: Limits

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > max(2 * MIB, 256 * self.limits.max_profiles):
            raise LimitError("the number of files in the zip archive", "max_profiles", self.limits.max_profiles)
        return super().read(size)


def _open_zip_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    """zipfile bounds the memory of deflate alone, so other members stay packed, for our own decompressors."""
    if entry.flag_bits & 1:
        raise InputError(Notice("unsupported_format", "this zip member is encrypted; unpack it first"))
    if entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return archive.open(entry)
    if entry.compress_type not in _ZIP_WHOLE_STREAMS:
        method = zipfile.compressor_names.get(entry.compress_type, entry.compress_type)  # type: ignore[attr-defined]
        raise InputError(Notice("unsupported_format", f"the zip method {method} is not read; unpack the file first"))
    packed = copy.copy(entry)
    packed.compress_type = zipfile.ZIP_STORED
    packed.file_size = entry.compress_size
    del packed.CRC  # it is that of the unpacked bytes
    return archive.open(packed)


class _Unpacker:
    """Unpacks one source, and holds all that comes out of it to the limits."""

    def __init__(self, root: IO[bytes], limits: Limits) -> None:
        self._root = root
        self._limits = limits
        self._unpacked = self._packed = 0

    def _spend(self, size: int) -> None:
        self._unpacked += size
        self._packed = max(self._packed, self._root.tell(), 1)
        self._limits.check("max_unpacked_bytes", self._unpacked, "the unpacked size")
        if self._unpacked > _RATIO_COUNTS_FROM:
            self._limits.check("max_compression_ratio", self._unpacked / self._packed, "the compression ratio")

    def _check_size(self, name: str, size: int) -> None:
        self._limits.check("max_file_bytes", size, f"the size of {name}")

    def members(self, stream: _Stream, name: str, depth: int, path: Path | None = None) -> Iterator[Member]:
        decompressor = next((opener for start, opener in _DECOMPRESSORS.items() if start.match(stream.head)), None)
        is_tar = _is_tar(stream.head)
        is_zip = stream.head.startswith(_ZIP_SIGNATURES)
        if decompressor or is_tar or is_zip:
            self._limits.check("max_archive_depth", depth + 1, "the nesting of archives")
        try:
            if is_tar:
                yield from self._tar_members(stream, name, depth + 1)
            elif decompressor:
                yield from self.members(_Stream(decompressor(stream), self._spend), name, depth + 1)
            else:
                with self._whole(stream, name, path, is_zip) as member:
                    yield from self._zip_members(member, depth + 1) if is_zip and not member.problem else [member]
        except _DAMAGE as error:
            yield Member(name, problem=_problem(error))

    @contextmanager
    def _whole(self, stream: _Stream, name: str, path: Path | None, is_zip: bool) -> Iterator[Member]:
        """A small file in memory; a large one on disk and mapped."""
        if path:
            size = path.stat().st_size
            if not is_zip:
                self._check_size(name, size)
            self._root.seek(0)
            yield Member(name, _mapped(self._root), path) if size > _IN_MEMORY else Member(name, self._root.read())
            return
        chunks = []
        size = 0
        cut = None
        with ExitStack() as cleanup:
            spool = None
            try:
                while chunk := stream.read(MIB):
                    size += len(chunk)
                    self._check_size(name, size)
                    chunks.append(chunk)
                    if size > _IN_MEMORY:
                        spool = spool or cleanup.enter_context(_spool())
                        spool.writelines(chunks)
                        chunks.clear()
            except EOFError as error:
                cut = _problem(error)
            if spool is None:
                yield Member(name, b"".join(chunks), problem=cut)
            else:
                spool.flush()
                yield Member(name, _mapped(spool), Path(spool.name), cut)

    def _tar_members(self, stream: Any, name: str, depth: int) -> Iterator[Member]:
        """Archives that were joined end to end are read as one."""
        while stream is not None:
            with tarfile.open(
                fileobj=stream, mode="r|", tarinfo=_StrictHeader, errors="replace", bufsize=2**16
            ) as archive:
                while header := archive.next():
                    archive.members.clear()  # type: ignore[attr-defined]  # or memory grows with the archive
                    yield from self._tar_member(archive, header, name, depth)
                stream = _after_the_end(archive, stream)

    def _tar_member(self, archive: tarfile.TarFile, header: tarfile.TarInfo, name: str, depth: int) -> Iterator[Member]:
        inner = f"{name}/{header.name.removeprefix('./')}".lstrip("/")
        if header.isdir() or is_clutter(header.name):
            return
        if not header.isfile() or header.issparse():
            sentence = "links, devices and sparse files in an archive are not read"
            yield Member(inner, problem=Notice("link_not_followed", sentence))
            return
        self._check_size(inner, header.size)
        yield from self.members(_Stream(archive.extractfile(header)), inner, depth)

    def _zip_members(self, outer: Member, depth: int) -> Iterator[Member]:
        raw: Any = io.FileIO(outer.path) if outer.path else io.BytesIO(outer.data)
        with _ZipSource(raw) as source:
            source.limits = self._limits
            archive = zipfile.ZipFile(source)
            if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
                raise InputError(Notice("unsupported_format", "this is an office document; save the sheet as CSV"))
            entries = [entry for entry in archive.infolist() if not entry.is_dir() and not is_clutter(entry.filename)]
            self._packed = max(self._packed, len(outer.data) if depth == 1 else 0)
            self._spend(sum(entry.file_size for entry in entries))
            for entry in entries:
                inner = f"{outer.name}/{entry.filename}".lstrip("/")
                self._check_size(inner, entry.file_size)
                try:
                    stream = _Stream(_open_zip_member(archive, entry))
                except InputError as error:
                    yield Member(inner, problem=reason_of(error))
                except _DAMAGE as error:
                    sentence = f"the archive member cannot be unpacked ({error})"
                    yield Member(inner, problem=Notice("damaged_archive", sentence))
                else:
                    yield from self.members(stream, inner, depth)


def members(source: Path | bytes, name: str, limits: Limits) -> Iterator[Member]:
    """Each plain file in a source, valid until the next is asked for. Damage is a member with a problem."""
    if isinstance(source, bytes) and not is_packed(source[: tarfile.BLOCKSIZE]):  # spares two copies
        limits.check("max_file_bytes", len(source), f"the size of {name}")
        yield Member(name, source)
        return
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as root:
        path = source if isinstance(source, Path) and os.path.isfile(source) else None
        yield from _Unpacker(root, limits).members(_Stream(root), name, 0, path)
