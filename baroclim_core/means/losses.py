"""What a build or a record of monthly means lacks of its sources, and how to say so."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from baroclim_core.means.checkpoint import Entry, Part
from baroclim_core.means.gridding import MISSING, NOT_FETCHED
from baroclim_core.sources.period import Period
from baroclim_core.wording import counted

_SHOWN = 3  # names or months in a sentence


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more


def _months_within(period: Period, entry: Entry) -> Counter[str]:
    """The year 0 stands for profiles that have only a month."""
    months: Counter[str] = Counter()
    for stamp, count in entry.months.items():
        year, month = map(int, stamp.split("-"))
        if not year:
            months[f"month {month}"] += count
        elif period.holds(year, month):
            months[stamp] += count
    return months


@dataclass
class Losses:
    """The lists hold the names of sources."""

    not_fetched: int  # files
    unfinished: list[str]  # that another run may read in full
    damaged: list[str]  # that were read as far as they can be
    poorer: list[str]  # than before, so that their earlier profiles were kept
    dropped: list[str]  # since the last run, as they are no longer among the sources
    dropped_profiles: Counter[str]  # by month
    arriving: int  # files

    @classmethod
    def of(
        cls, parts: Iterable[Part], poorer: Iterable[Entry], dropped: Iterable[Entry], period: Period, arriving: int
    ) -> "Losses":
        losses = cls(0, [], [], [entry.trace.name for entry in poorer], [], Counter(), arriving)
        for part in parts:
            losses._count(part)
        for entry in dropped:
            months = _months_within(period, entry)
            if months:
                losses.dropped.append(entry.trace.name)
                losses.dropped_profiles += months
        return losses

    def _count(self, part: Part) -> None:
        if not any(entry.damaged for entry in part.entries.values()):
            return
        with_failures = set()
        for number, row in part.numbered_passed_over():
            if row.outcome in (MISSING, NOT_FETCHED):
                with_failures.add(number)
                self.not_fetched += row.outcome == NOT_FETCHED
        for number, entry in part.entries.items():
            name = entry.trace.name or "what was given in memory"
            if entry.damaged and number not in with_failures and name not in self.poorer:
                is_retried = entry.version is None and entry.trace.location
                (self.unfinished if is_retried else self.damaged).append(name)

    @property
    def is_partial(self) -> bool:
        """Whether another run may give more."""
        return bool(self.not_fetched or self.unfinished or self.poorer)

    @property
    def is_any(self) -> bool:
        return self.is_partial or bool(self.damaged or self.dropped)

    def sentences(self) -> list[str]:
        sentences = []
        if self.damaged:
            sources = counted(len(self.damaged), "source holds", "sources hold")
            sentences.append(f"{sources} input that cannot be read: {_some(self.damaged)}.")
        if self.not_fetched:
            files = counted(self.not_fetched, "file")
            sentences.append(f"{files} could not be fetched; run the same command again to add what is missing.")
        if self.unfinished:
            sources = counted(len(self.unfinished), "source")
            sentences.append(
                f"{sources} met a limit, a time-out or a cut download, and will be read again by the next run: "
                f"{_some(self.unfinished)}."
            )
        if self.poorer:
            sources = counted(len(self.poorer), "source")
            sentences.append(
                f"{sources} could not be read as fully as before, so the earlier profiles were kept: "
                f"{_some(self.poorer)}."
            )
        if self.dropped:
            sources = counted(len(self.dropped), "source that is", "sources that are")
            months = [f"{count} of {month}" for month, count in sorted(self.dropped_profiles.items())]
            sentences.append(
                f"The output lost {counted(self.dropped_profiles.total(), 'profile')} ({_some(months)}), from "
                f"{sources} no longer named or no longer there: {_some(self.dropped)}."
            )
        return sentences
