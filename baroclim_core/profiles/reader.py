"""The one reader. It tells the format from the content, never from the name."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from baroclim_core.errors import InputError, LimitError, ParameterError
from baroclim_core.files.archives import Member, members, release_pages
from baroclim_core.files.atomic import NO_ROOM
from baroclim_core.files.netcdf import HDF5_SIGNATURE, Buffer, is_netcdf
from baroclim_core.limits import DEFAULT_LIMITS, MIB, Limits
from baroclim_core.notices import Notice, code_of
from baroclim_core.profiles.formats import foreign
from baroclim_core.profiles.formats.bufr import messages
from baroclim_core.profiles.formats.netcdf import layouts, ropp
from baroclim_core.profiles.formats.netcdf.giving_back import whole_file
from baroclim_core.profiles.formats.tables import csv_table, json_document
from baroclim_core.profiles.formats.tables.encoding import as_utf8
from baroclim_core.profiles.original import Original, other_format
from baroclim_core.profiles.pieces import Encoded, InputPiece, decode
from baroclim_core.profiles.profile import Profile
from baroclim_core.sources.local import display_name, local_files

PathOrBytes: TypeAlias = str | os.PathLike[str] | bytes | IO[Any]

# Larger files hold many profiles. They are decoded as they are split, so that memory stays flat and all cores get work.
_NETCDF_IN_ONE_PIECE = 2 * MIB
_TABLE_IN_ONE_PIECE = MIB // 4
_HEAD = 2**16  # bytes that show whether an upload has lost its line ends
_PIECES_A_RELEASE = 64


def _library_for(netcdf: Buffer) -> str | None:
    return "HDF5" if netcdf[:8] == HDF5_SIGNATURE else None


def _is_one_piece(head: Buffer, size: int) -> bool:
    return size <= _NETCDF_IN_ONE_PIECE and not ropp.holds_many_profiles(head)


def _split_text(data: Buffer, limits: Limits, counting: bool) -> Iterator[InputPiece]:
    text, guessed = as_utf8(data)
    if text is None:
        raise InputError(foreign.reason_for_binary(data))
    if json_document.is_json(text):
        for piece in json_document.split(text, limits):
            yield piece._replace(guessed_encoding=guessed) if isinstance(piece, Encoded) else piece
        return
    table = Encoded(csv_table.decode, text, guessed_encoding=guessed)
    yield from [table] if counting or len(text) <= _TABLE_IN_ONE_PIECE else decode(table, limits)


def _split_member(
    member: Member, limits: Limits, passed_over: Counter[str], counting: bool, keep_original: bool
) -> Iterator[InputPiece]:
    data = member.data
    if member.problem:
        if not is_netcdf(data) and messages.is_bufr(data):  # the messages before a cut are whole
            with suppress(InputError):
                pieces = messages.split(data, limits, passed_over, keep_original)
                yield from (piece for piece in pieces if isinstance(piece, Encoded))
        raise InputError(member.problem)
    if not len(data):
        raise InputError(Notice("empty_file", "the file is empty"))
    if is_netcdf(data):
        library = _library_for(data)
        whole = Encoded(layouts.decode, member.path if library and member.path else data, library)
        if keep_original:
            content = data[:]
            whole = Encoded(whole_file.decode, content, library, original=Original(content))
        yield from [whole] if counting or _is_one_piece(data, len(data)) else decode(whole, limits)
    elif messages.is_bufr(data):
        yield from messages.split(data, limits, passed_over, keep_original)
    elif keep_original:
        raise other_format("a file that is neither BUFR nor netCDF")
    else:
        yield from _split_text(data, limits, counting)


def _from_member(piece: InputPiece, source_name: str, member: Member) -> InputPiece:
    origin = member.name or None
    original = piece.original
    if original:
        inner = member.name.lstrip("/").removeprefix(source_name.lstrip("/")).lstrip("/")
        original = original._replace(source=source_name, member=inner)
    if isinstance(piece, Encoded):
        return piece._replace(origin=origin, original=original)
    piece.origin = origin
    piece.original = original
    return piece


def _split_source(
    source: Path | bytes, name: str, limits: Limits, passed_over: Counter[str], counting: bool, keep_original: bool
) -> Iterator[InputPiece]:
    found = 0
    for member in members(source, name, limits):
        try:
            for piece in _split_member(member, limits, passed_over, counting, keep_original):
                yield _from_member(piece, name, member)
                found += 1
                if found % _PIECES_A_RELEASE == 0:
                    release_pages(member.data)
        except InputError as error:
            found += 1
            yield Profile.unreadable(error, member.name or None)
    if not found:
        yield Profile.unreadable(Notice("no_profile", "the file holds no profile"), name or None)


def _was_mangled(source: Path | bytes, limits: Limits) -> bool:
    """Whether the source has lost its line ends, and nothing but damage can be found in it."""
    if isinstance(source, Path):
        with source.open("rb") as stream:
            head = stream.read(_HEAD)
    else:
        head = source[:_HEAD]
    if not foreign.lacks_line_ends(head):
        return False
    for piece in _split_source(source, "", limits, Counter(), counting=False, keep_original=False):
        for profile in decode(piece, limits):
            if code_of(profile.problem or "") not in foreign.SIGNS_OF_MANGLING:
                return False
    return True


def split(
    source: Path | bytes,
    name: str,
    limits: Limits,
    passed_over: Counter[str],
    *,
    counting: bool = False,
    keep_original: bool = False,
) -> Iterator[InputPiece]:
    """The pieces of an upload, in order. `passed_over` counts what holds no profile, by kind.

    With `counting`, tables and netCDF files stay one piece each: quick, and a lower bound on the profiles.
    With `keep_original`, the pieces carry their files' bytes, and a format that cannot be given back is refused.
    LimitError is raised for what concerns the source as a whole.
    """
    if _was_mangled(source, limits):
        yield Profile.unreadable(foreign.MANGLED, name or None)
    else:
        yield from _split_source(source, name, limits, passed_over, counting, keep_original)


def _unopened_netcdf(path: Path, name: str, limits: Limits) -> Encoded | None:
    """A small netCDF file as a piece that holds only its path, which spares a trip through the splitting process."""
    if not path.is_file():  # a pipe can be read only once
        return None
    with path.open("rb", buffering=0) as stream:
        head = stream.read(512)
        size = os.fstat(stream.fileno()).st_size
    if not is_netcdf(head) or not _is_one_piece(head, size) or size > limits.max_file_bytes:
        return None
    return Encoded(layouts.decode_file, os.path.abspath(path), _library_for(head), name)


def split_file(
    path: Path, limits: Limits, passed_over: Counter[str], name: str | None = None, *, keep_original: bool = False
) -> Iterator[InputPiece]:
    """As `split`, for one file among many: whatever is wrong with it costs that file only.

    The file must stay in place until its pieces are decoded.
    """
    name = name or display_name(path)
    try:
        if not keep_original and (piece := _unopened_netcdf(path, name, limits)):
            yield piece
        else:
            yield from _split_source(path, name, limits, passed_over, counting=False, keep_original=keep_original)
    except LimitError as error:
        yield Profile.unreadable(error, name)
    except OSError as error:
        if error.errno in NO_ROOM:
            raise
        yield Profile.unreadable(layouts.cannot_be_read(error), name)


def _content_of(file: Any) -> bytes:
    try:
        content = file.read()
    except ValueError:  # also that of a text's decoder
        raise ParameterError("source", "a file that is open for reading, as by open(path, 'rb')", file) from None
    return content.encode() if isinstance(content, str) else bytes(content)


def _pieces_of(source: object, limits: Limits) -> Iterator[InputPiece]:
    if isinstance(source, bytes | bytearray | memoryview):
        yield from split(bytes(source), "", limits, Counter())
    elif isinstance(source, str | os.PathLike):
        for path in local_files([source]):
            yield from split_file(path, limits, Counter())
    elif hasattr(source, "read"):
        yield from _pieces_of(_content_of(source), limits)
    else:
        raise ParameterError(
            "source", "a path, a glob pattern, an open file, a file's bytes, or a list of those", source
        )


def iter_profiles(source: PathOrBytes | Iterable[PathOrBytes], *, limits: Limits = DEFAULT_LIMITS) -> Iterator[Profile]:
    """The profiles of a file, archive, folder, glob pattern, open file or bytes, or of a list of those, one at a time.

    What cannot be read comes as a profile whose `problem` says why, and which `optimize` rejects.
    """
    if not isinstance(limits, Limits):
        raise ParameterError("limits", "a Limits", limits)
    # An open file can be iterated too, line by line.
    is_one = isinstance(source, str | bytes | bytearray | memoryview) or hasattr(source, "read")
    for one in source if isinstance(source, Iterable) and not is_one else [source]:
        for piece in _pieces_of(one, limits):
            yield from decode(piece, limits)


def read(source: PathOrBytes | Iterable[PathOrBytes], *, limits: Limits = DEFAULT_LIMITS) -> list[Profile]:
    """All of `iter_profiles`. InputError is raised if not one can be read."""
    profiles = list(iter_profiles(source, limits=limits))
    if not profiles:
        raise InputError(Notice("no_profile", "the folder holds no file"))
    if all(profile.problem for profile in profiles):
        reasons = [f"{one.origin}: {one.problem}" if one.origin else str(one.problem) for one in profiles[:3]]
        raise InputError(Notice(code_of(profiles[0].problem or ""), "; ".join(reasons)))
    return profiles
