"""The rule by which a run brings a folder up to date.

Each output that the run's sources bear on becomes what a fresh run would give, or is deleted if that would not give it.
Where this would destroy results of a source that is not named, the run refuses. Where it would destroy results of a
source that cannot be read this time, the output stays as it is and the run says so.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import PathLike, refuse_overwriting
from baroclim_core.ingest.status import SourceStatus, is_poorer
from baroclim_core.ingest.traces import Trace, Whereabouts
from baroclim_core.runs.folder.drafts import Draft, name_for_source, with_tag
from baroclim_core.runs.folder.output_folder import OutputFolder
from baroclim_core.runs.folder.receipts import PER_DAY, Receipt
from baroclim_core.runs.run import Run
from baroclim_core.sources.inventory import Source, local_paths


class Output(NamedTuple):
    """What the folder should hold under one name."""

    name: str
    sources: list[Source]  # of its profiles; none if it is to go
    days: list[str]  # in order, where the run goes day by day
    fingerprint: str | None


class Update:
    """One run into a folder that it holds. `sources` are by key, and no output may replace a file in `keep`."""

    def __init__(
        self, run: Run, folder: OutputFolder, sources: Mapping[str, Source], keep: Sequence[PathLike | None]
    ) -> None:
        self.run = run
        self.folder = folder
        self.sources = sources
        self.is_per_day = folder.recipe["per"] == PER_DAY
        self._keep = keep
        self._whereabouts = Whereabouts(run.inventory)
        for name, receipt in folder.receipts.items():
            folder.receipts[name] = replace(receipt, sources=self._by_present_key(receipt.sources))
        self.names = {} if self.is_per_day else self._names_by_key()
        planned = set(self.names.values()).union(*map(folder.own_files, folder.receipts))
        refuse_overwriting([folder.path / file for file in planned], [*keep, *local_paths(sources.values())])

    def _by_present_key(self, traces: Mapping[str, Trace]) -> dict[str, Trace]:
        """A source that was compressed in place has a new key, and takes over what the old one gave."""
        by_key = {}
        for key, trace in sorted(traces.items(), key=lambda pair: pair[1].profiles):
            source = self._whereabouts.present(key, trace)
            by_key[source.key if source else key] = trace
        return by_key

    def _names_by_key(self) -> dict[str, str]:
        """Each source's own output. It keeps the name that it has, and the second of one name gets part of its key."""
        names: dict[str, str] = {}
        taken = set()  # without case, which some file systems ignore
        for name, receipt in sorted(self.folder.receipts.items(), key=lambda pair: len(pair[0])):
            for key, trace in receipt.sources.items():
                if key in self.sources:
                    names.setdefault(key, name)
                if key in self.sources or (trace.profiles and self._whereabouts.has_left(key, trace)):
                    taken.add(name.casefold())
        for key, source in self.sources.items():
            if key not in names:
                own = name_for_source(source, self.run.task)
                names[key] = with_tag(own, key) if own.casefold() in taken else own
                taken.add(names[key].casefold())
        return names

    def traces_in(self, name: str) -> Mapping[str, Trace]:
        receipt = self.folder.receipts.get(name)
        return receipt.sources if receipt else {}

    def refuse_losing(self, name: str, how: str = "made from") -> None:
        """Raise ParameterError if changing an output would destroy what a source gave that is not named now."""
        for key, trace in self.traces_in(name).items():
            if trace.profiles and key not in self.sources:
                allowed = f"another folder, unless you delete {name} or add {trace.name}, which it was {how}"
                raise ParameterError("output", allowed, str(self.folder.path))

    def unfinished(self, outputs: Iterable[Output]) -> list[Output]:
        """Those that must be made or deleted. Refuses if one may not be."""
        outputs = [output for output in outputs if not self.folder.is_finished(output.name, output.fingerprint)]
        refuse_overwriting([self.folder.path / output.name for output in outputs], self._keep)
        for output in outputs:
            self.refuse_losing(output.name)
            if not (self.folder.path / output.name).is_dir():
                self.folder.refuse_foreign(output.name, [output.name])
        return outputs

    def count_finished(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if self.folder.is_finished(output.name, output.fingerprint):
                receipt = self.folder.receipts[output.name]
                self.run.tally.add_output(receipt.summary)
                self.run.tally.files_finished_before += len(receipt.files)

    def would_lose(self, name: str, status: SourceStatus, readable: Mapping[str, int]) -> bool:
        """Whether damage has cost a source some of what it gave to an output. `readable` is what it gives now."""
        trace = self.traces_in(name).get(status.source.key)
        return trace is not None and is_poorer(readable, status.damaged, trace.readable)

    def deliver(self, output: Output, draft: Draft, traces: Mapping[str, Trace], would_lose: bool) -> None:
        batch = draft.batch
        old = self.folder.receipts.get(output.name)
        self.run.tally.add_output(batch.summary, batch.first_rejections)
        failed_on_good_ones = old and batch.had_setback and batch.ok < old.summary.get("ok", 0)
        if would_lose or failed_on_good_ones:
            self.run.tally.files_left_alone += 1
        else:
            receipt = Receipt(
                recipe=self.folder.recipe,
                sources=traces,
                days=output.days,
                fingerprint=None if batch.had_setback else output.fingerprint,
                files=draft.marks_under(output.name),
                summary=batch.summary,
                backgrounds=draft.backgrounds_under(output.name, self.run.task),
            )
            self.folder.put(output.name, receipt, draft.files_under(output.name), self.run.workers.scratch)
            self.run.tally.files_written += len(receipt.files)
        draft.discard()

    def look_for_gone_sources(self) -> None:
        """Results stay when their source leaves a named folder, as an inbox's do. Mere rows of unreadable input go."""
        for name, receipt in list(self.folder.receipts.items()):
            gone = [trace for key, trace in receipt.sources.items() if self._whereabouts.has_left(key, trace)]
            if any(trace.profiles for trace in gone):
                self.run.tally.files_of_gone_sources += 1
            elif gone and len(gone) == len(receipt.sources):
                self.folder.remove(name)
