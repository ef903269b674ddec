"""Options that several commands have, and how they are read."""

import copy
import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from baroclim_core import ParameterError
from baroclim_core.sources.settings import SourceSettings

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="It appears whole or not at all.")]
Model = Annotated[str, typer.Option(help="default, msis, or a model file.")]
ModelArgument = Annotated[str, typer.Argument(help="default, msis, or a model file.")]
Format = Annotated[str | None, typer.Option(help="json, csv or netcdf. By default the output's name tells.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. [default: one for each core]")]
Kappa = Annotated[float | None, typer.Option(help="Correct the residual ionosphere, per rad; 14 is usual.")]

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
Retries = Annotated[int, typer.Option(min=0, max=100, help="For each download; 8 wait four minutes in all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. [default: this machine]")]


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
