"""Write results in the format that was chosen: one JSON document, JSON lines, a CSV table, or netCDF.

Each text format is a class that turns a result into a record's content, and gives the bytes before, of and after the
records. So an output can be sent while it is being made.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells, csv_number_rows, to_json
from baroclim_core.quantities import QUANTITIES, units_of
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES
from baroclim_core.results.netcdf import NetcdfRows, write_netcdf
from baroclim_core.results.options import check_types
from baroclim_core.results.records import BatchSummary, Record, record_of
from baroclim_core.results.result import Result
from baroclim_core.results.schema import FILE_COLUMN_TYPES, LABEL_TYPES, quantity_of

FORMATS = ("json", "csv", "netcdf", "ndjson")
SUFFIXES = {".json": "json", ".csv": "csv", ".nc": "netcdf", ".nc4": "netcdf"}
IN_MEMORY = "python"  # in place of a format: a record's content is the Result itself

# These stand on every row, for filters and pivot tables. The other single values are on a profile's first row only.
_ON_EVERY_ROW = ("id", "status", "reason", "lat", "lon", "time")
# Programs find these by position, so those that an output has come in this order, and every other column after them.
_FIXED_ORDER = """
    impact_altitude bending_angle optimized_bending_angle background_bending_angle bending_angle_uncertainty altitude
    refractivity dry_pressure dry_temperature refractivity_uncertainty dry_temperature_uncertainty
    ionospheric_correction origin warnings quality_flag simulated month radius_of_curvature geoid_undulation method
    background_month background_lat background_state disturbed_weight scale_factor observation_error
    observation_correlation_length noise_window_low noise_window_high search_window_low search_window_high
    fit_window_low fit_window_high transition_altitude kappa model_name model_source model_checksum format_version
    layout baroclim_version options grid_coordinate reason_code warning_codes unreadable receiver transmitter
    is_background noise_kind noise_kind_probability noise_offset weather_weight provider_refractivity_difference
    warning_lengths own_options provider_refractivity provider_dry_temperature geopotential_height
    dry_temperature_response own_quality_flag own_quality_codes misfit
""".split()  # noqa: SIM905
_FLAGS = tuple(name for name, kind in FILE_COLUMN_TYPES.items() if kind is bool)


class TextFormat(Protocol):
    def __init__(self, batch: BatchSummary) -> None: ...

    def encode(self, result: Result) -> Any:
        """The content of a result's record."""

    def start(self) -> bytes: ...

    def entry(self, record: Record, number: int) -> bytes:
        """The text of the output's `number`th record, from 1."""

    def end(self) -> bytes:
        """Once the batch has counted every record."""


def _stored_arrays(result: Result, names: Sequence[str]) -> dict[str, Floats]:
    """On a grid they have single precision, as in netCDF, which halves the text."""
    if result.grid is None:
        return {name: getattr(result, name) for name in names}
    return {name: getattr(result, name).astype(np.float32) for name in names}


def json_head(batch: BatchSummary) -> dict[str, Any]:
    """What a JSON output says before its results."""
    head = {
        "format_version": batch.format_version,
        "model": batch.model,
        "units": units_of((*LABEL_TYPES, *batch.array_names, *DIAGNOSTIC_NAMES)),
        "layout": batch.layout,
        "baroclim_version": batch.baroclim_version,
        "options": batch.options.to_dict(),
    }
    if batch.grid is not None and batch.arrays:
        head["grid"] = batch.grid.to_dict()
    return head


class JsonDocument:
    """One object, with each of its `results` on a line of its own."""

    def __init__(self, batch: BatchSummary) -> None:
        self._batch = batch

    def _fields(self, result: Result) -> dict[str, Any]:
        fields = result.labels
        if result.options != self._batch.options:
            fields["own_options"] = result.options.to_dict()
        fields["diagnostics"] = result.diagnostics
        return fields | _stored_arrays(result, self._batch.array_names)

    def encode(self, result: Result) -> bytes:
        return to_json(self._fields(result))

    def start(self) -> bytes:
        return to_json(json_head(self._batch)).removesuffix(b"}") + b',"results":['

    def entry(self, record: Record, number: int) -> bytes:
        return b"%s\n%s" % (b"" if number == 1 else b",", record.content)

    def end(self) -> bytes:
        return b'\n],"summary":%s}\n' % to_json(self._batch.summary)


