"""From sources to the parts of a checkpoint, reading only what it lacks."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from baroclim_core.means.checkpoint import Part, finished_parts
from baroclim_core.means.ingest import ingest
from baroclim_core.means.settings import BuildSettings
from baroclim_core.processes.executors import Executor
from baroclim_core.sources.fetching import DownloadEstimate, estimated_download
from baroclim_core.sources.inventory import Item, in_units, inventory
from baroclim_core.sources.retrying import is_url


class Inputs(NamedTuple):
    """All that a build will read."""

    profiles: list[Item]
    references: list[Item]

    @classmethod
    def of(cls, settings: BuildSettings) -> "Inputs":
        return cls(inventory(settings.sources, settings), inventory(settings.references, settings))

    def without(self, files: Collection[Path]) -> "Inputs":
        addresses = {os.path.realpath(path) for path in files}
        return Inputs(
            profiles=[item for item in self.profiles if item.address not in addresses],
            references=[item for item in self.references if item.address not in addresses],
        )

    def local_files(self) -> list[str]:
        return [item.address for item in self.profiles + self.references if not is_url(item.address)]

    def download(self, settings: BuildSettings) -> DownloadEstimate | None:
        """About how much of it the checkpoint lacks and must be downloaded."""
        items = self.profiles + self.references
        if not any(is_url(item.address) for item in items):
            return None
        _, remaining = finished_parts(settings.checkpoint, items, settings.kappa, settings.oldest_checkpoint)
        return estimated_download(remaining, settings)


def read_items(items: list[Item], stage: str, settings: BuildSettings, executor: Executor) -> list[Part]:
    """The checkpoint's parts for these items, after ingesting those that it lacks; the new ones come last."""
    settings.checkpoint.mkdir(parents=True, exist_ok=True)
    parts, remaining = finished_parts(settings.checkpoint, items, settings.kappa, settings.oldest_checkpoint)
    if remaining:
        parts += executor.map(stage, ingest, [(unit, settings) for unit in in_units(remaining)])
    return parts


def read_sources(sources: Sequence[str], stage: str, settings: BuildSettings, executor: Executor) -> list[Part]:
    """The same for sources that are yet to be listed."""
    return read_items(inventory(sources, settings), stage, settings, executor)


def by_name(parts: list[Part]) -> list[Part]:
    """In an order that does not depend on which parts were resumed, so that the sums round alike."""
    return sorted(parts, key=lambda part: part.path)
