"""Find the radio-occultation messages in a BUFR file, and choose the decoder of each."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from baroclim_core.errors import InputError
from baroclim_core.files.archives import release_pages
from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import MIB, Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.bufr import eccodes_decoder, sections, usual_decoder
from baroclim_core.profiles.formats.bufr.framing import LONGEST_BULLETIN_HEADER, end_of_frame
from baroclim_core.profiles.formats.bufr.subset import Values, profile_of
from baroclim_core.profiles.original import Original
from baroclim_core.profiles.pieces import Encoded, InputPiece, decode
from baroclim_core.profiles.profile import Profile
from baroclim_core.wording import counted

OTHER_MESSAGES = "BUFR messages that hold no occultation"
_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)
# A file that ends in the first bytes of a message, or in the header of a bulletin.
_CUT_START = re.compile(rb"(?:B|BU|BUF|BUFR.{0,3}|\x01(?:\r[^\x03]*)?)\Z", re.DOTALL)
_NOT_PADDING = re.compile(rb"[^\0\s]")
_BYTES_A_RELEASE = 8 * MIB

# Descriptors, as they are stored.
_BENDING_ANGLE = b"\x0f\x25"  # 0 15 037, for a message that spells its template out
_NCEP_BYTE_COUNT = b"\x3f\x00"  # 0 63 000, which opens every subset that NCEP's library writes
_OCCULTATION_MARKS = frozenset([sections.TEMPLATE, sections.ECMWF_TEMPLATE, _BENDING_ANGLE])
_NCEP_OCCULTATIONS = (3, 10)  # the category and the local subcategory of NC003010
_LONGEST_EMPTY_NCEP_MESSAGE = 300  # bytes; ten levels make it longer


class _Place(NamedTuple):
    """Where an occultation's message lies in its file."""

    start: int
    end: int
    subsets: int


def is_bufr(data: Buffer) -> bool:
    return _START.search(data, 0, 2**16) is not None


def _is_ncep_occultation(data: Buffer, start: int, end: int, descriptors: list[bytes]) -> bool:
    if descriptors[:1] != [_NCEP_BYTE_COUNT] or end - start <= _LONGEST_EMPTY_NCEP_MESSAGE:
        return False
    category, subcategory = (18, 20) if sections.edition_of(data, start) == 4 else (16, 17)
    return (data[start + category], data[start + subcategory]) == _NCEP_OCCULTATIONS


def _damage(sentence: str) -> Notice:
    return Notice("damaged_file", sentence)


def _lost_between(data: Buffer, start: int, end: int) -> Notice | None:
    """Why the bytes between two messages, or after the last, are more than a bulletin's header or padding."""
    is_long = end - start > LONGEST_BULLETIN_HEADER
    if is_long and data.find(sections.END, start, end) >= 0:
        return _damage(f"the BUFR message after byte {start} is damaged: its start is missing")
    if end < len(data):
        return None
    if _CUT_START.search(data, max(start, end - LONGEST_BULLETIN_HEADER)):
        return _damage(f"the BUFR file is truncated: it ends at the start of a message, after byte {start}")
    if is_long and _NOT_PADDING.search(data, start + LONGEST_BULLETIN_HEADER):
        return _damage(f"the BUFR file is damaged: the {end - start} bytes after its last message are no BUFR")
    return None


def _ncep_dump(messages: int) -> Notice:
    sentence = (
        f"this is an NCEP dump such as gpsro.bufr_d, with {counted(messages, 'message')} of occultations under "
        "NCEP's local tables, which are not read; convert it to IODA, or send the providers' own BUFR"
    )
    return Notice("unsupported_format", sentence)


def _messages(data: Buffer, limits: Limits, passed_over: Counter[str]) -> list[_Place | Notice]:
    """The place of each occultation, or the reason why a message is lost."""
    found: list[_Place | Notice] = []
    position = released = ncep_messages = other_messages = 0
    in_damage = False
    while True:
        match = _START.search(data, position)
        start = match.start() if match else len(data)
        if start > position and not in_damage and (lost := _lost_between(data, position, start)):
            found.append(lost)
        if not match:
            break
        end = start + sections.length_at(data, start + 4)
        in_damage = end < start + 12 or data[end - 4 : end] != sections.END
        section_3 = sections.find_section_3(data, start)
        if in_damage or not section_3 + 9 <= section_3 + sections.length_at(data, section_3) <= end - 8:
            found.append(_damage(f"the BUFR message at byte {start} is truncated or damaged"))
        elif not _OCCULTATION_MARKS.isdisjoint(descriptors := sections.descriptors_in(data, section_3)):
            found.append(_Place(start, end, subsets=sections.subsets_in(data, section_3)))
        elif _is_ncep_occultation(data, start, end, descriptors):
            ncep_messages += 1
        else:
            other_messages += 1
        limits.check("max_profiles", len(found), "the number of profiles")
        position = match.end() if in_damage else end
        if position > released + _BYTES_A_RELEASE:
            release_pages(data)
            released = position
    if ncep_messages:  # the other messages are the dump's own tables
        return [*found, _ncep_dump(ncep_messages)]
    if other_messages:
        passed_over[OTHER_MESSAGES] += other_messages
    return found


def _unpack_usual(message: bytes) -> Values | None:
    """The values of one plain subset of 3 10 026, with or without a sub-identifier before it. None for all else."""
    section_3 = sections.find_section_3(message)
    section_4 = sections.find_section_4(message, section_3)
    descriptors = sections.descriptors_in(message, section_3)
    if section_4 is None or sections.subsets_in(message, section_3) != 1 or sections.is_compressed(message, section_3):
        return None
    if descriptors not in ([sections.TEMPLATE], [sections.SUB_IDENTIFIER, sections.TEMPLATE]):
        return None
    return usual_decoder.unpack(message[section_4 + 4 : -4], has_sub_identifier=len(descriptors) == 2)


def _decode(message: bytes, limits: Limits) -> Iterator[Profile]:
    if values := _unpack_usual(message):
        yield profile_of(values, limits)
    else:
        yield from decode(Encoded(eccodes_decoder.decode, message, "ecCodes"), limits)


def _originals(data: Buffer, places: list[_Place]) -> Iterator[Original]:
    """Each message with the bytes around it, so that together they are the whole file."""
    taken = 0
    for place in places:
        end = len(data) if place is places[-1] else end_of_frame(data, place.start, place.end)
        content = data[place.start : place.end]
        yield Original(content, before=data[taken : place.start], after=data[place.end : end], starts_file=not taken)
        taken = end


def split(data: Buffer, limits: Limits, passed_over: Counter[str], keep_original: bool = False) -> Iterator[InputPiece]:
    """A piece for each message that holds occultations. No message is unpacked here."""
    messages = _messages(data, limits, passed_over)
    if not messages:
        sentence = "no BUFR message in the file has a radio-occultation template, 3 10 026 or 3 10 226"
        raise InputError(Notice("no_profile", sentence))
    originals = _originals(data, [message for message in messages if isinstance(message, _Place)])
    for message in messages:
        if isinstance(message, Notice):
            yield Profile.unreadable(message)
        elif keep_original:
            original = next(originals)
            yield Encoded(_decode, original.content, single=message.subsets == 1, original=original)
        else:
            yield Encoded(_decode, data[message.start : message.end], single=message.subsets == 1)
