"""A folder with one file for each source or each day, of which a rerun makes only those that are missing."""

import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import PathLike, refuse_overwriting
from baroclim_core.runs import steps
from baroclim_core.runs.crew import Crew, open_crew
from baroclim_core.runs.inputs import Source, announce_download, digest, each_once, for_sources, local_paths
from baroclim_core.runs.job import Job, Resources, Tally
from baroclim_core.runs.output_folder import Output, OutputFolder, Receipt, recipe_of
from baroclim_core.runs.waves import Wave, in_waves

PER_SOURCE, PER_DAY = "source", "day"


class _Planned(NamedTuple):
    """An output that is made day by day."""

    output: Output
    days: list[str]  # in order
    source: Source | None  # None if it takes a whole day


def _without_own_results(sources: Sequence[Source], folder: OutputFolder, names: Collection[str]) -> list[Source]:
    """The output folder may lie within a source folder, and a rerun must not take its results for input."""
    results = {os.path.realpath(folder.path / name) for name in names}
    others = [source for source in sources if source.is_remote or os.path.realpath(source.item.address) not in results]
    if not others:
        raise ParameterError("output", "a folder whose results are not among the sources", str(folder.path))
    return others


def _names_by_key(sources: Sequence[Source], folder: OutputFolder, receipts: Mapping[str, Receipt]) -> dict[str, str]:
    """Each source's own file. It keeps the name that it has, and the second of one name gets a part of its key."""
    keys = {source.key for source in sources}
    names = {}
    for name, receipt in receipts.items():
        names.update(dict.fromkeys(keys.intersection(receipt.sources), name))
    taken = {name.casefold() for name in names.values()}  # some file systems ignore the case
    for source in sources:
        if source.key not in names:
            name = source.stem + folder.suffix
            if name.casefold() in taken:
                name = f"{source.stem}-{source.key[:8]}{folder.suffix}"
            names[source.key] = name
            taken.add(name.casefold())
    return names


