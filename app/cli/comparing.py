"""`baroclim compare`."""

from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options
from app.cli.console import LOST, PARTLY, file_or_none, say, writable
from app.cli.optimizing import Sources, opened_run
from app.cli.outcome import end, exit_status, tell_counts
from baroclim_core import ParameterError
from baroclim_core.files.atomic import refuse_overwriting

if TYPE_CHECKING:
    from baroclim_core.comparison.totals import Comparison
    from baroclim_core.runs.run import Run
    from baroclim_core.sources.settings import SourceSettings

_METHOD_HELP = (
    "adaptive, colocated, search-fit, BAROCLIM-Col, BAROCLIM-SF, MSIS-Col, MSIS-SF, OPSv5.6, or paper for those five; "
    "may be repeated. [default: adaptive]"
)
_OF_ADDING = ("sources", "output")


def _write(comparison: "Comparison", output: Path) -> None:
    from baroclim_core.comparison.comparison_file import write_comparison

    with writable(output, binary=True) as path:
        write_comparison(comparison, path)


def _tell_of_file(comparison: "Comparison", output: Path) -> None:
    from baroclim_core.comparison.cautions import cautions
    from baroclim_core.comparison.comparison_file import summary_of

    say(f"{output}: {summary_of(comparison)}")
    for sentence in cautions(comparison):
        say(f"caution: {sentence}")


def _add_files(context: typer.Context, sources: list[str], output: Path) -> None:
    from baroclim_core.comparison.comparison_file import stored_attributes
    from baroclim_core.runs.comparing import added
    from baroclim_core.sources.local import local_files
    from baroclim_core.sources.retrying import is_url

    files = [] if any(map(is_url, sources)) else list(local_files(sources))
    if not files or stored_attributes(files[0]) is None:
        allowed = "fields, co-located profiles or a model, unless the sources are files of compare that are to be added"
        raise ParameterError("--reference", allowed, None)
    for parameter in context.command.params:
        value = context.params.get(str(parameter.name))
        if parameter.name not in _OF_ADDING and value not in (parameter.default, None, (), []):
            raise ParameterError(parameter.opts[0], "left out where files of compare are added", value)
    refuse_overwriting([file_or_none(output)], files)
    comparison = added(files)
    _write(comparison, output)
    _tell_of_file(comparison, output)


def _opened_reference(named: options.NamedFields, run: "Run", settings: "SourceSettings") -> tuple[Any, list[Any]]:
    """The reference, and the local files that it is read from."""
    from baroclim_core.comparison.reference import FieldReference, ModelReference, open_reference
    from baroclim_core.ingest.finding import find_sources
    from baroclim_core.sources.inventory import local_paths

    of_fields = {"variables": named.variables or (), "reach": named.reach, "shortest_lead": named.shortest_lead}
    reference = open_reference(named.sources, limits=run.task.limits, settings=settings, **of_fields)
    if isinstance(reference, FieldReference):
        return reference, reference.fields.local_paths
    if isinstance(reference, ModelReference):
        return reference, [options.model_file(name) for name in named.sources or ()]
    return reference, local_paths(find_sources(reference.sources, settings).sources)


def _tell_outcome(run: "Run", comparison: "Comparison", seconds: float, output: Path) -> None:
    from baroclim_core.runs.comparing import why_none_was_compared

    fates = f"{run.tally.ok} compared, {run.tally.rejected} left out"
    tell_counts(run.tally, seconds, fates, f"models: {', '.join(model['name'] for model in comparison.models)}")
    if run.tally.ok:
        _tell_of_file(comparison, output)
    else:
        fate = "left as it was" if run.tally.files_left_alone else "not written"
        say(f"error: {why_none_was_compared(comparison)}. So {output} was {fate}.")


