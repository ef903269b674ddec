"""What a checkpoint holds of each source, and what stays when a source has been read twice.

The later reading replaces the earlier, unless damage has made it the poorer. In a rolling record nothing is given up:
the profiles that only the earlier reading has stay beside the later.
"""

import json
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Array
from baroclim_core.errors import BuildError
from baroclim_core.ingest.status import is_poorer
from baroclim_core.ingest.traces import Whereabouts
from baroclim_core.means.checkpoint import CHECKPOINT_FORMAT_VERSION, Entry, Part, new_part, part_from_index
from baroclim_core.means.older_parts import Migration
from baroclim_core.sources.inventory import digest

_Identity = tuple[int, float, float]


def stored_parts(folder: Path, migration: Migration) -> list[Part]:
    parts = []
    for path in sorted(folder.glob("*.part")):
        try:
            with zipfile.ZipFile(path) as archive:
                index = json.loads(archive.read("index.json"))
        except (KeyError, ValueError, zipfile.BadZipFile):
            continue  # its sources are read again
        version = index["format_version"]
        if version > CHECKPOINT_FORMAT_VERSION:
            raise BuildError(f"the checkpoint {path} has format version {version}; upgrade to use it")
        part = part_from_index(path, index) if "sources" in index else migration.migrated(path, index)
        if part:
            parts.append(part)
    return parts


def _identities(facts: Array) -> list[_Identity]:
    """What a profile keeps when it is sent again: its id and time, or without an id its time and latitude."""
    lat = np.where(facts["id"] == 0, facts["lat"], 0.0)
    return list(zip(facts["id"].tolist(), np.nan_to_num(facts["time"]).tolist(), lat.tolist(), strict=True))


class Held(NamedTuple):
    """An entry, and where it lies."""

    path: Path
    number: int
    entry: Entry


class Holdings:
    """The parts of one kappa. Changes are collected, and reach the disk with `write_changes`."""

    def __init__(self, parts: Iterable[Part], whereabouts: Whereabouts) -> None:
        self._parts = {part.path: part for part in parts}
        self._whereabouts = whereabouts
        self._given_up: defaultdict[Path, set[int]] = defaultdict(set)
        self._thinned: defaultdict[Path, dict[int, set[_Identity]]] = defaultdict(dict)  # the profiles that are to go

    def add(self, parts: Iterable[Part]) -> None:
        self._parts |= {part.path: part for part in parts}

    def __iter__(self) -> Iterator[Held]:
        for part in self._parts.values():
            for number, entry in part.entries.items():
                yield Held(part.path, number, entry)

    def by_key(self) -> dict[str, list[Held]]:
        """From the earliest to the latest, under the key that the source has now."""
        by_key = defaultdict(list)
        for held in sorted(self, key=lambda held: held.entry.run):
            source = self._whereabouts.present(held.entry.key, held.entry.trace)
            by_key[source.key if source else held.entry.key].append(held)
        return by_key

    def parts_of(self, some: Iterable[Held]) -> list[Part]:
        """In an order that does not depend on which were read in this run, so that sums round alike."""
        numbers = defaultdict(set)
        for held in some:
            numbers[held.path].add(held.number)
        return [self._parts[path].only(numbers[path]) for path in sorted(numbers, key=lambda path: path.name)]

    def give_up(self, held: Held) -> None:
        self._given_up[held.path].add(held.number)

    def _keep_beside(self, earlier: Held, later: Iterable[Held]) -> None:
        """Keep only the profiles that the later readings lack."""
        known = set()
        for part in self.parts_of(later):
            for segment in part.segments:
                known.update(_identities(segment.facts()))
        self._thinned[earlier.path][earlier.number] = known

    def settle(self, rolling: bool, oldest_version: int) -> list[Entry]:
        """Leave one entry for each source. Returned are the later readings that damage had made the poorer."""
        poorer = []
        for readings in self.by_key().values():
            best = readings[0]
            for position, later in enumerate(readings[1:], 1):
                can_serve = best.entry.rows_version >= oldest_version
                now = later.entry
                is_worse = can_serve and is_poorer(now.trace.readable, set(now.damaged), best.entry.trace.readable)
                if is_worse:
                    poorer.append(now)
                if rolling and can_serve:
                    self._keep_beside(best, readings[position:])
                    best = later
                elif is_worse:
                    self.give_up(later)
                else:
                    self.give_up(best)
                    best = later
        self.write_changes()
        return poorer

    def write_changes(self) -> None:
        for path in self._given_up.keys() | self._thinned.keys():
            part = self._parts.pop(path)
            kept = part.only(part.entries.keys() - self._given_up.pop(path, set()))
            if kept.entries:
                kept = _rewritten(kept, self._thinned.pop(path, {}))
            if kept.entries:
                self._parts[path] = kept
            else:
                path.unlink()


def _as_left_over(entry: Entry) -> Entry:
    """An entry that no source claims any more, and that only a rolling record takes."""
    trace = entry.trace._replace(location="")
    return replace(entry, key=digest((entry.key, entry.run)), trace=trace, version=None, damaged=[])


def _rewritten(part: Part, thinned: dict[int, set[_Identity]]) -> Part:
    """The part's file with just these sources, and without some profiles of some."""
    with new_part(part.path, part.kappa) as writer:
        for segment in part.segments:
            numbers = segment.source_numbers()
            pairs = zip(numbers.tolist(), _identities(segment.facts()), strict=True)
            is_kept = [identity not in thinned.get(number, ()) for number, identity in pairs]
            writer.copy_segment(segment, numbers, np.array(is_kept))
        with_profiles = {number for segment in writer.part.segments for number in segment.sources}
        for number, entry in part.entries.items():
            if number not in thinned:
                writer.part.entries[number] = entry
            elif number in with_profiles:
                writer.part.entries[number] = _as_left_over(entry)
        writer.passed_over = [(number, row) for number, row in part.numbered_passed_over() if number not in thinned]
    return writer.part