class JsonLines(JsonDocument):
    """A line for the head, one for each result, and one for the summary."""

    def _fields(self, result: Result) -> dict[str, Any]:
        fields = super()._fields(result)
        if result.grid is not None:  # a line can be read without the head, and must not pass for an observation
            fields |= {"format_version": self._batch.format_version, "layout": self._batch.layout}
        return fields

    def start(self, total: int | None = None) -> bytes:
        """`total` is the number of results to expect, where it is known."""
        return to_json(json_head(self._batch) | {"total": total}) + b"\n"

    def entry(self, record: Record, number: int) -> bytes:
        return b"%s\n" % record.content

    def end(self) -> bytes:
        return to_json({"summary": self._batch.summary}) + b"\n"


class CsvTable:
    """A row for each level. A profile without levels still has one."""

    def __init__(self, batch: BatchSummary) -> None:
        self._options = batch.options
        self._attributes = batch.attributes
        self._has_arrays = batch.arrays
        present = [*batch.array_names, *self._attributes, *FILE_COLUMN_TYPES]
        in_order = dict.fromkeys([*(name for name in _FIXED_ORDER if name in present), *present])
        self._names = [name for name in in_order if name not in _ON_EVERY_ROW]
        # Neighbouring columns of arrays, or of single values, are written together.
        runs = groupby(self._names, lambda name: name in batch.array_names)
        self._runs = [(are_arrays, list(names)) for are_arrays, names in runs]

    def encode(self, result: Result) -> list[bytes]:
        """The rows, without the profile's number that starts each."""
        values = result.file_columns(self._options) | self._attributes
        values["time"] = result.labels["time"]
        for name in _FLAGS:
            if values[name] is not None:
                values[name] = int(values[name])
        levels = len(result.impact_altitude) if self._has_arrays else 0
        rows = max(levels, 1)
        parts = [[csv_cells([values[name] for name in _ON_EVERY_ROW])] * rows]
        for are_arrays, names in self._runs:
            if are_arrays and levels:
                parts.append(csv_number_rows(list(_stored_arrays(result, names).values())))
            else:
                parts.append([csv_cells([values.get(name) for name in names])] + [b"," * (len(names) - 1)] * (rows - 1))
        return list(map(b",".join, zip(*parts, strict=True)))

    def start(self) -> bytes:
        return csv_cells([_title(name) for name in ("profile", *_ON_EVERY_ROW, *self._names)]) + b"\r\n"

    def entry(self, record: Record, number: int) -> bytes:
        first_cell = b"%d," % number
        return first_cell + (b"\r\n" + first_cell).join(record.content) + b"\r\n"

    def end(self) -> bytes:
        return b""


def _title(column: str) -> str:
    quantity = QUANTITIES.get(quantity_of(column))
    return column if quantity is None else f"{column} [{quantity.unit}]"


TEXT_FORMATS: dict[str, type[TextFormat]] = {"json": JsonDocument, "ndjson": JsonLines, "csv": CsvTable}


def format_for(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The format that was asked for, in any letter case, or else the one that the file's name tells."""
    check_types(path=path, format=format)
    chosen = format.lower() if format else SUFFIXES.get(Path(path).suffix.lower())
    if chosen is None or chosen not in FORMATS:
        allowed = f"one of {', '.join(FORMATS)}, or the file's name must end in {', '.join(SUFFIXES)}"
        raise ParameterError("format", allowed, format or Path(path).name)
    return chosen


def encoder(batch: BatchSummary, format: str) -> Callable[[Result], Record]:
    """The function that makes records for the output that `batch` describes. It grids results if need be."""
    grid = batch.grid if batch.arrays else None
    if format == IN_MEMORY:
        return lambda result: record_of(result, result.on_grid(grid))
    layout = NetcdfRows(batch) if format == "netcdf" else TEXT_FORMATS[format](batch)
    return lambda result: record_of(result, layout.encode(result.on_grid(grid)))


def tallied(records: Iterable[Record], batch: BatchSummary) -> Iterator[Record]:
    for record in records:
        batch.count(record)
        yield record


def text_chunks(records: Iterable[Record], batch: BatchSummary, format: str) -> Iterator[bytes]:
    """An output in a text format, piece by piece. `batch` counts the records as they pass."""
    layout = TEXT_FORMATS[format](batch)
    yield layout.start()
    for number, record in enumerate(tallied(records, batch), 1):
        yield layout.entry(record, number)
    yield layout.end()


def write_records(records: Iterable[Record], batch: BatchSummary, path: str | os.PathLike[str], format: str) -> None:
    """`batch` counts the records as they pass. If `records` raises, a file that was at `path` stays as it is."""
    if format == "netcdf":
        write_netcdf(tallied(records, batch), batch, path)
        return
    with atomic_path(path) as partial, partial.open("wb") as stream:
        stream.writelines(text_chunks(records, batch, format))
