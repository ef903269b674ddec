"""Results in the files that their profiles came in.

A file's bytes travel with its profiles. A message or file of one profile is finished where its result is made, and one
of several when their records meet again.
"""

import json
import re
import time
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from pathlib import PurePosixPath
from typing import IO, NamedTuple

import numpy as np

from baroclim_core.errors import InputError, LimitError
from baroclim_core.files.netcdf import is_netcdf
from baroclim_core.limits import Limits
from baroclim_core.notices import reason_of
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.profiles.formats.bufr import giving_back as bufr
from baroclim_core.profiles.formats.netcdf.giving_back import whole_file as netcdf
from baroclim_core.profiles.original import Centre as Centre
from baroclim_core.profiles.original import Maker, Original, Retrieved
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.results.diagnostics import CLIMATOLOGY, FIELD
from baroclim_core.results.options import ALL_ARRAYS
from baroclim_core.results.records import BatchSummary, Record, record_of
from baroclim_core.results.result import REJECTED, Result

ORIGINAL = "original"
LOSSES = "baroclim-not-given-back.json"
_PACKING = re.compile(r"(?<=.)(\.(bz2|gz|lzma|tar|tbz2?|tgz|txz|xz|zip|zst))+$", re.IGNORECASE)
_UNSAFE = re.compile(r'[\x00-\x1f\\:*?"<>|]')
_LONGEST_NAME = 240  # bytes
_UNNAMED = "occultations"
_RETRIEVED_ARRAYS = [name for name in Retrieved._fields if name in ALL_ARRAYS]


class _Waiting(NamedTuple):
    """The content of a record whose message or file holds other profiles too."""

    original: Original | None
    retrieved: Retrieved
    maker: Maker


class _Part(NamedTuple):
    """A stretch of a file, ready to be written."""

    source: str
    member: str
    starts_file: bool
    data: bytes
    is_ours: bool  # False for what stays as it came


class GivenFile(NamedTuple):
    source: str  # the name of the file or upload
    member: str  # a relative path that is safe to write to, if the source is an archive; else empty
    name: str  # the same for the whole: the source's own name, and the member below it
    chunks: Iterator[bytes]  # valid until the next file is asked for


def _retrieved(result: Result) -> Retrieved:
    radius = (result.radius_of_curvature or EARTH_RADIUS * 1000) + (result.geoid_undulation or 0)
    no_values = np.full(len(result.altitude), np.nan)
    known = result.arrays
    arrays = {name: known.get(name, no_values) for name in _RETRIEVED_ARRAYS}
    return Retrieved(
        impact_parameter=result.impact_altitude * 1000 + radius,
        lat=np.nan if result.lat is None else result.lat,
        fault_codes=tuple(result.own_quality_codes),
        is_flagged=result.quality_flag == NON_NOMINAL,
        background_field=result.diagnostics.get("background_field"),
        **arrays,
    )


def _maker(result: Result, centre: Centre | None) -> Maker:
    """All that a file says of how its values were made comes from here, and `Maker.attributes` words it."""
    return Maker(
        version=result.baroclim_version,
        model=result.model,
        method=result.options.method,
        options=result.options.json,
        centre=centre,
    )


def _background_in_words(retrieved: Retrieved) -> str:
    return f"{FIELD}: {retrieved.background_field}" if retrieved.background_field else CLIMATOLOGY


def _refused(record: Record, error: Exception) -> Record:
    if record.unreadable:
        return record
    reason = reason_of(error)
    rejected = record._replace(status=REJECTED, reason=reason, reason_code=reason.code, unreadable=True)
    return rejected._replace(own_quality_flag=NON_NOMINAL, own_quality_codes=[reason.code])


def _finished(original: Original, records: Sequence[Record], limits: Limits) -> list[Record]:
    """The records of one message or file. The first takes its new bytes, or the old ones if they cannot be changed."""
    profiles = [record.content.retrieved for record in records]
    maker = records[0].content.maker
    data = None
    maker = maker._replace(backgrounds=tuple(map(_background_in_words, profiles)))
    if not all(record.unreadable for record in records):
        try:
            if is_netcdf(original.content):
                data = netcdf.give_back(original, profiles, maker, limits)
            else:
                data = bufr.give_back(original, profiles, maker)
        except (InputError, LimitError) as error:
            records = [_refused(record, error) for record in records]
    whole = data or original.before + original.content + original.after
    part = _Part(original.source, original.member, original.starts_file, whole, is_ours=data is not None)
    return [records[0]._replace(content=part), *(record._replace(content=None) for record in records[1:])]


def original_record(profile: Profile, result: Result, centre: Centre | None, limits: Limits) -> Record:
    """The record that `given_files` takes, for a profile that was split with `keep_original`."""
    record = record_of(result, _Waiting(profile.original, _retrieved(result), _maker(result, centre)))
    if profile.original and profile.original.profiles == 1:
        (record,) = _finished(profile.original, [record], limits)
    return record


