"""Results as JSON and as CSV."""

from collections.abc import Iterable, Iterator

from baroclim_core.files.json_and_csv import csv_cells, csv_number_rows, to_json
from baroclim_core.profiles.fields import RESULT_FORMAT_VERSION
from baroclim_core.quantities import QUANTITIES, column_title, units_of
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES
from baroclim_core.results.records import FLAT_NAMES, Batch, Record, flat_values, quantity_of
from baroclim_core.results.result import LABEL_NAMES, Result

# These stand on every row, for filters and pivot tables; the other single values on a profile's first row only.
_ON_EVERY_ROW = ("id", "status", "reason", "lat", "lon", "time")
_ON_FIRST_ROW = tuple(name for name in FLAT_NAMES if name not in _ON_EVERY_ROW)


def encode_json(result: Result) -> bytes:
    return to_json(result.labels | {"diagnostics": result.diagnostics} | result.arrays)


def json_chunks(records: Iterable[Record], batch: Batch) -> Iterator[bytes]:
    units = units_of((*LABEL_NAMES, *batch.options.array_names, *DIAGNOSTIC_NAMES))
    yield (
        to_json({"format_version": RESULT_FORMAT_VERSION, "model": batch.model, "units": units})[:-1] + b',"results":['
    )
    for index, record in enumerate(records):
        yield b",\n" if index else b"\n"
        yield record.content
    yield b'\n],"summary":%s}\n' % to_json(batch.summary)


def encode_csv(result: Result) -> list[bytes]:
    """Rows without their first cell. A profile without levels still has one."""
    values = flat_values(result) | Batch(result.model, result.options).attributes
    once = [values[name] for name in values if name not in FLAT_NAMES]
    once = [values[name] for name in _ON_FIRST_ROW] + once
    start = csv_cells(values[name] for name in _ON_EVERY_ROW) + b","
    first, *others = csv_number_rows(list(result.arrays.values())) or [b"," * (len(result.arrays) - 1)]
    end = b"," * len(once)
    return [start + first + b"," + csv_cells(once), *(start + row + end for row in others)]


def csv_chunks(records: Iterable[Record], batch: Batch) -> Iterator[bytes]:
    names = ("profile", *_ON_EVERY_ROW, *batch.options.array_names, *_ON_FIRST_ROW, *batch.attributes)
    titles = (column_title(n) if n == quantity_of(n) else f"{n} [{QUANTITIES[quantity_of(n)].unit}]" for n in names)
    yield csv_cells(titles) + b"\r\n"
    for index, record in enumerate(records, 1):
        yield b"%d,%s\r\n" % (index, (b"\r\n%d," % index).join(record.content))
