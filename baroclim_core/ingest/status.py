"""How the reading of one source went, and the one rule for when a source is finished."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from baroclim_core.notices import Setback, code_of
from baroclim_core.sources.fetching import NotFetched
from baroclim_core.sources.inventory import Source

WHOLE = ""  # in place of a member's name: the source itself


class Outcome(Protocol):
    """What every work tells of a profile, whatever else it makes of it."""

    @property
    def origin(self) -> str | None: ...

    @property
    def problem(self) -> str | None:
        """Why it could not be read. A profile that was read but cannot be used has none."""


def member_of(origin: str | None, source_name: str) -> str:
    """The path of a file within its source, which stays the same however the source is named."""
    return (origin or "").lstrip("/").removeprefix(source_name.lstrip("/")).lstrip("/")


def _lies_in(member: str, outer: str) -> bool:
    return outer in (WHOLE, member) or member.startswith(f"{outer}/")


def is_poorer(now: Mapping[str, int], damaged: set[str], before: Mapping[str, int]) -> bool:
    """Whether damage has cost a source profiles that it once gave. The counts are of readable profiles by member.

    Fewer profiles without any damage are a change that its owner made. New members do not make up for a damaged one.
    """
    if not damaged:
        return False
    if sum(now.values()) < sum(before.values()):
        return True
    shrunk = [member for member, count in before.items() if now.get(member, 0) < count]
    return any(_lies_in(member, outer) for member in shrunk for outer in damaged)


@dataclass(eq=False)
class SourceStatus:
    """A source is finished unless a download failed, it met a setback, or it may have been cut on its way."""

    source: Source
    fetched: int = 0  # files, local ones too
    not_fetched: list[NotFetched] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)  # what held no profile, by kind
    readable: Counter[str] = field(default_factory=Counter)  # profiles by member
    damaged: set[str] = field(default_factory=set)  # members that could not be fetched or read in full
    is_finished: bool = True  # another run would find no more, as long as the source looks unchanged

    def count(self, outcome: Outcome) -> None:
        member = member_of(outcome.origin, self.source.name)
        if not outcome.problem:
            self.readable[member] += 1
            return
        self.damaged.add(member)
        may_be_cut = member == WHOLE or code_of(outcome.problem) == "damaged_archive"
        # Where a server tells no time, a file that had only half arrived never looks changed.
        if isinstance(outcome.problem, Setback) or (may_be_cut and not self.source.item.stamp):
            self.is_finished = False

    def count_failed_download(self, failure: NotFetched) -> None:
        is_missing_day = failure.missing and self.source.day is not None and failure.name == self.source.name
        self.not_fetched.append(failure._replace(missing=is_missing_day))
        self.damaged.add(member_of(failure.name, self.source.name))
        self.is_finished = False