def _note_if_left_out(record: Record, batch: BatchSummary, given: set[str]) -> None:
    """A file is left out until one of its profiles comes back. `given` collects the names of those that have."""
    name = record.origin or ""
    if not record.unreadable:
        given.add(name)
        batch.left_out.pop(name, None)
    elif name not in given:
        batch.left_out.setdefault(name, record._replace(content=None))


def _numbered_parts(records: Iterable[Record], batch: BatchSummary, limits: Limits) -> Iterator[tuple[int, _Part]]:
    """Each part with the number of its file."""
    remaining = iter(records)
    number = 0
    last_file = None
    given: set[str] = set()
    for first in remaining:
        together = [first]
        if isinstance(first.content, _Waiting) and (original := first.content.original):
            together = _finished(original, [first, *islice(remaining, original.profiles - 1)], limits)
        for record in together:
            batch.count(record)
            _note_if_left_out(record, batch, given)
        if isinstance(part := together[0].content, _Part):
            # A run that leaves out what it has delivered may lack a file's first message.
            if part.starts_file or (part.source, part.member) != last_file:
                number += 1
            last_file = part.source, part.member
            yield number, part


def _safe(name: str) -> str:
    """One part of a path, which leads nowhere else. What was unpacked loses the suffixes that said it was packed."""
    plain = _UNSAFE.sub("_", _PACKING.sub("", name))
    return plain.encode("utf-8", "replace")[-_LONGEST_NAME:].decode("utf-8", "ignore") if plain.strip(". ") else ""


def _safe_parts(path: str) -> list[str]:
    return [name for name in map(_safe, path.split("/")) if name]


def own_name(source: str) -> str:
    """The name under which a file comes back. For an archive it is that of the folder with its members."""
    return _safe(re.split(r"[/\\]", source)[-1]) or _UNNAMED


def _own_path(source: str, keep_folders: bool) -> list[str]:
    *folders, _ = re.split(r"[/\\]", source)
    return [*(_safe_parts("/".join(folders)) if keep_folders else []), own_name(source)]


class _Names:
    """Gives no two files one path, and no file the path of a folder. Some file systems ignore the case."""

    def __init__(self) -> None:
        self._files = {LOSSES}
        self._folders: set[str] = set()

    def unique(self, parts: Sequence[str]) -> PurePosixPath:
        path = PurePosixPath()
        for depth, part in enumerate(parts, 1):
            is_file = depth == len(parts)
            wanted = path / part
            copy = 1
            path = wanted
            while (key := str(path).casefold()) in self._files or (is_file and key in self._folders):
                copy += 1
                path = wanted.with_stem(f"{wanted.stem}-{copy}")
            (self._files if is_file else self._folders).add(key)
        return path


def given_files(
    records: Iterable[Record], batch: BatchSummary, limits: Limits, keep_folders: bool = False
) -> Iterator[GivenFile]:
    """The files, from all their records in the order of the input. `batch` counts the records as they pass.

    A file into which nothing of ours could be put is left out, and named in `batch.left_out`. `keep_folders` is
    for uploads, whose names are paths that their sender chose.
    """
    names = _Names()
    for _, numbered in groupby(_numbered_parts(records, batch, limits), lambda pair: pair[0]):
        parts = (part for _, part in numbered)
        leading = []
        for part in parts:
            leading.append(part)
            if part.is_ours:
                member = _safe_parts(part.member)
                top = _own_path(part.source, keep_folders) if part.source or not member else []
                path = names.unique([*top, *member])
                chunks = (one.data for one in chain(leading, parts))
                yield GivenFile(part.source, "/".join(path.parts[len(top) :]), str(path), chunks)
                break


def files_left_out(batch: BatchSummary) -> list[dict[str, str | None]]:
    """Each with the first reason that it gave."""
    left_out = batch.left_out.items()
    return [{"file": name, "reason": record.reason, "reason_code": record.reason_code} for name, record in left_out]


def list_of_losses(batch: BatchSummary) -> Iterator[GivenFile]:
    """A last file for an archive from which input is missing, since its receiver may see nothing but the archive."""
    if batch.unreadable:
        known = [row for row in batch.first_rejections if row["unreadable"]]
        document = {"not_given_back": batch.unreadable, "left_out": files_left_out(batch), "first": known}
        yield GivenFile("", "", LOSSES, iter([json.dumps(document, indent=2).encode()]))


def write_zip(files: Iterable[GivenFile], stream: IO[bytes]) -> None:
    """Stored and not deflated, which would take longer than the retrieval."""
    with zipfile.ZipFile(stream, "w") as archive:
        for file in files:
            entry = zipfile.ZipInfo(file.name, time.gmtime()[:6])
            entry.external_attr = 0o644 << 16
            with archive.open(entry, "w", force_zip64=True) as member:
                member.writelines(file.chunks)
