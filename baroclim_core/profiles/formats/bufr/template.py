"""Where the values of template 3 10 026 lie among a subset's bits. Widths, references and scales are WMO's table B."""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from baroclim_core.arrays import Floats, Integers


class Element(NamedTuple):
    """A value is (stored + reference) / 10^scale, and missing where all its bits are set."""

    start: int  # bits into its group
    width: int
    reference: int = 0
    scale: int = 0

    @property
    def missing(self) -> int:
        return (1 << self.width) - 1


class Repeated(NamedTuple):
    """A count, and then that many groups."""

    count_width: int
    group: "Widths"


Widths: TypeAlias = tuple[int | Repeated, ...]

# The width of every value, in order.
_VECTOR = (31, 31, 31)
_PLACE = (25, 26, 16)  # latitude, longitude and azimuth
_HEADER = (
    *(10, 11, 8, 8, 14, 5),  # satellite, instrument, centre, product, software and the time's meaning
    *(12, 4, 6, 5, 6, 16, 16, 7),  # the time, flags and confidence
    *(*_VECTOR, *_VECTOR, 9, 17, *_VECTOR, *_VECTOR),  # the two satellites' orbits
    *(18, 25, 26, *_VECTOR, 22, 16, 15),  # the occultation point, the curvature and the geoid
)
_SIGNAL = (7, 22, 23, 6, 20, 6)
_REFRACTIVITY = (17, 19, 6, 14, 6, 7)
_METEOROLOGY = (17, 14, 12, 14, 6, 6, 6, 9, 6, 7)
_SURFACE = (6, 17, 14, 6, 6, 6, 7)
COUNT_BITS = 16
_SIGNAL_COUNT_BITS = 8
_CONFIDENCE_BITS = 7
SUB_IDENTIFIER_BITS = 16
WIDTHS: Widths = (
    *_HEADER,
    Repeated(COUNT_BITS, (*_PLACE, Repeated(_SIGNAL_COUNT_BITS, _SIGNAL), _CONFIDENCE_BITS)),
    Repeated(COUNT_BITS, _REFRACTIVITY),
    Repeated(COUNT_BITS, _METEOROLOGY),
    *_SURFACE,
)
HEADER_BITS = sum(_HEADER)
_PLACE_BITS = sum(_PLACE)
_SIGNAL_BITS = sum(_SIGNAL)
REFRACTIVITY_BITS = sum(_REFRACTIVITY)
METEOROLOGY_BITS = sum(_METEOROLOGY)
SURFACE_BITS = sum(_SURFACE)
MOST_PADDING = 15  # bits; edition 3 fills a section to an even number of bytes

HEADER = {
    "satelliteIdentifier": Element(0, 10),
    "softwareIdentification": Element(37, 14),
    "year": Element(56, 12),
    "month": Element(68, 4),
    "day": Element(72, 6),
    "hour": Element(78, 5),
    "minute": Element(83, 6),
    "second": Element(89, 16, scale=3),
    "radioOccultationDataQualityFlags": Element(105, 16),
    "percentConfidence": Element(121, 7),
    "satelliteClassification": Element(314, 9),
    "platformTransmitterIdNumber": Element(323, 17),
    "latitude": Element(544, 25, -9_000_000, 5),
    "longitude": Element(569, 26, -18_000_000, 5),
    "earthLocalRadiusOfCurvature": Element(688, 22, 62_000_000, 1),
    "geoidUndulation": Element(726, 15, -15_000, 2),
}
PROCESSING_CENTRE = Element(21, 8)  # in the header too
LEVEL_CONFIDENCE = Element(0, _CONFIDENCE_BITS)  # of a level of bending angles
LEVEL_LATITUDE = Element(0, 25, -9_000_000, 5)
LEVEL_LONGITUDE = Element(25, 26, -18_000_000, 5)
# In a signal's group.
FREQUENCY = Element(0, 7, scale=-8)
IMPACT_PARAMETER = Element(7, 22, 62_000_000, 1)
BENDING_ANGLE = Element(29, 23, -100_000, 8)
# In a level of refractivity.
HEIGHT = Element(0, 17, -1000)
REFRACTIVITY = Element(17, 19, scale=3)
STATISTIC = Element(36, 6)  # says what kind of error follows
REFRACTIVITY_ERROR = Element(42, 14, scale=3)
CONFIDENCE = Element(62, 7)
# In a level of the 1D-Var's pressure, temperature and humidity, and at the surface.
METEOROLOGY_VALUES = (Element(0, 57), Element(63, 21), Element(90, 7))  # the values, their errors, the confidence
SURFACE_PRESSURE = Element(23, 14)
SURFACE_VALUES = (SURFACE_PRESSURE, Element(43, 6), Element(55, 7))


