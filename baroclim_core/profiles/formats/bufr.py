"""Find the radio-occultation messages in a BUFR file, and choose the decoder of each."""

import re
from collections import Counter
from collections.abc import Iterator

from baroclim_core.errors import InputError
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import Limits
from baroclim_core.profiles.formats import bufr_eccodes, bufr_usual
from baroclim_core.profiles.formats.bufr_subset import profile_of
from baroclim_core.profiles.pieces import Encoded, Piece, decode
from baroclim_core.profiles.profile import Profile

OTHER_MESSAGES = "BUFR messages that hold no occultation"
_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)
_TEMPLATES = (b"\xca\x1a", b"\xca\xe2")  # the descriptors 3 10 026 and 3 10 226
_USUAL = b"\0\1\x80" + _TEMPLATES[0]  # one subset, observed and not compressed
_LONGEST_BULLETIN_HEADER = 256  # bytes


def is_bufr(data: Buffer) -> bool:
    return _START.search(data, 0, 2**16) is not None


def _length(data: Buffer, position: int) -> int:
    return int.from_bytes(data[position : position + 3])


def _section_3(data: Buffer, start: int) -> int:
    position, flag = start + 8, start + (17 if data[start + 7] == 4 else 15)
    for _ in range(2 if data[flag : flag + 1] >= b"\x80" else 1):  # section 2 is optional
        position += _length(data, position)
    return position


def _is_occultation(data: Buffer, start: int) -> bool:
    """From the unexpanded descriptors."""
    position = _section_3(data, start)
    descriptors = data[position + 7 : position + min(_length(data, position), 512)]
    return any(descriptors[index : index + 2] in _TEMPLATES for index in range(0, len(descriptors), 2))


def _messages(data: Buffer, limits: Limits, passed_over: Counter[str]) -> list[slice | str]:
    """The place of each occultation, or the reason why a message is lost."""
    found: list[slice | str] = []
    position, in_damage = 0, False
    while True:
        match = _START.search(data, position)
        start = match.start() if match else len(data)
        if not in_damage and start - position > _LONGEST_BULLETIN_HEADER and data.find(b"7777", position, start) >= 0:
            found.append(f"the BUFR message after byte {position} is damaged: its start is missing")
        if not match:
            return found
        end = start + _length(data, start + 4)
        in_damage = end < start + 12 or data[end - 4 : end] != b"7777"
        if in_damage:
            found.append(f"the BUFR message at byte {start} is truncated or damaged")
        elif _is_occultation(data, start):
            found.append(slice(start, end))
        else:
            passed_over[OTHER_MESSAGES] += 1
        limits.check("max_profiles", len(found), "the number of profiles")
        position = match.end() if in_damage else end


def _decode(message: bytes, limits: Limits) -> Iterator[Profile]:
    start = _section_3(message, 0)
    section, data = message[start : (end := start + _length(message, start))], message[end + 4 : -4]
    is_usual = len(section) in (9, 10) and section[4:].startswith(_USUAL) and _length(message, end) == len(data) + 4
    if is_usual and (values := bufr_usual.unpack(data)):
        yield profile_of(values.__getitem__, limits)
    else:
        yield from decode(Encoded(bufr_eccodes.decode, message, "ecCodes"), limits)


def split(data: Buffer, limits: Limits, passed_over: Counter[str]) -> Iterator[Piece]:
    messages = _messages(data, limits, passed_over)
    if not messages:
        raise InputError("no BUFR message in the file has a radio-occultation template, 3 10 026 or 3 10 226")
    for message in messages:
        if isinstance(message, str):
            yield Profile.unreadable(message)
        else:
            yield Encoded(_decode, data[message])