class _Run:
    """One run into one folder."""

    def __init__(
        self, sources: Sequence[Source], job: Job, folder: OutputFolder, keep: Sequence[PathLike | None], tally: Tally
    ) -> None:
        per, receipts = folder.recipe["per"], folder.receipts()
        folder.refuse_mixing(receipts)
        self.sources = _without_own_results(sources, folder, receipts)
        if len(self.sources) < len(sources):
            tally.passed_over["earlier results in the output folder"] = len(sources) - len(self.sources)
        self._job, self._folder, self._per, self._tally = job, folder, per, tally
        self._keys = {source.key for source in self.sources}
        self._known_days = folder.known_days()
        self._names = _names_by_key(self.sources, folder, receipts) if per == PER_SOURCE else {}
        refuse_overwriting(
            [folder.path / name for name in {*receipts, *self._names.values()}], [*keep, *local_paths(self.sources)]
        )
        for name in self._names.values():
            folder.refuse_losing(name, self._keys)

    @property
    def goes_by_day(self) -> bool:
        return self._job.weather or self._per == PER_DAY

    def _own_output(self, source: Source, fingerprint: str | None) -> Output:
        return Output(name=self._names[source.key], sources={source.key: source.name}, fingerprint=fingerprint)

    def _count_if_finished(self, output: Output) -> bool:
        receipt = self._folder.finished(output)
        if receipt:
            self._tally.add_summary(receipt.summary)
            self._tally.files_finished_before += 1
        return receipt is not None

    def unread_sources(self) -> list[Source]:
        """Those that this run is sure to fetch."""
        if self.goes_by_day:
            return [source for source in self.sources if source.version not in self._known_days]
        return [
            source for source in self.sources if not self._folder.finished(self._own_output(source, source.version))
        ]

    def write_each_source(self, crew: Crew) -> None:
        tasks = []
        for source in self.sources:
            output = self._own_output(source, source.version)
            if not self._count_if_finished(output):
                tasks.append((self._folder, output, source))
        for tally in crew.take("Files", steps.write_source, tasks):
            self._tally.add(tally)

    def _learn_days(self, wave: Wave) -> dict[Source, list[str]]:
        """The days that each source holds. Those that no earlier run has seen are read now, and noted for the next."""
        wave.read(source for source in wave.sources if source.version not in self._known_days)
        days_of, news = {}, {}
        for source in wave.sources:
            if source.version in self._known_days:
                days_of[source] = self._known_days[source.version]
            elif source.key in wave.sorted:
                days_of[source] = sorted({span.day for span in wave.sorted[source.key].spans})
                if wave.sorted[source.key].complete:
                    news[source.version] = days_of[source]
        self._folder.note_days(news)
        self._known_days |= news
        return {source: list(filter(wave.is_wanted, days)) for source, days in days_of.items()}

    def _plan(self, days_of: Mapping[Source, list[str]], sources_of: Mapping[str, list[Source]]) -> list[_Planned]:
        """The outputs, by their last day. A day's weather rests on all of its sources, and so does each file of it."""
        prints: dict[str, str | None] = {}
        for day, sources in sources_of.items():
            versions = sorted(source.version for source in sources)
            prints[day] = digest(versions) if all(version in self._known_days for version in versions) else None
        plans = []
        if self._per == PER_DAY:
            for day, sources in sources_of.items():
                names = {source.key: source.name for source in sources}
                output = Output(name=day + self._folder.suffix, sources=names, fingerprint=prints[day])
                self._folder.refuse_losing(output.name, self._keys)
                plans.append(_Planned(output, [day], None))
        else:
            for source, days in days_of.items():
                own = [prints[day] for day in days]
                if days:
                    plans.append(_Planned(self._own_output(source, digest(own) if all(own) else None), days, source))
        return sorted(plans, key=lambda plan: plan.days[-1])

    def _would_lose(self, plan: _Planned, sources_of: Mapping[str, list[Source]], unfetched: set[str]) -> bool:
        """Whether a source that the file needs, or was made from, is out of reach this time."""
        receipt = self._folder.receipt(plan.output.name)
        if receipt and unfetched.intersection(receipt.sources):
            return True
        return any(source.key in unfetched for day in plan.days for source in sources_of[day])

    def write_wave(self, wave: Wave, crew: Crew) -> None:
        days_of = self._learn_days(wave)
        sources_of = defaultdict(list)
        for source, days in days_of.items():
            for day in days:
                sources_of[day].append(source)
        plans = [plan for plan in self._plan(days_of, sources_of) if not self._count_if_finished(plan.output)]
        needed_days = set().union(*(plan.days for plan in plans))
        wave.read(source for source, days in days_of.items() if needed_days.intersection(days))
        unfetched = wave.unfetched
        if unfetched:
            possible = [plan for plan in plans if not self._would_lose(plan, sources_of, unfetched)]
            self._tally.files_left_alone += len(plans) - len(possible)
            plans = possible
        self._write_planned(plans, wave, crew)

    def _write_planned(self, plans: list[_Planned], wave: Wave, crew: Crew) -> None:
        """A few days at a time, so that files appear as the work goes on and a stopped run has not been in vain."""
        while plans:
            last_days = sorted({plan.days[-1] for plan in plans})[: crew.wave]
            now = [plan for plan in plans if plan.days[-1] <= last_days[-1]]
            plans = plans[len(now) :]
            wave.optimize(set().union(*(plan.days for plan in now)))
            tasks = []
            for plan in now:
                spans = wave.spans_of([plan.source]) if plan.source else wave.days.get(plan.days[0], [])
                tasks.append((self._folder, plan.output, wave.record_spans(spans)))
            for tally in crew.take("Writing", steps.write_spooled, tasks):
                self._tally.add(tally)
            wave.drop_records(before=min((plan.days[0] for plan in plans), default=None))


def reprocess_to_folder(
    sources: Sequence[Source],
    job: Job,
    resources: Resources,
    path: Path,
    per: str,
    keep: Sequence[PathLike | None] = (),
) -> Tally:
    """`per` is "source" or "day". The tally also counts the profiles of the files that were finished before.

    No output may take the place of a file in `keep`, such as the model's.
    """
    if per not in (PER_SOURCE, PER_DAY):
        raise ParameterError("per", f"{PER_SOURCE} or {PER_DAY}", per)
    if path.exists() and not path.is_dir():
        raise ParameterError("output", "a folder, and not a file", str(path))
    tally = Tally()
    job = for_sources(job, sources)
    # The period decides what a source's own file holds, but only which of the days' files there are.
    recipe = recipe_of(job, per, job.source_settings.period if per == PER_SOURCE else None)
    folder = OutputFolder(path.absolute(), recipe)
    run = _Run(each_once(sources), job, folder, keep, tally)
    announce_download(run.unread_sources(), job.source_settings, resources.tell)
    with open_crew(job, folder.state, resources) as crew:
        if run.goes_by_day:
            for wave in in_waves(run.sources, crew, tally):
                run.write_wave(wave, crew)
        else:
            run.write_each_source(crew)
    return tally
