"""Results as text: one JSON document, JSON lines, or a CSV table.

Each format is a class that turns a result into a record's content, and gives the bytes before, of and after the
records. So an output can be sent while it is being made.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.files.json_and_csv import csv_cells, csv_number_rows, to_json
from baroclim_core.quantities import QUANTITIES, units_of
from baroclim_core.results.columns import FILE_COLUMN_TYPES, file_column_values, quantity_of
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES
from baroclim_core.results.options import PROVIDER_ARRAYS
from baroclim_core.results.records import Batch, Record
from baroclim_core.results.result import LABEL_NAMES, Result

# These stand on every row, for filters and pivot tables. The other single values are on a profile's first row only.
_ON_EVERY_ROW = ("id", "status", "reason", "lat", "lon", "time")
# Programs find these by position, so every other column comes after them.
_FIXED_ON_FIRST_ROW = (
    "origin",
    "warnings",
    "quality_flag",
    "simulated",
    "month",
    "radius_of_curvature",
    "geoid_undulation",
    "method",
    "background_month",
    "background_lat",
    "background_state",
    "disturbed_weight",
    "scale_factor",
    "observation_error",
    "observation_correlation_length",
    "noise_window_low",
    "noise_window_high",
    "search_window_low",
    "search_window_high",
    "fit_window_low",
    "fit_window_high",
    "transition_altitude",
    "kappa",
    "model_name",
    "model_source",
    "model_checksum",
    "format_version",
)
_FLAGS = tuple(name for name, kind in FILE_COLUMN_TYPES.items() if kind is bool)


class TextFormat(Protocol):
    def __init__(self, batch: Batch) -> None: ...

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


def json_head(batch: Batch) -> dict[str, Any]:
    """What a JSON output says before its results."""
    head = {
        "format_version": batch.format_version,
        "model": batch.model,
        "units": units_of((*LABEL_NAMES, *batch.array_names, *DIAGNOSTIC_NAMES)),
        "layout": batch.layout,
        "baroclim_version": batch.baroclim_version,
        "options": batch.options.to_dict(),
    }
    if batch.grid is not None and batch.arrays:
        head["grid"] = batch.grid.to_dict()
    return head


class JsonDocument:
    """One object, with each of its `results` on a line of its own."""

    def __init__(self, batch: Batch) -> None:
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

    def __init__(self, batch: Batch) -> None:
        self._options, self._attributes = batch.options, batch.attributes
        self._arrays = [name for name in batch.array_names if name not in PROVIDER_ARRAYS]
        self._last_arrays = [name for name in batch.array_names if name in PROVIDER_ARRAYS]
        in_order = dict.fromkeys([*_FIXED_ON_FIRST_ROW, *self._attributes, *FILE_COLUMN_TYPES])
        self._on_first_row = [name for name in in_order if name not in _ON_EVERY_ROW]

    def encode(self, result: Result) -> list[bytes]:
        """The rows, without the profile's number that starts each."""
        values = file_column_values(result, result.options != self._options) | self._attributes
        values["time"] = result.labels["time"]
        for name in _FLAGS:
            if values[name] is not None:
                values[name] = int(values[name])
        start = csv_cells([values[name] for name in _ON_EVERY_ROW]) + b","
        singles = csv_cells([values[name] for name in self._on_first_row])
        if not self._arrays:
            return [start + singles]

        first, *others = _number_rows(result, self._arrays)
        no_singles = b"," * len(self._on_first_row)
        rows = [start + first + b"," + singles] + [start + numbers + no_singles for numbers in others]
        if self._last_arrays:
            last_cells = _number_rows(result, self._last_arrays)
            rows = [row + b"," + numbers for row, numbers in zip(rows, last_cells, strict=True)]
        return rows

    def start(self) -> bytes:
        names = ["profile", *_ON_EVERY_ROW, *self._arrays, *self._on_first_row, *self._last_arrays]
        return csv_cells([_title(name) for name in names]) + b"\r\n"

    def entry(self, record: Record, number: int) -> bytes:
        first_cell = b"%d," % number
        return first_cell + (b"\r\n" + first_cell).join(record.content) + b"\r\n"

    def end(self) -> bytes:
        return b""


def _number_rows(result: Result, names: Sequence[str]) -> list[bytes]:
    empty_row = b"," * (len(names) - 1)
    return csv_number_rows(list(_stored_arrays(result, names).values())) or [empty_row]


def _title(column: str) -> str:
    quantity = QUANTITIES.get(quantity_of(column))
    return column if quantity is None else f"{column} [{quantity.unit}]"


TEXT_FORMATS: dict[str, type[TextFormat]] = {"json": JsonDocument, "ndjson": JsonLines, "csv": CsvTable}
