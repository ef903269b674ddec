"""`baroclim optimize` and `baroclim weather`."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import options
from app.cli.console import file_or_none, is_standard_output, progress, say, writable
from app.cli.outcome import end, exit_status, tell_outcome, tell_weather_outcome
from baroclim_core import InputError, ParameterError
from baroclim_core.files.atomic import refuse_overwriting
from baroclim_core.processes.isolation import spare_processes, usable_cores

if TYPE_CHECKING:
    from baroclim_core.runs.run import Run
    from baroclim_core.runs.task import RetrievalTask
    from baroclim_core.sources.inventory import Source
    from baroclim_core.sources.settings import SourceSettings

_BYTES_FOR_A_WORKER = 2**20
Sources = Annotated[list[str], typer.Argument(metavar="SOURCE...", help=options.SOURCES_HELP)]


def _is_folder(output: str, format: str | None, per: str | None, rolling: bool) -> bool:
    """A name without a suffix could be either, and is a file if --format is given."""
    if is_standard_output(Path(output)):
        if per or rolling:
            raise ParameterError("output", "a folder where --per or --rolling is given", output)
        return False
    if per or (rolling and not Path(output).suffix) or output.endswith(("/", os.sep)) or os.path.isdir(output):
        return True
    return not (Path(output).suffix or format or os.path.exists(output))


def _format(output: Path, format: str | None, is_folder: bool) -> str:
    from baroclim_core.results.original import ORIGINAL
    from baroclim_core.results.writing import format_for

    if format and format.lower() == ORIGINAL:
        return ORIGINAL
    if is_folder:
        return format_for(output, format or "netcdf")
    return format_for(output, format or ("csv" if is_standard_output(output) else None))


def _processes_worth_starting(sources: "list[Source]", workers: int | None) -> int:
    size = sum(math.inf if source.item.size is None else source.item.size for source in sources)
    count = int(min(workers or usable_cores(), size / _BYTES_FOR_A_WORKER))
    return count if count > 1 else 0


@contextmanager
def opened_run(
    names: list[str],
    task: "RetrievalTask",
    model: str,
    settings: "SourceSettings",
    output: Path,
    summary: Path | None,
    workers: int | None,
    scheduler: str | None = None,
    background: options.NamedFields | None = None,
) -> Iterator["Run"]:
    """A run that shows its progress. As many workers as the input can keep busy start now, with all they need."""
    from baroclim_core import load
    from baroclim_core.ingest.finding import find_sources
    from baroclim_core.runs.run import Run
    from baroclim_core.sources.inventory import local_paths

    if "-" in names and not os.path.exists("-"):
        raise ParameterError("SOURCE", "a file, a folder or an address; for standard input, write /dev/stdin", "-")
    inventory = find_sources(names, settings, task.rolling)
    if not inventory.sources and not task.rolling:
        raise InputError("the sources hold no file" + " that has fully arrived" * bool(inventory.arriving))
    refuse_overwriting([output, summary], [options.model_file(model), *local_paths(inventory.sources)])
    spares = 0 if scheduler else _processes_worth_starting(inventory.sources, workers)
    with spare_processes(spares), progress(bars=not is_standard_output(output)) as show:
        # Only now, since a field's decoder has a thread, after which no worker can be forked.
        task = replace(task, background=background.opened(task.limits, settings) if background else None)
        refuse_overwriting([output, summary], task.field_paths)
        yield Run(inventory, task, load(model), processes=workers, scheduler=scheduler, progress=show, tell=say)


def _write_one_output(run: "Run", output: Path) -> None:
    from baroclim_core.runs.to_file import write_file, write_stream

    if is_standard_output(output) and run.task.format != "netcdf" and not run.task.gives_back:
        write_stream(run, sys.stdout.buffer)
        return
    with writable(output, binary=True) as path:
        write_file(run, path)


def optimize(
    sources: Sources,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A file, - for standard output, or a folder, such as results/."
        ),
    ],
    method: Annotated[str, typer.Option(help="adaptive, or the paper's colocated or search-fit.")] = "adaptive",
    model: options.Model = "default",
    weather: Annotated[
        bool, typer.Option(help="First fit each UTC day's departure from the model. Use it if you will average.")
    ] = False,
    background: options.Background = None,
    variable: options.FieldVariable = None,
    reach: options.Reach = options.DEFAULT_REACH,
    shortest_lead: options.ShortestLead = 0.0,
    format: Annotated[
        str | None,
        typer.Option(help="netcdf, json, ndjson, csv, or original for each file's own. [default: by the name]"),
    ] = None,
    centre: Annotated[
        str | None, typer.Option(metavar="NAME:CODE", help="The processing centre, with --format original.")
    ] = None,
    levels: Annotated[
        str | None, typer.Option(metavar="START:STOP:STEP", help="Common levels, or a list with commas; in km, or Pa.")
    ] = None,
    coordinate: Annotated[
        str, typer.Option(help="Of --levels: altitude, impact_altitude, geopotential_height or dry_pressure.")
    ] = "altitude",
    provider: Annotated[bool, typer.Option(help="Add the provider's own retrieval, where the file has it.")] = False,
    uncertainty: Annotated[bool, typer.Option(help="Add the dry air's uncertainty and its response.")] = False,
    observation_error: Annotated[float | None, typer.Option(help="The angle's noise. [default: estimated]")] = None,
    background_error: options.BackgroundError = None,
    background_correlation_length: options.BackgroundLength = None,
    observation_correlation_length: options.ObservationLength = None,
    kappa: options.Kappa = None,
    disturbed: Annotated[bool, typer.Option(help="Let disturbed polar-winter states serve as backgrounds.")] = True,
    lat: Annotated[float | None, typer.Option(min=-90, max=90, help="For profiles that have none.")] = None,
    lon: Annotated[float | None, typer.Option(min=-180, max=360, help="For profiles that have none.")] = None,
    month: Annotated[str | None, typer.Option(help="1 to 12 or a name, for profiles that have none.")] = None,
    time: Annotated[str | None, typer.Option(help="ISO 8601, for profiles that have none.")] = None,
    summary: options.Summary = None,
    fail_on_loss: options.FailOnLoss = False,
    per: Annotated[
        str | None, typer.Option(metavar="source|day", help="What each file of a folder holds. [default: source]")
    ] = None,
    rolling: Annotated[
        bool,
        typer.Option("--rolling", help="For an inbox: deliver each profile once, and never write a file again."),
    ] = False,
    first: options.First = None,
    last: options.Last = None,
    every: options.Every = 1,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
) -> None:
    """Blend each bending-angle profile with a background, and invert it to refractivity and dry temperature.

    If the output is a folder, a second run does only what is missing.

    The exit status is 0 if all profiles are ok, and 3 if some were rejected or could not be read. It is 4 if input was
    lost and --fail-on-loss is given, 1 if no profile was usable or an error occurred, and 2 for wrong usage.
    """
    from baroclim_core.runs.task import RetrievalTask
    from baroclim_core.runs.to_folder import write_folder
    from baroclim_core.sources.local import local_output

    start = monotonic()
    output = local_output(output)
    target = Path(output)
    is_folder = _is_folder(output, format, per, rolling)
    settings = options.source_settings(first, last, every, mirror, storage_option, retries)
    task = RetrievalTask.of(
        _format(target, format, is_folder),
        options.limits(),
        method=method,
        observation_error=observation_error,
        kappa=kappa,
        uncertainty=uncertainty,
        disturbed=disturbed,
        provider=provider,
        weather=weather,
        background_error=background_error,
        background_correlation_length=background_correlation_length,
        observation_correlation_length=observation_correlation_length,
        levels=levels,
        coordinate=coordinate,
        centre=centre,
        lat=lat,
        lon=lon,
        month=month,
        time=time,
        rolling=rolling,
    )
    fields = options.NamedFields(background, variable, reach, shortest_lead)
    with opened_run(sources, task, model, settings, target, summary, workers, scheduler, fields) as run:
        if is_folder:
            others = [options.model_file(model), file_or_none(summary)]
            write_folder(run, target, (per or "source").lower(), others)
        else:
            _write_one_output(run, target)
    seconds = monotonic() - start
    status = exit_status(run.tally, fail_on_loss, is_partial=bool(run.tally.rejected), rolling=rolling)
    end(run, seconds, status, lambda: tell_outcome(run, seconds, target, is_folder), summary)


def weather(
    sources: Sources,
    output: options.Output,
    model: Annotated[str, typer.Option(help="The climatology to start from: default, msis, or a file.")] = "default",
    kappa: options.Kappa = None,
    background: options.Background = None,
    variable: options.FieldVariable = None,
    reach: options.Reach = options.DEFAULT_REACH,
    shortest_lead: options.ShortestLead = 0.0,
    summary: options.Summary = None,
    fail_on_loss: options.FailOnLoss = False,
    first: options.First = None,
    last: options.Last = None,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
    workers: options.Workers = None,
) -> None:
    """Fit how some hours or days of profiles depart from a climatology, and write both as one model file.

    The exit status is 0 if the file was written, and 3 if some input was also lost, or 4 with --fail-on-loss. It is 1
    if no profile was usable or an error occurred, and 2 for wrong usage.
    """
    from baroclim_core.runs.task import RetrievalTask
    from baroclim_core.runs.weather_fit import fitted_weather
    from baroclim_core.weather.fitting import NoWeatherError

    start = monotonic()
    if output.is_dir():
        raise ParameterError("output", "a file, and not a folder", str(output))
    settings = options.source_settings(first, last, 1, mirror, storage_option, retries)
    task = RetrievalTask.of("netcdf", options.limits(), kappa=kappa)
    fitted = None
    fields = options.NamedFields(background, variable, reach, shortest_lead)
    with (
        opened_run(sources, task, model, settings, output, summary, workers, background=fields) as run,
        suppress(NoWeatherError),
    ):
        fitted = fitted_weather(run)
    if fitted:
        with writable(output, binary=True) as path:
            fitted.save(path)
        run.tally.files_written = 1
    else:
        run.tally.files_left_alone = int(output.is_file())
    # Quality control leaves out some profiles of any day, so only lost input makes a fit partial.
    status = exit_status(run.tally, fail_on_loss)
    seconds = monotonic() - start
    period = fitted.weather.summary if fitted and fitted.weather else None
    end(run, seconds, status, lambda: tell_weather_outcome(run, fitted, seconds, output), summary, weather=period)
