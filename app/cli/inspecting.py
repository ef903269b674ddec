"""`baroclim profile`, `baroclim info` and `baroclim report`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import options
from app.cli.console import file_or_none, is_standard_output, printable, say, writable
from baroclim_core.files.atomic import refuse_overwriting

_NAME_WIDTH = 27


def profile(
    lat: Annotated[float, typer.Option(help="Degrees north.")],
    month: Annotated[str | None, typer.Option(help="From 1 to 12, or a name such as Jan.")] = None,
    time: Annotated[str | None, typer.Option(help="ISO 8601, in place of --month.")] = None,
    lon: Annotated[
        float | None, typer.Option(help="Degrees east, for a model with weather. [default: the zonal mean]")
    ] = None,
    output: options.Output = Path("-"),
    model: options.Model = "default",
    format: options.Format = None,
    h_min: Annotated[float | None, typer.Option(help="In km. [default: just above the surface ray]")] = None,
    h_max: Annotated[float, typer.Option(help="In km.")] = 100.0,
    h_step: Annotated[float, typer.Option(help="In km.")] = 0.2,
    terms: Annotated[int | None, typer.Option(help="Chebyshev terms to keep.")] = None,
    state: Annotated[str, typer.Option(help="mean, warming or recovery.")] = "mean",
) -> None:
    """One latitude's bending angle and dry air from the climatology. Without -o, it is CSV on standard output."""
    from baroclim_core import ParameterError, load
    from baroclim_core.results.writing import format_for

    chosen = format_for("profile.csv" if is_standard_output(output) else output, format)
    if chosen == "ndjson":
        raise ParameterError("format", "one of json, csv, netcdf", format)
    refuse_overwriting([file_or_none(output)], [options.model_file(model)])
    table = load(model).profile_table(
        lat,
        month,
        time=time,
        lon=lon,
        h_min=h_min,
        h_max=h_max,
        h_step=h_step,
        terms=terms,
        state=state,
        limits=options.limits(),
    )
    with writable(output, binary=chosen == "netcdf") as path:
        table.write(path, chosen)
    if is_standard_output(output) and chosen == "json":
        print()


def _print_facts(facts: Mapping[str, Any], indent: str = "") -> None:
    """A line for each fact, and an indented one for each entry of a table. What is empty is left out."""
    for name, value in facts.items():
        if isinstance(value, dict) and not indent:
            if value:
                print(printable(f"{name}:"))
                _print_facts(value, "  ")
        elif value is not None and value != []:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            print(printable(f"{indent + name + ':':{_NAME_WIDTH}} {text}"))


def info(
    source: Annotated[
        str, typer.Argument(help="default, msis, a model file, a result file, or profiles in a file or folder.")
    ] = "default",
    as_json: Annotated[bool, typer.Option("--json", help="As JSON.")] = False,
) -> None:
    """What a model was built from, or what a file of profiles or results holds."""
    from app.cli.describing import describe

    facts = describe(source, options.limits())
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        _print_facts(facts)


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
    height: Annotated[
        float | None, typer.Option(min=15, max=100, help="Of the weather's map, in km. [default: 40]")
    ] = None,
) -> None:
    """The paper's evidence for a model, as one HTML page."""
    from itertools import chain

    from baroclim_core import iter_profiles, load
    from baroclim_core.report.page import write_report
    from baroclim_core.sources.local import local_files

    files, limits = list(local_files(profiles or ())), options.limits()
    refuse_overwriting([file_or_none(output)], [options.model_file(model), options.model_file(reference), *files])
    climatology = load(model)
    plain = climatology.weather.record["prior"] if climatology.weather else climatology.identity
    other = load(reference or ("msis" if plain["checksum"] == load().checksum else "default"))
    observed = chain.from_iterable(iter_profiles(name, limits=limits) for name in profiles or ())
    with writable(output) as path:
        write_report(climatology, other, observed, most, path, height)
    say(f"{output}: the report on {climatology.name}")