def compare(
    context: typer.Context,
    sources: Sources,
    output: options.Output,
    reference: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD", help="A weather model's fields, co-located profiles or a model; may be repeated."
        ),
    ] = None,
    method: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_METHOD_HELP)] = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="MODEL", help="default, msis, or a model file; may be repeated.")
    ] = None,
    background: Annotated[
        list[str] | None,
        typer.Option(metavar="[LABEL=]FIELD", help="A forecast as the background, or none; may be repeated."),
    ] = None,
    weather: Annotated[bool, typer.Option(help="Also compare adaptive with each UTC day's weather.")] = False,
    levels: Annotated[str, typer.Option(metavar="START:STOP:STEP", help="In km, or a list with commas.")] = "1:60:1",
    keep: Annotated[
        str, typer.Option(metavar="unflagged|nominal|all", help="Which profiles count; nominal heeds our verdict too.")
    ] = "unflagged",
    variable: options.FieldVariable = None,
    reach: options.Reach = options.DEFAULT_REACH,
    shortest_lead: options.ShortestLead = 0.0,
    observation_error: Annotated[float | None, typer.Option(help="In rad. [default: estimated]")] = None,
    background_error: options.BackgroundError = None,
    background_correlation_length: options.BackgroundLength = None,
    observation_correlation_length: options.ObservationLength = None,
    kappa: options.Kappa = None,
    disturbed: Annotated[bool, typer.Option(help="Let disturbed polar-winter states serve as backgrounds.")] = True,
    summary: options.Summary = None,
    fail_on_loss: options.FailOnLoss = False,
    first: options.First = None,
    last: options.Last = None,
    every: options.Every = 1,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
) -> None:
    """Statistics of retrievals minus a reference. Without --reference, add up files that this command wrote.

    Exit status: 0 written, 3 written but some input was unreadable or not fetched, 1 none compared or an error,
    2 bad usage, 4 in place of 3 with --fail-on-loss.
    """
    from baroclim_core import load
    from baroclim_core.comparison.differences import checked_levels
    from baroclim_core.comparison.retrievals import by_label, chosen_retrievals, shared_options
    from baroclim_core.runs.comparing import LOST_REFERENCES, compared
    from baroclim_core.runs.task import RetrievalTask

    start = monotonic()
    if output.is_dir():
        raise ParameterError("output", "a file, and not a folder", str(output))
    if not reference:
        _add_files(context, sources, output)
        return
    heights = checked_levels(levels, keep)
    shared = shared_options(
        weather=weather,
        observation_error=observation_error,
        background_error=background_error,
        background_correlation_length=background_correlation_length,
        observation_correlation_length=observation_correlation_length,
        kappa=kappa,
        disturbed=disturbed,
    )
    settings = options.source_settings(first, last, every, mirror, storage_option, retries)
    task = RetrievalTask.of("netcdf", options.limits())
    named = options.NamedFields(reference, variable, reach, shortest_lead)
    with opened_run(sources, task, "default", settings, output, summary, workers, scheduler) as run:
        labelled = by_label(background or ()).items()
        backgrounds = {label: named._replace(sources=own).opened(task.limits, settings) for label, own in labelled}
        retrievals = chosen_retrievals(method or (), [load(name) for name in model or ()], backgrounds, shared)
        opened, inputs = _opened_reference(named, run, settings)
        inputs += [options.model_file(name) for name in model or ()]
        inputs += [path for fields in backgrounds.values() if fields for path in fields.local_paths]
        refuse_overwriting([output, summary], inputs)
        with run.working_in(output.resolve().parent if file_or_none(output) else None):
            comparison = compared(run, retrievals, opened, heights, keep)
    if run.tally.ok:
        _write(comparison, output)
        run.tally.files_written = 1
    else:
        run.tally.files_left_alone = int(output.is_file())
    # Some profiles of any day are left out, so only lost input makes a comparison partial.
    status = exit_status(run.tally, fail_on_loss)
    if not status and comparison.passed_over[LOST_REFERENCES]:
        status = LOST if fail_on_loss else PARTLY
    seconds = monotonic() - start
    more = {"retrievals": comparison.retrievals, "reference": comparison.references[0]}
    end(run, seconds, status, lambda: _tell_outcome(run, comparison, seconds, output), summary, **more)
