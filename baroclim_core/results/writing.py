"""Choose a format, and write results in it."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.results.netcdf import encode_netcdf, write_netcdf
from baroclim_core.results.records import Batch, Record
from baroclim_core.results.result import Result
from baroclim_core.results.text import csv_chunks, encode_csv, encode_json, json_chunks

_ENCODERS: dict[str, Callable[[Result], object]] = {"json": encode_json, "csv": encode_csv, "netcdf": encode_netcdf}
SUFFIXES = {".json": "json", ".csv": "csv", ".nc": "netcdf", ".nc4": "netcdf"}


def format_for(path: str | os.PathLike[str], format: str | None = None) -> str:
    chosen = format or SUFFIXES.get(Path(path).suffix.lower())
    if chosen is None or chosen not in _ENCODERS:
        allowed = f"one of {', '.join(_ENCODERS)}, or the file's name must end in {', '.join(SUFFIXES)}"
        raise ParameterError("format", allowed, format or Path(path).name)
    return chosen


def encode(result: Result, format: str) -> Record:
    return Record(
        result.id, result.origin, result.status, result.reason, bool(result.warnings), _ENCODERS[format](result)
    )


def _counted(records: Iterable[Record], batch: Batch) -> Iterator[Record]:
    for record in records:
        batch.count(record)
        yield record


def text_chunks(records: Iterable[Record], batch: Batch, format: str) -> Iterator[bytes]:
    return (json_chunks if format == "json" else csv_chunks)(_counted(records, batch), batch)


def write_records(records: Iterable[Record], batch: Batch, path: str | os.PathLike[str], format: str) -> None:
    if format == "netcdf":
        write_netcdf(_counted(records, batch), batch, path)
        return
    with atomic_path(path) as partial, partial.open("wb") as stream:
        stream.writelines(text_chunks(records, batch, format))


def write(results: Result | Iterable[Result], path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write results as "json", "csv" or "netcdf"; by default the name tells. The file appears whole or not at all."""
    chosen, remaining = format_for(path, format), iter([results] if isinstance(results, Result) else results)
    if (first := next(remaining, None)) is None:
        raise ParameterError("results", "at least one result", None)

    def records() -> Iterator[Record]:
        for result in chain([first], remaining):
            if (result.model, result.options.array_names) != (first.model, first.options.array_names):
                raise ParameterError("results", "of one model and with the same arrays", result)
            yield encode(result, chosen)

    write_records(records(), Batch(first.model, first.options), path, chosen)
