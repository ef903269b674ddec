"""`baroclim optimize`."""

import os
import time as clock
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import options
from app.cli.console import FAILED, PARTLY, progress, say
from baroclim_core import InputError, ParameterError

if TYPE_CHECKING:
    from baroclim_core.results.records import Batch

_REASONS_SHOWN = 5


def _summarize(batch: "Batch", seconds: float) -> None:
    say(
        f"{batch.total} profiles in {seconds:.1f} s: {batch.ok} ok ({batch.with_warnings} with warnings), "
        f"{batch.rejected} rejected"
    )
    say(f"model: {batch.model['name']}, source {batch.model['source']}; method: {batch.options.method}")
    for kind, count in batch.passed_over.items():
        say(f"passed over: {count} {kind}")
    for rejection in batch.first_rejections[:_REASONS_SHOWN]:
        say("rejected: " + ": ".join(filter(None, (rejection[name] for name in ("origin", "id", "reason")))))
    if batch.rejected > _REASONS_SHOWN:
        say("The output has each rejected profile's reason.")


def optimize(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="Files, folders, archives or glob patterns.")
    ],
    output: options.Output,
    method: Annotated[str, typer.Option(help="colocated, search-fit or adaptive.")] = "adaptive",
    model: options.Model = "default",
    format: options.Format = None,
    observation_error: Annotated[float | None, typer.Option(help="In rad. [default: estimated]")] = None,
    kappa: options.Kappa = None,
    uncertainty: Annotated[bool, typer.Option(help="Add the uncertainty of refractivity and dry temperature.")] = False,
    disturbed: Annotated[bool, typer.Option(help="Let disturbed polar-winter states serve as backgrounds.")] = True,
    lat: Annotated[float | None, typer.Option(min=-90, max=90, help="For profiles that have none.")] = None,
    month: Annotated[int | None, typer.Option(min=1, max=12, help="For profiles that have none.")] = None,
    time: Annotated[str | None, typer.Option(help="ISO 8601, for profiles that have none.")] = None,
    workers: options.Workers = None,
) -> None:
    """Optimize and invert profiles. Exit status: 0 all ok, 3 some rejected, 1 none usable or an error, 2 bad usage."""
    from app.settings import LimitSettings
    from baroclim_core import load
    from baroclim_core.results.options import Options
    from baroclim_core.results.records import Batch
    from baroclim_core.results.writing import format_for, write_records
    from baroclim_core.retrieval.batch import Task
    from baroclim_core.retrieval.parallel import records_in_order
    from baroclim_core.sources.local import local_files
    from baroclim_core.times import as_utc

    start = clock.monotonic()
    settings = Options(
        method=method, observation_error=observation_error, kappa=kappa, uncertainty=uncertainty, disturbed=disturbed
    )
    moment = None if time is None else as_utc(time)
    task = Task(
        options=settings,
        format=format_for(output, format),
        limits=LimitSettings.load().limits,
        lat=lat,
        month=month,
        time=moment,
    )
    files, climatology = list(map(str, local_files(sources))), load(model)
    if not files:
        raise InputError("the sources hold no file")
    if output.exists() and any(os.path.exists(file) and output.samefile(file) for file in files):
        raise ParameterError("output", "a file that is not among the sources", str(output))
    batch = Batch(climatology.identity, settings)
    with progress() as show:
        write_records(records_in_order(files, task, climatology, batch, workers, show), batch, output, task.format)
    _summarize(batch, clock.monotonic() - start)
    raise typer.Exit(FAILED if not batch.ok else PARTLY if batch.rejected else 0)
