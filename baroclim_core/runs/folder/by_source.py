"""Bring a folder up to date where each output rests on one source alone."""

from collections.abc import Iterator, Sequence

from baroclim_core.ingest.status import SourceStatus
from baroclim_core.ingest.traces import Trace
from baroclim_core.processes.workers import Workers
from baroclim_core.runs.folder.drafts import Draft, new_summary, write_draft
from baroclim_core.runs.folder.updating import Output, Update
from baroclim_core.runs.retrieving import retrieval_work
from baroclim_core.runs.run import Plan
from baroclim_core.sources.inventory import Source, in_bundles


def _draft_each(workers: Workers, plan: Plan, sources: Sequence[Source]) -> Iterator[tuple[SourceStatus, Draft]]:
    for status, records in plan.read(sources, retrieval_work(plan.task), workers):
        batch = new_summary(plan)
        batch.passed_over = status.passed_over
        yield status, write_draft(records, batch, plan.task, workers.scratch, status.source.is_folder)


def _remove_second_outputs(update: Update) -> None:
    """A source that was seen both before and after it was compressed has had two."""
    for name, receipt in list(update.folder.receipts.items()):
        for key in receipt.sources.keys() & update.sources.keys():
            own = update.names[key]
            if own != name and update.folder.is_finished(own, update.sources[key].version):
                update.folder.remove(name)


def update_each_source(update: Update) -> None:
    run = update.run
    outputs = [Output(update.names[key], [source], [], source.version) for key, source in update.sources.items()]
    unfinished = update.unfinished(outputs)
    update.count_finished(outputs)
    sources = [output.sources[0] for output in unfinished]
    run.announce_download(sources)
    for output, (status, draft) in zip(unfinished, run.stream("Files", _draft_each, in_bundles(sources)), strict=True):
        run.tally.add_source(status)
        if not status.fetched:
            draft.discard()
            run.tally.files_left_alone += update.would_lose(output.name, status, {})
            continue
        source = output.sources[0]
        made = output if status.is_finished else output._replace(fingerprint=None)
        would_lose = update.would_lose(output.name, status, status.readable)
        update.deliver(made, draft, {source.key: Trace.of(source, status.readable)}, would_lose)
    _remove_second_outputs(update)
