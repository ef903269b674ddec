"""Bring a folder up to date where an output rests on all sources of a day: with a file for each day, or the weather."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from baroclim_core.ingest.traces import Trace
from baroclim_core.processes.spool import Spooled
from baroclim_core.processes.workers import Workers
from baroclim_core.results.records import Record
from baroclim_core.runs.days import DayGroup, in_day_groups
from baroclim_core.runs.folder.drafts import Draft, name_for_day, new_summary, write_draft
from baroclim_core.runs.folder.updating import Output, Update
from baroclim_core.runs.run import Plan
from baroclim_core.runs.task import UNDATED
from baroclim_core.sources.inventory import Source, digest


class _Content(NamedTuple):
    records: list[Spooled[Record]]
    keeps_names: bool


def _draft_each(workers: Workers, plan: Plan, contents: Sequence[_Content]) -> Iterator[Draft]:
    for content in contents:
        yield write_draft(chain(*content.records), new_summary(plan), plan.task, workers.scratch, content.keeps_names)


class _GroupUpdate:
    """The outputs that one group of days bears on."""

    def __init__(self, update: Update, group: DayGroup) -> None:
        self._update = update
        self._group = group
        self._run = update.run
        self._folder = update.folder

    def carry_out(self) -> None:
        needed = {source for source in self._group.sources if self._folder.known_days(source) is None}
        while True:  # a source that is read again may turn out to hold other days than were noted
            self._group.read(source for source in self._group.sources if source in needed)
            outputs = self._outputs()
            unfinished = self._update.unfinished(outputs)
            needed = self._needed_for(unfinished, outputs)
            if needed <= self._group.sorted.keys():
                break
        self._update.count_finished(outputs)
        at_risk = self._at_risk(unfinished)
        self._write([output for output in unfinished if output.sources], at_risk)
        # Last, so that a stopped run never leaves a profile in no file.
        for output in unfinished:
            if not output.sources and output.name in at_risk:
                self._run.tally.files_left_alone += 1
            elif not output.sources:
                self._folder.remove(output.name)

    def _is_unfinished(self, source: Source) -> bool:
        return source in self._group.sorted and not self._group.sorted[source].status.is_finished

    def _days_by_source(self) -> dict[Source, list[str]]:
        """Those of the period, as this run or an earlier one found them."""
        read = {source: found.days for source, found in self._group.sorted.items()}
        self._folder.note_days({source: days for source, days in read.items() if not self._is_unfinished(source)})
        days_of = {}
        for source in self._group.sources:
            days = read[source] if source in read else self._folder.known_days(source) or []
            days_of[source] = [day for day in days if self._run.task.wants(day)]
        return days_of

    def _fingerprint(self, sources: Sequence[Source]) -> str | None:
        if any(map(self._is_unfinished, sources)):
            return None
        return digest([source.version for source in sources])

    def _own_output(self, source: Source, days: list[str], of_day: Mapping[str, str | None]) -> Output:
        """It rests on its days' weather, and so on all sources of those days."""
        parts = [None if self._is_unfinished(source) else source.version]
        parts += [of_day[day] for day in days if day != UNDATED]
        return Output(self._update.names[source.key], [source], days, digest(parts) if all(parts) else None)

    def _outputs(self) -> list[Output]:
        """In the order of their last day."""
        days_of = self._days_by_source()
        sources_of = defaultdict(list)
        for source, days in days_of.items():
            for day in days:
                sources_of[day].append(source)
        of_day = {day: self._fingerprint(sources) for day, sources in sources_of.items()}
        if self._update.is_per_day:
            outputs = [Output(name_for_day(day, self._run.task), sources_of[day], [day], of_day[day]) for day in of_day]
        else:
            outputs = [self._own_output(source, days, of_day) for source, days in days_of.items() if days]
        outputs += self._outdated({output.name for output in outputs})
        return sorted(outputs, key=lambda output: output.days[-1])

    def _outdated(self, current: set[str]) -> list[Output]:
        """What these sources gave for the period, and give no more."""
        keys = {source.key for source in self._group.sources}
        outdated = []
        for name, receipt in self._folder.receipts.items():
            is_asked_for = not keys.isdisjoint(receipt.sources) and any(map(self._run.task.wants, receipt.days))
            if is_asked_for and name not in current:
                outdated.append(Output(name, [], receipt.days, None))
        return outdated

    def _weather_days(self, outputs: Sequence[Output]) -> set[str]:
        """The days on whose weather the sources' own outputs rest, or did."""
        days: set[str] = set()
        for output in [] if self._update.is_per_day else outputs:
            days.update(output.days)
            if output.name in self._folder.receipts:
                days.update(self._folder.receipts[output.name].days)
        return days - {UNDATED}

    def _earlier_sources(self, output: Output) -> list[Source]:
        """Those of this run that gave to the output before."""
        sources = self._update.sources
        return [sources[key] for key in self._update.traces_in(output.name) if key in sources]

    def _needed_for(self, unfinished: Sequence[Output], outputs: Sequence[Output]) -> set[Source]:
        """The sources that must be read. Refuses if a day's weather would be fitted without one of its sources."""
        days = self._weather_days(unfinished)
        for name, receipt in self._folder.receipts.items():
            if not days.isdisjoint(receipt.days):
                self._update.refuse_losing(name, "made from and which shares a day's weather with these sources")
        needed = set()
        for output in outputs:
            if not days.isdisjoint(output.days):
                needed.update(output.sources)
        for output in unfinished:
            needed.update(output.sources, self._earlier_sources(output))
        return needed

    def _at_risk(self, outputs: Sequence[Output]) -> set[str]:
        """The outputs of each source that would cost one of them profiles, and all that share their weather."""
        poorer = set()
        for output in outputs:
            for source in self._earlier_sources(output):
                found = self._group.sorted[source]
                readable = found.readable_on(self._folder.receipts[output.name].days)
                if self._update.would_lose(output.name, found.status, readable):
                    poorer.add(source)
        own = [output for output in outputs if not poorer.isdisjoint(self._earlier_sources(output))]
        days = self._weather_days(own)
        sharing = [output for output in outputs if days & self._weather_days([output])]
        return {output.name for output in own + sharing}

    def _write(self, waiting: list[Output], at_risk: set[str]) -> None:
        """A few days at a time, so that files appear as the work goes on and a stopped run has not been in vain."""
        group = self._group
        while waiting:
            next_days = sorted({output.days[-1] for output in waiting})[: self._run.workers.bundles_at_once]
            now = [output for output in waiting if output.days[-1] in next_days]
            waiting = waiting[len(now) :]
            group.optimize(day for output in now for day in output.days)
            contents = [[_Content(group.records_of(one.sources, one.days), one.sources[0].is_folder)] for one in now]
            for output, draft in zip(now, self._run.stream("Writing", _draft_each, contents), strict=True):
                traces = {}
                for source in output.sources:
                    traces[source.key] = Trace.of(source, group.sorted[source].readable_on(output.days))
                self._update.deliver(output, draft, traces, output.name in at_risk)
            group.drop_records(before=min((output.days[0] for output in waiting), default=None))


def update_day_by_day(update: Update) -> None:
    sources = list(update.sources.values())
    update.run.announce_download(source for source in sources if update.folder.known_days(source) is None)
    for group in in_day_groups(update.run, sources):
        _GroupUpdate(update, group).carry_out()
