"""The lines, cells and numbers of a text table, however it was saved. Profiles, soundings and results are read so."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from baroclim_core.errors import InputError, shown
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import MIB
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.cell_parsing import EITHER_WAY, parse_number

SPACES = " "
SEPARATORS = (",", ";", "\t", "|", SPACES)
LONGEST_PREAMBLE = 1000  # lines
_LINE = re.compile(rb"([^\r\n]{0,100000})(?:\r\n|\r|\n|\Z|(?P<too_long>))")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
_SPACED_TITLE = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?')
_KEY_AND_VALUE = re.compile(r"""[\s"#%!]*([A-Za-z][\w \-]*(?:[\[(][^\])]*[\])])?)["\s]*[:=,;\t](.*)""")
_BEFORE_A_KEY = re.compile(r"(?<=[^\s:=#%!])[\s,;]+(?=[A-Za-z]\w* ?(?:[\[(][^\])]*[\])] ?)?[:=])")
_LONGEST_STATEMENT = 2000  # letters
_LAST_MARK = re.compile(r"([.,])\d*(?:[eEdD][+-]?\d+)?\s*$")
_ROWS_THAT_SHOW_NUMBERING = 16


class Line(NamedTuple):
    number: int
    text: str
    is_ended: bool  # only the last line of a file can lack its line end


def invalid_table(sentence: str) -> Notice:
    return Notice("invalid_table", sentence)


def lines_of(text: Buffer) -> Iterator[Line]:
    """The lines of UTF-8 that are neither empty nor a fence of Markdown. A quoted cell may hold line breaks."""
    pending = ""
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.lastgroup or len(pending) > MIB // 10:
            sentence = f"line {number} is too long for a table, or a quote before it is never closed"
            raise InputError(invalid_table(sentence))
        line = pending + match[1].decode("utf-8", "replace").strip("\ufeff\0\x1a")
        is_open = line.count('"') % 2 and _OPEN_QUOTE.search(line)
        pending = line + text[match.end(1) : match.end()].decode() if is_open else ""
        if not pending and line.strip(' \t,;"\u00a0') and not line.startswith("```"):
            yield Line(number, line, is_ended=match.end() > match.end(1))
    if pending:
        raise InputError(invalid_table("a quote in the table is never closed"))


def cells_of(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == SPACES else line.split(separator)
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(invalid_table(f"the table cannot be read: {error}")) from None


def readings_as_header(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each separator, with the titles that it gives. Between spaces, a unit in brackets stays with its title."""
    for separator in SEPARATORS:
        yield (
            separator,
            _SPACED_TITLE.findall(line.lstrip("#% \t")) if separator == SPACES else cells_of(line, separator),
        )


def has_untitled_row_numbers(rows: list[list[str]], width: int) -> bool:
    """R's write.table and pandas' to_string number the rows from 1 or 0, in a first column without a title."""
    rows = rows[:_ROWS_THAT_SHOW_NUMBERING]
    if len(rows) < _ROWS_THAT_SHOW_NUMBERING or any(len(row) != width + 1 or not row[-1].strip() for row in rows):
        return False
    numbers = [row[0].strip() for row in rows]
    return any(numbers == [str(first + step) for step in range(len(rows))] for first in (0, 1))


def _key_and_value(text: str) -> tuple[str, str] | None:
    match = _KEY_AND_VALUE.fullmatch(text)
    if match is None:
        return None
    # A spreadsheet pads the line with separators, and may quote it.
    return match[1], match[2].strip(" \t,;").strip('"').strip()


def statement_in(line: str) -> tuple[str, str] | None:
    """The key and the value of a line such as `# lat: 45`."""
    return _key_and_value(line[:_LONGEST_STATEMENT])


def statements_in(line: str) -> list[tuple[str, str]]:
    """The same for a line that is taken to hold several, such as `# lat=45 lon=7`."""
    return [pair for part in _BEFORE_A_KEY.split(line[:_LONGEST_STATEMENT]) if (pair := _key_and_value(part))]


class NumberStyle:
    """How a table writes its numbers, by those of some cells whose mark cannot be one of thousands."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._marks: set[str] = set()
        for cell in cells:
            last = _LAST_MARK.search(cell)
            if last and last[1] not in self._marks and cell.count(last[1]) == 1 and not EITHER_WAY.fullmatch(cell):
                self._marks.add(last[1])
        self._has_points = self._marks == {"."}

    def number(self, cell: str) -> float:
        """NaN for a cell that says that it is missing."""
        if self._has_points:
            try:
                return float(cell)
            except ValueError:
                pass
        if len(self._marks) == 2 and EITHER_WAY.fullmatch(cell):
            sentence = f"{shown(cell)} is ambiguous, since the table mixes decimal points and decimal commas"
            raise InputError(Notice("invalid_value", sentence))
        return parse_number(cell, next(iter(self._marks)) if len(self._marks) == 1 else None)
