"""Gather the profiles of a build or of monthly means in a checkpoint, reading only the sources that it lacks."""

import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.ingest.finding import InMemory, Named, find_sources
from baroclim_core.ingest.traces import Whereabouts
from baroclim_core.means.checkpoint import Entry, Part
from baroclim_core.means.gridding import Bundle, grid_bundle, grid_bundle_alone
from baroclim_core.means.holdings import Held, Holdings, stored_parts
from baroclim_core.means.losses import Losses
from baroclim_core.means.older_parts import Migration
from baroclim_core.means.settings import BuildSettings
from baroclim_core.processes.locks import one_run_at_a_time
from baroclim_core.processes.workers import Workers
from baroclim_core.sources.fetching import estimated_download
from baroclim_core.sources.inventory import Inventory, Source, digest, in_bundles, local_paths

_MEMO = ".last-runs.json"


class Inputs(NamedTuple):
    """All that a run will read."""

    profiles: Inventory
    references: Inventory

    @classmethod
    def of(cls, settings: BuildSettings, named: "Named | None" = None) -> "Inputs":
        """`named` stands for the settings' sources, where some are in memory."""
        profiles = find_sources(settings.sources if named is None else named, settings, settings.rolling)
        return cls(profiles, find_sources(settings.references, settings))

    def leave_out(self, files: Collection[Path]) -> None:
        paths = {os.path.realpath(path) for path in files}

        def is_one_of_them(path: str | None) -> bool:
            return bool(paths) and path is not None and os.path.realpath(path) in paths

        for inventory in self:
            inventory.sources = [source for source in inventory.sources if not is_one_of_them(source.path)]
            inventory.arriving = [location for location in inventory.arriving if not is_one_of_them(location)]

    def local_files(self) -> list[str]:
        return local_paths(self.profiles.sources + self.references.sources)


class Gathered(NamedTuple):
    profiles: list[Part]
    references: list[Part]
    losses: Losses


@dataclass
class _Memo:
    """What a checkpoint remembers of the runs on it."""

    was_rolling: bool = False
    keys: dict[str, list[str]] = field(default_factory=dict)  # of the sources of each command's last output

    @classmethod
    def read(cls, folder: Path) -> "_Memo":
        with suppress(FileNotFoundError):
            try:
                return cls(**json.loads((folder / _MEMO).read_bytes()))
            except (TypeError, ValueError):
                return cls(was_rolling=True)  # for all that we know, so nothing is deleted
        return cls()

    def write(self, folder: Path) -> None:
        with atomic_path(folder / _MEMO) as partial_file:
            partial_file.write_text(json.dumps(vars(self)))


def _each_once(sources: Iterable[Source]) -> dict[str, Source]:
    return {source.key: source for source in sources if not isinstance(source, InMemory)}


