"""Options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="It appears whole or not at all.")]
Model = Annotated[str, typer.Option(help="default, msis, or a model file.")]
ModelArgument = Annotated[str, typer.Argument(help="default, msis, or a model file.")]
Format = Annotated[str | None, typer.Option(help="json, csv or netcdf. By default the output's name tells.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. [default: one for each core]")]
Kappa = Annotated[float | None, typer.Option(help="Correct the residual ionosphere, per rad; 14 is usual.")]
First = Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The first month.")]
Last = Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The last month.")]
