"""Text that stays text when a spreadsheet opens a CSV file."""

import re

_RISKY = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")


def as_text_cell(text: str) -> str:
    """Put an apostrophe before what would run as a formula."""
    return f"'{text}" if _RISKY.match(text) else text


def from_text_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RISKY.match(cell) else cell
