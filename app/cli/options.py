"""Options that several commands have, and how they are read."""

import copy
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperOption

from baroclim_core import Limits, ParameterError
from baroclim_core.sources.period import Period
from baroclim_core.sources.settings import SourceSettings

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A file, or - for standard output.")]
Model = Annotated[str, typer.Option(help="The climatology: default, msis, or a model file.")]
Format = Annotated[str | None, typer.Option(help="json, csv or netcdf. [default: by the output's name]")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. [default: one for each core]")]
Kappa = Annotated[
    float | None,
    typer.Option(help="Correct the residual ionosphere; 14 is usual. Give 0 if the provider has done so."),
]
Summary = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the run's counts there as JSON.")]
FailOnLoss = Annotated[
    bool, typer.Option("--fail-on-loss", help="Exit with 4 if any input was unreadable or could not be fetched.")
]

Background = Annotated[
    list[str] | None,
    typer.Option(metavar="FIELD", help="A forecast in GRIB or netCDF, in place of the climatology; may be repeated."),
]
FieldVariable = Annotated[
    list[str] | None, typer.Option(metavar="ROLE=NAME[:UNIT]", help="Name a field's netCDF variable; may be repeated.")
]
Reach = Annotated[float, typer.Option(help="Hours for which a field serves before and after its time.")]
DEFAULT_REACH = 3.0
ShortestLead = Annotated[float, typer.Option(help="Use only forecasts of at least this lead. An analysis has 0.")]
BackgroundError = Annotated[
    float | None, typer.Option(help="For the paper's methods, as a share of the background. [default: 0.15]")
]
BackgroundLength = Annotated[float | None, typer.Option(help="In km, for the paper's methods. [default: 6]")]
ObservationLength = Annotated[float | None, typer.Option(help="In km, for the paper's methods. [default: 1]")]

# Where remote sources lie, and who reads them.
SOURCES_HELP = "Files, folders, archives, globs, URLs, ucar:MISSION[/STREAM] or aws:MISSION[/CENTRE[/VERSION]]."
DEFAULT_RETRIES = SourceSettings.retries
First = Annotated[str | None, typer.Option(metavar="YYYY-MM[-DD]", help="The first month or day.")]
Last = Annotated[str | None, typer.Option(metavar="YYYY-MM[-DD]", help="The last month or day.")]
Every = Annotated[int, typer.Option(min=1, metavar="N", help="Take every Nth day of a public archive.")]
Mirror = Annotated[str | None, typer.Option(metavar="URL", help="A copy of the public archive, in its layout.")]
StorageOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="For fsspec, such as anon=false; may be repeated.")
]
Retries = Annotated[int, typer.Option(min=0, max=100, help="For each download; 8 take about four minutes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, or `local`. [default: this machine]")
]


def storage_options(pairs: list[str] | None) -> dict[str, Any]:
    """Each NAME=VALUE, with the value read as JSON where it is that, and else as text."""
    parsed = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise ParameterError("storage-option", "NAME=VALUE", name)
        try:
            parsed[name] = json.loads(value)
        except ValueError:
            parsed[name] = value
    return parsed


def source_settings(
    first: str | None, last: str | None, every: int, mirror: str | None, pairs: list[str] | None, retries: int
) -> SourceSettings:
    period = Period.parse(first, last)
    return SourceSettings(
        period=period, every=every, mirror=mirror, storage_options=storage_options(pairs), retries=retries
    )


class NamedFields(NamedTuple):
    """The options that say which fields to open, and how."""

    sources: list[str] | None
    variables: list[str] | None = None
    reach: float = DEFAULT_REACH
    shortest_lead: float = 0.0

    def opened(self, limits: Limits, settings: SourceSettings) -> "Fields | None":
        """The period chooses profiles, and a field of the day before it may still serve."""
        if not self.sources:
            return None
        from baroclim_core.fields.opening import open_fields

        return open_fields(
            self.sources,
            variables=self.variables or (),
            reach=self.reach,
            shortest_lead=self.shortest_lead,
            limits=limits,
            settings=replace(settings, period=Period(), every=1),
        )


def limits() -> Limits:
    """Those that BAROCLIM_* variables set. Without such a variable, pydantic's tenth of a second is saved."""
    if not any(name.upper().startswith("BAROCLIM") for name in os.environ):
        return Limits()
    from app.settings import LimitSettings

    return LimitSettings.load().limits


def model_file(model: str | None) -> str | None:
    """The file that a model option reads, for `refuse_overwriting`; None for an embedded model."""
    from baroclim_core.climatology.loading import EMBEDDED_MODELS

    return None if model in EMBEDDED_MODELS else model


def _comparable(value: object) -> object:
    """5 and 5.0 are one value."""
    try:
        return float(str(value))
    except ValueError:
        return value


class OneValueEach(TyperCommand):
    """A command that refuses two different values for one flag. Typer would take the last in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # A twin of this command, in which every flag may be repeated, parses the arguments first.
        parameters = [copy.copy(parameter) for parameter in self.params]
        flags = [one for one in parameters if isinstance(one, TyperOption) and not one.multiple]
        for flag in flags:
            flag.multiple = True
        given = TyperCommand(self.name, params=parameters).make_parser(ctx).parse_args(list(args))[0]
        for flag in flags:
            values = given.get(str(flag.name))
            if isinstance(values, list) and len(set(map(_comparable, values))) > 1:
                names = " or ".join([flag.opts[0], *flag.secondary_opts])
                raise ParameterError(names, "given once, or each time with the same value", values)
        return super().parse_args(ctx, args)
