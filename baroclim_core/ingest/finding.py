"""From whatever a user names or has in memory to an inventory of sources."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import IO, Any, TypeAlias

from baroclim_core.errors import InputError, ParameterError
from baroclim_core.profiles.profile import Profile
from baroclim_core.sources.inventory import Inventory, Item, Source, all_are_archive_days, digest
from baroclim_core.sources.settings import SourceSettings

Named: TypeAlias = "str | os.PathLike[str] | bytes | Profile | IO[Any] | Iterable[Named]"


@dataclass(frozen=True)
class InMemory(Source):
    """A profile, or a file's bytes, that a Python user has in hand."""

    content: bytes | Profile = field(default=b"", repr=False)

    @property
    def path(self) -> None:
        return None

    @property
    def key(self) -> str:
        return digest(self.content if isinstance(self.content, bytes) else id(self.content))


def _in_memory(content: bytes | Profile) -> InMemory:
    size = len(content) if isinstance(content, bytes) else 0
    return InMemory(Item("", size), name="", location="", content=content)


def _add(named: object, inventory: Inventory) -> None:
    if isinstance(named, str | os.PathLike):
        inventory.add(os.fspath(named))
    elif isinstance(named, Profile):
        inventory.sources.append(_in_memory(named))
    elif isinstance(named, bytes | bytearray | memoryview):
        inventory.sources.append(_in_memory(bytes(named)))
    elif hasattr(named, "read"):  # an open file would be taken line by line
        content = named.read()
        _add(content.encode() if isinstance(content, str) else content, inventory)
    elif isinstance(named, Iterable):
        for one in named:
            _add(one, inventory)
    else:
        raise ParameterError("sources", "paths, folders, patterns, addresses, profiles, open files or bytes", named)


def find_sources(named: Named, settings: SourceSettings, rolling: bool = False) -> Inventory:
    """In the order given and as often as given, except that public archives alone go day by day."""
    inventory = Inventory(settings, rolling)
    _add(named, inventory)
    if not inventory.sources and not rolling and isinstance(named, str | os.PathLike):
        raise InputError(f"{os.fspath(named)} holds no file")
    if all_are_archive_days(inventory.sources):
        inventory.sources.sort(key=lambda source: str(source.day))
    return inventory


def found_again(inventory: Inventory) -> Inventory:
    """The sources as they are now, for a run that another has overtaken."""
    in_memory = [source.content for source in inventory.sources if isinstance(source, InMemory)]
    return find_sources([*inventory.names, *in_memory], inventory.settings, inventory.rolling)
