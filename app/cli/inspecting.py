"""The commands that answer with a table from a model: `profile`, `grid` and `forward`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options
from app.cli.console import file_or_none, is_standard_output, say, writable
from baroclim_core.files.atomic import refuse_overwriting

if TYPE_CHECKING:
    from baroclim_core.climatology.model import Climatology
    from baroclim_core.climatology.table import Table
    from baroclim_core.forward_model.several import SeveralTables

Month = Annotated[str | None, typer.Option(help="From 1 to 12, or a name such as Jan.")]
Time = Annotated[str | None, typer.Option(help="ISO 8601, in place of --month.")]
Lon = Annotated[float | None, typer.Option(help="Degrees east, for a model with weather. [default: the zonal mean]")]
Coordinate = Annotated[str, typer.Option(help="impact_altitude, altitude, geopotential_height or dry_pressure.")]
Levels = Annotated[
    str | None,
    typer.Option(help="START:STOP:STEP or a list with commas, in km or Pa, in place of --h-min, --h-max and --h-step."),
]
HMin = Annotated[float | None, typer.Option(help="The lowest level. [default: at the surface]")]
HMax = Annotated[float, typer.Option(help="The highest level.")]
HStep = Annotated[float, typer.Option(help="The distance between levels.")]
Terms = Annotated[int | None, typer.Option(help="Chebyshev terms to keep.")]
State = Annotated[str, typer.Option(help="mean, or the polar winter's warming or recovery.")]
Minus = Annotated[str | None, typer.Option(metavar="MODEL", help="Give differences from this model's mean state.")]

_FIELD_SUFFIXES = (".grib", ".grib2", ".grb", ".grb2", ".nc", ".nc4", ".zarr")  # a failed download is no sounding


def _table_format(output: Path, format: str | None, inputs: list[str | None]) -> str:
    """The format in which to write, once it is clear that no input would be overwritten."""
    from baroclim_core import ParameterError
    from baroclim_core.results.writing import format_for

    chosen = format_for("table.csv" if is_standard_output(output) else output, format)
    if chosen not in ("json", "csv", "netcdf"):
        raise ParameterError("format", "one of json, csv, netcdf", chosen)
    refuse_overwriting([file_or_none(output)], inputs)
    return chosen


def _write_table(table: "Table | SeveralTables", output: Path, format: str) -> None:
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
    h_max: HMax = 100.0,
    h_step: HStep = 0.2,
    terms: Terms = None,
    state: State = "mean",
    minus: Minus = None,
) -> None:
    """Give the climatology's bending angle and dry air at one latitude. Without -o, CSV is printed."""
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
    lat_step: Annotated[float, typer.Option(help="The distance between latitudes.")] = 5.0,
    coordinate: Coordinate = "impact_altitude",
    levels: Levels = None,
    h_min: HMin = None,
    h_max: HMax = 100.0,
    h_step: HStep = 0.5,
    terms: Terms = None,
    state: State = "mean",
    minus: Minus = None,
) -> None:
    """Give one quantity of the climatology by latitude and level. Without -o, CSV is printed."""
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


def _sounding_answer(sources: list[str], model: "Climatology", beside: dict[str, Any]) -> "Table | SeveralTables":
    from baroclim_core import InputError, LimitError, ParameterError
    from baroclim_core.forward_model.bending import sounding_tables
    from baroclim_core.forward_model.reading import read_soundings
    from baroclim_core.forward_model.sounding_tables import Sounding
    from baroclim_core.sources.local import display_name, local_files

    limits = options.limits()
    paths = list(local_files("/dev/stdin" if source == "-" else source for source in sources))
    if not paths:
        raise InputError(f"there is no file in {' or '.join(sources)}")
    if len(paths) == 1:
        return sounding_tables(model, read_soundings(paths[0], beside, limits), limits)
    soundings = []
    for path in paths:
        try:
            found = read_soundings(path, beside, limits)
        except (InputError, LimitError, ParameterError) as error:
            found = [Sounding({}, problem=f"{display_name(path)}: {error}")]
        for sounding in found:
            sounding.id = sounding.id or display_name(path.name)
        soundings += found
    return sounding_tables(model, soundings, limits)


def _local_inputs(sources: list[str]) -> list[str | None]:
    from baroclim_core.sources.local import local_files
    from baroclim_core.sources.retrying import is_url

    return list(map(str, local_files(source for source in sources if source != "-" and not is_url(source))))


def forward(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="Soundings as JSON or as CSV with titles such as `pressure [hPa]`, - for standard input, or a "
            "weather model's fields in GRIB or netCDF.",
        ),
    ],
    lat: Annotated[float | None, typer.Option(help="Degrees north. [default: the sounding's]")] = None,
    month: Month = None,
    time: Time = None,
    lon: Annotated[float | None, typer.Option(help="Degrees east, for fields or a model with weather.")] = None,
    levels: Annotated[
        str | None, typer.Option(help="The rays' impact altitudes in km: START:STOP:STEP, or a list with commas.")
    ] = None,
    output: options.Output = Path("-"),
    model: options.Model = "default",
    format: options.Format = None,
    variable: options.FieldVariable = None,
    reach: options.Reach = options.DEFAULT_REACH,
    shortest_lead: options.ShortestLead = 0.0,
) -> None:
    """Bending angles from soundings, or from fields at a place and time. Without -o, CSV on standard output."""
    from baroclim_core import ParameterError, load
    from baroclim_core.fields.opening import is_field, open_fields
    from baroclim_core.forward_model.bending import field_tables
    from baroclim_core.forward_model.several import SeveralTables

    limits = options.limits()
    chosen = _table_format(output, format, [options.model_file(model), *_local_inputs(sources)])
    is_named_as_a_field = any(source.lower().endswith(_FIELD_SUFFIXES) for source in sources)
    if variable or is_named_as_a_field or any(one != "-" and is_field(one, limits, any_netcdf=True) for one in sources):
        fields = open_fields(sources, variables=variable or (), reach=reach, shortest_lead=shortest_lead, limits=limits)
        if month is not None:
            raise ParameterError("month", "left out for a field, which takes --time", month)
        answer = field_tables(load(model), fields, lat, lon, time, levels=levels, limits=limits)
    else:
        beside = {"lat": lat, "lon": lon, "month": month, "time": time, "levels": levels}
        answer = _sounding_answer(sources, load(model), beside)
    _write_table(answer, output, chosen)
    tables = answer.tables if isinstance(answer, SeveralTables) else [answer]
    for number, table in enumerate(tables):
        which = f"profile {number}: " if len(tables) > 1 else ""
        if remark := table.labels.get("reason") or table.labels.get("warning"):
            say(f"warning: {which}{remark}")
