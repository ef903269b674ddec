"""What stands around a message in a file, and states its length: a bulletin's header, or a Fortran record's marks."""

import re
from typing import Literal

from baroclim_core.files.netcdf import Buffer
from baroclim_core.profiles.original import Original

LONGEST_BULLETIN_HEADER = 256  # bytes
# The length of all that follows: as the US weather service writes it, and as WMO's rules for files do.
_BULLETIN_LENGTHS = (re.compile(rb"\*{4}(\d{10})\*{4}\n"), re.compile(rb"(\d{8})0[01](?=\x01|\r\r\n|[A-Z]{4})"))
_LONGEST_TRAILER = 16  # bytes of padding and of the signs that end a bulletin
_MARK = 4  # bytes


def _record_order(mark: bytes, length: int) -> Literal["big", "little"] | None:
    """The byte order in which `mark` is the length of a record that holds a message of `length` bytes."""
    for order in ("big", "little"):
        if 0 <= int.from_bytes(mark, order) - length <= _LONGEST_TRAILER:
            return order
    return None


def end_of_frame(data: Buffer, start: int, end: int) -> int:
    """Where the message from `start` to `end` ends with the mark that closes its record, if it has one."""
    mark = data[max(start - _MARK, 0) : start]
    if order := _record_order(mark, end - start):
        closing = start + int.from_bytes(mark, order)
        if data[closing : closing + _MARK] == mark:
            return closing + _MARK
    return end


def _with_bulletin_length(before: bytes, length: int, growth: int) -> bytes:
    for pattern in _BULLETIN_LENGTHS:
        for found in pattern.finditer(before, max(len(before) - LONGEST_BULLETIN_HEADER, 0)):
            stated = int(found[1])
            if 0 <= stated - (len(before) - found.end()) - length <= _LONGEST_TRAILER:
                digits = b"%0*d" % (len(found[1]), stated + growth)
                return before[: found.start(1)] + digits + before[found.end(1) :]
    return before


def framed(original: Original, message: bytes) -> bytes:
    """`message` in the place of the original's, with the lengths around it put right."""
    before = original.before
    after = original.after
    length = len(original.content)
    if growth := len(message) - length:
        mark = before[-_MARK:]
        order = _record_order(mark, length)
        if order and mark in after[: _LONGEST_TRAILER + _MARK]:
            new_mark = (int.from_bytes(mark, order) + growth).to_bytes(_MARK, order)
            before = before[:-_MARK] + new_mark
            after = after.replace(mark, new_mark, 1)
        before = _with_bulletin_length(before, length, growth)
    return before + message + after
