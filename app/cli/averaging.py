"""`baroclim means`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from app.cli import archive_runs, options
from app.cli.console import say


def means(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help=options.SOURCES_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The netCDF file to write.")],
    model: Annotated[str, typer.Option(help="The a priori, above the data: default, msis, or a file.")] = "default",
    band_width: Annotated[float, typer.Option(metavar="DEGREES", help="From 1 to 30, and a divisor of 180.")] = 5.0,
    layout: Annotated[str, typer.Option(help="zonal, for xarray, or lonlat, for cdo and NCO.")] = "zonal",
    coordinate: Annotated[str, typer.Option(help="altitude, geopotential_height or dry_pressure.")] = "altitude",
    levels: Annotated[
        str | None,
        typer.Option(help="START:STOP:STEP or a list with commas, in km or Pa. [default: every 0.2 km, or ERA5's]"),
    ] = None,
    kappa: options.Kappa = None,
    reference: archive_runs.Reference = None,
    variable: options.FieldVariable = None,
    reach: options.Reach = options.DEFAULT_REACH,
    first: options.First = None,
    last: options.Last = None,
    every: options.Every = 1,
    checkpoint: archive_runs.Checkpoint = None,
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Keep the profiles of sources that have left, as those of an inbox do.")
    ] = False,
    fail_on_loss: archive_runs.FailOnLoss = False,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
) -> None:
    """Make monthly zonal means, of all missions together and of each. A second run reads only what is new.

    With fields as the --reference, each month also gets its sampling error, and the means with it subtracted.

    The exit status is 0 if the file was written, and 3 if another run may add more. It is 4 if input was lost and
    --fail-on-loss is given, 1 if an error occurred, and 2 for wrong usage.
    """
    from baroclim_core.means.monthly.arrangement import Arrangement
    from baroclim_core.means.monthly.means_file import is_means_file, summary_of, write_means
    from baroclim_core.means.monthly.months import OLDEST_CHECKPOINT, bands_of_width, means_from_parts

    archive_runs.check_is_file(output)
    bands = bands_of_width(band_width)
    arrangement = Arrangement.of(layout, coordinate, levels)
    where = options.source_settings(first, last, every, mirror, storage_option, retries)
    settings = archive_runs.archive_settings(sources, output, checkpoint, kappa, where)
    settings = replace(settings, oldest_checkpoint=OLDEST_CHECKPOINT, rolling=rolling)
    settings = settings.with_reference(reference or None, variables=variable or (), reach=reach)
    log = archive_runs.log_of(output)
    with archive_runs.archive_run("means", settings, model, output, is_means_file, workers, scheduler) as run:
        found = means_from_parts(
            run.gathered.profiles, settings, run.prior, bands, run.workers, log, run.gathered.references
        )
        write_means(found, output, arrangement)
    archive_runs.report_outcomes(found.provenance, log)
    say(f"{output}: {summary_of(found)}")
    advice = "To take those profiles back, and to keep them from now on, run again with --rolling."
    archive_runs.end_with(run.gathered.losses, fail_on_loss, if_dropped=advice)
