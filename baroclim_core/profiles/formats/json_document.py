"""JSON: one profile, a list of them, {"profiles": [...]}, our own results, or one profile a line.

A document is cut at its brackets before any of it is parsed, so that its size costs no memory.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, LimitError, shown
from baroclim_core.files.json_and_csv import parse_json
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import MIB, Limits
from baroclim_core.profiles.fields import LEVEL_FIELDS, NUMBER_FIELDS, TEXT_FIELDS, profile_from_fields
from baroclim_core.profiles.pieces import Encoded
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.spelling import name_and_unit, parse_number

_START = re.compile(rb'\s*(?:\{|\[\s*(?:[{\[\]"\d-]|null))')
_NEXT_BRACKET = re.compile(rb'(?:[^\[\]{}"]++|"(?:[^"\\]++|\\.)*+")*+[\[\]{}]', re.DOTALL)
_LIST_KEY = re.compile(rb'"\s*(?:profiles|results)\s*"\s*:\s*\[\Z', re.IGNORECASE)
_BETWEEN_ITEMS = re.compile(rb"[\s,]*")
_BYTES_A_LEVEL = 400  # a result has up to 12 arrays, and may be indented
_FIELDS = frozenset([*LEVEL_FIELDS, *NUMBER_FIELDS, *TEXT_FIELDS, "units"])


def is_json(text: Buffer) -> bool:
    return _START.match(text) is not None


def _named(item: Any) -> tuple[dict[str, Any], dict[str, str | None]]:
    """The known fields of an object by our names, and their units."""
    if not isinstance(item, dict):
        raise InputError(f"a profile must be a JSON object; received {shown(item)}")
    fields: dict[str, Any] = {}
    units: dict[str, str | None] = {}
    for key, value in item.items():
        name, unit = name_and_unit(key[:200])
        if name in _FIELDS and value is not None:
            if name in fields:
                raise InputError(f"{name} is given twice")
            fields[name] = value
            if unit:
                units[name] = unit
    stated = fields.pop("units", {})
    if not isinstance(stated, dict):
        raise InputError(f'units must be an object such as {{"bending_angle": "urad"}}; received {shown(stated)}')
    return fields, {name_and_unit(key[:200])[0]: str(unit) for key, unit in stated.items() if unit} | units


def _levels(name: str, values: Any) -> Floats:
    if isinstance(values, list):
        kinds = set(map(type, values))
        try:
            if kinds <= {float, int, type(None)}:
                return np.array(values, dtype=float)
            if kinds <= {float, int, type(None), str}:
                return np.array([parse_number(v) if isinstance(v, str) else v for v in values], dtype=float)
        except (InputError, OverflowError) as error:
            raise InputError(f"{name}: {error}") from None
    raise InputError(f"{name} must be a list of numbers; received {shown(values)}")


def _decode(content: tuple[bytes, dict[str, Any], dict[str, str | None]], limits: Limits) -> list[Profile]:
    text, shared_fields, shared_units = content
    own_fields, own_units = _named(parse_json(text))
    fields = shared_fields | own_fields
    try:
        fields |= {name: _levels(name, fields[name]) for name in LEVEL_FIELDS if name in fields}
    except InputError as error:
        fields["problem"] = error
    return [profile_from_fields(fields, shared_units | own_units, limits)]


def _documents(text: Buffer, limits: Limits) -> Iterator[tuple[int, int, list[int] | None]]:
    """Each top-level value: its start, its end and, if it lists profiles, the positions of the list's brackets
    and of its items' brackets."""
    position = depth = start = list_depth = count = 0
    marks: list[int] | None = None
    while match := _NEXT_BRACKET.match(text, position):
        position = match.end()
        bracket = text[position - 1]
        if bracket in b"[{":
            depth += 1
            if depth > limits.max_json_depth:
                raise LimitError("the nesting of the JSON", "max_json_depth", limits.max_json_depth)
            if depth == 1:
                start, marks = position - 1, None
            if marks is None and bracket == ord("["):
                if depth == 1 or (depth == 2 and _LIST_KEY.search(text[max(position - 64, 0) : position])):
                    marks, list_depth = [position], depth
            elif marks and list_depth and depth == list_depth + 1:
                marks.append(position - 1)
                limits.check("max_profiles", count := count + 1, "the number of profiles")
            continue
        if marks and list_depth and depth <= list_depth + 1:
            marks.append(position if depth > list_depth else position - 1)
            list_depth *= depth > list_depth
        depth -= 1
        if depth < 0:
            break
        if depth == 0:
            limits.check("max_profiles", count := count + (marks is None), "the number of profiles")
            yield start, position, marks
    if depth or text[position : position + 1024].strip(b" \t\r\n\0\x1a"):
        raise InputError(f"the JSON is not valid: it is cut off or has a stray character after byte {position}")


def _slice(text: Buffer, start: int, end: int, limits: Limits) -> bytes:
    if end - start > max(limits.max_levels * _BYTES_A_LEVEL, MIB):
        raise LimitError(f"a profile of {end - start} bytes", "max_levels", limits.max_levels)
    return text[start:end]


def split(text: Buffer, limits: Limits) -> Iterator[Encoded | Profile]:
    documents: list[tuple[int, int, list[int] | None]] = []
    problem = None
    try:
        documents.extend(_documents(text, limits))
    except InputError as error:  # whole lines before a broken one are still profiles
        problem = error
    for start, end, marks in documents:
        if marks is None:
            yield Encoded(_decode, (_slice(text, start, end, limits), {}, {}))
            continue
        envelope = parse_json(_slice(text, start, marks[0], limits) + _slice(text, marks[-1], end, limits))
        fields, units = _named(envelope) if isinstance(envelope, dict) else ({}, {})
        for index in range(0, len(marks), 2):
            between = _slice(text, marks[index], marks[index + 1], limits)
            if not _BETWEEN_ITEMS.fullmatch(between):
                for item in parse_json(b"[%s]" % between.strip(b", \t\r\n"))[: limits.max_profiles]:
                    yield Profile.unreadable(f"a profile must be a JSON object; received {shown(item)}")
            if index + 2 < len(marks):
                yield Encoded(_decode, (_slice(text, marks[index + 1], marks[index + 2], limits), fields, units))
    if problem:
        raise problem
