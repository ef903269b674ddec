"""`baroclim build` and `baroclim simulate`."""

from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options
from app.cli.console import PARTLY, is_standard_output, progress, say
from baroclim_core import ParameterError
from baroclim_core.sources.period import Period

if TYPE_CHECKING:
    from baroclim_core.builder.settings import BuildSettings
    from baroclim_core.climatology.model_file import ModelContent


def _report_outcomes(provenance: dict[str, Any], log: Path) -> None:
    for kind in ("profiles", "files_passed_over"):
        counts = [f"{count} {name}" for name, count in provenance[kind].items() if count]
        if counts:
            say(f"{kind.replace('_', ' ')}: {', '.join(counts)}")
    if provenance["differ_from_provider"]:
        say(
            f"warning: {provenance['differ_from_provider']} profiles do not give their file's own refractivity, so "
            "their heights may be wrong. That alone leaves none out; the list has them as differs_from_provider."
        )
    if provenance["kappa"] is not None:
        say(f"kappa was applied to {provenance['corrected_with_kappa']} of the kept profiles; the others lack L1 or L2")
    say(f"{log} lists what was passed over, and why.")


def _from_archive(
    settings: "BuildSettings", prior: str, output: Path, scheduler: str | None, workers: int | None
) -> "ModelContent":
    """Nothing is written or downloaded until the outputs are known to be safe, and the user knows the size."""
    from baroclim_core import load
    from baroclim_core.builder.earlier_outputs import earlier_outputs
    from baroclim_core.builder.from_archive import Inputs, model_from_archive
    from baroclim_core.files.atomic import refuse_overwriting
    from baroclim_core.processes.dask_cluster import open_cluster

    log = output.with_suffix(".passed-over.csv")
    inputs = Inputs.of(settings).without(earlier_outputs(output, log, settings.checkpoint))
    refuse_overwriting([output, log, settings.checkpoint], [*inputs.local_files(), options.model_file(prior)])
    prior_model = load(prior)
    download = inputs.download(settings)
    if download:
        say(str(download))
    with progress() as show, open_cluster(scheduler, workers, show) as cluster:
        content = model_from_archive(settings, prior_model, cluster, log, inputs)
    _report_outcomes(content.provenance, log)
    return content


