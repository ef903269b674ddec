"""Profiles that are sorted by UTC day on disk, for a file for each day and for each day's weather."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice
from typing import NamedTuple

from baroclim_core.climatology.model import Climatology
from baroclim_core.ingest.groups import Work
from baroclim_core.ingest.reading import OUTSIDE_THE_PERIOD, Reader
from baroclim_core.ingest.status import SourceStatus, member_of
from baroclim_core.notices import Notice
from baroclim_core.processes.spool import Spool, Spooled, delete_spools
from baroclim_core.processes.workers import Workers
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.records import Record
from baroclim_core.runs.retrieving import retrieval_work
from baroclim_core.runs.run import Plan, Run
from baroclim_core.runs.task import day_of
from baroclim_core.runs.weather_fit import DayModels, models_of_day
from baroclim_core.sources.inventory import Source, all_are_archive_days, in_bundles
from baroclim_core.sources.period import Period


@dataclass
class SortedSource:
    """One source's profiles on disk, those outside the period too."""

    status: SourceStatus
    profiles: list[tuple[str, Spooled[Profile]]] = field(default_factory=list)  # in the source's order, with their day
    _readable: dict[str, Counter[str]] = field(default_factory=dict)  # by day and member

    def file_under_its_day(self, profile: Profile) -> str:
        """A public archive's day is its own, whatever the times in it."""
        source = self.status.source
        day = str(source.day or day_of(profile))
        by_member = self._readable.setdefault(day, Counter())
        if not profile.problem:
            by_member[member_of(profile.origin, source.name)] += 1
        return day

    @property
    def days(self) -> list[str]:
        return sorted(self._readable)

    def readable_on(self, days: Iterable[str]) -> Counter[str]:
        """Profiles by member."""
        return sum((self._readable.get(day, Counter()) for day in days), Counter())


def _as_they_are(_: Climatology, profiles: list[Profile]) -> list[Profile]:
    return profiles


def _sort(workers: Workers, plan: Plan, sources: Sequence[Source]) -> Iterator[SortedSource]:
    spool = Spool(workers.scratch)
    work = Work(_as_they_are, plan.task.limits, plan.task.placed, plan.task.gives_back)
    for status, profiles in plan.read(sources, work, workers):
        found = SortedSource(status)
        for day, of_one_day in groupby(profiles, found.file_under_its_day):
            found.profiles.append((day, spool.write(of_one_day)))
        yield found


class _Day(NamedTuple):
    name: str
    profiles: list[Spooled[Profile]]  # all, which its weather rests on
    wanted: list[Spooled[Profile]]  # those to be optimized


def _with_warning(profiles: Iterable[Profile], warning: Notice) -> Iterator[Profile]:
    for profile in profiles:
        if not profile.problem:
            profile.warnings += (warning,)
        yield profile


def _resting_on_whole_day(records: Iterable[Record], day: _Day) -> Iterator[Record]:
    """Through the weather, each result rests on the fields of all the day's profiles."""
    seconds = [profile.time.timestamp() for profile in chain(*day.profiles) if profile.time]
    span = (min(seconds), max(seconds)) if seconds else None
    return (record._replace(span=span) for record in records)


def _optimize_day(workers: Workers, plan: Plan, day: _Day) -> dict[Spooled[Profile], Spooled[Record]]:
    profiles: Iterable[Profile] = chain(*day.wanted)
    has_weather = plan.task.options.weather
    models = models_of_day(day.name, day.profiles, plan, workers) if has_weather else DayModels(plan.model)
    if models.warning:
        profiles = _with_warning(profiles, models.warning)
    records = Reader(retrieval_work(plan.task, models.fallback), models.model, workers).work_on(profiles)
    if has_weather and plan.task.background:
        records = _resting_on_whole_day(records, day)
    spool = Spool(workers.scratch)
    return {spooled: spool.write(islice(records, spooled.length)) for spooled in day.wanted}


