"""A folder with one output for each source or each day, of which a rerun makes only those that are missing.

One rule holds. Each output that the run's sources bear on becomes what a fresh run would give, or is deleted if that
would not give it. Where this would destroy results of a source that is not named, the run refuses. Where it would
destroy results of a source that cannot be read this time, the output stays as it is and the run says so.
"""

import os
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import NoRoomError, PathLike, atomic_path, refuse_overwriting
from baroclim_core.processes.spool import Span
from baroclim_core.results.original import given_files, own_name
from baroclim_core.results.records import Batch, Record
from baroclim_core.results.writing import write_records
from baroclim_core.runs.days import Stretch, in_stretches
from baroclim_core.runs.groups import FAILED, optimized
from baroclim_core.runs.inputs import Reading, Source, digest, local_paths, units_of
from baroclim_core.runs.output_folder import PER_DAY, PER_SOURCE, OutputFolder, Receipt, Share, recipe_of
from baroclim_core.runs.run import Run
from baroclim_core.runs.task import UNDATED

_SUFFIXES = {"netcdf": ".nc", "json": ".json", "csv": ".csv", "ndjson": ".ndjson"}


class _Output(NamedTuple):
    """What the folder should hold under one name."""

    name: str
    sources: list[Source]  # of its profiles; none if it is to go
    days: list[str]  # in order, where the run goes day by day
    fingerprint: str | None


class _Draft(NamedTuple):
    """An output in the scratch folder. What a killed worker leaves there goes with that."""

    files: dict[str, Path]  # by their path below the output's name, which is empty for an output of one file
    batch: Batch


def _draft(run: Run, records: Iterable[Record], batch: Batch, keeps_names: bool) -> _Draft:
    """`keeps_names` is for a source that is a remote folder, whose files come back under their own names."""
    files = {}
    try:
        if run.task.gives_back:
            for file in given_files(records, batch, run.task.limits):
                path = files[file.name if keeps_names else file.member] = run.scratch / secrets.token_hex(8)
                with atomic_path(path) as partial, partial.open("wb") as stream:
                    stream.writelines(file.chunks)
        else:
            files[""] = run.scratch / secrets.token_hex(8)
            write_records(records, batch, files[""], run.task.format)
    except NoRoomError as error:
        raise NoRoomError(error.errno, error.strerror, f"a file in {run.scratch.parents[1]}") from None
    return _Draft(files, batch)


def _draft_sources(run: Run, sources: Sequence[Source]) -> Iterator[tuple[Reading, _Draft]]:
    for reading, records in run.read(sources, optimized, run.task):
        batch = run.task.batch(run.model)
        batch.passed_over = reading.passed_over
        yield reading, _draft(run, records, batch, reading.source.is_folder)


def _draft_spooled(run: Run, outputs: Sequence[tuple[list[Span], bool]]) -> Iterator[_Draft]:
    return (_draft(run, chain(*spans), run.task.batch(run.model), keeps_names) for spans, keeps_names in outputs)


def _share(source: Source, readable: int) -> Share:
    return Share(source.name, source.path and os.path.abspath(source.path), readable)