class Gathering:
    """One run on a checkpoint that it holds. `command` tells a build's runs from those of monthly means."""

    def __init__(self, command: str, settings: BuildSettings, inputs: Inputs, tell: Callable[[str], None]) -> None:
        self._command = command
        self._settings = settings
        self._inputs = inputs
        self._tell = tell
        self._profiles = _each_once(inputs.profiles.sources)
        self._references = _each_once(inputs.references.sources)
        self._in_memory = [source for source in inputs.profiles.sources if isinstance(source, InMemory)]
        if settings.rolling and self._in_memory:
            allowed = "files or addresses with rolling, which knows a source by its name"
            raise ParameterError("sources", allowed, self._in_memory[0].content)
        self._whereabouts = Whereabouts(
            replace(inputs.profiles, sources=[*self._references.values(), *self._profiles.values()])
        )
        self._memo = _Memo.read(settings.checkpoint)
        migration = Migration(self._profiles.values(), self._references.values())
        parts = stored_parts(settings.checkpoint, migration)
        self._holdings = Holdings([part for part in parts if part.kappa == settings.kappa], self._whereabouts)
        self._run = 1 + max((entry.run for part in parts for entry in part.entries.values()), default=0)
        if settings.rolling:
            self._refuse_another_kappa([part for part in parts if part.kappa != settings.kappa])
        self._record: dict[str, Held] = {}

    def _refuse_another_kappa(self, others: Iterable[Part]) -> None:
        at_hand = self._holdings.by_key()
        for part in others:
            for entry in part.entries.values():
                is_lacking = entry.key not in at_hand and not self._whereabouts.present(entry.key, entry.trace)
                if is_lacking and entry.months and not entry.is_reference:
                    earlier = "left out" if part.kappa is None else f"{part.kappa:g}"
                    allowed = f"{earlier} in this rolling record, as it was for {entry.trace.name}, which has left"
                    raise ParameterError("kappa", allowed, self._settings.kappa)

    def _can_serve(self, entry: Entry) -> bool:
        return entry.rows_version >= self._settings.oldest_checkpoint

    def _unread(self, sources: dict[str, Source]) -> list[Source]:
        by_key = self._holdings.by_key()
        unread = []
        for key, source in sources.items():
            latest = by_key[key][-1].entry if key in by_key else None
            if not latest or latest.version != source.version or not self._can_serve(latest):
                unread.append(source)
        return unread

    def _bundles(self, sources: Iterable[Source], are_references: bool) -> list[Bundle]:
        bundles = []
        for some in in_bundles(sources):
            name = digest([self._settings.kappa, *(source.version for source in some)])
            path = self._settings.checkpoint / f"{name}-{self._run}.part"
            bundles.append(Bundle(some, path, self._run, are_references))
        return bundles

    def _grid(self, stage: str, bundles: list[Bundle], workers: Workers) -> list[Part]:
        """Each core takes whole bundles. A single one, or one that has cost a process, is shared out in groups."""
        on_all_cores = partial(grid_bundle, workers=workers)
        grid = on_all_cores if len(bundles) == 1 and not workers.scheduler else grid_bundle_alone
        return workers.map(stage, grid, [(bundle, self._settings) for bundle in bundles], if_lost=on_all_cores)

    def _grid_in_memory(self, workers: Workers) -> list[Part]:
        """Nothing can tell whether these have changed, so their parts go with the scratch folder."""
        bundles = []
        for number, some in enumerate(in_bundles(self._in_memory)):
            bundles.append(Bundle(some, workers.scratch / f"memory-{number:08}.part"))
        return self._grid("Reading profiles", bundles, workers)

    def gather(self, workers: Workers) -> Gathered:
        settings = self._settings
        if settings.rolling and not self._memo.was_rolling:
            self._memo.was_rolling = True
            self._memo.write(settings.checkpoint)
        profiles = self._unread(self._profiles)
        references = [source for source in self._unread(self._references) if source.key not in self._profiles]
        download = estimated_download([source.item for source in profiles + references], settings)
        if download:
            self._tell(str(download))
        self._holdings.add(self._grid("Reading profiles", self._bundles(profiles, False), workers))
        self._holdings.add(self._grid("Reading references", self._bundles(references, True), workers))
        poorer = self._holdings.settle(settings.rolling, settings.oldest_checkpoint)

        held = {key: readings[-1] for key, readings in self._holdings.by_key().items()}
        for key, one in held.items():
            is_kept_though_unnamed = settings.rolling and not one.entry.is_reference and key not in self._references
            if key in self._profiles or (is_kept_though_unnamed and self._can_serve(one.entry)):
                self._record[key] = one
        of_references = [held[key] for key in self._references]
        in_memory = self._grid_in_memory(workers)
        named = [held[key] for key in self._profiles | self._references]
        losses = Losses.of(
            self._holdings.parts_of(named) + in_memory,
            poorer=poorer,
            dropped=self._dropped(held),
            period=settings.period,
            arriving=len(self._inputs.profiles.arriving),
        )
        parts = self._holdings.parts_of(self._record.values()) + in_memory
        return Gathered(parts, self._holdings.parts_of(of_references), losses)

    def _is_gone(self, entry: Entry) -> bool:
        return self._whereabouts.is_gone(entry.key, entry.trace)

    def _dropped(self, held: dict[str, Held]) -> list[Entry]:
        """The sources of the command's last output that this one lacks."""
        if self._command in self._memo.keys:
            earlier = [key for key in self._memo.keys[self._command] if key in held]
        else:
            earlier = [key for key, one in held.items() if self._is_gone(one.entry) and not one.entry.is_reference]
        return [held[key].entry for key in earlier if key not in self._record]

    def note_output(self) -> None:
        """Call this once the output is written. A source that is gone is deleted by the run after the one that told of
        it, so that --rolling can still take it back. A checkpoint that has been rolling keeps all."""
        memo = self._memo
        if self._command in memo.keys and not memo.was_rolling:
            told = set().union(*memo.keys.values())
            for held in self._holdings:
                if held.entry.key not in told and self._is_gone(held.entry):
                    self._holdings.give_up(held)
            self._holdings.write_changes()
        memo.keys[self._command] = list(self._record)
        memo.write(self._settings.checkpoint)


@contextmanager
def holding(checkpoint: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """Wait until no other run works on the checkpoint. List the sources within the block, and write the output there
    too, so that an older run can never overwrite what a newer one has made."""
    if checkpoint.exists() and not checkpoint.is_dir():
        raise ParameterError("checkpoint", "a folder, and not a file", str(checkpoint))
    with one_run_at_a_time(checkpoint / ".lock", checkpoint, tell):
        yield
