"""CSV and other text tables, as people and spreadsheets save them: a title, `# key: value` lines, a header and rows."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from baroclim_core.errors import InputError, shown
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import MIB, Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats import foreign
from baroclim_core.profiles.formats.cell_parsing import holds_frequencies, parse_frequency
from baroclim_core.profiles.formats.named_values import NO_OBSERVATION, NamedValues
from baroclim_core.profiles.formats.tables.rows import SAMPLE_ROWS, ProfileRows
from baroclim_core.profiles.formats.titles import (
    ANGLE_FIELDS,
    HEIGHT_FIELDS,
    LABEL_FIELDS,
    Title,
    names_a_profile,
    title_of,
)
from baroclim_core.profiles.profile import Profile
from baroclim_core.wording import counted

_SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", _SPACES)
_LINE = re.compile(rb"([^\r\n]{0,100000})(?:\r\n|\r|\n|\Z|(?P<too_long>))")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
_SPACED_TITLE = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?')
_KEY_AND_VALUE = re.compile(r"""[\s"#%!]*([A-Za-z][\w \-]*(?:[\[(][^\])]*[\])])?)["\s]*[:=,;\t](.*)""")
_BEFORE_A_KEY = re.compile(r"(?<=[^\s:=#%!])[\s,;]+(?=[A-Za-z]\w* ?(?:[\[(][^\])]*[\])] ?)?[:=])")
_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+(?:[eE][+-]?\d+)?(?: ?k?m)?")
_MOST_COLUMNS_SHOWN = 20
_HINTS_OF_A_HEADER = ("bend", "bangle", "bnda", "alpha")
_LONGEST_PREAMBLE = 1000  # lines
_ROWS_THAT_SET_A_PATTERN = 16
_NO_HEADER = Notice(
    "unknown_format",
    "the format is not recognised: it is text, but not JSON, and no header line names both "
    "impact_altitude (or impact_parameter) and bending_angle",
)


class _Header(NamedTuple):
    separator: str
    titles: list[Title]


class _Line(NamedTuple):
    number: int
    text: str
    is_ended: bool  # only the last line of a file can lack its line end


def _invalid(sentence: str) -> Notice:
    return Notice("invalid_table", sentence)


def _lines(text: Buffer) -> Iterator[_Line]:
    """The lines that are neither empty nor a fence of Markdown. A quoted cell may hold line breaks."""
    pending = ""
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.lastgroup or len(pending) > MIB // 10:
            raise InputError(_invalid(f"line {number} is too long for a table, or a quote before it is never closed"))
        line = pending + match[1].decode("utf-8", "replace").strip("\ufeff\0\x1a")
        pending = line + "\n" if line.count('"') % 2 and _OPEN_QUOTE.search(line) else ""
        if not pending and line.strip(' \t,;"\u00a0') and not line.startswith("```"):
            yield _Line(number, line, is_ended=match.end() > match.end(1))
    if pending:
        raise InputError(_invalid("a quote in the table is never closed"))


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == _SPACES else line.split(separator)
    if separator == _SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _header_in(line: str) -> _Header | None:
    """The header, if the line names a height and a bending angle."""
    lower = line.lower()
    if not any(map(lower.__contains__, _HINTS_OF_A_HEADER)):
        return None
    for separator in _SEPARATORS:
        texts = _SPACED_TITLE.findall(line.lstrip("#% \t")) if separator == _SPACES else _cells(line, separator)
        titles = [title_of(text) for text in texts]
        fields = {title.field for title in titles}
        if names_a_profile(fields) and not _is_prose(separator, titles):
            return _Header(separator, titles)
        if {"layout", "format_version"} <= fields:  # one of our results, and without the observed levels
            raise InputError(NO_OBSERVATION)
    return None


def _is_prose(separator: str, titles: list[Title]) -> bool:
    """A title such as `Bending angle against impact height` has words that are also short names of fields."""
    words = [title.text.lower() for title in titles]
    return separator == _SPACES and ("bending" in words or "alpha" in words) and not all(one.field for one in titles)


def _key_and_value(text: str) -> tuple[Title, str] | None:
    match = _KEY_AND_VALUE.fullmatch(text)
    if match is None:
        return None
    # A spreadsheet pads the line with separators, and may quote it.
    return title_of(match[1]), match[2].strip(" \t,;").strip('"').strip()


def _is_single_value(title: Title) -> bool:
    return title.field in LABEL_FIELDS or title.field == "frequency"


def _metadata_in(line: str) -> list[tuple[Title, str]]:
    """The single values of a profile that a line states, and the numbers that it states under unknown names."""
    whole = _key_and_value(line[:2000])
    if whole is None:
        return []
    pairs = [pair for part in _BEFORE_A_KEY.split(line[:2000]) if (pair := _key_and_value(part))]
    # A name with a colon in it is no second pair, unless that pair is one that we know.
    if not any(_is_single_value(title) for title, _ in pairs[1:]):
        pairs = [whole]
    return [(title, value) for title, value in pairs if _is_single_value(title) or _NUMBER.fullmatch(value)]


def _missing_header(text: Buffer) -> Notice:
    """Why no line is a header, from the first one that names half of what is needed."""
    for line in islice(_lines(text), _LONGEST_PREAMBLE):
        for separator in _SEPARATORS:
            titles = [title_of(cell) for cell in _cells(line.text[:2000], separator)[:_MOST_COLUMNS_SHOWN]]
            fields = {title.field for title in titles}
            has_height, has_angle = not fields.isdisjoint(HEIGHT_FIELDS), not fields.isdisjoint(ANGLE_FIELDS)
            if len(titles) > 1 and has_height != has_angle and (separator != _SPACES or len(titles) <= 3):
                needed = "bending_angle, not optimized" if has_height else "impact_altitude or impact_parameter"
                found = ", ".join(shown(title.text) for title in titles)
                return Notice("missing_field", f"the table needs a column {needed}; line {line.number} has {found}")
    return _NO_HEADER


def _looks_cut(cell: str, above: list[str]) -> bool:
    """Whether a number lacks the exponent, or some of the decimals, that all those above it have."""
    if len(above) < _ROWS_THAT_SET_A_PATTERN:
        return False
    exponents = {len(other.lower().partition("e")[2].strip()) for other in above}
    if len(cell.lower().partition("e")[2].strip()) < min(exponents):
        return True
    decimals = {len(other.partition(".")[2].strip()) for other in above}
    return len(decimals) == 1 and len(cell.partition(".")[2].strip()) < min(decimals)


def _has_untitled_row_numbers(rows: list[list[str]], width: int) -> bool:
    """R's write.table and pandas' to_string number the rows from 1 or 0, in a first column without a title."""
    rows = rows[:_ROWS_THAT_SET_A_PATTERN]
    if len(rows) < _ROWS_THAT_SET_A_PATTERN or any(len(row) != width + 1 or not row[-1].strip() for row in rows):
        return False
    numbers = [row[0].strip() for row in rows]
    return any(numbers == [str(first + step) for step in range(len(rows))] for first in (0, 1))


class _TextTable:
    """The lines under one header."""

    def __init__(self, header: _Header, following: list[str], limits: Limits) -> None:
        sample = [_cells(line, header.separator) for line in following]
        if _has_untitled_row_numbers(sample, len(header.titles)):
            header = header._replace(titles=[title_of(""), *header.titles])
        self.header = header
        self.table = ProfileRows(header.titles, sample, limits, "line")
        self._recent: deque[list[str]] = deque(maxlen=_ROWS_THAT_SET_A_PATTERN)

    def is_row(self, line: str) -> bool:
        """Not a comment. An id in the first column may start with a comment's mark."""
        if not line.lstrip(' "').startswith(("#", "%", "!")):
            return True
        fits = len(_cells(line, self.header.separator)) == len(self.header.titles)
        states_a_value = any(_is_single_value(title) for title, _ in _metadata_in(line))
        return fits and self.table.columns.get("id") == 0 and not states_a_value

    def _is_cut(self, cells: list[str]) -> bool:
        """For a last row without a line end, which many editors leave. Only the rows above it can tell."""
        if self._recent and len(cells) < min(map(len, self._recent)):
            return True
        last = len(cells) - 1
        if last >= len(self.header.titles) or self.header.titles[last].field not in ANGLE_FIELDS:
            return False
        return _looks_cut(cells[last], [row[last] for row in self._recent if len(row) > last])

    def add(self, line: _Line, shared: NamedValues) -> None:
        width, cells = len(self.header.titles), _cells(line.text, self.header.separator)
        problem = None
        if not line.is_ended and self._is_cut(cells):
            problem = Notice("damaged_file", f"the table is truncated: it ends inside line {line.number}")
        self._recent.append(cells)
        if len(cells) != width:
            if any(map(str.strip, cells[width:])) or self.header.separator == _SPACES:
                advice = "check the separator and decimal mark"
                found = counted(len(cells), "cell")
                problem = problem or _invalid(f"line {line.number} has {found}, not {width}; {advice}")
            cells = cells + [""] * (width - len(cells))
        self.table.add(line.number, cells, shared, problem)


