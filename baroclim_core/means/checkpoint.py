"""Gridded profiles on disk, so that no source is read twice.

The folder holds one part for each unit of work: a zip file, written whole or not at all. Its `index.json` names
the sources, and its segments hold the profiles of one month each.
"""

import hashlib
import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.errors import BuildError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.notices import UNCODED
from baroclim_core.profiles.duplicates import name_hash
from baroclim_core.profiles.gridding import FACTS, Gridded
from baroclim_core.profiles.identity import canonical_receiver, canonical_transmitter
from baroclim_core.sources.inventory import Item

# Version 1 hashed the satellites' names as each file spelt them, marked no backgrounds, and had no codes.
# Version 2 mixed the years in a segment, and kept neither radius nor mission. Only monthly means need those.
CHECKPOINT_FORMAT_VERSION = 3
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
    facts = np.zeros(len(stored), FACTS)
    for name in stored.dtype.names or ():
        facts[name] = stored[name]
    facts["radius"] = np.nan
    if "background" in (stored.dtype.names or ()):
        return facts
    facts["receiver"] = _canonical_hashes(stored["receiver"], labels, canonical_receiver)
    facts["transmitter"] = _canonical_hashes(stored["transmitter"], labels, canonical_transmitter)
    return facts


class Segment(NamedTuple):
    """Up to SEGMENT_ROWS profiles of one month. It names them, and reads them when asked."""

    part: Path
    name: str
    month: int
    year: int = 0  # 0 where the profiles have none, or the checkpoint is older than version 3

    def _read(self, suffix: str) -> Any:
        try:
            with zipfile.ZipFile(self.part) as archive, archive.open(f"{self.name}.{suffix}") as stream:
                return json.load(stream) if suffix.endswith("json") else np.lib.format.read_array(stream)
        except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
            raise BuildError(f"the checkpoint {self.part} cannot be read ({error}); delete it and run again") from None

    def angles(self) -> Floats:
        angles: Floats = self._read("angles.npy")
        return angles

    def facts(self) -> Array:
        facts: Array = self._read("facts.npy")
        return facts if facts.dtype == FACTS else _upgraded_facts(facts, self.labels())

    def labels(self) -> list[Label]:
        labels: list[Label] = self._read("labels.json")
        return labels


class Part(NamedTuple):
    path: Path
    segments: list[Segment]

    def passed_over(self) -> list[PassedOver]:
        return [PassedOver(*row) for row in Segment(self.path, "passed_over", 0)._read("json")]


def _key(item: Item) -> str:
    """A hash, since an address may hold a password."""
    return hashlib.blake2b(json.dumps(item).encode(), digest_size=10).hexdigest()


class PartWriter:
    """Collects profiles by month, and writes a segment whenever one is full. `new_part` makes it."""

    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        self._archive = archive
        self.part = Part(path, [])
        self._waiting: defaultdict[tuple[int, int], list[tuple[Gridded, Label]]] = defaultdict(list)
        self.passed_over: list[PassedOver] = []
        self.complete = True  # False makes the next build fetch this unit again

    def add(self, profile: Gridded, label: Label) -> None:
        when = profile.facts.year, profile.month
        self._waiting[when].append((profile, label))
        if len(self._waiting[when]) == SEGMENT_ROWS:
            self._flush(*when)
        elif len(self._waiting) > _MOST_WAITING:
            self._flush(*next(iter(self._waiting)))

    def add_segment(self, month: int, angles: Floats, facts: Array, labels: Sequence[Label], year: int = 0) -> None:
        name = f"{month:02}-{len(self.part.segments)}"
        for suffix, values in (("angles", angles.astype("<f4", copy=False)), ("facts", facts)):
            with self._archive.open(f"{name}.{suffix}.npy", "w") as stream:
                np.lib.format.write_array(stream, values)
        self._archive.writestr(f"{name}.labels.json", json.dumps(labels))
        self.part.segments.append(Segment(self.part.path, name, month, year))

    def _flush(self, year: int, month: int) -> None:
        waiting = self._waiting.pop((year, month))
        angles = np.array([profile.angle for profile, _ in waiting])
        facts = np.array([profile.facts for profile, _ in waiting], FACTS)
        self.add_segment(month, angles, facts, [label for _, label in waiting], year)

    def finish(self, keys: list[str], kappa: float | None) -> None:
        for when in sorted(self._waiting):
            self._flush(*when)
        segments = [(segment.name, segment.month, segment.year) for segment in self.part.segments]
        index = {"kappa": kappa, "items": keys, "complete": self.complete, "segments": segments}
        self._archive.writestr("passed_over.json", json.dumps(self.passed_over))
        self._archive.writestr("index.json", json.dumps({"format_version": CHECKPOINT_FORMAT_VERSION} | index))


@contextmanager
def new_part(folder: Path, items: Sequence[Item], kappa: float | None) -> Iterator[PartWriter]:
    """The part for these items. It appears in the folder only if the block ends without an error."""
    keys = [_key(item) for item in items]
    path = folder / f"{hashlib.sha256(json.dumps([kappa, keys]).encode()).hexdigest()[:24]}.part"
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        writer = PartWriter(archive, path)
        yield writer
        writer.finish(keys, kappa)


def finished_parts(
    folder: Path, items: Sequence[Item], kappa: float | None, oldest_version: int = 1
) -> tuple[list[Part], list[Item]]:
    """The parts whose items are all still wanted and unchanged, and the items that remain to be read."""
    remaining = {_key(item): item for item in items}
    parts = []
    for path in sorted(folder.glob("*.part")):
        try:
            with zipfile.ZipFile(path) as archive:
                index = json.loads(archive.read("index.json"))
        except (KeyError, ValueError, zipfile.BadZipFile):
            continue  # its items are read again
        if index["format_version"] > CHECKPOINT_FORMAT_VERSION:
            raise BuildError(f"the checkpoint {path} has format version {index['format_version']}; upgrade to use it")
        usable = index["complete"] and index["kappa"] == kappa and index["format_version"] >= oldest_version
        if usable and all(key in remaining for key in index["items"]):
            parts.append(Part(path, [Segment(path, *entry) for entry in index["segments"]]))
            for key in index["items"]:
                del remaining[key]
    return parts, list(remaining.values())
