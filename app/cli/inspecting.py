"""`baroclim profile`, `baroclim info` and `baroclim report`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli import options
from app.cli.console import printable, say
from baroclim_core import ParameterError


def profile(
    lat: Annotated[float, typer.Option(help="Degrees north.")],
    month: Annotated[int | None, typer.Option(help="From 1 to 12.")] = None,
    time: Annotated[str | None, typer.Option(help="ISO 8601, in place of --month.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="[default: CSV on standard output]")
    ] = None,
    model: options.Model = "default",
    format: options.Format = None,
    h_min: Annotated[float | None, typer.Option(help="In km. [default: just above the surface ray]")] = None,
    h_max: Annotated[float, typer.Option(help="In km.")] = 100.0,
    h_step: Annotated[float, typer.Option(help="In km.")] = 0.2,
    terms: Annotated[int | None, typer.Option(help="Chebyshev terms to keep.")] = None,
    state: Annotated[str, typer.Option(help="mean, warming or recovery.")] = "mean",
) -> None:
    """One latitude's bending angle and dry air from the climatology."""
    from app.settings import LimitSettings
    from baroclim_core import load
    from baroclim_core.results.writing import format_for

    chosen = format_for(output or "profile.csv", format)
    table = load(model).profile_table(
        lat,
        month,
        time=time,
        h_min=h_min,
        h_max=h_max,
        h_step=h_step,
        terms=terms,
        state=state,
        limits=LimitSettings.load().limits,
    )
    if output:
        table.write(output, chosen)
    elif chosen == "netcdf":
        raise ParameterError("output", "given for netCDF", None)
    else:
        sys.stdout.buffer.write(table.to_json() + b"\n" if chosen == "json" else table.to_csv())


def info(
    model: options.ModelArgument = "default", as_json: Annotated[bool, typer.Option("--json", help="As JSON.")] = False
) -> None:
    """What a model was built from."""
    from app.service.loaded_models import described
    from baroclim_core import load

    facts = described(load(model))
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    provenance = facts.pop("provenance")
    for name, value in [*facts.items(), *((f"  {name}", value) for name, value in provenance.items())]:
        print(printable(f"{name + ':':28}{value if isinstance(value, str) else json.dumps(value)}"))


def report(
    model: options.ModelArgument,
    output: options.Output,
    reference: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="A model to compare with. [default: default, or msis for that one]"),
    ] = None,
    profiles: Annotated[
        list[str] | None, typer.Option(metavar="SOURCE", help="Profiles to retrieve with each method; may be repeated.")
    ] = None,
    most: Annotated[int, typer.Option(min=1, metavar="N", help="Use the first N usable profiles.")] = 2000,
) -> None:
    """The paper's evidence for a model, as one HTML page."""
    from itertools import chain

    from app.settings import LimitSettings
    from baroclim_core import iter_profiles, load
    from baroclim_core.validation.report.page import write_report

    climatology, limits = load(model), LimitSettings.load().limits
    other = load(reference or ("msis" if climatology.checksum == load().checksum else "default"))
    write_report(
        climatology,
        other,
        chain.from_iterable(iter_profiles(name, limits=limits) for name in profiles or ()),
        most,
        output,
    )
    say(f"{output}: the report on {climatology.name}")
