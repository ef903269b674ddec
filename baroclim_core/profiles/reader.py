"""The one reader. It tells the format from the content, never from the name."""

import mmap
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from baroclim_core.errors import InputError, LimitError
from baroclim_core.files.archives import Member, members
from baroclim_core.files.netcdf import CLASSIC_SIGNATURES, HDF5_SIGNATURE, Buffer
from baroclim_core.limits import DEFAULT_LIMITS, MIB, Limits
from baroclim_core.profiles.formats import bufr, csv_table, json_document, netcdf_layouts
from baroclim_core.profiles.formats.text import as_utf8
from baroclim_core.profiles.pieces import Encoded, Piece, decode
from baroclim_core.profiles.profile import Profile
from baroclim_core.sources.local import display_name, local_files

FORMATS = "atmPrf, ROPP and AWS netCDF, BUFR, CSV and JSON, plain or in gzip, tar and zip"
# A netCDF file larger than this holds many profiles: it is decoded as it is split, so that memory stays flat.
_ONE_PIECE = 2 * MIB


def _split(member: Member, limits: Limits, passed_over: Counter[str], counting: bool) -> Iterator[Piece]:
    data = member.data
    if member.problem or not len(data):
        raise InputError(member.problem or "the file is empty")
    if data[:4] in CLASSIC_SIGNATURES or data[:8] == HDF5_SIGNATURE:
        library = "HDF5" if data[:8] == HDF5_SIGNATURE else None
        whole = Encoded(netcdf_layouts.decode, member.path if library and member.path else data, library)
        yield from [whole] if counting or (library and len(data) <= _ONE_PIECE) else decode(whole, limits)
    elif bufr.is_bufr(data):
        yield from bufr.split(data, limits, passed_over)
    else:
        yield from _split_text(data, limits, counting)


def _split_text(data: Buffer, limits: Limits, counting: bool) -> Iterator[Piece]:
    text, guessed = as_utf8(data)
    if text is None:
        raise InputError(f"the format is not recognised; known are {FORMATS}")
    if json_document.is_json(text):
        for piece in json_document.split(text, limits):
            yield piece._replace(guessed_encoding=guessed) if isinstance(piece, Encoded) else piece
    else:
        table = Encoded(csv_table.decode, text, guessed_encoding=guessed)
        yield from [table] if counting else decode(table, limits)


def split(
    source: Path | bytes, name: str, limits: Limits, passed_over: Counter[str], *, counting: bool = False
) -> Iterator[Piece]:
    """The pieces of a file or archive, in order. `passed_over` counts what holds no profile, by kind.

    With `counting`, tables and netCDF files stay one piece each: quick, and a lower bound on the profiles.
    LimitError is raised for what concerns the source as a whole.
    """
    found = 0
    for member in members(source, name, limits):
        origin = member.name or None
        try:
            for piece in _split(member, limits, passed_over, counting):
                if isinstance(piece, Profile):
                    piece.origin = origin
                yield piece._replace(origin=origin) if isinstance(piece, Encoded) else piece
                found += 1
                if isinstance(member.data, mmap.mmap) and found % 64 == 0:
                    member.data.madvise(mmap.MADV_DONTNEED)
        except InputError as error:
            found += 1
            yield Profile.unreadable(error, origin)
    if not found:
        yield Profile.unreadable("the file holds no profile", name or None)


def split_file(path: Path, limits: Limits, passed_over: Counter[str], name: str | None = None) -> Iterator[Piece]:
    """As `split`, for one file among many: whatever is wrong with it costs that file only."""
    name = name or display_name(path)
    try:
        yield from split(path, name, limits, passed_over)
    except LimitError as error:
        yield Profile.unreadable(error, name)
    except OSError as error:
        yield Profile.unreadable(f"the file cannot be read: {error.strerror}", name)


def iter_profiles(source: str | os.PathLike[str] | bytes, *, limits: Limits = DEFAULT_LIMITS) -> Iterator[Profile]:
    """The profiles of a file, archive, folder, glob pattern or a file's bytes, one at a time.

    What cannot be read comes as a profile whose `problem` says why, and which `optimize` rejects.
    """
    if isinstance(source, bytes):
        pieces = split(source, "", limits, Counter())
    else:
        pieces = (piece for path in local_files([source]) for piece in split_file(path, limits, Counter()))
    for piece in pieces:
        yield from decode(piece, limits)


def read(source: str | os.PathLike[str] | bytes, *, limits: Limits = DEFAULT_LIMITS) -> list[Profile]:
    """All of `iter_profiles`. InputError is raised if not one can be read."""
    profiles = list(iter_profiles(source, limits=limits))
    if all(profile.problem for profile in profiles):
        reasons = [": ".join(filter(None, [profile.origin, profile.problem])) for profile in profiles[:3]]
        raise InputError("; ".join(reasons) or "the folder holds no file")
    return profiles
