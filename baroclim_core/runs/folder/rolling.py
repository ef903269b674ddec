"""A rolling folder, in which each profile of a source is delivered once and no file is ever written again.

A source's receipt lists the profiles that it has given, and lasts until the source and its outputs have all gone. If
the source changes, or could not be read in full, only its other profiles are delivered, in a further file.
"""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import NamedTuple

from baroclim_core.ingest.status import SourceStatus
from baroclim_core.ingest.traces import Trace, Whereabouts
from baroclim_core.processes.spool import Spooled
from baroclim_core.processes.workers import Workers
from baroclim_core.results.records import Record
from baroclim_core.runs.days import DayGroup, in_day_groups
from baroclim_core.runs.folder.drafts import Draft, name_for_source, new_summary, with_tag, write_draft
from baroclim_core.runs.folder.output_folder import OutputFolder
from baroclim_core.runs.folder.receipts import Receipt
from baroclim_core.runs.retrieving import retrieval_work
from baroclim_core.runs.run import Plan, Run
from baroclim_core.runs.task import UNDATED
from baroclim_core.sources.inventory import Source, digest, in_bundles, uncompressed

DELIVERED_BEFORE = "profiles that were delivered before"
_MOST_REMEMBERED = 100_000  # profiles of earlier files of one name, which an inbox may use for ever


class _Arrival(NamedTuple):
    """A source that is to be read, and what it has given before."""

    source: Source
    delivered: list[str]  # identities
    is_all_delivered: bool  # by a run that did not roll, and so kept no identities


@dataclass
class _Sieve:
    """Lets through the records that were not delivered before."""

    arrival: _Arrival
    held_back: list[str] = field(default_factory=list)  # identities

    def sift(self, records: Iterable[Record]) -> Iterator[Record]:
        delivered = Counter(self.arrival.delivered)
        remaining = iter(records)
        for first in remaining:
            together = [first, *islice(remaining, first.inseparable - 1)]
            identities = Counter(record.identity for record in together if not record.unreadable)
            was_delivered = bool(identities) and all(delivered[one] >= count for one, count in identities.items())
            if was_delivered or self.arrival.is_all_delivered:
                delivered.subtract(identities)
                self.held_back += identities.elements()
            else:
                yield from together


class _Delivery(NamedTuple):
    draft: Draft
    held_back: list[str]


def _delivery_of(arrival: _Arrival, records: Iterable[Record], plan: Plan, workers: Workers) -> _Delivery:
    sieve = _Sieve(arrival)
    draft = write_draft(sieve.sift(records), new_summary(plan), plan.task, workers.scratch, arrival.source.is_folder)
    return _Delivery(draft, sieve.held_back)


def _read_and_draft(
    workers: Workers, plan: Plan, arrivals: Sequence[_Arrival]
) -> Iterator[tuple[SourceStatus, _Delivery]]:
    read = plan.read([arrival.source for arrival in arrivals], retrieval_work(plan.task), workers)
    for arrival, (status, records) in zip(arrivals, read, strict=True):
        yield status, _delivery_of(arrival, records, plan, workers)


def _draft_spooled(
    workers: Workers, plan: Plan, contents: Sequence[tuple[_Arrival, list[Spooled[Record]]]]
) -> Iterator[_Delivery]:
    for arrival, records in contents:
        yield _delivery_of(arrival, chain(*records), plan, workers)


def _lineage(key: str, location: str) -> str:
    """What a file shares with itself after it was compressed in place."""
    return uncompressed(location) or key


