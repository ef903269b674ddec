"""The arguments of `forward` from a file or a request's body, which is JSON or CSV and may be compressed."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baroclim_core.climatology.model import GRID_QUANTITIES
from baroclim_core.errors import InputError, ParameterError, shown
from baroclim_core.files.json_and_csv import parse_json
from baroclim_core.files.one_file import one_file
from baroclim_core.forward_model.given_air import LEVEL_QUANTITIES
from baroclim_core.forward_model.units import MEASURED
from baroclim_core.limits import Limits
from baroclim_core.profiles.formats.cell_parsing import is_missing, parse_number
from baroclim_core.profiles.formats.tables.encoding import as_utf8
from baroclim_core.wording import counted

_COLUMNS = ("lat", "lon", "month", "time", *MEASURED)
FIELDS = (*_COLUMNS, "levels", "units")
_LISTS = (*LEVEL_QUANTITIES, "impact_altitude")
_OTHER_NAMES = {"dry_temperature": "temperature", "dry_pressure": "pressure", "latitude": "lat", "longitude": "lon"}
# What else an answer of /profile holds, so that one can be sent back as it is.
_PASSED_OVER = {*GRID_QUANTITIES, "weather_weight", "id", "model", "state", "format_version", "baroclim_version"}
_UNITS_PASSED_OVER = {*_PASSED_OVER, "lat", "lon"} - {*MEASURED}
_BYTES_A_LEVEL, _MOST_LISTS = 300, 16
_LONGEST_PREAMBLE = 200  # lines
_COMMENT = re.compile(r"\s*(```|#(?![A-Z/0]+[!?]?$))")  # a spreadsheet's #N/A or #DIV/0! is a missing value
_TITLE = re.compile(r"[\s#]*([^\[(]*?)\s*(?:[\[(]([^\])]*)[\])])?\s*")


def _field_named(name: str) -> str:
    plain = "_".join(name.lower().split())
    return _OTHER_NAMES.get(plain, plain)


def _from_json(text: bytes, limits: Limits) -> dict[str, Any]:
    # Counting characters bounds the memory before anything is parsed.
    limits.check("max_levels", text.count(b",") // _MOST_LISTS, "the number of levels")
    document = parse_json(text) if text.count(b"[") + text.count(b"{") <= 2 * _MOST_LISTS else None
    if not isinstance(document, dict):
        raise InputError("the JSON must be one profile, as an object whose quantities are flat lists")
    arguments: dict[str, Any] = {}
    for key, value in document.items():
        name = _field_named(key)
        if name in FIELDS:
            if arguments.setdefault(name, value) is not value:
                raise ParameterError(name, "given only once", key)
        elif name not in _PASSED_OVER:
            raise ParameterError("each key", f"one of {', '.join(FIELDS)}", key)
    if isinstance(units := arguments.get("units"), dict):
        named = {_field_named(key): unit for key, unit in units.items()}
        arguments["units"] = {name: unit for name, unit in named.items() if name not in _UNITS_PASSED_OVER}
    return arguments


def _titles(cells: list[str]) -> dict[str, tuple[int, str | None]]:
    """For each of _COLUMNS among titles such as `pressure [hPa]`, its column and its unit."""
    titles: dict[str, tuple[int, str | None]] = {}
    for column, cell in enumerate(cells):
        match = _TITLE.fullmatch(cell[:100].strip())
        if match and (name := _field_named(match[1])) in _COLUMNS:
            if name in titles:
                raise InputError(f"the table has two columns of {name}")
            titles[name] = column, match[2]
    return titles


def _rows_from_header(text: str) -> list[tuple[int, list[str]]]:
    """Each with the number of its line. The header is the first line that names two of the profile's quantities."""
    lines = io.StringIO(text, newline=None).readlines()
    for first, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        for separator in ",;\t|":
            if len(_titles(next(csv.reader([line], delimiter=separator), [])).keys() & set(LEVEL_QUANTITIES)) > 1:
                reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
                header = next(reader)
                rows = [(first + reader.line_num, row) for row in reader]
                return [(first + 1, header), *((number, row) for number, row in rows if _holds_values(row))]
    raise InputError(
        "the profile must be a JSON object, or a CSV table whose header names at least two of "
        + ", ".join(LEVEL_QUANTITIES)
    )


def _holds_values(row: list[str]) -> bool:
    return any(map(str.strip, row)) and not _COMMENT.match(row[0])


def _from_csv(text: str, limits: Limits) -> dict[str, Any]:
    limits.check("max_levels", max(text.count("\n"), text.count("\r")) - _LONGEST_PREAMBLE, "the number of rows")
    try:
        (_, header), *rows = _rows_from_header(text)
    except csv.Error as error:
        raise InputError(f"the table cannot be read: {error}") from None
    titles = _titles(header)
    needed = max(column for column, _ in titles.values()) + 1
    for number, row in rows:
        if len(row) < needed or any(map(str.strip, row[len(header) :])):
            raise InputError(f"line {number} has {counted(len(row), 'cell')}, and the header has {len(header)}")
    cells = "".join(row[column] for _, row in rows for name, (column, _) in titles.items() if name in _LISTS)
    decimal_mark = "." if "." in cells or "," not in cells else ","

    def value_at(name: str, number: int, cell: str) -> float | str:
        try:
            return cell.strip() if name in ("month", "time") else parse_number(cell, decimal_mark)
        except InputError:
            raise InputError(f"line {number}: {name} must be a number; received {shown(cell)}") from None

    arguments: dict[str, Any] = {"units": {name: unit for name, (_, unit) in titles.items() if name in MEASURED}}
    for name, (column, _) in titles.items():
        if name in _LISTS:
            arguments[name] = [value_at(name, number, row[column]) for number, row in rows]
        else:  # the first value stands for the profile
            stated = (value_at(name, number, row[column]) for number, row in rows if not is_missing(row[column]))
            arguments[name] = next(stated, None)
    return arguments


def forward_arguments(source: bytes | Path, options: Mapping[str, Any], limits: Limits) -> dict[str, Any]:
    """The keywords of `forward_table`. `options` are `lat`, `lon`, `month`, `time` and `levels`, each perhaps None.

    An option that is given counts before the profile's own value.
    """
    text, _ = as_utf8(one_file(source, _BYTES_A_LEVEL * limits.max_levels + 2**16, "max_levels", limits))
    if text is None:
        raise InputError("the profile must be text: a JSON object or a CSV table")
    text = bytes(text)
    if text.lstrip().startswith((b"{", b"[")):
        arguments = _from_json(text, limits)
    else:
        arguments = _from_csv(text.decode(errors="replace"), limits)
    given = {name: value for name, value in options.items() if value is not None}
    if given.keys() & {"month", "time"}:
        arguments |= {"month": None, "time": None}
    arguments |= given
    if arguments.get("lat") is None:
        raise ParameterError("lat", "given, in the profile or beside it", None)
    return arguments
