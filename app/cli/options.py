"""Options that several commands have."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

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
