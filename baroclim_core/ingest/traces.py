"""What a folder of results or a checkpoint remembers of a source, and what has become of that source since."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from baroclim_core.sources.inventory import COMPRESSIONS, Inventory, Source, uncompressed
from baroclim_core.sources.retrying import is_url


class Trace(NamedTuple):
    name: str
    location: str  # empty where it is not known
    readable: Mapping[str, int]  # profiles by member

    @classmethod
    def of(cls, source: Source, readable: Mapping[str, int]) -> "Trace":
        return cls(source.name, source.location, {member: count for member, count in readable.items() if count})

    @property
    def profiles(self) -> int:
        return sum(self.readable.values())


class Whereabouts:
    """Where the sources of earlier runs are, as far as this run's inventory shows. Each is given by key and trace."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._by_key = {source.key: source for source in inventory.sources}
        self._by_location = {source.location: source for source in inventory.sources if source.location}
        self._by_plain_location = {uncompressed(location): source for location, source in self._by_location.items()}

    def present(self, key: str, trace: Trace) -> Source | None:
        """The source among this run's. It may have been compressed or unpacked in place, and so have another key."""
        source = self._by_key.get(key) or self._by_location.get(trace.location)
        if source or not self._is_vacant(trace.location):
            return source
        return self._by_plain_location.get(uncompressed(trace.location))

    def is_gone(self, key: str, trace: Trace) -> bool:
        """Whether it is known to be no more. One that is merely not named in this run is not gone."""
        if self.present(key, trace):
            return False
        plain = uncompressed(trace.location)
        other_names = [] if is_url(plain) else [plain + suffix for suffix in ("", *COMPRESSIONS)]
        return all(map(self._is_vacant, [trace.location, *other_names]))

    def has_left(self, key: str, trace: Trace) -> bool:
        """Whether it is gone from a folder or pattern that this run names."""
        return self.is_gone(key, trace) and self._inventory.looked_at(trace.location)

    def _is_vacant(self, location: str) -> bool:
        if is_url(location):
            return self._inventory.looked_at(location)
        return os.path.isabs(location) and not os.path.lexists(location)