class _Reader:
    """Files that were joined end to end give a table each."""

    def __init__(self, text: Buffer, limits: Limits) -> None:
        self._text, self._limits = text, limits
        self._lines = _lines(text)
        self._ahead: deque[_Line] = deque()
        self._shared = NamedValues()
        self._ranks: dict[str, int] = {}  # of the titles in `_shared`

    def _new_table(self, header: _Header) -> _TextTable:
        self._ahead.extend(islice(self._lines, SAMPLE_ROWS - len(self._ahead)))
        following = []
        for line in self._ahead:
            if _header_in(line.text):
                break
            following.append(line.text)
        return _TextTable(header, following, self._limits)

    def _next_line(self) -> _Line | None:
        return self._ahead.popleft() if self._ahead else next(self._lines, None)

    def _note(self, number: int, title: Title, value: str) -> None:
        """Keep a single value that stands on a line of its own."""
        name = str(title.field)
        if not _is_single_value(title):
            if len(self._shared.ignored) < _LONGEST_PREAMBLE:
                self._shared.ignored.append(title.text)
            return
        if title.rank > self._ranks.get(name, title.rank):
            return
        self._ranks[name] = title.rank
        self._shared.units[name] = title.unit
        if name != "frequency":
            self._shared.state(title, value, f"line {number}, {title.text}")
        elif holds_frequencies([value]):
            self._shared.values[name] = [parse_frequency(value)]
        else:
            self._shared.ignored.append(title.text)

    def tables(self) -> Iterator[ProfileRows]:
        current: _TextTable | None = None
        while line := self._next_line():
            if header := _header_in(line.text):
                if current:
                    yield current.table
                current = self._new_table(header)
            elif current and current.is_row(line.text):
                current.add(line, self._shared)
            elif not current and line.number > _LONGEST_PREAMBLE:
                break
            elif metadata := _metadata_in(line.text):
                is_repeated = any(title.field in self._shared.values for title, _ in metadata)
                if current and len(current.table) and is_repeated:  # it opens the next profile
                    yield current.table
                    current = self._new_table(current.header)
                    self._shared, self._ranks = NamedValues(), {}
                for title, value in metadata:
                    self._note(line.number, title, value)
        if current is None:
            raise InputError(foreign.named_format(self._text) or _missing_header(self._text))
        yield current.table


def decode(text: Buffer, limits: Limits) -> Iterator[Profile]:
    count, last_is_empty = 0, True
    try:
        for table in _Reader(text, limits).tables():
            count, last_is_empty = count + len(table), not len(table)
            limits.check("max_profiles", count, "the number of profiles")
            for profile in table.profiles():
                if profile.problem == NO_OBSERVATION:  # said once for the whole file
                    raise InputError(NO_OBSERVATION)
                yield profile
    except csv.Error as error:
        raise InputError(_invalid(f"the table cannot be read: {error}")) from None
    if last_is_empty:
        raise InputError(_invalid("the table has a header but no rows"))