def build(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The model, which appears whole.")],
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
            help="Name a variable of the zonal means, such as bending_angle=BA:mrad; may be repeated.",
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
    reference: Annotated[
        list[str] | None, typer.Option(metavar="SOURCE", help="Co-located profiles for the paper's first check.")
    ] = None,
    prior: Annotated[str, typer.Option(help="The model that thin data are weighed against.")] = "default",
    kappa: options.Kappa = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="[default: the output's name with .checkpoint]")
    ] = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
) -> None:
    """Build a model from occultations, zonal means or MSIS. A rerun resumes. Exit status 3: some downloads failed."""
    from baroclim_core.builder.earlier_outputs import is_model_file
    from baroclim_core.builder.from_msis import model_from_msis
    from baroclim_core.builder.ingest import NOT_FETCHED
    from baroclim_core.builder.settings import BuildSettings
    from baroclim_core.builder.zonal_means.model_from_files import model_from_zonal_means
    from baroclim_core.builder.zonal_means.sources import netcdf_files
    from baroclim_core.climatology.model_file import save_model
    from baroclim_core.files.atomic import refuse_overwriting
    from baroclim_core.physics.ionosphere import check_kappa
    from baroclim_core.sources.local import CHECKPOINT_SUFFIX

    if [bool(sources), bool(zonal_means), msis].count(True) != 1:
        allowed = "exactly one of SOURCE..., --zonal-means and --msis (quote a glob after --zonal-means)"
        raise ParameterError("the input", allowed, sources)
    if (variable or height_kind or month_from) and not zonal_means:
        raise ParameterError(
            "--variable, --height-kind and --month-from",
            "given only with --zonal-means",
            variable or height_kind or month_from,
        )
    if output.is_dir() or is_standard_output(output):
        raise ParameterError("output", "the name of a file", str(output))
    period = Period.parse(first, last)
    check_kappa(kappa)
    if sources:
        settings = BuildSettings(
            sources=sources,
            references=reference or (),
            checkpoint=(checkpoint or output.with_suffix(CHECKPOINT_SUFFIX)).resolve(),
            period=period,
            every=every,
            mirror=mirror,
            storage_options=options.storage_options(storage_option),
            retries=retries,
            kappa=kappa,
            limits=options.limits(),
        )
        content = _from_archive(settings, prior, output, scheduler, workers)
    elif zonal_means:
        files = netcdf_files(zonal_means)
        if is_model_file(output):
            files = [path for path in files if not path.samefile(output)] or files
        refuse_overwriting([output], [*files, options.model_file(prior)])
        content = model_from_zonal_means(
            files,
            period,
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
    failed = content.provenance.get("files_passed_over", {}).get(NOT_FETCHED)
    if failed:
        say(f"{failed} files could not be fetched and are not in the model; run the same command again to add them.")
        raise typer.Exit(PARTLY)


def _simulated_period(first: str | None, last: str | None, day: str | None, days: int | None) -> Period:
    """From --day and --days, or else from --first and --last."""
    if day is None:
        if days is not None:
            raise ParameterError("days", "given together with --day", days)
        first = first or "2009-01"
        return Period.parse(first, last or f"{first[:4]}-12")
    if first or last:
        raise ParameterError("day", "given without --first and --last", day)
    try:
        start = date.fromisoformat(day)
        return Period(start, start + timedelta(days=(days or 1) - 1))
    except (ValueError, OverflowError):
        raise ParameterError("day", "a day as YYYY-MM-DD", day) from None


def simulate(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="A new or empty folder.")],
    profiles: Annotated[int, typer.Option(help="How many in all, spread over the days.")] = 10_000,
    first: Annotated[str | None, typer.Option(metavar="YYYY-MM[-DD]", help="[default: 2009-01]")] = None,
    last: Annotated[
        str | None, typer.Option(metavar="YYYY-MM[-DD]", help="[default: December of the first month's year]")
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="A day whose planetary waves and tides hang together.")
    ] = None,
    days: Annotated[int | None, typer.Option(min=1, max=366, help="How many such days. [default: 1]")] = None,
    format: Annotated[str, typer.Option(help="atmprf, ropp, bufr, aws-1.1, aws-2.0, json or csv.")] = "atmprf",
    mission: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="cosmic1, cosmic2, metop, kompsat5 or tsx; may be repeated. [default: all]"),
    ] = None,
    top: Annotated[float, typer.Option(help="The highest impact altitude, in km. Most missions end lower.")] = 100.0,
    departure: Annotated[float, typer.Option(help="The truth's relative departure from the default model.")] = 0.04,
    uniform: Annotated[bool, typer.Option("--uniform", help="Make that departure the same everywhere.")] = False,
    variability: Annotated[float, typer.Option(help="A factor on all waves.")] = 1.0,
    warmings: Annotated[float, typer.Option(help="Their share of the polar winter; none with --day.")] = 0.05,
    noise: Annotated[float, typer.Option(help="The median noise, in rad. Each mission has a factor on it.")] = 1.5e-6,
    offset: Annotated[float, typer.Option(help="An offset of every profile, in rad.")] = 0.0,
    day_offset: Annotated[
        float | None, typer.Option(help="The offset by day, in rad. [default: -2e-7, or 0 with --ionosphere]")
    ] = None,
    ionosphere: Annotated[bool, typer.Option(help="Add L1, L2 and a residual ionosphere.")] = False,
    outliers: Annotated[float, typer.Option(help="The share of gross outliers.")] = 0.02,
    copies: Annotated[float, typer.Option(help="The share of profiles that are a second centre's copies.")] = 0.02,
    seed: Annotated[int, typer.Option(help="The same seed gives the same profiles.")] = 0,
) -> None:
    """Write a simulated archive with a known truth. The folder gets profiles/, truth.nc, outliers.csv, copies.csv."""
    from baroclim_core.simulation.archive import write_archive
    from baroclim_core.simulation.missions import MISSIONS
    from baroclim_core.simulation.truth import Simulation

    if is_standard_output(output):
        raise ParameterError("output", "a new or empty folder", str(output))
    simulation = Simulation(
        profiles=profiles,
        period=_simulated_period(first, last, day, days),
        seed=seed,
        missions=tuple(mission or MISSIONS),
        top=top,
        departure=departure,
        uniform=uniform,
        variability=variability,
        weather=day is not None,
        warmings=warmings,
        noise=noise,
        offset=offset,
        day_offset=day_offset,
        ionosphere=ionosphere,
        outliers=outliers,
        copies=copies,
    )
    with progress() as show:
        write_archive(simulation, output, format, show)
    say(f"{output / 'profiles'}: {profiles} simulated profiles, {simulation.period}")
