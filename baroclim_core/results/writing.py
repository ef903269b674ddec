"""Choose a format, and write results in it."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from numpy.typing import ArrayLike

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.results.collection import Results
from baroclim_core.results.grid import Grid
from baroclim_core.results.netcdf import NetcdfRows, write_netcdf
from baroclim_core.results.records import Batch, Record, record_of
from baroclim_core.results.result import Result
from baroclim_core.results.text import TEXT_FORMATS

FORMATS = ("json", "csv", "netcdf", "ndjson")
SUFFIXES = {".json": "json", ".csv": "csv", ".nc": "netcdf", ".nc4": "netcdf"}
IN_MEMORY = "python"  # in place of a format: a record's content is the Result itself


def format_for(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The format that was asked for, in any letter case, or else the one that the file's name tells."""
    chosen = format.lower() if format else SUFFIXES.get(Path(path).suffix.lower())
    if chosen is None or chosen not in FORMATS:
        allowed = f"one of {', '.join(FORMATS)}, or the file's name must end in {', '.join(SUFFIXES)}"
        raise ParameterError("format", allowed, format or Path(path).name)
    return chosen


def encoder(batch: Batch, format: str) -> Callable[[Result], Record]:
    """The function that makes records for the output that `batch` describes. It grids results if need be."""
    grid = batch.grid if batch.arrays else None
    if format == IN_MEMORY:
        return lambda result: record_of(result, result.on_grid(grid))
    layout = NetcdfRows(batch) if format == "netcdf" else TEXT_FORMATS[format](batch)
    return lambda result: record_of(result, layout.encode(result.on_grid(grid)))


def counted(records: Iterable[Record], batch: Batch) -> Iterator[Record]:
    for record in records:
        batch.count(record)
        yield record


def text_chunks(records: Iterable[Record], batch: Batch, format: str) -> Iterator[bytes]:
    """An output in a text format, piece by piece. `batch` counts the records as they pass."""
    layout = TEXT_FORMATS[format](batch)
    yield layout.start()
    for number, record in enumerate(counted(records, batch), 1):
        yield layout.entry(record, number)
    yield layout.end()


def write_records(records: Iterable[Record], batch: Batch, path: str | os.PathLike[str], format: str) -> None:
    """`batch` counts the records as they pass. If `records` raises, a file that was at `path` stays as it is."""
    if format == "netcdf":
        write_netcdf(counted(records, batch), batch, path)
        return
    with atomic_path(path) as partial, partial.open("wb") as stream:
        stream.writelines(text_chunks(records, batch, format))


def batch_like(result: Result) -> Batch:
    """An empty batch for results that were made as this one was."""
    return Batch(result.model, result.options, result.grid, baroclim_version=result.baroclim_version)


def _alike(first: Result, others: Iterable[Result]) -> Iterator[Result]:
    """A file states its model, version, arrays and grid once, so they must hold for all results in it."""
    yield first
    for result in others:
        if result.model != first.model or result.options.array_names != first.options.array_names:
            raise ParameterError("results", "of one model and with the same arrays", result)
        if result.grid != first.grid or result.baroclim_version != first.baroclim_version:
            raise ParameterError("results", "from one version of baroclim, and all on one grid or on none", result)
        yield result


def write(
    results: Result | Iterable[Result],
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    levels: str | ArrayLike | None = None,
    coordinate: str = "altitude",
) -> None:
    """Write results to a file, which appears whole or not at all. They are taken one at a time.

    format: "json", "csv" or "netcdf"; by default the file's name tells.
    levels, coordinate: put the results on a common grid. See `Results.to_xarray`.
    """
    chosen = format_for(path, format)
    if isinstance(results, Results):
        batch = results.batch_for(levels, coordinate)
    else:
        remaining = iter([results] if isinstance(results, Result) else results)
        first = next(remaining, None)
        if not isinstance(first, Result):
            raise ParameterError("results", "at least one result", first)
        results = _alike(first, remaining)
        batch = batch_like(first)
        batch.grid = Grid.of(levels, coordinate) or first.grid
    write_records(map(encoder(batch, chosen), results), batch, path, chosen)
