"""`baroclim means`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import archive_runs, options
from app.cli.console import progress, say

if TYPE_CHECKING:
    pass


def means(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help=options.SOURCES_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="netCDF, which appears whole.")],
    model: Annotated[
        str, typer.Option(help="What carries the means above the data: default, msis, or a file.")
    ] = "default",
    band_width: Annotated[float, typer.Option(metavar="DEGREES", help="From 1 to 30, and a divisor of 180.")] = 5.0,
    kappa: options.Kappa = None,
    first: options.First = None,
    last: options.Last = None,
    every: options.Every = 1,
    checkpoint: archive_runs.Checkpoint = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
) -> None:
    """Monthly zonal means, merged and by mission. A rerun reads only what is new. Exit status 3: downloads failed."""
    from baroclim_core.means.monthly.means_file import is_means_file, summary_of, write_means
    from baroclim_core.means.monthly.months import OLDEST_CHECKPOINT, bands_of_width, means_from_parts
    from baroclim_core.means.reading import read_items
    from baroclim_core.processes.executors import open_executor

    archive_runs.check_is_file(output)
    bands = bands_of_width(band_width)
    where = options.source_settings(first, last, every, mirror, storage_option, retries)
    settings = replace(
        archive_runs.archive_settings(sources, output, checkpoint, kappa, where), oldest_checkpoint=OLDEST_CHECKPOINT
    )
    inputs, prior = archive_runs.checked_inputs(settings, model, output, is_means_file)
    with progress() as show, open_executor(scheduler, workers, show) as executor:
        parts = read_items(inputs.profiles, "Reading profiles", settings, executor)
        found = means_from_parts(parts, settings, prior, bands, executor, archive_runs.log_of(output))
    write_means(found, output)
    archive_runs.report_outcomes(found.provenance, archive_runs.log_of(output))
    say(f"{output}: {summary_of(found)}")
    archive_runs.exit_if_not_all_was_fetched(found.provenance)
