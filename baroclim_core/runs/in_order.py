"""All records of a run as one stream, in the order of the input."""

from collections.abc import Iterator, Sequence
from itertools import chain

from baroclim_core.ingest.status import SourceStatus
from baroclim_core.processes.workers import Workers
from baroclim_core.results.records import Record
from baroclim_core.runs.days import in_day_groups
from baroclim_core.runs.retrieving import retrieval_work
from baroclim_core.runs.run import Plan, Run
from baroclim_core.sources.inventory import Source, in_bundles


def _records_then_status(workers: Workers, plan: Plan, sources: Sequence[Source]) -> Iterator[Record | SourceStatus]:
    for status, records in plan.read(sources, retrieval_work(plan.task), workers):
        yield from records
        yield status


def _without_weather(run: Run) -> Iterator[Record]:
    for made in run.stream("Files", _records_then_status, in_bundles(run.sources)):
        if isinstance(made, SourceStatus):
            run.tally.add_source(made)
        else:
            yield made


def _with_weather(run: Run) -> Iterator[Record]:
    for group in in_day_groups(run, run.sources):
        group.read(group.sources)
        days = group.days_of(group.sources)
        group.optimize(days)
        yield from chain(*group.records_of(group.sources, days))


def all_records(run: Run) -> Iterator[Record]:
    """A record for each of the period's profiles."""
    run.announce_download(run.sources)
    yield from _with_weather(run) if run.task.options.weather else _without_weather(run)
    if run.tally.failed_downloads:
        run.tally.passed_over["files that could not be fetched"] = len(run.tally.failed_downloads)
