"""Put our refractivity into a message of template 3 10 026. The bits of the observation are copied as they are."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.errors import InputError
from baroclim_core.profiles.formats.bufr import compression, framing, sections, template
from baroclim_core.profiles.formats.bufr.subset import SIMULATOR_SOFTWARE
from baroclim_core.profiles.formats.bufr.template import COUNT_BITS, Bits, Element, Subset
from baroclim_core.profiles.original import Centre, Maker, Original, Retrieved, not_given_back, other_format
from baroclim_core.profiles.quality import WMO_RETRIEVAL_BITS

_SOFTWARE = template.HEADER["softwareIdentification"]
_FLAGS = template.HEADER["radioOccultationDataQualityFlags"]
_FIRST_SOFTWARE = 15000
_ROOT_MEAN_SQUARE = 13  # in code table 0 08 023
_LONGEST_MESSAGE = 2**24 - 1  # bytes
# By edition, where a message has its centre, sub-centre and update number. Edition 2 has no sub-centre.
_SECTION_1 = {
    2: (slice(12, 14), None, 14),
    3: (slice(13, 14), slice(12, 13), 14),
    4: (slice(12, 14), slice(14, 16), 16),
}


@cache
def software_number(version: str) -> int:
    """BUFR has 14 bits for the software and no text: 15000 + 100 major + minor."""
    major, minor = map(int, re.findall(r"\d+", version)[:2])
    return _FIRST_SOFTWARE + 100 * major + minor


def _digits(numbers: Integers, width: int) -> Array:
    """The last `width` bits of each number, one to a byte, in the shape (numbers, width)."""
    return np.unpackbits(numbers.astype(">u8").view(np.uint8)).reshape(-1, 64)[:, 64 - width :]


@cache
def _digits_of(number: int, width: int) -> Array:
    return _digits(np.array([number]), width).ravel()


def _set(groups: Array, element: Element, digits: Array | int) -> None:
    groups[..., element.start : element.start + element.width] = digits


def _set_number(groups: Array, element: Element, number: int | None) -> None:
    """A number that the element cannot hold is missing."""
    _set(groups, element, 1 if number is None else _digits_of(min(number, element.missing), element.width))


def _stored(values: Floats, element: Element) -> Integers:
    """A value that the element cannot hold is missing."""
    stored = np.rint(values * 10.0**element.scale) - element.reference
    return np.where((stored >= 0) & (stored < element.missing), stored, element.missing).astype(np.int64)


def _refractivity_block(retrieved: Retrieved, levels: int) -> Array:
    block = np.ones((levels, template.REFRACTIVITY_BITS), np.uint8)
    _set_number(block, template.STATISTIC, _ROOT_MEAN_SQUARE)
    height = _stored(retrieved.altitude * 1000, template.HEIGHT)
    refractivity = _stored(retrieved.refractivity, template.REFRACTIVITY)
    error = _stored(retrieved.refractivity_uncertainty, template.REFRACTIVITY_ERROR)
    confidence = np.full(len(height), 100 * retrieved.is_nominal)
    is_missing = refractivity == template.REFRACTIVITY.missing
    error[is_missing], confidence[is_missing] = template.REFRACTIVITY_ERROR.missing, template.CONFIDENCE.missing
    for element, stored in (
        (template.HEIGHT, height),
        (template.REFRACTIVITY, refractivity),
        (template.REFRACTIVITY_ERROR, error),
        (template.CONFIDENCE, confidence),
    ):
        _set(block[: len(stored)], element, _digits(stored, element.width))
    return block.ravel()


def _sign(header: Array, bits: Bits, subset: Subset, retrieved: Retrieved, maker: Maker) -> Retrieved:
    """Set the flags, the software and the centre. Returns `retrieved` with the verdict that was set."""
    flags, software = (bits.number(subset.header + one.start, one.width) for one in (_FLAGS, _SOFTWARE))
    if _FIRST_SOFTWARE <= software <= SIMULATOR_SOFTWARE and WMO_RETRIEVAL_BITS.is_flagged(flags):
        retrieved = retrieved.flagged_before()
    _set_number(header, _FLAGS, WMO_RETRIEVAL_BITS.with_verdict(flags, retrieved.is_nominal))
    if software != SIMULATOR_SOFTWARE:  # that mark must stay
        _set_number(header, _SOFTWARE, software_number(maker.version))
    if maker.centre:
        _set_number(header, template.PROCESSING_CENTRE, maker.centre.code)
    return retrieved


def _clear_meteorology(digits: Array, bits: Bits, subset: Subset) -> None:
    """Pressure, temperature and humidity were derived from the old refractivity. The surface's height was not."""
    levels = digits[subset.meteorology + COUNT_BITS : subset.surface].reshape(-1, template.METEOROLOGY_BITS)
    for element in template.METEOROLOGY_VALUES:
        _set_number(levels, element, None)
    pressure = template.SURFACE_PRESSURE
    if bits.number(subset.surface + pressure.start, pressure.width) != pressure.missing:
        for element in template.SURFACE_VALUES:
            _set_number(digits[subset.surface :], element, None)


