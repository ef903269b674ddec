"""Soundings from a text table, which may hold several."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError, shown
from baroclim_core.files.spreadsheet import from_text_cell
from baroclim_core.forward_model.launches import grouped, overlap, runs_of, vertical_of
from baroclim_core.forward_model.measures import DRY_QUANTITIES, HEIGHTS, HUMIDITIES, LEVEL_QUANTITIES, is_unit_for
from baroclim_core.forward_model.titles import (
    NAMING_FIELDS,
    SOME_HEIGHT,
    TIME_FIELDS,
    is_like_a_humidity,
    title_of,
    which_height,
)
from baroclim_core.limits import Limits
from baroclim_core.profiles.formats.cell_parsing import is_missing
from baroclim_core.profiles.formats.named_values import NamedValues, single_number, time_in
from baroclim_core.profiles.formats.tables import dialect
from baroclim_core.profiles.formats.tables.dialect import Line
from baroclim_core.profiles.formats.titles import Title, chosen_titles, ignored_warning
from baroclim_core.profiles.profile import without_fill
from baroclim_core.times import iso_time
from baroclim_core.wording import counted

_LISTS = (*LEVEL_QUANTITIES, "impact_altitude")
_MOST_COLUMNS = 500
_LONGEST_HEADER = 20_000  # letters
_MOST_PROSE = 300_000  # letters, in all lines that are no rows
_REMOVED = -8888  # by the quality control of NOAA's radiosonde archive
_FAR = 5.0  # degrees, which no balloon drifts from one level to the next
_COMMENT = re.compile(r'[\s"]*(?:#(?![A-Z/0]+[!?]?(?:[,;\t|]|$))|[%!])')  # a spreadsheet's #N/A is a missing value
_RULE = re.compile(r"[\s|:+=-]*")
_DECIMAL = re.compile(r'[,;\t| "][-+]?\d{1,30}(?:\.\d|[,;\t|"]|$)')  # a cell that is a number, which no title is
_WORDS = re.compile(r"[A-Za-z]")


@dataclass
class Sounding:
    """One profile as it was given."""

    arguments: dict[str, Any]  # of `forward_table`
    id: str | None = None
    warnings: list[str] = field(default_factory=list)
    problem: str | None = None  # why its file cannot be read
    date_problem: str | None = None  # why its own time cannot be read, which matters only if none is given beside it


class _Table:
    """A header, the values that are stated above it, and its rows."""

    def __init__(self, header: Line, separator: str, titles: list[Title], stated: dict[str, tuple[Title, str]]) -> None:
        self.header = header
        self.separator = separator
        self.titles = titles
        self.stated = stated
        self.lines: list[Line] = []

    def _aligned(self, line: Line) -> list[str] | None:
        """The cells of a row with blanks, if each of its numbers ends under a title, as in Wyoming's listings."""
        ends = [title.end() for title in re.finditer(r"\S+", self.header.text)]
        cells = {cell.end(): cell[0] for cell in re.finditer(r"\S+", line.text)}
        fits = len(ends) == len(self.titles) and cells.keys() <= set(ends)
        return [cells.get(end, "") for end in ends] if fits else None

    def rows(self) -> list[list[str]]:
        rows = [dialect.cells_of(line.text, self.separator) for line in self.lines]
        if dialect.has_untitled_row_numbers(rows, len(self.titles)):
            rows = [row[1:] for row in rows]
        width = len(self.titles)
        needed = max(place for place, title in enumerate(self.titles) if title.field in DRY_QUANTITIES) + 1
        for place, (line, row) in enumerate(zip(self.lines, rows, strict=True)):
            if self.separator == dialect.SPACES and len(row) != width:
                fitted = self._aligned(line)
            else:
                is_sound = len(row) >= needed and not any(map(str.strip, row[width:]))
                fitted = row + [""] * (width - len(row)) if is_sound else None
            if fitted is None:
                raise InputError(f"line {line.number} has {counted(len(row), 'cell')}, and the header has {width}")
            rows[place] = fitted[:width]
        return rows


def _titles_in(line: Line) -> tuple[str, list[Title]] | None:
    """The separator and the titles, if the line names two of a profile's quantities."""
    is_json = line.text.lstrip().startswith('{"')
    if len(line.text) > _LONGEST_HEADER or is_json or not _WORDS.search(line.text):
        return None
    for separator, texts in dialect.readings_as_header(line.text):
        if 1 < len(texts) <= _MOST_COLUMNS:
            titles = list(map(title_of, texts))
            known = [title.field for title in titles if title.field]
            is_prose = separator == dialect.SPACES and any(text.lower() in ("and", "of", "in", "on") for text in texts)
            if len({*known} & {*DRY_QUANTITIES, SOME_HEIGHT}) > 1 and not is_prose:
                return separator, titles
    return None


