"""The commands that answer with a table from a model: `profile`, `grid` and `forward`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import options
from app.cli.console import file_or_none, is_standard_output, writable
from baroclim_core.files.atomic import refuse_overwriting

if TYPE_CHECKING:
    from baroclim_core.climatology.table import Table

Month = Annotated[str | None, typer.Option(help="From 1 to 12, or a name such as Jan.")]
Time = Annotated[str | None, typer.Option(help="ISO 8601, in place of --month.")]
Lon = Annotated[float | None, typer.Option(help="Degrees east, for a model with weather. [default: the zonal mean]")]
Coordinate = Annotated[str, typer.Option(help="impact_altitude, altitude, geopotential_height or dry_pressure.")]
Levels = Annotated[
    str | None,
    typer.Option(help="START:STOP:STEP or a list with commas, in km or Pa, in place of the --h steps."),
]
HMin = Annotated[float | None, typer.Option(help="In km. [default: at the surface]")]
Kilometres = Annotated[float, typer.Option(help="In km.")]
Terms = Annotated[int | None, typer.Option(help="Chebyshev terms to keep.")]
State = Annotated[str, typer.Option(help="mean, warming or recovery.")]
Minus = Annotated[str | None, typer.Option(metavar="MODEL", help="Give differences from this model's mean state.")]


def _table_format(output: Path, format: str | None, inputs: list[str | None]) -> str:
    """The format in which to write, once it is clear that no input would be overwritten."""
    from baroclim_core import ParameterError
    from baroclim_core.results.writing import format_for

    chosen = format_for("table.csv" if is_standard_output(output) else output, format)
    if chosen not in ("json", "csv", "netcdf"):
        raise ParameterError("format", "one of json, csv, netcdf", chosen)
    refuse_overwriting([file_or_none(output)], inputs)
    return chosen


def _write_table(table: "Table", output: Path, format: str) -> None:
    with writable(output, binary=format == "netcdf") as path:
        table.write(path, format)
    if is_standard_output(output) and format == "json":
        print()


def profile(
    lat: Annotated[float, typer.Option(help="Degrees north.")],
    month: Month = None,
    time: Time = None,
    lon: Lon = None,
    output: options.Output = Path("-"),
    model: options.Model = "default",
    format: options.Format = None,
    coordinate: Coordinate = "impact_altitude",
    levels: Levels = None,
    h_min: HMin = None,
    h_max: Kilometres = 100.0,
    h_step: Kilometres = 0.2,
    terms: Terms = None,
    state: State = "mean",
    minus: Minus = None,
) -> None:
    """One latitude's bending angle and dry air from the climatology. Without -o, it is CSV on standard output."""
    from baroclim_core import load

    chosen = _table_format(output, format, [options.model_file(model), options.model_file(minus)])
    table = load(model).profile_table(
        lat,
        month,
        time=time,
        lon=lon,
        coordinate=coordinate,
        levels=levels,
        h_min=h_min,
        h_max=h_max,
        h_step=h_step,
        terms=terms,
        state=state,
        minus=None if minus is None else load(minus),
        limits=options.limits(),
    )
    _write_table(table, output, chosen)


def grid(
    month: Month = None,
    time: Time = None,
    lon: Lon = None,
    output: options.Output = Path("-"),
    model: options.Model = "default",
    format: options.Format = None,
    quantity: Annotated[str, typer.Option(help="Any that `baroclim profile` gives.")] = "bending_angle",
    lat_step: Annotated[float, typer.Option(help="In degrees.")] = 5.0,
    coordinate: Coordinate = "impact_altitude",
    levels: Levels = None,
    h_min: HMin = None,
    h_max: Kilometres = 100.0,
    h_step: Kilometres = 0.5,
    terms: Terms = None,
    state: State = "mean",
    minus: Minus = None,
) -> None:
    """One quantity of the climatology by latitude and level. Without -o, it is CSV on standard output."""
    from baroclim_core import load

    chosen = _table_format(output, format, [options.model_file(model), options.model_file(minus)])
    table = load(model).grid_table(
        month,
        time=time,
        lon=lon,
        quantity=quantity,
        lat_step=lat_step,
        coordinate=coordinate,
        levels=levels,
        h_min=h_min,
        h_max=h_max,
        h_step=h_step,
        terms=terms,
        state=state,
        minus=None if minus is None else load(minus),
        limits=options.limits(),
    )
    _write_table(table, output, chosen)


def forward(
    source: Annotated[
        Path, typer.Argument(help="One profile as JSON, or as CSV with titles such as `pressure [hPa]`; - for stdin.")
    ],
    lat: Annotated[float | None, typer.Option(help="Degrees north. [default: the profile's]")] = None,
    month: Month = None,
    time: Time = None,
    lon: Lon = None,
    levels: Annotated[
        str | None, typer.Option(help="The rays' impact altitudes in km: START:STOP:STEP, or a list with commas.")
    ] = None,
    output: options.Output = Path("-"),
    model: options.Model = "default",
    format: options.Format = None,
) -> None:
    """Bending angles from your own refractivity, or temperature and pressure. Without -o, CSV on standard output."""
    from baroclim_core import load
    from baroclim_core.forward_model.bending import forward_table
    from baroclim_core.forward_model.reading import forward_arguments

    from_pipe, limits = str(source) == "-", options.limits()
    chosen = _table_format(output, format, [options.model_file(model), None if from_pipe else str(source)])
    beside = {"lat": lat, "lon": lon, "month": month, "time": time, "levels": levels}
    arguments = forward_arguments(Path("/dev/stdin") if from_pipe else source, beside, limits)
    _write_table(forward_table(load(model), **arguments, limits=limits), output, chosen)
