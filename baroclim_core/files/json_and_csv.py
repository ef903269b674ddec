"""JSON and CSV text. Missing is null in one and an empty cell in the other."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import orjson

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.files.spreadsheet import as_text_cell

# A spreadsheet may split at a semicolon or a tab, so text that holds one is quoted too.
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):  # one that is not contiguous
        return value.tolist()
    raise TypeError(type(value))


def to_json(content: object) -> bytes:
    """Compact UTF-8. NumPy's arrays become lists, and NaN becomes null."""
    return orjson.dumps(content, _plain, orjson.OPT_SERIALIZE_NUMPY)


def parse_json(text: bytes) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            return json.loads(text)  # which takes the NaN that Python itself writes
        except (ValueError, RecursionError) as error:
            raise InputError(f"the JSON is not valid: {error}") from None


def _cell(value: object) -> str:
    if not isinstance(value, str):
        is_missing = value is None or value != value  # only NaN differs from itself
        return "" if is_missing else str(value)
    text = as_text_cell(value)
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def csv_cells(values: Iterable[object]) -> bytes:
    """One row without its line end. Text is quoted where needed, and never runs as a formula."""
    return ",".join(map(_cell, values)).encode()


def csv_number_rows(columns: Sequence[Floats]) -> list[bytes]:
    """Rows of numbers at full precision. orjson formats them ten times as fast as Python does."""
    if not len(columns[0]):
        return []
    nested_lists = to_json(np.column_stack(columns))  # [[1,2],[3,null]]
    return nested_lists[2:-2].replace(b"null", b"").split(b"],[")