class _FolderRun:
    """One run into a folder that it holds."""

    def __init__(self, run: Run, folder: OutputFolder, keep: Sequence[PathLike | None]) -> None:
        self._run, self._folder, self._tally, self._keep = run, folder, run.tally, keep
        self._per_day, self._suffix = folder.recipe["per"] == PER_DAY, _SUFFIXES.get(run.task.format, "")
        files = [folder.path / file for receipt in folder.receipts.values() for file in receipt.files]
        self._sources = self._each_once_without(files)
        self._names = {} if self._per_day else self._names_by_key()
        planned = {*files, *(folder.path / name for name in self._names.values())}
        refuse_overwriting(planned, [*keep, *local_paths(self._sources.values())])

    def _each_once_without(self, results: Iterable[Path]) -> dict[str, Source]:
        """The sources by key. The folder may lie within a source folder, and its results are no input."""
        own, sources = set(map(os.path.realpath, results)), {}
        for source in self._run.sources:
            if own and source.path and os.path.realpath(source.path) in own:
                self._tally.passed_over["earlier results in the output folder"] += 1
            elif source.key in sources:
                self._tally.passed_over["sources that were named again"] += 1
            else:
                sources[source.key] = source
        if not sources:
            raise ParameterError("output", "a folder whose results are not among the sources", str(self._folder.path))
        return sources

    def _names_by_key(self) -> dict[str, str]:
        """Each source's own output. It keeps the name that it has, and the second of one name gets part of its key."""
        names = {}
        for name, receipt in self._folder.receipts.items():
            names.update(dict.fromkeys(self._sources.keys() & receipt.sources.keys(), name))
        taken = {name.casefold() for name in names.values()}  # some file systems ignore the case
        for key, source in self._sources.items():
            if key not in names:
                keeps_name = self._run.task.gives_back and not source.archive
                own = PurePosixPath(own_name(source.name) if keeps_name else source.stem + self._suffix)
                names[key] = str(own.with_stem(f"{own.stem}-{key[:8]}") if own.name.casefold() in taken else own)
                taken.add(names[key].casefold())
        return names

    def _refuse_losing(self, name: str, how: str = "made from") -> None:
        """Raise ParameterError if changing an output would destroy what a source gave that is not named now."""
        for key, share in self._old_shares(name).items():
            if share.readable and key not in self._sources:
                allowed = f"another folder, unless you delete {name} or add {share.name}, which it was {how}"
                raise ParameterError("output", allowed, str(self._folder.path))

    def _old_shares(self, name: str) -> Mapping[str, Share]:
        receipt = self._folder.receipts.get(name)
        return receipt.sources if receipt else {}

    def _unfinished(self, outputs: Iterable[_Output]) -> list[_Output]:
        """Those that must be made or deleted. Refuses if one may not be."""
        outputs = [output for output in outputs if not self._folder.is_finished(output.name, output.fingerprint)]
        refuse_overwriting([self._folder.path / output.name for output in outputs], self._keep)
        for output in outputs:
            self._refuse_losing(output.name)
            if output.name not in self._folder.receipts and not (self._folder.path / output.name).is_dir():
                self._folder.refuse_foreign(output.name, output.name)
        return outputs

    def _count_finished(self, outputs: Iterable[_Output]) -> None:
        for output in outputs:
            if self._folder.is_finished(output.name, output.fingerprint):
                self._tally.add_output(self._folder.receipts[output.name].summary)
                self._tally.files_finished_before += len(self._folder.receipts[output.name].files)

    def _would_lose(self, name: str, reading: Reading, readable: int) -> bool:
        """Whether a source that could not be read in full gives an output fewer profiles than it did before."""
        share = self._old_shares(name).get(reading.source.key)
        return bool(share and reading.has_loss and readable < share.readable)

    def _deliver(self, output: _Output, draft: _Draft, shares: Mapping[str, Share], would_lose: bool) -> None:
        batch, old = draft.batch, self._folder.receipts.get(output.name)
        self._tally.add_output(batch.summary, batch.first_rejections)
        if would_lose or (old and batch.reasons[FAILED] and batch.ok < old.summary.get("ok", 0)):
            self._tally.files_left_alone += 1
        else:
            drafts = {
                str(PurePosixPath(output.name, below)): path for below, path in draft.files.items() if batch.total
            }
            receipt = Receipt(
                recipe=self._folder.recipe,
                sources=shares,
                days=output.days,
                fingerprint=None if batch.reasons[FAILED] else output.fingerprint,
                files={file: path.stat().st_size for file, path in drafts.items()},
                summary=batch.summary,
            )
            self._folder.put(output.name, receipt, drafts)
            self._tally.files_written += len(drafts)
        for path in draft.files.values():
            path.unlink(missing_ok=True)

    def write_each_source(self) -> None:
        outputs = {key: _Output(self._names[key], [one], [], one.version) for key, one in self._sources.items()}
        sources = [output.sources[0] for output in self._unfinished(outputs.values())]
        self._count_finished(outputs.values())
        self._run.announce_download(sources)
        for reading, draft in self._run.share("Files", _draft_sources, units_of(sources)):
            source = reading.source
            output = outputs[source.key] if reading.is_final else outputs[source.key]._replace(fingerprint=None)
            would_lose = self._would_lose(output.name, reading, reading.readable)
            self._deliver(output, draft, {source.key: _share(source, reading.readable)}, would_lose)

    def write_day_by_day(self) -> None:
        unknown = {source for source in self._sources.values() if self._folder.known_days(source) is None}
        self._run.announce_download(source for source in self._sources.values() if source in unknown)
        for stretch in in_stretches(self._run, list(self._sources.values())):
            needed = unknown.intersection(stretch.sources)
            while True:  # a source that is read again may turn out to hold other days than were noted
                stretch.read(source for source in stretch.sources if source in needed)
                outputs = self._outputs_of(stretch)
                unfinished = self._unfinished(outputs)
                needed = self._needed_for(unfinished, outputs)
                if needed <= stretch.sorted.keys():
                    break
            self._count_finished(outputs)
            self._write_days(stretch, unfinished)

    def _outputs_of(self, stretch: Stretch) -> list[_Output]:
        """By their last day. A day's weather rests on all of its sources, and so does each output of that day."""
        read = {source: sorted(found.readable) for source, found in stretch.sorted.items()}
        unsure = {source for source, found in stretch.sorted.items() if not found.reading.is_final}
        self._folder.note_days({source: days for source, days in read.items() if source not in unsure})
        days_of, sources_of = {}, defaultdict(list)
        for source in stretch.sources:
            days = read[source] if source in read else self._folder.known_days(source) or []
            days_of[source] = list(filter(self._run.task.wants, days))
            for day in days_of[source]:
                sources_of[day].append(source)
        prints = {
            day: digest([source.version for source in sources]) if unsure.isdisjoint(sources) else None
            for day, sources in sources_of.items()
        }
        outputs = []
        if self._per_day:
            outputs = [_Output(day + self._suffix, sources_of[day], [day], prints[day]) for day in prints]
        else:
            for source, days in days_of.items():
                own = [None if source in unsure else source.version, *(prints[day] for day in days if day != UNDATED)]
                if days:
                    outputs.append(_Output(self._names[source.key], [source], days, digest(own) if all(own) else None))
        names, keys = {output.name for output in outputs}, {source.key for source in stretch.sources}
        for name, receipt in self._folder.receipts.items():
            is_asked_for = not keys.isdisjoint(receipt.sources) and any(map(self._run.task.wants, receipt.days))
            if is_asked_for and name not in names:
                outputs.append(_Output(name, [], receipt.days, None))
        return sorted(outputs, key=lambda output: output.days[-1])

    def _weather_days(self, output: _Output) -> set[str]:
        """The days on whose weather a source's own output rests, or did."""
        old = self._folder.receipts.get(output.name)
        return set() if self._per_day else {*output.days, *(old.days if old else ())} - {UNDATED}

    def _needed_for(self, unfinished: Sequence[_Output], outputs: Sequence[_Output]) -> set[Source]:
        """The sources that must be read. Refuses if a day's weather would be fitted without one of its sources."""
        days = set().union(*map(self._weather_days, unfinished))
        for name, receipt in self._folder.receipts.items():
            if not days.isdisjoint(receipt.days):
                self._refuse_losing(name, "made from and which shares a day's weather with these sources")
        needed = {source for output in outputs if not days.isdisjoint(output.days) for source in output.sources}
        for output in unfinished:
            needed.update(output.sources)
            needed.update(self._sources[key] for key in self._old_shares(output.name) if key in self._sources)
        return needed

    def _at_risk(self, stretch: Stretch, outputs: Sequence[_Output]) -> set[str]:
        """The outputs of each source that would cost one of them profiles, and all that share their weather."""
        lacking = set()
        for output in outputs:
            for key in self._old_shares(output.name).keys() & self._sources.keys():
                found, days = stretch.sorted[self._sources[key]], self._folder.receipts[output.name].days
                if self._would_lose(output.name, found.reading, sum(found.readable[day] for day in days)):
                    lacking.add(key)
        own = [output for output in outputs if not lacking.isdisjoint(self._old_shares(output.name))]
        shared = set().union(*map(self._weather_days, own))
        return {output.name for output in own} | {one.name for one in outputs if shared & self._weather_days(one)}

    def _write_days(self, stretch: Stretch, outputs: list[_Output]) -> None:
        """A few days at a time, so that files appear as the work goes on and a stopped run has not been in vain."""
        at_risk = self._at_risk(stretch, outputs)
        waiting = [output for output in outputs if output.sources]
        while waiting:
            last_day = sorted({output.days[-1] for output in waiting})[: self._run.steps_at_once][-1]
            now = [output for output in waiting if output.days[-1] <= last_day]
            waiting = waiting[len(now) :]
            stretch.optimize(day for output in now for day in output.days)
            units = [[(stretch.records_of(one.sources, one.days), one.sources[0].is_folder)] for one in now]
            for output, draft in zip(now, self._run.share("Writing", _draft_spooled, units), strict=True):
                counts = {one: sum(stretch.sorted[one].readable[day] for day in output.days) for one in output.sources}
                shares = {source.key: _share(source, count) for source, count in counts.items()}
                self._deliver(output, draft, shares, output.name in at_risk)
            stretch.drop_records(before=min((output.days[0] for output in waiting), default=None))
        for output in outputs:  # last, so that a stopped run never leaves a profile in no file
            if not output.sources and output.name in at_risk:
                self._tally.files_left_alone += 1
            elif not output.sources:
                self._folder.remove(output.name)

    def look_for_gone_sources(self, named: Iterable[PathLike]) -> None:
        """Results stay when their source leaves a named folder, as an inbox's do. Mere rows of unreadable input go."""
        places = [os.path.abspath(name) for name in named if not os.path.isfile(name)]

        def is_gone(key: str, path: str | None) -> bool:
            if key in self._sources or path is None or os.path.exists(path):
                return False
            return any(Path(path).is_relative_to(place) or fnmatchcase(path, place) for place in places)

        for name, receipt in list(self._folder.receipts.items()):
            gone = [share for key, share in receipt.sources.items() if is_gone(key, share.path)]
            if any(share.readable for share in gone):
                self._tally.files_of_gone_sources += 1
            elif gone and len(gone) == len(receipt.sources):
                self._folder.remove(name)


def write_folder(
    run: Run, path: Path, per: str = PER_SOURCE, named: Iterable[PathLike] = (), keep: Sequence[PathLike | None] = ()
) -> None:
    """`per` is "source" or "day". The tally also counts the profiles of the files that were finished before.

    `named` is what the run's sources were found from. No output may take the place of a file in `keep`.
    """
    if per not in (PER_SOURCE, PER_DAY):
        raise ParameterError("per", f"{PER_SOURCE} or {PER_DAY}", per)
    if per == PER_DAY and run.task.gives_back:
        raise ParameterError("per", f"{PER_SOURCE} with the format original", per)
    if path.exists() and not path.is_dir():
        raise ParameterError("output", "a folder, and not a file", str(path))
    folder = OutputFolder(path, recipe_of(run, per))
    with folder.held(run.tell), run.working_in(folder.state):
        into_folder = _FolderRun(run, folder, keep)
        if per == PER_DAY or run.task.options.weather:
            into_folder.write_day_by_day()
        else:
            into_folder.write_each_source()
        into_folder.look_for_gone_sources(named)
