"""JSON and CSV text. Missing is null in one and an empty cell in the other."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import orjson

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.files.spreadsheet import as_text_cell


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):  # one that is not contiguous
        return value.tolist()
    raise TypeError(type(value))


def to_json(content: object) -> bytes:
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
        return "" if value is None or value != value else str(value)
    text = as_text_cell(value)
    # A spreadsheet may split at a semicolon or a tab, so text that holds one is quoted too.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text


def csv_cells(values: Iterable[object]) -> bytes:
    return ",".join(map(_cell, values)).encode()


def csv_number_rows(columns: Sequence[Floats]) -> list[bytes]:
    """Rows of numbers at full precision. orjson formats them ten times as fast as Python does."""
    if not len(columns[0]):
        return []
    return to_json(np.column_stack(columns))[2:-2].replace(b"null", b"").split(b"],[")
