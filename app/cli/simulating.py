"""`baroclim simulate`."""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated

import typer

from app.cli.console import is_standard_output, progress, say
from baroclim_core import ParameterError
from baroclim_core.sources.period import Period
from baroclim_core.wording import counted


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
    count: Annotated[
        int,
        typer.Option("--count", "--profiles", min=1, max=10**8, help="The number of profiles, spread over the days."),
    ] = 10_000,
    first: Annotated[
        str | None, typer.Option(metavar="YYYY-MM[-DD]", help="The first month or day. [default: 2009-01]")
    ] = None,
    last: Annotated[
        str | None, typer.Option(metavar="YYYY-MM[-DD]", help="The last one. [default: December of that year]")
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="One day, whose profiles share their waves and tides.")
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
    warmings: Annotated[
        float, typer.Option(help="Sudden warmings' share of the polar winter; none with --day.")
    ] = 0.05,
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
        profiles=count,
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
    say(f"{output / 'profiles'}: {counted(count, 'simulated profile')}, {simulation.period}")