def _optimize_days(
    workers: Workers, plan: Plan, days: Sequence[_Day]
) -> Iterator[dict[Spooled[Profile], Spooled[Record]]]:
    task = replace(plan.task, period=Period(), lat=None, lon=None, month=None, time=None)  # as sorted
    for day in days:
        yield _optimize_day(workers, plan._replace(task=task), day)


class DayGroup:
    """Sources that share no day with any others of their run, and so can be finished alone."""

    def __init__(self, run: Run, sources: Sequence[Source]) -> None:
        self._run = run
        self.sources = sources
        self.sorted: dict[Source, SortedSource] = {}  # of the sources that were read
        self._records: dict[str, dict[Spooled[Profile], Spooled[Record]]] = {}  # by day

    def read(self, sources: Iterable[Source]) -> None:
        """Fetch and sort those that have not been read yet."""
        new = [source for source in dict.fromkeys(sources) if source not in self.sorted]
        for source, found in zip(new, self._run.stream("Reading", _sort, in_bundles(new)), strict=True):
            self.sorted[source] = found
            for day, profiles in found.profiles:
                if not self._run.task.wants(day):
                    found.status.passed_over[OUTSIDE_THE_PERIOD] += profiles.length
            self._run.tally.add_source(found.status)

    def _profiles_by_day(self, sources: Iterable[Source]) -> dict[str, list[Spooled[Profile]]]:
        """Those of the period, in the order of the sources."""
        by_day = defaultdict(list)
        for source in dict.fromkeys(sources):
            for day, profiles in self.sorted[source].profiles if source in self.sorted else ():
                if self._run.task.wants(day):
                    by_day[day].append(profiles)
        return by_day

    def days_of(self, sources: Iterable[Source]) -> set[str]:
        """Those of the period."""
        return set(self._profiles_by_day(sources))

    def optimize(self, days: Iterable[str], sources: Iterable[Source] | None = None) -> None:
        """Make the records of some days, from all sources that were read or from the given ones."""
        everything = self._profiles_by_day(self.sources)
        wanted = everything if sources is None else self._profiles_by_day(sources)
        new = [_Day(day, everything[day], wanted[day]) for day in sorted(set(days) - self._records.keys())]
        sizes = [sum(profiles.length for profiles in day.wanted) for day in new]
        made = self._run.stream("Days", _optimize_days, [[day] for day in new])
        for number, (day, records) in enumerate(zip(new, made, strict=True), 1):
            self._records[day.name] = records
            self._run.progress("Optimizing", sum(sizes[:number]), sum(sizes))

    def records_of(self, sources: Iterable[Source], days: Container[str]) -> list[Spooled[Record]]:
        """Those of some sources, on some days that are optimized."""
        records = []
        for source in sources:
            records += [self._records[day][profiles] for day, profiles in self.sorted[source].profiles if day in days]
        return records

    def drop_records(self, before: str | None = None) -> None:
        """Free the disk of the records of the days before one, or of all."""
        for day in [day for day in self._records if before is None or day < before]:
            delete_spools(self._records.pop(day).values())

    def clear(self) -> None:
        self.drop_records()
        for found in self.sorted.values():
            delete_spools(profiles for _, profiles in found.profiles)


def in_day_groups(run: Run, sources: Sequence[Source]) -> Iterator[DayGroup]:
    """Each group is cleared from the disk when the next is asked for.

    A public archive's address tells the day, so a few days at a time are enough. Any other file may hold any day,
    so with such a file all sources are one group.
    """
    if not all_are_archive_days(sources):
        group = DayGroup(run, sources)
        yield group
        group.clear()
        return
    by_day = [list(of_one_day) for _, of_one_day in groupby(sources, lambda source: source.day)]
    done = 0
    while done < len(by_day):
        now = by_day[done : done + run.workers.bundles_at_once]
        group = DayGroup(run, list(chain(*now)))
        yield group
        group.clear()
        done += len(now)
        run.progress("Archive days", done, len(by_day))
