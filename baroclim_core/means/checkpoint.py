"""Gridded profiles on disk, so that no source is read twice.

The folder holds one part for each bundle of sources: a zip file, written whole or not at all. Its `index.json` has an
entry for each source, and its segments hold the profiles of one month each, with the number of each one's source.
"""

import json
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.ingest.traces import Trace
from baroclim_core.notices import UNCODED
from baroclim_core.profiles.facts import FACTS, name_hash
from baroclim_core.profiles.gridding import Gridded
from baroclim_core.profiles.identity import canonical_receiver, canonical_transmitter

# Version 1 hashed the satellites' names as each file spelt them, marked no backgrounds, and had no codes.
# Version 2 mixed the years in a segment, and kept neither radius nor mission. Only monthly means need those.
# Version 3 did not tell a part's sources apart, and knew nothing of a profile's two signals.
CHECKPOINT_FORMAT_VERSION = 4
SEGMENT_ROWS = 1024
_MOST_WAITING = 12  # months; keeps memory flat over a file of many years
Label = tuple[str | None, str | None]  # a profile's origin and id


class PassedOver(NamedTuple):
    """A row of the list of files and profiles that a build left out."""

    origin: str | None
    id: str | None
    month: int | None
    outcome: str
    reason: str
    code: str = UNCODED


@dataclass(frozen=True, kw_only=True)
class Entry:
    """What a part holds of one source."""

    key: str
    trace: Trace
    version: str | None  # of the source; None if it is not finished, and so is read again
    run: int  # counted from 1, so that the later of two entries is known
    damaged: list[str] = field(default_factory=list)  # members
    is_reference: bool = False
    rows_version: int = CHECKPOINT_FORMAT_VERSION  # of the checkpoint that first held its profiles
    months: Mapping[str, int] = field(default_factory=dict)  # gridded profiles by YYYY-MM; the writer counts them


def _canonical_hashes(hashes: Array, labels: Sequence[Label], canonical: Callable[[str], str | None]) -> Array:
    """Hashes of names as version 1 spelt them, turned into those of the canonical names.

    A profile's id holds its satellites' names, so the word of it that has the stored hash is the name.
    """
    upgraded = hashes.copy()
    for stored, row in zip(*np.unique(hashes, return_index=True), strict=True):
        for word in re.split(r"[\W_]+", labels[row][1] or ""):
            if word and name_hash(word) == stored:
                upgraded[hashes == stored] = name_hash(canonical(word))
    return upgraded


def _upgraded_facts(stored: Array, labels: Sequence[Label]) -> Array:
    names = stored.dtype.names or ()
    facts = np.zeros(len(stored), FACTS)
    for name in set(names).intersection(FACTS.names or ()):
        facts[name] = stored[name]
    if "radius" not in names:
        facts["radius"] = np.nan
    if "background" not in names:
        facts["receiver"] = _canonical_hashes(stored["receiver"], labels, canonical_receiver)
        facts["transmitter"] = _canonical_hashes(stored["transmitter"], labels, canonical_transmitter)
    return facts


def read_member(part: Path, name: str) -> Any:
    try:
        with zipfile.ZipFile(part) as archive, archive.open(name) as stream:
            return json.load(stream) if name.endswith(".json") else np.lib.format.read_array(stream)
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise BuildError(f"the checkpoint {part} cannot be read ({error}); delete it and run again") from None


class Segment(NamedTuple):
    """Up to SEGMENT_ROWS profiles of one month. It names them, and reads them when asked."""

    part: Path
    name: str
    month: int
    year: int = 0  # 0 where the profiles have none, or the checkpoint is older than version 3
    sources: tuple[int, ...] = ()  # the numbers of those whose profiles it stands for
    has_others: bool = False  # the part's file holds other sources' profiles here too

    def _rows(self, kind: str) -> Any:
        values = read_member(self.part, f"{self.name}.{kind}")
        if not self.has_others:
            return values
        is_own = np.isin(read_member(self.part, f"{self.name}.sources.npy"), self.sources)
        return [values[row] for row in np.flatnonzero(is_own)] if isinstance(values, list) else values[is_own]

    def angles(self) -> Floats:
        angles: Floats = self._rows("angles.npy")
        return angles

    def facts(self) -> Array:
        facts: Array = self._rows("facts.npy")
        return facts if facts.dtype == FACTS else _upgraded_facts(facts, self.labels())

    def labels(self) -> list[Label]:
        labels: list[Label] = self._rows("labels.json")
        return labels

    def source_numbers(self) -> Integers:
        numbers: Integers = self._rows("sources.npy")
        return numbers


