"""Text that stays text when a spreadsheet opens a CSV file."""

import re

_RISKY = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")


def as_text_cell(text: str) -> str:
    """Put an apostrophe before what would run as a formula."""
    return f"'{text}" if _RISKY.match(text) else text


def from_text_cell(cell: str) -> str:
    """Undo `as_text_cell`. Any other leading apostrophe belongs to the text."""
    return cell[1:] if cell.startswith("'") and _RISKY.match(cell) else cell
