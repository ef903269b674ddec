"""Bring the parts of versions 1 to 3 up to date. They name their sources only by a hash, and only as a whole.

Each of their profiles has its origin, though, which begins with its source's real path or address.
"""

import hashlib
import json
import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from baroclim_core.ingest.status import member_of
from baroclim_core.ingest.traces import Trace
from baroclim_core.means.checkpoint import Entry, Part, PassedOver, Segment, new_part, read_member
from baroclim_core.means.gridding import MISSING, NOT_FETCHED
from baroclim_core.sources.inventory import Item, Source, local_source
from baroclim_core.sources.local import display_name
from baroclim_core.sources.retrying import is_url

# They took a source for finished whatever it had met, so these codes are all that tells of it.
_OF_SETBACKS = {"limit_exceeded", "unreadable_file", MISSING, NOT_FETCHED}
_OF_DAMAGE = {"damaged_file", "damaged_archive", "empty_file"}


def _real_address(source: Source) -> str:
    return os.path.realpath(source.path) if source.path else source.item.address


def _old_hash(source: Source) -> str:
    item = source.item._replace(address=_real_address(source))
    return hashlib.blake2b(json.dumps(item).encode(), digest_size=10).hexdigest()


def _beginnings(origin: str) -> Iterator[str]:
    """From the shortest to the whole."""
    for end, letter in enumerate(origin):
        if end and letter in ("/", os.sep):
            yield origin[:end]
    yield origin


def _source_not_named(origin: str) -> Source:
    """The file on this machine, or the remote one, that a profile came from. It may be gone, with its whole folder."""
    if is_url(origin):
        return Source(Item(origin), origin, origin)
    path = next((one for one in _beginnings(origin) if not os.path.isdir(one)), origin)
    return local_source(Path(path), Path(path)) or Source(Item(path), path, path)


class Migration:
    """For the parts of one checkpoint, given the sources of the run."""

    def __init__(self, profiles: Collection[Source], references: Collection[Source]) -> None:
        self._references = set(references).difference(profiles)
        self._named = self._references.union(profiles)

    @cached_property
    def _by_hash(self) -> dict[str, Source]:
        return {_old_hash(source): source for source in self._named}

    @cached_property
    def _by_origin(self) -> dict[str, Source]:
        by_origin = {}
        for source in self._named:
            start = display_name(_real_address(source)) if source.path else source.name
            by_origin[start.rstrip("/")] = source
        return by_origin

    def _source_of(self, origin: str | None, hashes: list[str]) -> tuple[Source, str]:
        """A row's source, and its member."""
        origin = origin or ""
        if not is_url(origin) and not os.path.isabs(origin):  # an archive's member lost the first slash
            origin = f"/{origin}"
        for start in _beginnings(origin):
            if start in self._by_origin:
                return self._by_origin[start], member_of(origin, start)
        if len(hashes) == 1 and hashes[0] in self._by_hash:
            return self._by_hash[hashes[0]], member_of(origin, "")
        source = _source_not_named(origin)
        return source, member_of(origin, source.name)

    def _is_unrelated(self, origins: list[str | None], hashes: list[str]) -> bool:
        """Downloads that the run does not name. They may be days of a public archive, which only its name can tell."""
        if not any(is_url(origin or "") for origin in origins):
            return False
        return not any(self._source_of(origin, hashes)[0] in self._named for origin in origins)

    def migrated(self, path: Path, index: Mapping[str, Any]) -> Part | None:
        """The part, which has been written anew in its place, or None if it is left for another run."""
        hashes = index["items"]
        segments = [Segment(path, *entry) for entry in index["segments"]]
        rows = [PassedOver(*row) for row in read_member(path, "passed_over.json")]
        origins = [[origin for origin, _ in segment.labels()] for segment in segments]
        if self._is_unrelated([row.origin for row in rows] + [one for some in origins for one in some], hashes):
            return None

        numbers: dict[Source, int] = {}
        readable: defaultdict[Source, Counter[str]] = defaultdict(Counter)
        damaged: defaultdict[Source, set[str]] = defaultdict(set)
        with new_part(path, index["kappa"]) as writer:
            for segment, of_segment in zip(segments, origins, strict=True):
                owners = []
                for origin in of_segment:
                    source, member = self._source_of(origin, hashes)
                    owners.append(numbers.setdefault(source, len(numbers)))
                    readable[source][member] += 1
                writer.copy_segment(segment, np.array(owners), np.full(len(owners), True))
            for row in rows:
                source, member = self._source_of(row.origin, hashes)
                writer.passed_over.append((numbers.setdefault(source, len(numbers)), row))
                if row.code in _OF_SETBACKS or row.code in _OF_DAMAGE:
                    damaged[source].add(member)
            for source, number in numbers.items():
                # Damage may have been a time-out or a cut download. It costs one more reading to know.
                is_finished = _old_hash(source) in hashes and not damaged[source]
                writer.part.entries[number] = Entry(
                    key=source.key,
                    trace=Trace.of(source, readable[source]),
                    version=source.version if is_finished else None,
                    run=int(_old_hash(source) in hashes),  # it is later than those of the source's earlier states
                    damaged=sorted(damaged[source]),
                    is_reference=source in self._references,
                    rows_version=index["format_version"],
                )
        return writer.part