class RollingUpdate:
    """One run into a rolling folder that it holds. `sources` are by key."""

    def __init__(self, run: Run, folder: OutputFolder, sources: Mapping[str, Source]) -> None:
        self._run = run
        self._folder = folder
        self._sources = list(sources.values())
        self._name_of: dict[str, str] = {}  # a receipt's name, by the keys and the lineages of its sources
        self._taken: set[str] = set()  # names without case, which some file systems ignore
        for name, receipt in folder.receipts.items():
            self._note(name, receipt)

    def _note(self, name: str, receipt: Receipt) -> None:
        for key, trace in receipt.sources.items():
            self._name_of[key] = self._name_of[_lineage(key, trace.location)] = name
        self._taken.add(name.casefold())
        self._taken.update(file.partition("/")[0].casefold() for file in receipt.files)

    def _receipt_name(self, source: Source) -> str | None:
        return self._name_of.get(source.key) or self._name_of.get(_lineage(source.key, source.location))

    def _receipt_of(self, source: Source) -> Receipt | None:
        return self._folder.receipts.get(self._receipt_name(source) or "")

    def _version(self, source: Source) -> str:
        """A source may have more to give for another period."""
        return digest((source.version, self._folder.recipe["first and last"]))

    def _was_done_without_rolling(self, source: Source) -> bool:
        receipt = self._receipt_of(source)
        if not receipt or receipt.is_rolling or not receipt.fingerprint:
            return False
        is_unchanged = receipt.fingerprint == source.version or self._folder.known_days(source) is not None
        was_compressed = source.key not in receipt.sources
        return is_unchanged or was_compressed

    def _is_finished(self, source: Source) -> bool:
        if self._was_done_without_rolling(source):
            return source.is_remote  # a file here is read once more, to learn which profiles it gave
        receipt = self._receipt_of(source)
        return receipt is not None and receipt.finished.get(source.key) == self._version(source)

    def _arrival(self, source: Source) -> _Arrival:
        receipt = self._receipt_of(source)
        return _Arrival(source, receipt.delivered if receipt else [], self._was_done_without_rolling(source))

    def carry_out(self) -> None:
        waiting = [source for source in self._sources if not self._is_finished(source)]
        self._run.tally.files_finished_before = len(self._sources) - len(waiting)
        self._run.announce_download(waiting)
        while waiting:
            # A file and its compressed copy take turns, so that the second knows what the first has given.
            first_of: dict[str, Source] = {}
            for source in waiting:
                first_of.setdefault(_lineage(source.key, source.location), source)
            arrivals = {source: self._arrival(source) for source in first_of.values()}
            waiting = [source for source in waiting if source not in arrivals]
            if self._run.task.options.weather:
                for group in in_day_groups(self._run, self._sources):
                    self._deliver_with_weather(group, arrivals)
            else:
                self._deliver_each(arrivals)
        self._forget_gone_sources()

    def _deliver_each(self, arrivals: Mapping[Source, _Arrival]) -> None:
        bundles = [[arrivals[source] for source in bundle] for bundle in in_bundles(arrivals)]
        for status, delivery in self._run.stream("Files", _read_and_draft, bundles):
            self._run.tally.add_source(status)
            self._deliver(status, delivery, days=[])

    def _deliver_with_weather(self, group: DayGroup, arrivals: Mapping[Source, _Arrival]) -> None:
        """A day's weather rests on all sources of that day that are still there."""
        new = [source for source in group.sources if source in arrivals]
        group.read(new)
        days = group.days_of(new)
        for_weather = []
        for source in group.sources:
            receipt = self._receipt_of(source)
            if receipt and not days.isdisjoint(set(receipt.days) - {UNDATED}):
                for_weather.append(source)
        group.read(for_weather)
        group.optimize(days, new)
        contents = [[(arrivals[source], group.records_of([source], days))] for source in new]
        for source, delivery in zip(new, self._run.stream("Writing", _draft_spooled, contents), strict=True):
            self._deliver(group.sorted[source].status, delivery, group.sorted[source].days)

    def _free_name(self, source: Source, receipt: Receipt | None) -> str:
        """One that no file has, and that no earlier output of a known source had."""
        own = name_for_source(source, self._run.task)
        is_reserved_for_it = self._receipt_name(source) == own and receipt and not (receipt.files or receipt.delivered)
        is_taken = own.casefold() in self._taken and not is_reserved_for_it
        name = own
        while is_taken or os.path.lexists(self._folder.path / name):
            name = with_tag(own, digest((name, source.version, len(receipt.delivered) if receipt else 0)))
            is_taken = name.casefold() in self._taken
        return name

    def _deliver(self, status: SourceStatus, delivery: _Delivery, days: list[str]) -> None:
        source = status.source
        draft = delivery.draft
        tally = self._run.tally
        tally.add_output(draft.batch.summary, draft.batch.first_rejections)
        if delivery.held_back:
            tally.passed_over[DELIVERED_BEFORE] += len(delivery.held_back)
        if status.fetched:
            old = self._receipt_of(source)
            name = self._free_name(source, old)
            receipt_name = self._receipt_name(source) or name
            # Rows of unreadable input alone are not worth a file, and the source may yet be mended.
            files = draft.files_under(name) if draft.batch.identities else {}
            receipt = self._next_receipt(old, receipt_name, status, delivery, days)
            if files:
                backgrounds = {**receipt.backgrounds, **draft.backgrounds_under(name, self._run.task)}
                receipt = replace(receipt, files={**receipt.files, **draft.marks_under(name)}, backgrounds=backgrounds)
            self._folder.put(receipt_name, receipt, files, self._run.workers.scratch)
            self._note(receipt_name, receipt)
            tally.files_written += len(files)
        draft.discard()

    def _next_receipt(
        self, old: Receipt | None, name: str, status: SourceStatus, delivery: _Delivery, days: list[str]
    ) -> Receipt:
        """With the earlier files that are still there, and none of the new."""
        source = status.source
        batch = delivery.draft.batch
        old = old or Receipt(recipe={}, sources={}, days=[], fingerprint=None, files={})
        finished = {key: version for key, version in old.finished.items() if key != source.key}
        if status.is_finished and not batch.had_setback:
            finished[source.key] = self._version(source)
        only_earlier = list((Counter(old.delivered) - Counter(delivery.held_back)).elements())
        files = {file: old.files[file] for file in self._folder.own_files(name)}
        outputs = {file.partition("/")[0] for file in files}
        return Receipt(
            recipe=self._folder.recipe,
            sources={**old.sources, source.key: Trace.of(source, status.readable)},
            days=days,
            fingerprint=None,
            files=files,
            backgrounds={output: note for output, note in old.backgrounds.items() if output in outputs},
            summary=batch.summary,
            finished=finished,
            delivered=[*only_earlier[-_MOST_REMEMBERED:], *delivery.held_back, *batch.identities],
        )

    def _forget_gone_sources(self) -> None:
        whereabouts = Whereabouts(self._run.inventory)
        for name, receipt in list(self._folder.receipts.items()):
            if not all(whereabouts.is_gone(key, trace) for key, trace in receipt.sources.items()):
                continue
            if self._folder.own_files(name):
                self._run.tally.files_of_gone_sources += 1
            elif self._sources:  # an inbox without any file may be a disk that is not mounted
                self._folder.remove(name)
