"""The records of a run, or its weather. For each day's weather, the profiles are sorted by UTC day on disk."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice
from typing import NamedTuple

from baroclim_core.climatology.model import Climatology
from baroclim_core.notices import Notice
from baroclim_core.processes.spool import Span, Spool, delete_spools
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.records import Record
from baroclim_core.results.writing import counted
from baroclim_core.runs.groups import optimized, record_for
from baroclim_core.runs.inputs import Reading, Source, all_are_archive_days, units_of
from baroclim_core.runs.run import OUTSIDE_THE_PERIOD, Run
from baroclim_core.runs.task import UNDATED, Task, day_of
from baroclim_core.sources.period import Period

FEWEST_PROFILES = 20  # in a day; fewer tell each other too little to be worth the seconds of a fit


@dataclass
class Sorted:
    """One source's profiles on disk, those outside the period too."""

    reading: Reading
    spans: list[tuple[str, Span]] = field(default_factory=list)  # in the source's order, each with its day
    readable: Counter[str] = field(default_factory=Counter)  # profiles by day

    def file_under_its_day(self, profile: Profile) -> str:
        """A public archive's day is its own, whatever the times in it."""
        day = str(self.reading.source.day or day_of(profile))
        self.readable[day] += not profile.problem
        return day


class _Day(NamedTuple):
    name: str
    spans: list[Span]  # of profiles


def _as_they_are(_: Climatology, __: Task, profiles: list[Profile]) -> list[Record]:
    return [record_for(profile, profile, profile.problem) for profile in profiles]


def _sort(run: Run, sources: Sequence[Source]) -> Iterator[Sorted]:
    spool = Spool(run.scratch)
    for reading, records in run.read(sources, _as_they_are, replace(run.task, period=Period())):
        found = Sorted(reading)
        for day, profiles in groupby((record.content for record in records), found.file_under_its_day):
            found.spans.append((day, spool.write(profiles)))
        yield found


def _soundings(prior: Climatology, task: Task, profiles: list[Profile]) -> list[Record]:
    """The work before a fit of the weather. A record holds the profile's sounding, or why it has none."""
    from baroclim_core.weather.soundings import sounding_of  # slow to import, and most runs fit no weather

    made = [(profile, sounding_of(profile, prior, task.options.kappa)) for profile in profiles]
    return [record_for(profile, one, one if isinstance(one, Notice) else None) for profile, one in made]


def _model_of_day(run: Run, task: Task, day: _Day) -> Climatology | Notice:
    """The run's model with the weather of one day's profiles, or else why that day has none."""
    from baroclim_core.weather.fitting import weather_model

    if day.name == UNDATED:
        return Notice("no_weather", "the profile has no time, so it was optimized without the day's weather")
    records = chain.from_iterable(run.records_of(chain(*day.spans), _soundings, task, run.model))
    usable = (record.content for record in records if record and not record.reason)
    first = list(islice(usable, FEWEST_PROFILES))
    if len(first) < FEWEST_PROFILES:
        sentence = f"{day.name} has too few usable profiles for its weather ({len(first)} of {FEWEST_PROFILES})"
        return Notice("no_weather", f"{sentence}, so the profile was optimized without")
    return weather_model(chain(first, usable), run.model)


def _warned(profiles: Iterable[Profile], warning: Notice) -> Iterator[Profile]:
    for profile in profiles:
        if not profile.problem:
            profile.warnings += (warning,)
        yield profile


def _optimize(run: Run, days: Sequence[_Day]) -> Iterator[dict[Span, Span]]:
    """For each day, the span of records that each span of its profiles gives."""
    task = replace(run.task, period=Period(), lat=None, month=None, time=None)  # the sorting has seen to these
    for day in days:
        profiles: Iterable[Profile] = chain(*day.spans)
        model = _model_of_day(run, task, day) if task.options.weather else run.model
        if isinstance(model, Notice):
            profiles, model = _warned(profiles, model), run.model
        records, spool = chain.from_iterable(run.records_of(profiles, optimized, task, model)), Spool(run.scratch)
        yield {span: spool.write(islice(records, span.length)) for span in day.spans}


