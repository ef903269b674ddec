"""Unpack the usual BUFR message, one uncompressed subset of template 3 10 026, straight from its bits.

ecCodes makes an object of every value, which takes many times as long as the retrieval. It still decodes every
other message, and any whose length does not add up here. Widths, references and scales are those of WMO's table B.
"""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.profiles.formats.bufr.subset import Values


class _Element(NamedTuple):
    """A value is (stored + reference) / 10^scale, and missing where all its bits are set."""

    start: int  # bits into its group
    width: int
    reference: int = 0
    scale: int = 0


HEADER = {
    "satelliteIdentifier": _Element(0, 10),
    "softwareIdentification": _Element(37, 14),
    "year": _Element(56, 12),
    "month": _Element(68, 4),
    "day": _Element(72, 6),
    "hour": _Element(78, 5),
    "minute": _Element(83, 6),
    "second": _Element(89, 16, scale=3),
    "radioOccultationDataQualityFlags": _Element(105, 16),
    "percentConfidence": _Element(121, 7),
    "satelliteClassification": _Element(314, 9),
    "platformTransmitterIdNumber": _Element(323, 17),
    "latitude": _Element(544, 25, -9_000_000, 5),
    "longitude": _Element(569, 26, -18_000_000, 5),
    "earthLocalRadiusOfCurvature": _Element(688, 22, 62_000_000, 1),
    "geoidUndulation": _Element(726, 15, -15_000, 2),
}
_FREQUENCY = _Element(0, 7, scale=-8)
_IMPACT_PARAMETER = _Element(7, 22, 62_000_000, 1)
_BENDING_ANGLE = _Element(29, 23, -100_000, 8)
_HEIGHT = _Element(0, 17, -1000)
_REFRACTIVITY = _Element(17, 19, scale=3)
# The size of each group in bits. A level has its place, a count of signals, the signals, and a confidence.
_HEADER_BITS = 741
_PLACE_BITS, _SIGNAL_COUNT_BITS, _SIGNAL_BITS, _CONFIDENCE_BITS = 67, 8, 84, 7
_LEVEL_COUNT_BITS, _REFRACTIVITY_BITS, _METEOROLOGY_BITS, _SURFACE_BITS = 16, 69, 97, 62
_MOST_PADDING = 15  # bits; edition 3 fills a section to an even number of bytes
_MISSING_SUB_IDENTIFIER = 65535


class _Bits:
    """Section 4 as a string of bits."""

    def __init__(self, data: bytes) -> None:
        self.size = 8 * len(data)
        self._data = data + bytes(8)
        self._words = np.ndarray(len(data), ">i8", self._data, strides=(1,))  # the 64 bits from each byte on

    def count(self, position: int, width: int) -> int:
        """One number of up to 16 bits. Past the end it is 0."""
        first, skipped = divmod(position, 8)
        return int.from_bytes(self._data[first : first + 3]) >> (24 - skipped - width) & ((1 << width) - 1)

    def groups(self, positions: Integers) -> Integers:
        """For each position, a word whose first 57 bits are those from there on."""
        words: Integers = self._words[positions >> 3].astype(np.int64) << (positions & 7)
        return words


def _stored(groups: Integers, start: int, width: int) -> Integers:
    return groups >> (64 - start - width) & ((1 << width) - 1)


def _values(groups: Integers, element: _Element) -> Floats:
    stored = _stored(groups, element.start, element.width)
    values = stored.astype(float)
    if element.reference:
        values += element.reference
    if element.scale:
        values *= 10.0**-element.scale
    values[stored == (1 << element.width) - 1] = np.nan
    return values


def _header(data: bytes) -> dict[str, float | None]:
    size = _HEADER_BITS // 8 + 1
    bits = int.from_bytes(data[:size])
    header: dict[str, float | None] = {}
    for name, (start, width, reference, scale) in HEADER.items():
        missing = (1 << width) - 1
        stored = bits >> (8 * size - start - width) & missing
        # Divided, because a product with 1e-5 would put -180 and the poles just outside their range.
        header[name] = None if stored == missing else (stored + reference) / 10**scale
    return header


def _level_bits(signals: int) -> int:
    return _PLACE_BITS + _SIGNAL_COUNT_BITS + signals * _SIGNAL_BITS + _CONFIDENCE_BITS


def _signals_one_by_one(bits: _Bits, start: int, levels: int) -> tuple[Integers, int]:
    """Where each signal of each level starts, and where the last level ends."""
    positions: list[int] = []
    for _ in range(levels):
        if start > bits.size:
            break
        signals = bits.count(start + _PLACE_BITS, _SIGNAL_COUNT_BITS)
        first = start + _PLACE_BITS + _SIGNAL_COUNT_BITS
        positions += range(first, first + signals * _SIGNAL_BITS, _SIGNAL_BITS)
        start += _level_bits(signals)
    return np.array(positions, np.int64), start


def _signals(bits: _Bits, start: int, levels: int) -> tuple[Integers, int]:
    """As `_signals_one_by_one`, and at once where every level has as many signals as the first."""
    signals = bits.count(start + _PLACE_BITS, _SIGNAL_COUNT_BITS)
    end = start + levels * _level_bits(signals)
    if end <= bits.size:
        counts_at = np.arange(start + _PLACE_BITS, end, _level_bits(signals))
        if (_stored(bits.groups(counts_at), 0, _SIGNAL_COUNT_BITS) == signals).all():
            offsets = _SIGNAL_COUNT_BITS + _SIGNAL_BITS * np.arange(signals)
            return np.add.outer(offsets, counts_at).ravel("F"), end
    return _signals_one_by_one(bits, start, levels)


def unpack(data: bytes, *, has_sub_identifier: bool = False) -> Values | None:
    """The values of section 4, or None if they do not follow the template."""
    sub_identifier = _MISSING_SUB_IDENTIFIER
    if has_sub_identifier:
        sub_identifier, data = int.from_bytes(data[:2]), data[2:]
    bits = _Bits(data)
    levels = bits.count(_HEADER_BITS, _LEVEL_COUNT_BITS)
    signal_starts, position = _signals(bits, _HEADER_BITS + _LEVEL_COUNT_BITS, levels)

    first_height = position + _LEVEL_COUNT_BITS
    after_heights = first_height + bits.count(position, _LEVEL_COUNT_BITS) * _REFRACTIVITY_BITS
    meteorology = _LEVEL_COUNT_BITS + bits.count(after_heights, _LEVEL_COUNT_BITS) * _METEOROLOGY_BITS
    padding = bits.size - after_heights - meteorology - _SURFACE_BITS
    if not 0 <= padding <= _MOST_PADDING:
        return None

    header = _header(data)
    header["satelliteSubIdentifier"] = None if sub_identifier == _MISSING_SUB_IDENTIFIER else sub_identifier
    signals = bits.groups(signal_starts)
    heights = bits.groups(np.arange(first_height, after_heights, _REFRACTIVITY_BITS))
    return Values(
        header=header,
        frequency=_values(signals, _FREQUENCY),
        impact_parameter=_values(signals, _IMPACT_PARAMETER),
        bending_angle=_values(signals, _BENDING_ANGLE),
        height=_values(heights, _HEIGHT),
        refractivity=_values(heights, _REFRACTIVITY),
    )
