"""`baroclim build`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import archive_runs, options
from app.cli.console import say
from baroclim_core import ParameterError

if TYPE_CHECKING:
    from baroclim_core.means.settings import BuildSettings


def _from_archive(
    settings: "BuildSettings", prior: str, output: Path, scheduler: str | None, workers: int | None, fail_on_loss: bool
) -> None:
    from baroclim_core.builder.from_archive import model_from_parts
    from baroclim_core.climatology.model_file import save_model
    from baroclim_core.means.earlier_outputs import is_model_file

    log = archive_runs.log_of(output)
    with archive_runs.archive_run("build", settings, prior, output, is_model_file, workers, scheduler) as run:
        gathered = run.gathered
        content = model_from_parts(gathered.profiles, gathered.references, settings, run.prior, run.workers, log)
        save_model(content, output)
    archive_runs.report_outcomes(content.provenance, log)
    say(f"{output}: {content.description}")
    archive_runs.end_with(gathered.losses, fail_on_loss)


def build(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.")],
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE...", help=options.SOURCES_HELP)] = None,
    zonal_means: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Build from monthly means of bending angle, or of a reanalysis' temperature and geopotential. "
            "Also a folder or a quoted glob; may be repeated.",
        ),
    ] = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME[:UNIT]",
            help="Name a variable of the zonal means or of a field, such as bending_angle=BA:mrad; may be repeated.",
        ),
    ] = None,
    height_kind: Annotated[
        str | None, typer.Option(metavar="KIND", help="impact-altitude or altitude, for zonal means of bending angle.")
    ] = None,
    month_from: Annotated[
        str | None, typer.Option(metavar="RULE", help="stamp, end or bounds: what gives the month of a zonal mean.")
    ] = None,
    msis: Annotated[bool, typer.Option("--msis", help="Build from NRLMSISE-00 alone.")] = False,
    first: options.First = None,
    last: options.Last = None,
    every: options.Every = 1,
    reference: archive_runs.Reference = None,
    reach: options.Reach = options.DEFAULT_REACH,
    prior: Annotated[
        str, typer.Option("--model", "--prior", help="The a priori, where data are thin: default, msis, or a file.")
    ] = "default",
    kappa: options.Kappa = None,
    checkpoint: archive_runs.Checkpoint = None,
    fail_on_loss: archive_runs.FailOnLoss = False,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
) -> None:
    """Build a model, which is a climatology in one file, from occultations, zonal means or MSIS.

    Run the same command again to resume, or with more sources to add them.

    The exit statuses are those of `baroclim means`.
    """
    from baroclim_core.builder.from_msis import model_from_msis
    from baroclim_core.builder.published.model_from_files import model_from_zonal_means
    from baroclim_core.builder.published.sources import netcdf_files
    from baroclim_core.climatology.model_file import save_model
    from baroclim_core.files.atomic import refuse_overwriting
    from baroclim_core.means.earlier_outputs import is_model_file

    if [bool(sources), bool(zonal_means), msis].count(True) != 1:
        allowed = "exactly one of SOURCE..., --zonal-means and --msis (quote a glob after --zonal-means)"
        raise ParameterError("the input", allowed, sources)
    if ((variable and not reference) or height_kind or month_from) and not zonal_means:
        raise ParameterError(
            "--variable, --height-kind and --month-from",
            "given only with --zonal-means",
            variable or height_kind or month_from,
        )
    archive_runs.check_is_file(output)
    where = options.source_settings(first, last, every, mirror, storage_option, retries)
    if sources:
        settings = archive_runs.archive_settings(sources, output, checkpoint, kappa, where)
        settings = settings.with_reference(reference or None, variables=variable or (), reach=reach)
        _from_archive(settings, prior, output, scheduler, workers, fail_on_loss)
        return
    if zonal_means:
        files = netcdf_files(zonal_means)
        if is_model_file(output):
            files = [path for path in files if not path.samefile(output)] or files
        refuse_overwriting([output], [*files, options.model_file(prior)])
        content = model_from_zonal_means(
            files,
            where.period,
            prior=prior,
            variables=variable or (),
            height_kind=height_kind,
            month_from=month_from,
            limits=options.limits(),
        )
    else:
        refuse_overwriting([output], [options.model_file(prior)])
        content = model_from_msis()
    save_model(content, output)
    say(f"{output}: {content.description}")
