"""Work day by day: a wave is a set of sources that shares no day with any other, so it can be finished alone."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from baroclim_core.results.records import Record
from baroclim_core.runs import steps
from baroclim_core.runs.crew import Crew
from baroclim_core.runs.days import by_day
from baroclim_core.runs.inputs import Source, all_are_archive_days, units_of
from baroclim_core.runs.job import Tally
from baroclim_core.runs.spool import Span, delete_spools, spooled


class Wave:
    """The profiles of some sources on disk, and the records of those days that have been optimized."""

    def __init__(self, sources: Sequence[Source], crew: Crew, tally: Tally) -> None:
        self.sources, self._crew, self._tally = sources, crew, tally
        self.sorted: dict[str, steps.Sorted] = {}  # by the source's key
        self.days: dict[str, list[Span]] = {}  # the period's profiles, in the order of the sources
        self._asked: set[str] = set()
        self._records: dict[str, dict[Span, Span]] = {}

    def read(self, sources: Iterable[Source]) -> None:
        """Fetch and decode those that have not been tried yet."""
        new = [source for source in sources if source.key not in self._asked]
        self._asked.update(source.key for source in new)
        by_archive_day = all_are_archive_days(self.sources)
        tasks = [(unit, by_archive_day) for unit in units_of(new)]
        for found, tally in self._crew.take("Reading", steps.sort_into_days, tasks):
            self.sorted |= found
            self._tally.add(tally)
            for source in found.values():
                outside = sum(span.length for span in source.spans if not self.is_wanted(span.day))
                if outside:
                    self._tally.passed_over[steps.OUTSIDE_THE_PERIOD] += outside
        self.days = by_day(self.spans_of(self.sources))

    @property
    def unfetched(self) -> set[str]:
        """The keys of the sources that were tried in vain."""
        return self._asked - self.sorted.keys()

    def is_wanted(self, day: str) -> bool:
        return steps.is_wanted(day, self._crew.site.job.source_settings.period)

    def spans_of(self, sources: Iterable[Source]) -> list[Span]:
        """Where the period's profiles of these sources lie, as far as they have been read."""
        spans: list[Span] = []
        for source in sources:
            if source.key in self.sorted:
                spans += (span for span in self.sorted[source.key].spans if self.is_wanted(span.day))
        return spans

    def optimize(self, days: Iterable[str]) -> None:
        new = sorted(day for day in set(days) if day in self.days and day not in self._records)
        results = self._crew.take("Optimizing", steps.optimize_day, [(self.days[day],) for day in new])
        self._records.update(zip(new, results, strict=True))

    def record_spans(self, profile_spans: Iterable[Span]) -> list[Span]:
        return [self._records[span.day][span] for span in profile_spans]

    def records(self) -> Iterator[Record]:
        """Those of all the sources, in the order of the input."""
        self.read(self.sources)
        self.optimize(self.days)
        return spooled(self.record_spans(self.spans_of(self.sources)))

    def drop_records(self, before: str | None = None) -> None:
        """Free the disk of the records of the days before one, or of all."""
        for day in list(self._records):
            if before is None or day < before:
                delete_spools(self._records.pop(day).values())

    def clear(self) -> None:
        self.drop_records()
        for source in self.sorted.values():
            delete_spools(source.spans)


def in_waves(sources: Sequence[Source], crew: Crew, tally: Tally) -> Iterator[Wave]:
    """Each wave is cleared from the disk when the next is asked for.

    A public archive's address tells the day, so a few days at a time are enough. Any other file may hold any day,
    so with such a file all sources are one wave.
    """
    groups = [list(sources)]
    if all_are_archive_days(sources):
        groups = [list(of_one_day) for _, of_one_day in groupby(sources, lambda source: source.day)]
    done = 0
    while done < len(groups):
        members: list[Source] = []
        for group in groups[done : done + crew.wave]:
            members += group
            done += 1
        wave = Wave(members, crew, tally)
        yield wave
        wave.clear()
        if len(groups) > 1:
            crew.progress("Days", done, len(groups))
