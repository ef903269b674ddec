"""CSV and other text tables, as people and spreadsheets save them."""

import csv
import re
import statistics
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import Any

import numpy as np

from baroclim_core.errors import InputError, shown
from baroclim_core.files.netcdf import Buffer
from baroclim_core.files.spreadsheet import from_text_cell
from baroclim_core.limits import MIB, Limits
from baroclim_core.profiles.fields import LEVEL_FIELDS, profile_from_fields
from baroclim_core.profiles.formats.csv_header import SPACES, Header, cells_of, header_in, metadata_in
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.spelling import EITHER_WAY, is_missing, parse_number
from baroclim_core.profiles.units import is_unit

_LINE = re.compile(rb"([^\r\n]{0,100000})(?:\r\n|\r|\n|\Z|(?P<too_long>))")
_LONGEST_PREAMBLE = 1000  # lines
_SAMPLE = 2000  # rows that decide the decimal mark
_DRIFT = 5.0  # degrees that a tangent point may move within one profile
_NO_HEADER = (
    "the format is not recognised: it is text, but not JSON, and no header line names both "
    "impact_altitude (or impact_parameter) and bending_angle"
)


def _lines(text: Buffer) -> Iterator[tuple[int, str]]:
    """Numbered lines that are not empty. A quoted cell may hold line breaks."""
    pending = ""
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.lastgroup or len(pending) > MIB // 10:
            raise InputError(f"line {number} is too long for a table, or a quote before it is never closed")
        line = pending + match[1].decode("utf-8", "replace").strip("\ufeff\0\x1a")
        pending = line + "\n" if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"(?:[^"]|"")*+$', line) else ""
        if not pending and line.strip(' \t,;"\u00a0'):
            yield number, line
    if pending:
        raise InputError("a quote in the table is never closed")


@dataclass
class _Rows:
    """The rows of one profile."""

    fields: dict[str, Any]
    units: dict[str, str | None]
    levels: dict[str, "array[float]"]
    places: dict[str, list[str]] = field(default_factory=dict)  # cells that differ from row to row

    def note(self, name: str, cell: str) -> None:
        values = self.places.setdefault(name, [])
        if cell and (not values or cell != values[-1]):
            values.append(cell)

    def _one_value(self, name: str, cells: list[str]) -> Any:
        if name in ("id", "reason"):
            return from_text_cell(cells[0].strip())
        if len(cells) > 1 and name in ("lat", "lon"):
            values = [value for value in map(parse_number, cells) if value == value]
            if name == "lat" and values and max(values) - min(values) > _DRIFT:
                raise InputError("lat changes by more than 5 degrees within one profile; add an id column")
            return statistics.median_low(values) if values else None
        return cells[0]

    def profile(self, limits: Limits) -> Profile:
        fields = self.fields | {name: np.frombuffer(values) for name, values in self.levels.items()}
        for name, cells in self.places.items():
            try:
                fields |= {name: self._one_value(name, cells)} if cells else {}
            except InputError as error:
                fields.setdefault("problem", error)
        return profile_from_fields(fields, self.units, limits)