def _holds_numbers(text: str) -> bool:
    return text.lstrip(' "+-')[:1].isdigit() or _DECIMAL.search(text) is not None


def _next_header(line: Line, last: _Table | None) -> tuple[str, list[Title]] | None:
    """A header may start with a comment's mark. But below another one, a comment that names quantities is just that."""
    if last and line.text == last.header.text:
        return last.separator, last.titles
    found = _titles_in(line)
    return None if found and last and _COMMENT.match(line.text) and found[1] != last.titles else found


def _stated_in(line: Line) -> dict[str, tuple[Title, str]]:
    pairs = dialect.statements_in(line.text)
    if len(pairs) < 2 or not title_of(pairs[1][0]).field:
        pairs = list(filter(None, [dialect.statement_in(line.text)]))
    titled = [(title_of(key), value) for key, value in pairs]
    return {
        str(title.field): (title, value) for title, value in titled if title.field not in (None, SOME_HEIGHT, *_LISTS)
    }


def _tables(text: bytes, limits: Limits) -> list[_Table]:
    """A header that comes again, or a value that is stated again below rows, opens the next table."""
    tables: list[_Table] = []
    stated: dict[str, tuple[Title, str]] = {}
    below: dict[str, tuple[Title, str]] = {}  # since the last row
    letters = 0
    for count, line in enumerate(dialect.lines_of(text)):
        limits.check("max_levels", count - dialect.LONGEST_PREAMBLE, "the number of rows")
        if not tables and count > dialect.LONGEST_PREAMBLE:
            break
        is_row = bool(tables) and not _COMMENT.match(line.text) and _holds_numbers(line.text)
        if not is_row and not (tables and line.text == tables[-1].header.text):
            letters += len(line.text)
            if letters > _MOST_PROSE:
                raise InputError(f"up to line {line.number}, there is too much text that is neither a header nor a row")
        if not is_row and (found := _next_header(line, tables[-1] if tables else None)):
            stated = stated | below
            below = {}
            tables.append(_Table(line, *found, stated))
        elif not tables or _COMMENT.match(line.text):
            below |= _stated_in(line)
        elif not _RULE.fullmatch(line.text):
            last = tables[-1]
            is_next = bool(last.lines and below.keys() & stated.keys())
            stated = stated | below
            below = {}
            if is_next:
                tables.append(_Table(last.header, last.separator, last.titles, stated))
            tables[-1].stated = stated
            tables[-1].lines.append(line)
    if not tables:
        raise InputError(
            "the profile must be a JSON object, or a CSV table whose header names at least two of "
            + ", ".join(DRY_QUANTITIES)
        )
    tables[-1].stated = below | tables[-1].stated
    return [table for table in tables if table.lines]


def _carried_down(cells: list[str]) -> list[str]:
    """A label may stand on a sounding's first row only."""
    carried = [""]
    for cell in cells:
        carried.append(" ".join(cell.split()) or carried[-1])
    return carried[1:]