class Part(NamedTuple):
    """A part's file, or what it holds of some of its sources."""

    path: Path
    kappa: float | None
    entries: dict[int, Entry]  # by the source's number in this part
    segments: list[Segment]

    def only(self, numbers: Collection[int]) -> "Part":
        segments = []
        for segment in self.segments:
            own = tuple(number for number in segment.sources if number in numbers)
            if own:
                segments.append(segment._replace(sources=own, has_others=segment.has_others or own != segment.sources))
        return Part(self.path, self.kappa, {number: self.entries[number] for number in sorted(numbers)}, segments)

    def numbered_passed_over(self) -> list[tuple[int, PassedOver]]:
        rows = read_member(self.path, "passed_over.json")
        return [(number, PassedOver(*row)) for number, row in rows if number in self.entries]

    def passed_over(self) -> list[PassedOver]:
        return [row for _, row in self.numbered_passed_over()]


def part_from_index(path: Path, index: Mapping[str, Any]) -> Part:
    entries = {}
    for number, fields in index["sources"]:
        entries[number] = Entry(**fields | {"trace": Trace(*fields["trace"])})
    segments = [Segment(path, name, month, year, tuple(numbers)) for name, month, year, numbers in index["segments"]]
    return Part(path, index["kappa"], entries, segments)


class PartWriter:
    """Collects profiles by month, and writes a segment whenever one is full. `new_part` makes it."""

    def __init__(self, archive: zipfile.ZipFile, path: Path, kappa: float | None) -> None:
        self._archive = archive
        self._waiting: defaultdict[tuple[int, int], list[tuple[Gridded, Label, int]]] = defaultdict(list)
        self._months: defaultdict[int, Counter[str]] = defaultdict(Counter)  # by source
        self.part = Part(path, kappa, {}, [])
        self.passed_over: list[tuple[int, PassedOver]] = []  # each with its source's number

    def add(self, profile: Gridded, label: Label, source: int = 0) -> None:
        when = profile.facts.year, profile.month
        self._waiting[when].append((profile, label, source))
        if len(self._waiting[when]) == SEGMENT_ROWS:
            self._flush(*when)
        elif len(self._waiting) > _MOST_WAITING:
            self._flush(*next(iter(self._waiting)))

    def add_segment(
        self, year: int, month: int, angles: Floats, facts: Array, labels: Sequence[Label], sources: Integers
    ) -> None:
        name = f"{month:02}-{len(self.part.segments)}"
        arrays = {"angles": angles.astype("<f4", copy=False), "facts": facts, "sources": sources.astype("<i4")}
        for kind, values in arrays.items():
            with self._archive.open(f"{name}.{kind}.npy", "w") as stream:
                np.lib.format.write_array(stream, values)
        self._archive.writestr(f"{name}.labels.json", json.dumps(labels))
        counts = Counter(sources.tolist())
        for number, count in counts.items():
            self._months[number][f"{year:04}-{month:02}"] += count
        self.part.segments.append(Segment(self.part.path, name, month, year, tuple(sorted(counts))))

    def copy_segment(self, segment: Segment, sources: Integers, kept: Mask) -> None:
        """Some rows of another part's segment. `sources` numbers all of its rows."""
        rows = np.flatnonzero(kept)
        if len(rows):
            labels = segment.labels()
            angles = segment.angles()[rows]
            facts = segment.facts()[rows]
            self.add_segment(segment.year, segment.month, angles, facts, [labels[row] for row in rows], sources[rows])

    def _flush(self, year: int, month: int) -> None:
        profiles, labels, sources = zip(*self._waiting.pop((year, month)), strict=True)
        angles = np.array([profile.angle for profile in profiles])
        facts = np.array([profile.facts for profile in profiles], FACTS)
        self.add_segment(year, month, angles, facts, labels, np.array(sources))

    def finish(self) -> None:
        for when in sorted(self._waiting):
            self._flush(*when)
        entries = self.part.entries
        for number, entry in entries.items():
            entries[number] = replace(entry, months=dict(self._months[number]))
        index = {
            "format_version": CHECKPOINT_FORMAT_VERSION,
            "kappa": self.part.kappa,
            "sources": [(number, asdict(entry)) for number, entry in entries.items()],
            "segments": [(one.name, one.month, one.year, one.sources) for one in self.part.segments],
        }
        self._archive.writestr("passed_over.json", json.dumps(self.passed_over))
        self._archive.writestr("index.json", json.dumps(index))


@contextmanager
def new_part(path: Path, kappa: float | None) -> Iterator[PartWriter]:
    """The part appears, or replaces the one that was there, only if the block ends without an error."""
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        writer = PartWriter(archive, path, kappa)
        yield writer
        writer.finish()
