"""Unpack the usual BUFR message, one uncompressed subset of template 3 10 026, straight from its bits.

ecCodes makes an object of every value, which takes many times as long as the retrieval. It still decodes every
other message, and any whose length does not add up here. Widths, references and scales are those of WMO's table B.
"""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers


class _Element(NamedTuple):
    start: int  # bits into its group
    width: int
    reference: int = 0
    scale: int = 0


_HEADER = {
    "satelliteIdentifier": _Element(0, 10),
    "softwareIdentification": _Element(37, 14),
    "year": _Element(56, 12),
    "month": _Element(68, 4),
    "day": _Element(72, 6),
    "hour": _Element(78, 5),
    "minute": _Element(83, 6),
    "second": _Element(89, 16, scale=3),
    "radioOccultationDataQualityFlags": _Element(105, 16),
    "satelliteClassification": _Element(314, 9),
    "platformTransmitterIdNumber": _Element(323, 17),
    "latitude": _Element(544, 25, -9_000_000, 5),
    "longitude": _Element(569, 26, -18_000_000, 5),
    "earthLocalRadiusOfCurvature": _Element(688, 22, 62_000_000, 1),
    "geoidUndulation": _Element(726, 15, -15_000, 2),
}
_SIGNAL = {
    "meanFrequency": _Element(0, 7, scale=-8),
    "impactParameter": _Element(7, 22, 62_000_000, 1),
    "bendingAngle": _Element(29, 23, -100_000, 8),
}
_REFRACTIVITY = {"height": _Element(0, 17, -1000), "atmosphericRefractivity": _Element(17, 19, scale=3)}
# The size of each group in bits. A level has its place, a count of signals, the signals, and a confidence.
_HEADER_BITS, _PLACE_BITS, _SIGNAL_BITS, _CONFIDENCE_BITS = 741, 67, 84, 7
_REFRACTIVITY_BITS, _METEOROLOGY_BITS, _SURFACE_BITS = 69, 97, 62
_MOST_PADDING = 15  # bits; edition 3 fills a section to an even number of bytes


def _groups(data: bytes) -> list[Integers] | None:
    """Where the header, each signal and each level of refractivity start."""
    position, size = _HEADER_BITS, 8 * len(data)

    def count(width: int) -> int:
        nonlocal position
        first, position = position // 8, position + width
        return int.from_bytes(data[first : first + 3]) >> (8 * first + 24 - position) & (1 << width) - 1

    signals: list[int] = []
    for _ in range(count(16)):
        position += _PLACE_BITS
        length = count(8) * _SIGNAL_BITS
        signals += range(position, position + length, _SIGNAL_BITS)
        if (position := position + length + _CONFIDENCE_BITS) > size:
            return None
    length = count(16) * _REFRACTIVITY_BITS
    refractivity = np.arange(position, position := position + length, _REFRACTIVITY_BITS)
    length = count(16) * _METEOROLOGY_BITS
    adds_up = 0 <= size - position - length - _SURFACE_BITS <= _MOST_PADDING
    return [np.zeros(1, int), np.array(signals, int), refractivity] if adds_up else None


def unpack(data: bytes) -> dict[str, Floats] | None:
    """The values of section 4 by ecCodes' names, or None if they do not follow the template."""
    if (groups := _groups(data)) is None:
        return None
    words = np.ndarray(len(data), ">i8", data + bytes(8), strides=(1,))  # the 64 bits from each byte on
    values = {}
    for starts, elements in zip(groups, (_HEADER, _SIGNAL, _REFRACTIVITY), strict=True):
        for name, (start, width, reference, scale) in elements.items():
            bit, missing = starts + start, (1 << width) - 1
            stored = words[bit >> 3] >> (64 - width - (bit & 7)) & missing
            values[name] = np.where(stored == missing, np.nan, (stored + reference) * 10.0**-scale)
    return values
