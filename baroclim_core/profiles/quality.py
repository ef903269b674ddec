"""A profile's quality marks: how a provider's are read, and how a verdict is marked in a file that is given back."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from baroclim_core.notices import Notice
from baroclim_core.profiles.original import Fault
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL

# Bits of WMO's flag table 0 33 039, numbered from 1.
_SUMMARY = 1
_EXCESS_PHASE = 4
_BENDING_ANGLE = 5
_REFRACTIVITY = 6
_METEOROLOGY = 7
_BACKGROUND = 15
# Each reader of the weather centres looks at one mark alone. So a bad profile gets all of UCAR's: these bits, and a
# confidence of 0.
_MARKS = {
    Fault.RETRIEVAL: (_SUMMARY, _REFRACTIVITY, _METEOROLOGY),
    Fault.OBSERVATION: (_SUMMARY, _BENDING_ANGLE, _REFRACTIVITY, _METEOROLOGY),
}
_UNSET = (-1, 65535)


class Quality(NamedTuple):
    flag: str | None = None  # NOMINAL or NON_NOMINAL
    is_background: bool = False
    warnings: tuple[Notice, ...] = ()


def _providers_fault(bits: set[int], confidence: float | None) -> Fault:
    """A provider that calls a profile bad, and does not say which step failed, is taken to mean the observation."""
    if bits & {_EXCESS_PHASE, _BENDING_ANGLE}:
        return Fault.OBSERVATION
    if _REFRACTIVITY in bits:
        return Fault.RETRIEVAL
    if _SUMMARY in bits or confidence == 0:
        return Fault.RETRIEVAL if _METEOROLOGY in bits else Fault.OBSERVATION
    return Fault.NONE


class FlagWord(NamedTuple):
    """How a format holds the 16 bits in a number."""

    values: dict[int, int]  # of each bit, by its number

    def bits_in(self, flags: float | None) -> set[int] | None:
        if flags is None or flags in _UNSET:
            return None
        word = int(flags)
        return {bit for bit, value in self.values.items() if word & value}

    def _word(self, bits: Iterable[int]) -> int:
        return sum(self.values[bit] for bit in bits)

    def of_bad_profile(self, flags: float | None, confidence: float | None, own_fault: Fault) -> int | None:
        """The flags to give back, or None if neither we nor the provider faulted the profile. No bit is cleared."""
        bits = self.bits_in(flags) or set()
        fault = max(own_fault, _providers_fault(bits, confidence))
        return self._word(bits.union(_MARKS[fault])) if fault else None


WMO_FLAGS = FlagWord({bit: 1 << (16 - bit) for bit in range(1, 17)})
ROPP_FLAGS = FlagWord({bit: 1 << (bit - 1) for bit in range(1, 17)})


def _from_bits(bits: set[int] | None, confidence: float | None) -> Quality:
    """Some producers leave the summary bit clear, and show a bad profile in one of the other ways alone."""
    flag = None if bits is None else NOMINAL
    bits = bits or set()
    marks = []
    if _EXCESS_PHASE in bits:
        marks.append("its excess phase is marked as bad")
    if _BENDING_ANGLE in bits:
        marks.append("its bending angle is marked as bad")
    if confidence == 0:
        marks.append("its provider's confidence is 0 %")
    if _SUMMARY in bits:
        return Quality(NON_NOMINAL, _BACKGROUND in bits)
    if marks:
        warning = Notice("quality_mark", f"the profile counts as flagged, because {' and '.join(marks)}")
        return Quality(NON_NOMINAL, _BACKGROUND in bits, (warning,))
    return Quality(flag, _BACKGROUND in bits)


@lru_cache(maxsize=256)
def from_wmo_flags(flags: float | None, confidence: float | None) -> Quality:
    """From the quality flags of BUFR and IODA, and the confidence in %."""
    return _from_bits(WMO_FLAGS.bits_in(flags), confidence)


def from_flag_column(flags: float | None, confidence: float | None) -> Quality:
    """As `from_wmo_flags`, for a column that may be a plain 0 or 1 instead. WMO's lowest bit is never set alone."""
    return Quality(NON_NOMINAL) if flags == 1 else from_wmo_flags(flags, confidence)


def from_ropp_flags(flags: float | None, confidence: float | None) -> Quality:
    """From ROPP's `pcd`, and its `overall_qual` in %."""
    return _from_bits(ROPP_FLAGS.bits_in(flags), confidence)