class Bits:
    """Section 4 as a string of bits."""

    def __init__(self, data: bytes) -> None:
        self.size = 8 * len(data)
        self._data = data + bytes(8)
        self._words = np.ndarray(len(data), ">i8", self._data, strides=(1,))  # the 64 bits from each byte on

    def number(self, position: int, width: int) -> int:
        """One number of up to 57 bits. Past the end it is 0."""
        first, skipped = divmod(position, 8)
        return int.from_bytes(self._data[first : first + 8]) >> (64 - skipped - width) & ((1 << width) - 1)

    def groups(self, positions: Integers) -> Integers:
        """For each position, a word whose first 57 bits are those from there on."""
        words: Integers = self._words[positions >> 3].astype(np.int64) << (positions & 7)
        return words


def stored_in(groups: Integers, start: int, width: int) -> Integers:
    return groups >> (64 - start - width) & ((1 << width) - 1)


class _Unpacking(NamedTuple):
    """For several elements, each as a column."""

    shift: Integers
    missing: Integers
    reference: Floats
    factor: Floats


@cache
def _unpacking(elements: tuple[Element, ...]) -> _Unpacking:
    return _Unpacking(
        shift=np.array([[64 - one.start - one.width] for one in elements]),
        missing=np.array([[one.missing] for one in elements]),
        reference=np.array([[one.reference] for one in elements], float),
        factor=np.array([[10.0**-one.scale] for one in elements]),
    )


def values_in(groups: Integers, *elements: Element) -> Floats:
    """The elements of each of `Bits.groups` on (element, group), with NaN for what is missing."""
    shift, missing, reference, factor = _unpacking(elements)
    stored = groups >> shift
    stored &= missing
    values = stored.astype(float)
    values += reference
    values *= factor
    values[stored == missing] = np.nan
    return values


class Subset(NamedTuple):
    """Where the parts of an uncompressed subset start, in bits. Each block of levels starts with its count."""

    header: int
    levels: int  # how many there are of bending angles
    signals: Integers  # each signal of each of those levels
    confidences: Integers  # that of each of those levels, with which it ends
    refractivity: int
    meteorology: int
    surface: int
    end: int  # past the end of the data if they do not follow the template

    @property
    def level_starts(self) -> Integers:
        """Each level of bending angles starts with its place."""
        first = self.header + HEADER_BITS + COUNT_BITS
        return np.concatenate([[first], self.confidences + _CONFIDENCE_BITS])[:-1]


def _level_bits(signals: int) -> int:
    return _PLACE_BITS + _SIGNAL_COUNT_BITS + signals * _SIGNAL_BITS + _CONFIDENCE_BITS


def _signals_one_by_one(bits: Bits, start: int, levels: int) -> tuple[Integers, Integers]:
    """Where each signal of each level starts, and where each level ends."""
    positions: list[int] = []
    ends = []
    for _ in range(levels):
        if start > bits.size:
            break
        signals = bits.number(start + _PLACE_BITS, _SIGNAL_COUNT_BITS)
        first = start + _PLACE_BITS + _SIGNAL_COUNT_BITS
        positions += range(first, first + signals * _SIGNAL_BITS, _SIGNAL_BITS)
        start += _level_bits(signals)
        ends.append(start)
    return np.array(positions, np.int64), np.array(ends, np.int64)


def _signals(bits: Bits, start: int, levels: int) -> tuple[Integers, Integers]:
    """As `_signals_one_by_one`, and at once where every level has as many signals as the first."""
    signals = bits.number(start + _PLACE_BITS, _SIGNAL_COUNT_BITS)
    end = start + levels * _level_bits(signals)
    if end <= bits.size:
        counts_at = np.arange(start + _PLACE_BITS, end, _level_bits(signals))
        if (stored_in(bits.groups(counts_at), 0, _SIGNAL_COUNT_BITS) == signals).all():
            offsets = _SIGNAL_COUNT_BITS + _SIGNAL_BITS * np.arange(signals)
            return np.add.outer(offsets, counts_at).ravel("F"), counts_at + (_level_bits(signals) - _PLACE_BITS)
    return _signals_one_by_one(bits, start, levels)


def locate(bits: Bits, header: int) -> Subset:
    """The subset whose header starts at that bit."""
    levels = bits.number(header + HEADER_BITS, COUNT_BITS)
    first_level = header + HEADER_BITS + COUNT_BITS
    signals, level_ends = _signals(bits, first_level, levels)
    confidences = level_ends - _CONFIDENCE_BITS
    refractivity = int(level_ends[-1]) if len(level_ends) else first_level
    meteorology = refractivity + COUNT_BITS + bits.number(refractivity, COUNT_BITS) * REFRACTIVITY_BITS
    surface = meteorology + COUNT_BITS + bits.number(meteorology, COUNT_BITS) * METEOROLOGY_BITS
    return Subset(header, levels, signals, confidences, refractivity, meteorology, surface, surface + SURFACE_BITS)
