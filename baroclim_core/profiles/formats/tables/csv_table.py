"""CSV and other text tables, as people and spreadsheets save them: a title, `# key: value` lines, a header and rows."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from baroclim_core.errors import InputError, shown
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats import foreign
from baroclim_core.profiles.formats.cell_parsing import holds_frequencies, parse_frequency
from baroclim_core.profiles.formats.named_values import NO_OBSERVATION, NamedValues
from baroclim_core.profiles.formats.tables.dialect import (
    LONGEST_PREAMBLE,
    SEPARATORS,
    SPACES,
    Line,
    cells_of,
    has_untitled_row_numbers,
    invalid_table,
    lines_of,
    readings_as_header,
    statement_in,
    statements_in,
)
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

_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+(?:[eE][+-]?\d+)?(?: ?k?m)?")
_MOST_COLUMNS_SHOWN = 20
_HINTS_OF_A_HEADER = ("bend", "bangle", "bnda", "alpha")
_ROWS_THAT_SET_A_PATTERN = 16
_NO_HEADER = Notice(
    "unknown_format",
    "the format is not recognised: it is text, but not JSON, and no header line names both "
    "impact_altitude (or impact_parameter) and bending_angle",
)


class _Header(NamedTuple):
    separator: str
    titles: list[Title]


def _header_in(line: str) -> _Header | None:
    """The header, if the line names a height and a bending angle."""
    lower = line.lower()
    if not any(map(lower.__contains__, _HINTS_OF_A_HEADER)):
        return None
    for separator, texts in readings_as_header(line):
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
    return separator == SPACES and ("bending" in words or "alpha" in words) and not all(one.field for one in titles)


def _is_single_value(title: Title) -> bool:
    return title.field in LABEL_FIELDS or title.field == "frequency"


def _metadata_in(line: str) -> list[tuple[Title, str]]:
    """The single values of a profile that a line states, and the numbers that it states under unknown names."""
    whole = statement_in(line)
    if whole is None:
        return []
    pairs = [(title_of(key), value) for key, value in statements_in(line)]
    # A name with a colon in it is no second pair, unless that pair is one that we know.
    if not any(_is_single_value(title) for title, _ in pairs[1:]):
        pairs = [(title_of(whole[0]), whole[1])]
    return [(title, value) for title, value in pairs if _is_single_value(title) or _NUMBER.fullmatch(value)]


def _missing_header(text: Buffer) -> Notice:
    """Why no line is a header, from the first one that names half of what is needed."""
    for line in islice(lines_of(text), LONGEST_PREAMBLE):
        for separator in SEPARATORS:
            titles = [title_of(cell) for cell in cells_of(line.text[:2000], separator)[:_MOST_COLUMNS_SHOWN]]
            fields = {title.field for title in titles}
            has_height = not fields.isdisjoint(HEIGHT_FIELDS)
            has_angle = not fields.isdisjoint(ANGLE_FIELDS)
            if len(titles) > 1 and has_height != has_angle and (separator != SPACES or len(titles) <= 3):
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


class _TextTable:
    """The lines under one header."""

    def __init__(self, header: _Header, following: list[str], limits: Limits) -> None:
        sample = [cells_of(line, header.separator) for line in following]
        if has_untitled_row_numbers(sample, len(header.titles)):
            header = header._replace(titles=[title_of(""), *header.titles])
        self.header = header
        self.table = ProfileRows(header.titles, sample, limits, "line")
        self._recent: deque[list[str]] = deque(maxlen=_ROWS_THAT_SET_A_PATTERN)

    def is_row(self, line: str) -> bool:
        """Not a comment. An id in the first column may start with a comment's mark."""
        if not line.lstrip(' "').startswith(("#", "%", "!")):
            return True
        fits = len(cells_of(line, self.header.separator)) == len(self.header.titles)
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

    def add(self, line: Line, shared: NamedValues) -> None:
        width = len(self.header.titles)
        cells = cells_of(line.text, self.header.separator)
        problem = None
        if not line.is_ended and self._is_cut(cells):
            problem = Notice("damaged_file", f"the table is truncated: it ends inside line {line.number}")
        self._recent.append(cells)
        if len(cells) != width:
            if any(map(str.strip, cells[width:])) or self.header.separator == SPACES:
                advice = "check the separator and decimal mark"
                found = counted(len(cells), "cell")
                problem = problem or invalid_table(f"line {line.number} has {found}, not {width}; {advice}")
            cells = cells + [""] * (width - len(cells))
        self.table.add(line.number, cells, shared, problem)


class _Reader:
    """Files that were joined end to end give a table each."""

    def __init__(self, text: Buffer, limits: Limits) -> None:
        self._text = text
        self._limits = limits
        self._lines = lines_of(text)
        self._ahead: deque[Line] = deque()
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

    def _next_line(self) -> Line | None:
        return self._ahead.popleft() if self._ahead else next(self._lines, None)

    def _note(self, number: int, title: Title, value: str) -> None:
        """Keep a single value that stands on a line of its own."""
        name = str(title.field)
        if not _is_single_value(title):
            if len(self._shared.ignored) < LONGEST_PREAMBLE:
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
            elif not current and line.number > LONGEST_PREAMBLE:
                break
            elif metadata := _metadata_in(line.text):
                is_repeated = any(title.field in self._shared.values for title, _ in metadata)
                if current and len(current.table) and is_repeated:  # it opens the next profile
                    yield current.table
                    current = self._new_table(current.header)
                    self._shared = NamedValues()
                    self._ranks = {}
                for title, value in metadata:
                    self._note(line.number, title, value)
        if current is None:
            raise InputError(foreign.named_format(self._text) or _missing_header(self._text))
        yield current.table


def decode(text: Buffer, limits: Limits) -> Iterator[Profile]:
    count = 0
    last_is_empty = True
    for table in _Reader(text, limits).tables():
        count = count + len(table)
        last_is_empty = not len(table)
        limits.check("max_profiles", count, "the number of profiles")
        for profile in table.profiles():
            if profile.problem == NO_OBSERVATION:  # said once for the whole file
                raise InputError(NO_OBSERVATION)
            yield profile
    if last_is_empty:
        raise InputError(invalid_table("the table has a header but no rows"))