class Stretch:
    """Sources that share no day with any others of their run, and so can be finished alone."""

    def __init__(self, run: Run, sources: Sequence[Source]) -> None:
        self._run, self.sources = run, sources
        self.sorted: dict[Source, Sorted] = {}  # of the sources that were tried
        self.days: dict[str, list[Span]] = {}  # the period's profiles, in the order of the sources
        self._records: dict[str, dict[Span, Span]] = {}

    def read(self, sources: Iterable[Source]) -> None:
        """Fetch and sort those that have not been tried yet."""
        new = [source for source in dict.fromkeys(sources) if source not in self.sorted]
        self.sorted |= {source: Sorted(Reading(source, has_loss=True, is_final=False)) for source in new}
        for found in self._run.share("Reading", _sort, units_of(new)):
            self.sorted[found.reading.source] = found
            if outside := sum(span.length for day, span in found.spans if not self._run.task.wants(day)):
                self._run.tally.passed_over[OUTSIDE_THE_PERIOD] += outside
        self.days = defaultdict(list)
        for source in filter(self.sorted.__contains__, dict.fromkeys(self.sources)):
            for day, span in self.sorted[source].spans:
                if self._run.task.wants(day):
                    self.days[day].append(span)

    def records_of(self, sources: Iterable[Source], days: Container[str]) -> list[Span]:
        """Where the records of these sources lie, on some days that are optimized."""
        spans = chain.from_iterable(self.sorted[source].spans for source in sources)
        return [self._records[day][span] for day, span in spans if day in days]

    def optimize(self, days: Iterable[str]) -> None:
        new = [_Day(day, self.days[day]) for day in sorted(set(days) - self._records.keys())]
        total, done = sum(span.length for day in new for span in day.spans), 0
        for day, records in zip(new, self._run.share("Days", _optimize, ([day] for day in new)), strict=True):
            self._records[day.name] = records
            done += sum(span.length for span in day.spans)
            self._run.progress("Optimizing", done, total)

    def drop_records(self, before: str | None = None) -> None:
        """Free the disk of the records of the days before one, or of all."""
        for day in [day for day in self._records if before is None or day < before]:
            delete_spools(self._records.pop(day).values())


def in_stretches(run: Run, sources: Sequence[Source]) -> Iterator[Stretch]:
    """Each stretch is cleared from the disk when the next is asked for.

    A public archive's address tells the day, so a few days at a time are enough. Any other file may hold any day,
    so with such a file all sources are one stretch.
    """
    is_archive = all_are_archive_days(sources)
    days = [list(of_one_day) for _, of_one_day in groupby(sources, lambda source: is_archive and source.day)]
    done = 0
    while done < len(days):
        now = days[done : done + run.steps_at_once] if is_archive else days
        stretch = Stretch(run, list(chain(*now)))
        yield stretch
        stretch.drop_records()
        delete_spools(span for found in stretch.sorted.values() for _, span in found.spans)
        done += len(now)
        if is_archive:
            run.progress("Archive days", done, len(days))


def _straight(run: Run, sources: Sequence[Source]) -> Iterator[Record]:
    for _, records in run.read(sources, optimized, run.task):
        yield from records


def all_records(run: Run) -> Iterator[Record]:
    """A record for each of the period's profiles, in the order of the input."""
    run.announce_download(run.sources)
    if run.task.options.weather:
        for stretch in in_stretches(run, run.sources):
            stretch.read(stretch.sources)
            stretch.optimize(stretch.days)
            yield from chain(*stretch.records_of(stretch.sources, stretch.days))
    else:
        yield from run.with_progress("Optimizing", run.share("Files", _straight, units_of(run.sources)))
    if run.tally.failed_downloads:
        run.tally.passed_over["files that could not be fetched"] = len(run.tally.failed_downloads)


def fitted_weather(run: Run) -> Climatology:
    """The run's model with the weather of the period's profiles. In the tally, `ok` counts those that served.

    If none can, NoWeatherError is raised, and the tally says why.
    """
    from baroclim_core.weather.fitting import weather_model

    run.announce_download(run.sources)
    records = chain.from_iterable(own for _, own in run.read(run.sources, _soundings, run.task))
    with run.working_in():
        made = counted(run.with_progress("Profiles", records), run.tally)
        model = weather_model((record.content for record in made), run.model)
    tally, record = run.tally, model.provenance["weather"]
    tally.reasons = Counter(record["left_out"])
    tally.ok, tally.rejected = record["profiles"], tally.total - record["profiles"]
    return model
