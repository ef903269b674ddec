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
from baroclim_core.profiles.old_levels import OldLevels
from baroclim_core.profiles.original import (
    RELEASE_WITH_OWN_ERRORS,
    Centre,
    Maker,
    Original,
    Retrieved,
    not_given_back,
    other_format,
)
from baroclim_core.profiles.quality import WMO_FLAGS

_SOFTWARE = template.HEADER["softwareIdentification"]
_FLAGS = template.HEADER["radioOccultationDataQualityFlags"]
_HEADER_CONFIDENCE = template.HEADER["percentConfidence"]
_SAME_PARAMETER = 0.01  # m
_FIRST_SOFTWARE = 15000
_FIRST_SOFTWARE_WITH_FIELD = 14000
_ROOT_MEAN_SQUARE = 13  # in code table 0 08 023
_LONGEST_MESSAGE = 2**24 - 1  # bytes
# By edition, where a message has its centre, sub-centre and update number. Edition 2 has no sub-centre.
_SECTION_1 = {
    2: (slice(12, 14), None, 14),
    3: (slice(13, 14), slice(12, 13), 14),
    4: (slice(12, 14), slice(14, 16), 16),
}


@cache
def software_number(version: str, with_field: bool = False) -> int:
    """BUFR has 14 bits for the software and no text: 15000 + 100 major + minor, or 14000 + that where a weather
    model's field was the background."""
    major, minor = map(int, re.findall(r"\d+", version)[:2])
    return (_FIRST_SOFTWARE_WITH_FIELD if with_field else _FIRST_SOFTWARE) + 100 * major + minor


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


def _values_at(bits: Bits, starts: Integers, element: Element) -> Floats:
    """One element of each of the groups that start there."""
    values: Floats = template.values_in(bits.groups(starts + element.start), element._replace(start=0))[0]
    return values


def _in_header(bits: Bits, subset: Subset, element: Element) -> int:
    return bits.number(subset.header + element.start, element.width)


def _on_all_levels(retrieved: Retrieved, bits: Bits, subset: Subset) -> Retrieved:
    """A level that lacks the angle which we read is no ray of ours. But readers pair the two blocks by index."""
    if len(retrieved.altitude) == subset.level_count:
        return retrieved
    level_of_signal = subset.levels.confidences.searchsorted(subset.levels.signals)
    frequency = _values_at(bits, subset.levels.signals, template.FREQUENCY)
    parameter = _values_at(bits, subset.levels.signals, template.IMPACT_PARAMETER)
    arrays = {name: np.full(subset.level_count, np.nan) for name in retrieved.arrays}
    for one_frequency in np.unique(frequency):
        (signals,) = np.nonzero(frequency == one_frequency)
        if len(signals) != len(retrieved.altitude):
            continue
        if np.allclose(parameter[signals], retrieved.impact_parameter, 0, _SAME_PARAMETER, equal_nan=True):
            for name, values in retrieved.arrays.items():
                arrays[name][level_of_signal[signals]] = values
            break
    else:
        if np.isfinite(retrieved.altitude).any():
            raise ValueError("the levels do not add up")
    radius = np.fmax.reduce(retrieved.impact_parameter - retrieved.impact_altitude * 1000, initial=np.nan)
    of_any_signal = np.full(subset.level_count, np.nan)
    np.fmax.at(of_any_signal, level_of_signal, (parameter - radius) / 1000)
    arrays["impact_altitude"] = np.where(np.isnan(arrays["impact_altitude"]), of_any_signal, arrays["impact_altitude"])
    return retrieved._replace(**arrays)  # type: ignore[arg-type]


def _refractivity_block(retrieved: Retrieved, bits: Bits, subset: Subset, is_bad: bool) -> Array:
    """A level for each level of bending angles."""
    old_starts = np.arange(subset.refractivity + COUNT_BITS, subset.meteorology, template.REFRACTIVITY_BITS)
    old_levels = OldLevels(_values_at(bits, old_starts, template.HEIGHT) / 1000, retrieved)
    old_error = _values_at(bits, old_starts, template.REFRACTIVITY_ERROR)
    if _in_header(bits, subset, _SOFTWARE) == software_number(RELEASE_WITH_OWN_ERRORS):
        old_error[:] = np.nan
    confidence = old_levels.confidence(_values_at(bits, old_starts, template.CONFIDENCE))
    confidence = np.fmin(confidence, _values_at(bits, subset.levels.confidences, template.LEVEL_CONFIDENCE))
    if is_bad:
        confidence[:] = 0
    error = old_levels.error(retrieved.refractivity_uncertainty, old_error)
    refractivity = _stored(retrieved.refractivity, template.REFRACTIVITY)
    is_missing = refractivity == template.REFRACTIVITY.missing
    error[is_missing] = confidence[is_missing] = np.nan

    block = np.ones((subset.level_count, template.REFRACTIVITY_BITS), np.uint8)
    _set_number(block, template.STATISTIC, _ROOT_MEAN_SQUARE)
    for element, stored in (
        (template.HEIGHT, _stored(old_levels.altitudes() * 1000, template.HEIGHT)),
        (template.REFRACTIVITY, refractivity),
        (template.REFRACTIVITY_ERROR, _stored(error, template.REFRACTIVITY_ERROR)),
        (template.CONFIDENCE, _stored(confidence, template.CONFIDENCE)),
    ):
        _set(block, element, _digits(stored, element.width))
    return block.ravel()


def _mark_if_bad(header: Array, bits: Bits, subset: Subset, retrieved: Retrieved) -> bool:
    """Returns whether we or the provider faulted the profile."""
    old_flags = _in_header(bits, subset, _FLAGS)
    confidence = _in_header(bits, subset, _HEADER_CONFIDENCE)
    flags = WMO_FLAGS.of_bad_profile(old_flags, confidence, retrieved.own_fault)
    if flags is None:
        return False
    _set_number(header, _FLAGS, flags)
    _set_number(header, _HEADER_CONFIDENCE, 0)
    return True


def _sign(header: Array, bits: Bits, subset: Subset, retrieved: Retrieved, maker: Maker) -> None:
    if _in_header(bits, subset, _SOFTWARE) != SIMULATOR_SOFTWARE:  # that mark must stay
        _set_number(header, _SOFTWARE, software_number(maker.version, bool(retrieved.background_field)))
    if maker.centre:
        _set_number(header, template.PROCESSING_CENTRE, maker.centre.code)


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
    bits = Bits(data)
    digits = np.unpackbits(np.frombuffer(data, np.uint8))
    subsets = []
    start = 0
    for retrieved in profiles:
        subset = template.locate(bits, start + lead)
        if subset.end > bits.size or len(retrieved.altitude) > subset.level_count:
            raise ValueError("the data do not add up")
        is_bad = _mark_if_bad(digits[subset.header :], bits, subset, retrieved)
        _sign(digits[subset.header :], bits, subset, retrieved, maker)
        _clear_meteorology(digits, bits, subset)
        parts = (
            digits[start : subset.refractivity],
            _digits_of(subset.level_count, COUNT_BITS),
            _refractivity_block(_on_all_levels(retrieved, bits, subset), bits, subset, is_bad),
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
    message[4:7] = length.to_bytes(3)
    message[section_4 : section_4 + 3] = (4 + len(data)).to_bytes(3)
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