def _new_subsets(data: bytes, lead: int, profiles: Sequence[Retrieved], maker: Maker) -> tuple[list[Array], Array]:
    """The bits of each subset, and those that followed the last. `lead` bits stand before each header."""
    bits, digits = Bits(data), np.unpackbits(np.frombuffer(data, np.uint8))
    subsets, start = [], 0
    for retrieved in profiles:
        subset = template.locate(bits, start + lead)
        if subset.end > bits.size or len(retrieved.altitude) > subset.levels:
            raise ValueError("the data do not add up")
        signed = _sign(digits[subset.header :], bits, subset, retrieved, maker)
        _clear_meteorology(digits, bits, subset)
        parts = (
            digits[start : subset.refractivity],
            _digits_of(subset.levels, COUNT_BITS),
            _refractivity_block(signed, subset.levels),
            digits[subset.meteorology : subset.end],
        )
        subsets.append(np.concatenate(parts))
        start = subset.end
    if digits[start + template.MOST_PADDING :].any():
        raise ValueError("data are left over")
    return subsets, digits[start:]


def _new_data(message: bytes, section_3: int, data: bytes, profiles: Sequence[Retrieved], maker: Maker) -> bytes:
    """What section 4 holds after its own four bytes."""
    has_sub_identifier = sections.descriptors_in(message, section_3)[0] == sections.SUB_IDENTIFIER
    lead = (template.SUB_IDENTIFIER_BITS,) if has_sub_identifier else ()
    if sections.is_compressed(message, section_3):
        widths = (*lead, *template.WIDTHS)
        subsets, _ = _new_subsets(compression.expand(data, widths, len(profiles)), sum(lead), profiles, maker)
        return compression.compress([np.packbits(subset).tobytes() for subset in subsets], widths)
    subsets, padding = _new_subsets(data, sum(lead), profiles, maker)
    if sum(map(len, subsets)) + len(padding) == 8 * len(data):
        subsets.append(padding)
    return np.packbits(np.concatenate(subsets)).tobytes()


def _name_centre(message: bytearray, centre: Centre) -> None:
    """Section 1 cannot hold a name, so a centre without a code is missing there."""
    *places, _ = _SECTION_1[sections.edition_of(bytes(message[:8]))]
    for place, code in zip(places, (centre.code, centre.sub_code), strict=True):
        if place:
            size = place.stop - place.start
            missing = 256**size - 1
            message[place] = (missing if code is None else min(code, missing)).to_bytes(size)


def _new_message(old: bytes, profiles: Sequence[Retrieved], maker: Maker) -> bytes:
    section_3 = sections.find_section_3(old)
    if sections.ECMWF_TEMPLATE in sections.descriptors_in(old, section_3):
        raise other_format("ECMWF's template 3 10 226, which has no place for refractivity,")
    section_4 = sections.find_section_4(old, section_3)
    if section_4 is None or sections.subsets_in(old, section_3) != len(profiles):
        raise ValueError("the sections do not add up")
    data = _new_data(old, section_3, old[section_4 + 4 : -len(sections.END)], profiles, maker)
    if sections.edition_of(old) < 4:
        data += bytes(len(data) % 2)
    length = section_4 + 4 + len(data) + len(sections.END)
    if length > _LONGEST_MESSAGE:
        raise not_given_back("the BUFR message would grow past the 16 MiB that the format allows")
    message = bytearray(old[: section_4 + 4] + data + sections.END)
    message[4:7], message[section_4 : section_4 + 3] = length.to_bytes(3), (4 + len(data)).to_bytes(3)
    if maker.centre:
        _name_centre(message, maker.centre)
    if message != old:
        *_, update_number = _SECTION_1[sections.edition_of(old)]
        message[update_number] = min(old[update_number] + 1, 255)
    return bytes(message)


def give_back(original: Original, profiles: Sequence[Retrieved], maker: Maker) -> bytes:
    """The message with what stood around it. `profiles` has our values for each subset."""
    try:
        return framing.framed(original, _new_message(original.content, profiles, maker))
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise not_given_back(f"the BUFR message does not follow template 3 10 026 ({error})") from None
