"""JSON: one profile, a list of them, {"profiles": [...]}, our own results, one profile a line, or a table.

A document is cut at its brackets before any of it is parsed, so that its size costs no memory.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from baroclim_core.errors import InputError, LimitError
from baroclim_core.files.json_and_csv import parse_json
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import MIB, Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.named_values import DERIVED_LAYOUTS, NO_OBSERVATION, NamedValues
from baroclim_core.profiles.formats.tables import json_values
from baroclim_core.profiles.pieces import Encoded, InputPiece, decode
from baroclim_core.profiles.profile import Profile

_START = re.compile(rb'\s*(?:\{|\[\s*(?:[{\[\]"\d-]|null))')
_UNDER_A_COMMENT = re.compile(rb'(?:\s*+(?:```|//|/\*|#)[^\n]*+\n)++[\s\[]*+\{\s*+"')
_BARE_NUMBERS = re.compile(rb"\s*\[\s*\[[^{]{0,10000}+(?!\{)")
_NO_BRACKETS = rb'(?:[^\[\]{}"]++|"(?:[^"\\]++|\\.)*+")*+'
_NEXT_BRACKET = re.compile(_NO_BRACKETS + rb"[\[\]{}]", re.DOTALL)
_FLAT_OBJECT = re.compile(rb"\s*(?:\[\s*)?(\{" + _NO_BRACKETS + rb"\})", re.DOTALL)
_LIST_KEY = re.compile(rb'"\s*(?:profiles|results)\s*"\s*:\s*\[\Z', re.IGNORECASE)
_BETWEEN_ITEMS = re.compile(rb"[\s,]*")
_BYTES_A_LEVEL = 400  # a result has up to 12 arrays, and may be indented
_LONGEST_ROW = 2**16  # bytes
_IN_ONE_PIECE = 2 * MIB


@dataclass(slots=True)
class _Document:
    """Where a top-level value lies. If it lists profiles, `edges` has where the list's inside starts, where each
    item starts and ends, and where the inside ends."""

    start: int
    end: int = 0
    edges: list[int] | None = None


def is_json(text: Buffer) -> bool:
    """InputError is raised for JSON under a comment or a fence, which would otherwise be taken for a broken table."""
    if _UNDER_A_COMMENT.match(text, 0, _LONGEST_ROW):
        sentence = "the JSON starts with a comment or a Markdown fence, which JSON does not allow; remove it"
        raise InputError(Notice("invalid_json", sentence))
    return _START.match(text) is not None


def _parsed(text: bytes) -> Any:
    try:
        return parse_json(text)
    except InputError as error:
        raise InputError(Notice("invalid_json", str(error))) from None


def _decode_item(content: tuple[bytes, NamedValues], limits: Limits) -> Iterator[Profile]:
    text, shared = content
    yield json_values.profile_in(_parsed(text), shared, limits)


def _decode_document(text: bytes, limits: Limits) -> Iterator[Profile]:
    yield from json_values.profiles_in(_parsed(text), limits)


def _decode_row_lines(text: bytes, limits: Limits) -> Iterator[Profile]:
    rows = [_parsed(line) for line in text.splitlines() if line.strip()]
    yield from json_values.from_records(rows, NamedValues(), limits)


def _opens_the_list(text: Buffer, position: int, depth: int) -> bool:
    """Whether the bracket before `position` opens the list of profiles."""
    if text[position - 1] != ord("["):
        return False
    return depth == 1 or (depth == 2 and _LIST_KEY.search(text[max(position - 64, 0) : position]) is not None)


def _next_bracket(text: Buffer, position: int) -> int | None:
    """The position after the next bracket outside a string, or None if there is none."""
    if text[position - 1 : position] == b"[":
        # Most of a profile is plain lists of numbers, which `find` crosses far faster than a pattern does.
        close = text.find(b"]", position)
        if close >= 0 and all(text.find(mark, position, close) < 0 for mark in (b'"', b"{", b"}", b"[")):
            return close + 1
    match = _NEXT_BRACKET.match(text, position)
    return match.end() if match else None


def _documents(text: Buffer, limits: Limits) -> Iterator[_Document]:
    """Each top-level value, found by its brackets alone."""
    position = depth = profiles = 0
    list_depth: int | None = None  # while we are inside the list of profiles
    document = _Document(0)
    edges = list[int]()
    while depth >= 0 and (after_bracket := _next_bracket(text, position)):
        position = after_bracket
        if text[position - 1] in b"[{":
            depth += 1
            limits.check("max_json_depth", depth, "the nesting of the JSON")
            if depth == 1:
                document = _Document(position - 1)
            if document.edges is None and _opens_the_list(text, position, depth):
                document.edges = edges = [position]
                list_depth = depth
            elif depth - 1 == list_depth:
                edges.append(position - 1)
                profiles += 1
                limits.check("max_profiles", profiles, "the number of profiles")
            continue
        if depth - 1 == list_depth:
            edges.append(position)
        elif depth == list_depth:
            edges.append(position - 1)
            list_depth = None
        depth -= 1
        if depth == 0:
            if document.edges is None:
                profiles += 1
                limits.check("max_profiles", profiles, "the number of profiles")
            document.end = position
            yield document
    if depth or text[position : position + 1024].strip(b" \t\r\n\0\x1a"):
        sentence = f"the JSON is not valid: it is cut off or has a stray character after byte {position}"
        raise InputError(Notice("invalid_json", sentence))


def _slice(text: Buffer, start: int, end: int, limits: Limits) -> bytes:
    if end - start > max(limits.max_levels * _BYTES_A_LEVEL, MIB):
        raise LimitError(f"a profile or a JSON table of {end - start} bytes", "max_levels", limits.max_levels)
    return text[start:end]


def _listed_profiles(text: Buffer, document: _Document, edges: list[int], limits: Limits) -> Iterator[InputPiece]:
    envelope = _parsed(_slice(text, document.start, edges[0], limits) + _slice(text, edges[-1], document.end, limits))
    shared = json_values.named_in(envelope, NamedValues()) if isinstance(envelope, dict) else NamedValues()
    if str(shared.values.get("layout")) in DERIVED_LAYOUTS:
        raise InputError(NO_OBSERVATION)
    for index in range(0, len(edges), 2):
        between = _slice(text, edges[index], edges[index + 1], limits)
        if not _BETWEEN_ITEMS.fullmatch(between):
            for item in _parsed(b"[%s]" % between.strip(b", \t\r\n"))[: limits.max_profiles]:
                yield Profile.unreadable(json_values.not_an_object(item))
        if index + 2 < len(edges):
            yield Encoded(_decode_item, (_slice(text, edges[index + 1], edges[index + 2], limits), shared), single=True)


def _starts_with_a_row(text: Buffer) -> bool:
    first = _FLAT_OBJECT.match(text, 0, _LONGEST_ROW)
    try:
        return first is not None and json_values.is_row(parse_json(first[1]))
    except InputError:
        return False


def _in_pieces(piece: Encoded, limits: Limits) -> Iterator[InputPiece]:
    """A large document may be a table of many profiles, which all cores should share."""
    yield from [piece] if len(piece.content) <= _IN_ONE_PIECE else decode(piece, limits)


def split(text: Buffer, limits: Limits) -> Iterator[InputPiece]:
    """A piece for each item of a list of profiles, and for each other top-level value."""
    if _BARE_NUMBERS.match(text):
        sentence = "the JSON holds numbers without names; with pandas, use any orient of to_json() but 'values'"
        raise InputError(Notice("invalid_json", sentence))
    if _starts_with_a_row(text):
        table = _slice(text, 0, len(text), limits)
        is_list = table.lstrip().startswith(b"[")
        yield from _in_pieces(Encoded(_decode_document if is_list else _decode_row_lines, table), limits)
        return
    documents: list[_Document] = []
    problem = None
    try:
        documents.extend(_documents(text, limits))
    except InputError as error:  # whole lines before a broken one are still profiles
        problem = error
    for document in documents:
        if document.edges is None:
            yield Encoded(_decode_document, _slice(text, document.start, document.end, limits))
        else:
            yield from _listed_profiles(text, document, document.edges, limits)
    if problem:
        raise problem