class _Table:
    """The rows under one header."""

    def __init__(self, header: Header, sample: list[str], limits: Limits) -> None:
        self.header, self._limits = header, limits
        self._level_columns = [(name, header.columns[name]) for name in LEVEL_FIELDS if name in header.columns]
        self._other_columns = [item for item in header.columns.items() if item[0] not in LEVEL_FIELDS]
        rows = [row for line in sample if len(row := cells_of(line, header.separator)) == header.width]
        self._marks = self._decimal_marks([row[column] for row in rows for _, column in self._level_columns])
        self._key_columns = self._keys(rows)
        self._key: tuple[str, ...] = ()
        self._labels: list[str] = []
        self.profiles: dict[tuple[str, ...], _Rows] = {}

    @staticmethod
    def _decimal_marks(cells: list[str]) -> set[str]:
        """The marks that the table uses where they cannot be marks of thousands."""
        clear = (
            re.search(r"([.,])\d*(?:[eEdD][+-]?\d+)?\s*$", cell) for cell in cells if not EITHER_WAY.fullmatch(cell)
        )
        return {match[1] for match in clear if match and match.string.count(match[1]) == 1}

    def _keys(self, rows: list[list[str]]) -> list[int]:
        """The columns that tell profiles apart. Time and place do so only if they do not change level by level."""
        columns = self.header.columns
        if "profile" in columns:
            return [columns["profile"]]
        steady = [
            columns[name]
            for name in ("time", "date", "month", "lat", "lon")
            if name in columns and len({row[columns[name]] for row in rows}) * 8 <= len(rows)
        ]
        if "id" in columns and any(row[columns["id"]].strip() for row in rows):
            return [columns["id"], *(column for column in steady if column == columns.get("time"))]
        return steady

    def _number(self, cell: str) -> float:
        if self._marks == {"."}:
            try:
                return float(cell)
            except ValueError:
                pass
        if len(self._marks) == 2 and EITHER_WAY.fullmatch(cell):
            raise InputError(f"{shown(cell)} is ambiguous, since the table mixes decimal points and decimal commas")
        return parse_number(cell, next(iter(self._marks)) if len(self._marks) == 1 else None)

    def is_row(self, line: str) -> bool:
        """Not a comment. An id in the first column may start with a comment's mark."""
        if not line.lstrip(' "').startswith(("#", "%", "!")):
            return True
        fits = len(cells_of(line, self.header.separator)) == self.header.width
        return fits and self.header.columns.get("id") == 0 and not metadata_in(line)

    def _is_unit_row(self, cells: list[str]) -> bool:
        labels = {name: cells[column].strip(" []()") for name, column in self.header.columns.items()}
        stated = [labels[name] for name, _ in self._level_columns if not is_missing(labels[name])]
        if not stated or not all(map(is_unit, stated)):
            return False
        self.header.units.update({name: label for name, label in labels.items() if is_unit(label)})
        return True

    def _rows_for(self, cells: list[str], metadata: dict[str, Any], units: dict[str, str | None]) -> _Rows:
        labels = [cells[column] for _, column in self._other_columns]
        if self.profiles and labels == self._labels:  # most rows repeat the one before
            return self.profiles[self._key]
        key, self._labels = tuple(cells[column].strip() for column in self._key_columns), labels
        self._key = key if any(key) or not self.profiles else self._key  # a label may stand on the first row only
        if (rows := self.profiles.get(self._key)) is None:
            self._limits.check("max_profiles", len(self.profiles) + 1, "the number of profiles")
            levels = {name: array("d") for name, _ in self._level_columns}
            rows = self.profiles[self._key] = _Rows(dict(metadata), units | self.header.units, levels)
        for (name, _), cell in zip(self._other_columns, labels, strict=True):
            if cell and (name == "id" or not is_missing(cell)):
                rows.note(name, cell)
        return rows

    def add(self, number: int, line: str, metadata: dict[str, Any], units: dict[str, str | None]) -> None:
        width, cells = self.header.width, cells_of(line, self.header.separator)
        problem = None
        if len(cells) != width:
            if any(map(str.strip, cells[width:])) or self.header.separator == SPACES:
                problem = f"line {number} has {len(cells)} cells, not {width}; check the separator and decimal mark"
            cells += [""] * (width - len(cells))
        if not self.profiles and self._is_unit_row(cells):
            return
        rows = self._rows_for(cells, metadata, units)
        for name, column in self._level_columns:
            try:
                rows.levels[name].append(self._number(cells[column]))
            except InputError as error:
                problem = problem or f"line {number}, {name}: {error}"
        if problem:
            rows.fields.setdefault("problem", problem)
        self._limits.check("max_levels", len(rows.levels[name]), "the number of levels in a profile")


def _tables(text: Buffer, limits: Limits) -> Iterator[_Table]:
    """Files that were joined end to end give a table each."""
    lines, table = _lines(text), None
    metadata: dict[str, Any] = {}
    units: dict[str, str | None] = {}
    ahead: deque[tuple[int, str]] = deque()

    def new_table(header: Header) -> _Table:
        ahead.extend(islice(lines, _SAMPLE - len(ahead)))
        following = takewhile(lambda line: not header_in(line), (line for _, line in ahead))
        return _Table(header, list(following), limits)

    while entry := ahead.popleft() if ahead else next(lines, None):
        number, line = entry
        if header := header_in(line):
            if table:
                yield table
            table = new_table(header)
        elif table and table.is_row(line):
            table.add(number, line, metadata, units)
        elif stated := metadata_in(line):
            name, unit, value = stated
            if table and table.profiles and name in metadata:  # it opens the next profile
                yield table
                table, metadata = new_table(table.header), {}
            metadata[name], units[name] = value, unit
        elif not table and number > _LONGEST_PREAMBLE:
            break
    if table is None:
        raise InputError(_NO_HEADER)
    yield table


def decode(text: Buffer, limits: Limits) -> Iterator[Profile]:
    count = 0
    try:
        for table in _tables(text, limits):
            limits.check("max_profiles", count := count + len(table.profiles), "the number of profiles")
            for rows in table.profiles.values():
                yield rows.profile(limits)
    except csv.Error as error:
        raise InputError(f"the table cannot be read: {error}") from None
    if not count:
        raise InputError("the table has a header but no rows")
