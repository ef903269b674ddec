"""Where the values of template 3 10 026 lie among a subset's bits. Widths, references and scales are WMO's table B."""

from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.caching import read_only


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
_BARE_LEVEL_BITS = _PLACE_BITS + _SIGNAL_COUNT_BITS + _CONFIDENCE_BITS  # without its signals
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


class Levels(NamedTuple):
    """Where the levels of bending angles and their parts start, in bits."""

    places: Integers  # with which each level starts
    counts: Integers  # of each level's signals
    signals: Integers  # each signal of each level
    confidences: Integers  # with which each level ends
    end: int
    signals_so_far: Integers  # how many there are up to the end of each level


class Subset(NamedTuple):
    """Where the parts of an uncompressed subset start, in bits. Each block of levels starts with its count."""

    header: int
    level_count: int  # as the subset states it
    levels: Levels
    refractivity: int
    meteorology: int
    surface: int
    end: int  # past the end of the data if they do not follow the template


def _levels_with(signal_counts: Integers, start: int) -> Levels:
    sizes = _BARE_LEVEL_BITS + signal_counts * _SIGNAL_BITS
    ends = start + sizes.cumsum()
    places = ends - sizes
    counts = places + _PLACE_BITS
    signals_so_far = signal_counts.cumsum()
    earlier_signals = (signals_so_far - signal_counts).repeat(signal_counts)
    number_in_level = np.arange(len(earlier_signals)) - earlier_signals
    signals = (counts + _SIGNAL_COUNT_BITS).repeat(signal_counts) + number_in_level * _SIGNAL_BITS
    return Levels(places, counts, signals, ends - _CONFIDENCE_BITS, start + int(sizes.sum()), signals_so_far)


@lru_cache(maxsize=8)
def _equal_levels(start: int, levels: int, signals: int) -> Levels:
    """A provider's messages mostly have the same number of levels, so they share these arrays."""
    return read_only(_levels_with(np.full(levels, signals, np.int64), start))


def _signal_counts(bits: Bits, start: int, levels: int) -> Integers:
    """Of each level, as far as the data reach."""
    counts = []
    for _ in range(levels):
        if start > bits.size:
            break
        signals = bits.number(start + _PLACE_BITS, _SIGNAL_COUNT_BITS)
        counts.append(signals)
        start += _BARE_LEVEL_BITS + signals * _SIGNAL_BITS
    return np.array(counts, np.int64)


def _levels(bits: Bits, start: int, levels: int) -> Levels:
    """They are walked one by one only if some level has more or fewer signals than the first."""
    signals = bits.number(start + _PLACE_BITS, _SIGNAL_COUNT_BITS)
    if start + levels * (_BARE_LEVEL_BITS + signals * _SIGNAL_BITS) <= bits.size:
        equal = _equal_levels(start, levels, signals)
        if (stored_in(bits.groups(equal.counts), 0, _SIGNAL_COUNT_BITS) == signals).all():
            return equal
    return _levels_with(_signal_counts(bits, start, levels), start)


def locate(bits: Bits, header: int) -> Subset:
    """The subset whose header starts at that bit."""
    level_count = bits.number(header + HEADER_BITS, COUNT_BITS)
    levels = _levels(bits, header + HEADER_BITS + COUNT_BITS, level_count)
    refractivity = levels.end
    meteorology = refractivity + COUNT_BITS + bits.number(refractivity, COUNT_BITS) * REFRACTIVITY_BITS
    surface = meteorology + COUNT_BITS + bits.number(meteorology, COUNT_BITS) * METEOROLOGY_BITS
    return Subset(header, level_count, levels, refractivity, meteorology, surface, surface + SURFACE_BITS)
