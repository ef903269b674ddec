"""What a table's columns hold, where their titles alone do not tell."""

from itertools import pairwise

from baroclim_core.errors import InputError
from baroclim_core.profiles.formats.cell_parsing import lists_carriers, names_signals, parse_number
from baroclim_core.profiles.formats.titles import DRIFTING_FIELDS, HEIGHT_FIELDS, Title, may_be_an_id

_ROWS_A_VALUE = 8  # a column that changes less often than this belongs to profiles, and not to levels
_FEWEST_ROWS = 10  # that show a pattern


def is_steady(cells: list[str]) -> bool:
    return len(set(cells)) * _ROWS_A_VALUE <= len(cells)


def _numbers_the_rows(ids: list[str], heights: list[str]) -> bool:
    """Whether each level of one profile has an id of its own, as in an export from a database."""
    if len(set(ids)) < len(ids):
        return False
    try:
        steps = [upper - lower for lower, upper in pairwise(map(parse_number, heights[:_FEWEST_ROWS]))]
    except InputError:
        return False
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)


def _tells_signals_apart(cells: list[str]) -> bool:
    return names_signals(cells) or lists_carriers(cells)


def titles_by_content(titles: list[Title], sample: list[list[str]]) -> list[Title]:
    """The titles, with the fields that the first rows show them to have."""
    fields = [title.field for title in titles]
    if len(sample) < _FEWEST_ROWS:
        return titles

    def cells(column: int) -> list[str]:
        return [row[column] for row in sample]

    height = next(column for column, field in enumerate(fields) if field in HEIGHT_FIELDS)
    for column, title in enumerate(titles):
        if title.field == "id" and _numbers_the_rows(cells(column), cells(height)):
            fields[column] = None
    for field in DRIFTING_FIELDS:  # of two columns, the one that changes less is the profile's
        values = {column: len(set(cells(column))) for column, title in enumerate(titles) if title.field == field}
        for column in values:
            if values[column] > min(values.values()):
                fields[column] = None
    for column, title in enumerate(titles):
        if title.field is None and "frequency" not in fields and _tells_signals_apart(cells(column)):
            fields[column] = "frequency"
        elif may_be_an_id(title) and "id" not in fields and "profile" not in fields and is_steady(cells(column)):
            fields[column] = "id"
    return [
        title if field == title.field else title._replace(field=field, is_vague=True)
        for title, field in zip(titles, fields, strict=True)
    ]
