"""What comes above the rows of a table: a title, `# key: value` lines, and the header."""

import csv
import re
from typing import NamedTuple

from baroclim_core.errors import InputError
from baroclim_core.profiles.fields import LEVEL_FIELDS, NUMBER_FIELDS, TEXT_FIELDS
from baroclim_core.profiles.spelling import name_and_unit

SPACES = " "
PROFILE_FIELDS = ("profile", *NUMBER_FIELDS, *TEXT_FIELDS)
_SEPARATORS = (",", ";", "\t", "|", SPACES)
_WORD = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?')
_KEY_AND_VALUE = re.compile(r"""[\s"#%!]*([A-Za-z][\w \-]*(?:[\[(][^\])]*[\])])?)["\s]*[:=,;\t](.*)""")


class Header(NamedTuple):
    separator: str
    width: int
    columns: dict[str, int]
    units: dict[str, str | None]


def cells_of(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    return (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )


def header_in(line: str) -> Header | None:
    """The header, if the line names a height and a bending angle."""
    if "angle" not in line.lower():
        return None
    for separator in _SEPARATORS:
        titles = _WORD.findall(line.lstrip("#% \t")) if separator == SPACES else cells_of(line, separator)
        named = [name_and_unit(title[:200]) for title in titles]
        names = [name for name, _ in named]
        if set(names) & set(LEVEL_FIELDS[:2]) and set(names) & set(LEVEL_FIELDS[2:]):
            known = [name for name in names if name in LEVEL_FIELDS or name in PROFILE_FIELDS]
            if twice := next((name for name in known if known.count(name) > 1), None):
                raise InputError(f"the header has two columns for {twice}")
            units = {name: unit for name, unit in named if unit}
            return Header(separator, len(names), {name: names.index(name) for name in known}, dict(units))
    return None


def metadata_in(line: str) -> tuple[str, str | None, str] | None:
    """Name, unit and value, if the line states one of a profile's fields."""
    if match := _KEY_AND_VALUE.fullmatch(line[:2000]):
        name, unit = name_and_unit(match[1])
        if name in PROFILE_FIELDS:
            # A spreadsheet pads the line with separators, and may quote it.
            return name, unit, match[2].strip(" \t,;").strip('"').strip()
    return None
