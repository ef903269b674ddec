"""`baroclim build`, `baroclim means` and `baroclim simulate`."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options
from app.cli.console import PARTLY, is_standard_output, progress, say
from baroclim_core import ParameterError
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings
from baroclim_core.wording import counted

if TYPE_CHECKING:
    from baroclim_core.builder.from_archive import Inputs
    from baroclim_core.builder.settings import BuildSettings
    from baroclim_core.climatology.model import Climatology
    from baroclim_core.climatology.model_file import ModelContent

_Checkpoint = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="[default: the output's name with .checkpoint]")
]


def _log_of(output: Path) -> Path:
    return output.with_suffix(".passed-over.csv")


def _check_is_file(output: Path) -> None:
    if output.is_dir() or is_standard_output(output):
        raise ParameterError("output", "the name of a file", str(output))


def _settings(
    sources: list[str], output: Path, checkpoint: Path | None, kappa: float | None, where: SourceSettings
) -> "BuildSettings":
    from baroclim_core.builder.settings import BuildSettings
    from baroclim_core.physics.ionosphere import check_kappa
    from baroclim_core.sources.local import CHECKPOINT_SUFFIX

    check_kappa(kappa)
    folder = (checkpoint or output.with_suffix(CHECKPOINT_SUFFIX)).resolve()
    return BuildSettings(**vars(where), sources=sources, checkpoint=folder, kappa=kappa, limits=options.limits())


def _report_outcomes(provenance: dict[str, Any], log: Path) -> None:
    for kind in ("profiles", "files_passed_over"):
        counts = [f"{count} {name}" for name, count in provenance[kind].items() if count]
        if counts:
            say(f"{kind.replace('_', ' ')}: {', '.join(counts)}")
    if provenance["differ_from_provider"]:
        differing = counted(
            provenance["differ_from_provider"], "profile does not give its", "profiles do not give their"
        )
        say(
            f"warning: {differing} file's own refractivity, so "
            "the heights may be wrong. That alone leaves none out; the list has them as differs_from_provider."
        )
    for warning in provenance.get("warnings", ()):
        say(f"warning: {warning}")
    if provenance["kappa"] is not None:
        say(f"kappa was applied to {provenance['corrected_with_kappa']} of the kept profiles; the others lack L1 or L2")
    say(f"{log} lists what was passed over, and why.")


def _checked_inputs(
    settings: "BuildSettings", prior: str, output: Path, is_ours: Callable[[Path], bool]
) -> tuple["Inputs", "Climatology"]:
    """Nothing is written or downloaded until the outputs are known to be safe, and the user knows the size."""
    from baroclim_core import load
    from baroclim_core.builder.earlier_outputs import earlier_outputs
    from baroclim_core.builder.from_archive import Inputs
    from baroclim_core.files.atomic import refuse_overwriting

    log = _log_of(output)
    inputs = Inputs.of(settings).without(earlier_outputs(output, is_ours, log, settings.checkpoint))
    refuse_overwriting([output, log, settings.checkpoint], [*inputs.local_files(), options.model_file(prior)])
    prior_model = load(prior)
    download = inputs.download(settings)
    if download:
        say(str(download))
    return inputs, prior_model


def _from_archive(
    settings: "BuildSettings", prior: str, output: Path, scheduler: str | None, workers: int | None
) -> "ModelContent":
    from baroclim_core.builder.earlier_outputs import is_model_file
    from baroclim_core.builder.from_archive import model_from_archive
    from baroclim_core.processes.executors import open_executor

    inputs, prior_model = _checked_inputs(settings, prior, output, is_model_file)
    with progress() as show, open_executor(scheduler, workers, show) as executor:
        content = model_from_archive(settings, prior_model, executor, _log_of(output), inputs)
    _report_outcomes(content.provenance, _log_of(output))
    return content


def _exit_if_not_all_was_fetched(provenance: dict[str, Any]) -> None:
    from baroclim_core.builder.ingest import NOT_FETCHED

    failed = provenance.get("files_passed_over", {}).get(NOT_FETCHED)
    if failed:
        say(f"{counted(failed, 'file')} could not be fetched; run the same command again to add what is missing.")
        raise typer.Exit(PARTLY)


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
    checkpoint: _Checkpoint = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
) -> None:
    """Build a model from occultations, zonal means or MSIS. A rerun resumes. Exit status 3: some downloads failed."""
    from baroclim_core.builder.earlier_outputs import is_model_file
    from baroclim_core.builder.from_msis import model_from_msis
    from baroclim_core.builder.zonal_means.model_from_files import model_from_zonal_means
    from baroclim_core.builder.zonal_means.sources import netcdf_files
    from baroclim_core.climatology.model_file import save_model
    from baroclim_core.files.atomic import refuse_overwriting

    if [bool(sources), bool(zonal_means), msis].count(True) != 1:
        allowed = "exactly one of SOURCE..., --zonal-means and --msis (quote a glob after --zonal-means)"
        raise ParameterError("the input", allowed, sources)
    if (variable or height_kind or month_from) and not zonal_means:
        raise ParameterError(
            "--variable, --height-kind and --month-from",
            "given only with --zonal-means",
            variable or height_kind or month_from,
        )
    _check_is_file(output)
    where = options.source_settings(first, last, every, mirror, storage_option, retries)
    if sources:
        settings = replace(_settings(sources, output, checkpoint, kappa, where), references=reference or ())
        content = _from_archive(settings, prior, output, scheduler, workers)
    elif zonal_means:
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
    _exit_if_not_all_was_fetched(content.provenance)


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
    checkpoint: _Checkpoint = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    mirror: options.Mirror = None,
    storage_option: options.StorageOption = None,
    retries: options.Retries = options.DEFAULT_RETRIES,
) -> None:
    """Monthly zonal means, merged and by mission. A rerun reads only what is new. Exit status 3: downloads failed."""
    from baroclim_core.builder.from_archive import read_items
    from baroclim_core.builder.monthly.means_file import is_means_file, summary_of, write_means
    from baroclim_core.builder.monthly.months import OLDEST_CHECKPOINT, bands_of_width, means_from_parts
    from baroclim_core.processes.executors import open_executor

    _check_is_file(output)
    bands = bands_of_width(band_width)
    where = options.source_settings(first, last, every, mirror, storage_option, retries)
    settings = replace(_settings(sources, output, checkpoint, kappa, where), oldest_checkpoint=OLDEST_CHECKPOINT)
    inputs, prior = _checked_inputs(settings, model, output, is_means_file)
    with progress() as show, open_executor(scheduler, workers, show) as executor:
        parts = read_items(inputs.profiles, "Reading profiles", settings, executor)
        found = means_from_parts(parts, settings, prior, bands, executor, _log_of(output))
    write_means(found, output)
    _report_outcomes(found.provenance, _log_of(output))
    say(f"{output}: {summary_of(found)}")
    _exit_if_not_all_was_fetched(found.provenance)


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
    say(f"{output / 'profiles'}: {counted(profiles, 'simulated profile')}, {simulation.period}")