class _Columns:
    """One table's cells by field, and its numbers."""

    def __init__(self, table: _Table) -> None:
        self._table = table
        rows = table.rows()
        lines = table.lines
        titles = [title._replace(field=None) if title.field == SOME_HEIGHT else title for title in table.titles]
        naming = [place for place, title in enumerate(titles) if title.field in NAMING_FIELDS]
        places, _ = chosen_titles(
            title._replace(rank=place) if place in naming else title for place, title in enumerate(titles)
        )
        self._titles = {name: titles[place] for name, place in places.items()}
        if rows and self._takes_units({name: rows[0][place] for name, place in places.items()}):
            rows = rows[1:]
            lines = lines[1:]
        self._lines = lines
        self._cells = {name: [row[place] for row in rows] for name, place in places.items()}
        self._names = [_carried_down([row[place] for row in rows]) for place in naming]
        self._style = dialect.NumberStyle(cell for name in _LISTS for cell in self._cells.get(name, []))
        self._values = {name: self._numbers(name) for name in _LISTS if name in self._cells}

    def _takes_units(self, first_row: dict[str, str]) -> bool:
        """Some tables have a row of units under the header."""
        labels = {name: first_row[name].strip(" []()") for name in _LISTS if name in first_row}
        units = {name: label for name, label in labels.items() if _WORDS.search(label) or label == "%"}
        if not any(is_unit_for(name, label) for name, label in units.items()):
            return False
        self._titles |= {name: self._titles[name]._replace(unit=label) for name, label in units.items()}
        return True

    def _numbers(self, name: str) -> Floats:
        numbers = []
        for line, cell in zip(self._lines, self._cells[name], strict=True):
            try:
                numbers.append(self._style.number(cell))
            except InputError:
                raise InputError(f"line {line.number}: {name} must be a number; received {shown(cell)}") from None
        values = without_fill(numbers)
        values[values == _REMOVED] = np.nan
        return values

    def _places_differ(self, groups: list[Integers], name: str) -> bool:
        places = [self._single(name, group) for group in groups]
        return bool(np.ptp((np.array(places, float) - (places[0] or 0) + 180) % 360) > _FAR)

    def _launches_in(self, rows: Integers, vertical: Floats) -> list[Integers]:
        """Among rows with one id. A time or a place may also drift along one ascent."""
        labels = {
            name: _carried_down(self._cells[name]) for name in (*TIME_FIELDS, "lat", "lon") if name in self._cells
        }
        steps = np.diff(vertical[rows][np.isfinite(vertical[rows])])
        is_one_way = bool((steps >= 0).all() or (steps <= 0).all())
        runs = [rows[run] for run in runs_of(vertical[rows])]
        starts = {tuple(cells[run[0]] for cells in labels.values()) for run in runs}
        if len(runs) > 1 and len(starts) == len(runs):
            return runs
        for name, cells in labels.items():
            groups = grouped(rows, cells)
            if name in ("minute", "second") or 2 * len(groups) > len(rows) or not overlap(groups, vertical):
                continue
            if name in TIME_FIELDS or not is_one_way or self._places_differ(groups, name):
                return [launch for group in groups for launch in self._launches_in(group, vertical)]
        return [rows]

    def launches(self) -> Iterator[tuple[str | None, Integers]]:
        """The id and the rows of each sounding."""
        rows = np.arange(len(self._lines))
        (_, vertical) = vertical_of(self._values)
        # A database gives each row an id of its own.
        names = [cells for cells in self._names if 2 * len(set(cells)) <= len(cells)]
        ids = [" ".join(filter(None, parts)) for parts in zip(*names, strict=True)] or [""] * len(rows)
        for group in grouped(rows, ids):
            for launch in self._launches_in(group, vertical):
                yield from_text_cell(ids[launch[0]]) or None, launch

    def _first(self, name: str, rows: Integers) -> tuple[Title, str] | None:
        """The first value in a column stands for the sounding. Without one, that above the table does."""
        cells = (self._cells[name][row] for row in rows) if name in self._cells else ()
        cell = next((cell for cell in cells if not is_missing(cell)), None)
        return self._table.stated.get(name) if cell is None else (self._titles[name], cell.strip())

    def _single(self, name: str, rows: Integers) -> float | None:
        found = self._first(name, rows)
        try:
            return None if found is None else single_number(name, found[1], found[0].unit)
        except InputError as error:
            raise InputError(f"{name} cannot be read: {error}") from None

    def _add_date(self, sounding: Sounding, rows: Integers) -> None:
        found = {name: first for name in TIME_FIELDS if (first := self._first(name, rows))}
        named = NamedValues(
            {name: cell for name, (_, cell) in found.items()}, {name: title.unit for name, (title, _) in found.items()}
        )
        time = time_in(named)
        if time and re.fullmatch(r"\d{4}-\d\d", str(named.values.get("time"))):  # a whole month stays one
            sounding.arguments["time"] = named.values["time"]
        elif time:
            sounding.arguments["time"] = iso_time(time)
        elif "month" in found:
            sounding.arguments["month"] = named.values["month"]
        else:
            sounding.date_problem = named.problem

    def _passed_over(self, values: dict[str, Floats]) -> list[str]:
        """The titles of columns that look as if they mattered. Without any other height, one such is refused."""
        heights = [title for title in self._table.titles if title.field == SOME_HEIGHT]
        if heights and not any(np.isfinite(values[name]).any() for name in HEIGHTS if name in values):
            raise which_height(heights[0])
        humidities = [] if values.keys() & {*HUMIDITIES} else list(filter(is_like_a_humidity, self._table.titles))
        return [title.text for title in heights + humidities]

    def sounding(self, id: str | None, rows: Integers) -> Sounding:
        values = {name: numbers[rows] for name, numbers in self._values.items()}
        units = {name: self._titles[name].unit for name in values}
        single = {name: self._single(name, rows) for name in ("lat", "lon", "radius_of_curvature", "geoid_undulation")}
        stated_id = self._table.stated.get("id")
        sounding = Sounding({**values, **single, "units": units}, id or (stated_id[1] if stated_id else None))
        if passed_over := self._passed_over(values):
            sounding.warnings.append(ignored_warning(passed_over))
        self._add_date(sounding, rows)
        return sounding


def soundings_in_table(text: bytes, limits: Limits) -> Iterator[Sounding]:
    """`text` is UTF-8."""
    for table in _tables(text, limits):
        columns = _Columns(table)
        for id, rows in columns.launches():
            yield columns.sounding(id, rows)
