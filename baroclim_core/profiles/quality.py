"""What a provider says of its own profile: quality bits, confidence, and whether it is a model's background."""

from typing import NamedTuple

from baroclim_core.notices import Notice
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL

# Bits of WMO's flag table 0 33 039, numbered from 1. BUFR counts them from the most significant of 16, and ROPP
# from the least.
_SUMMARY, _EXCESS_PHASE, _BENDING_ANGLE, _REFRACTIVITY, _BACKGROUND = 1, 4, 5, 6, 15
_UNSET = (None, -1, 65535)


class Quality(NamedTuple):
    flag: str | None = None  # NOMINAL or NON_NOMINAL
    is_background: bool = False
    warnings: tuple[Notice, ...] = ()


class RetrievalBits(NamedTuple):
    """The values of the two flags that our own verdict sets in a file that is given back."""

    summary: int
    refractivity: int

    def is_flagged(self, flags: int | None) -> bool:
        return flags not in _UNSET and bool((flags or 0) & self.refractivity)

    def with_verdict(self, flags: int | None, is_nominal: bool) -> int | None:
        """The summary is never cleared, since the provider may have set it for the observation."""
        if flags is None or flags in _UNSET:
            return flags if is_nominal else self.summary | self.refractivity
        return flags & ~self.refractivity if is_nominal else flags | self.summary | self.refractivity


WMO_RETRIEVAL_BITS = RetrievalBits(1 << (16 - _SUMMARY), 1 << (16 - _REFRACTIVITY))
ROPP_RETRIEVAL_BITS = RetrievalBits(1 << (_SUMMARY - 1), 1 << (_REFRACTIVITY - 1))


def _from_bits(bits: set[int] | None, confidence: float | None) -> Quality:
    """Some producers leave the summary bit clear, and show a bad profile in one of the other ways alone."""
    flag = None if bits is None else NOMINAL
    bits = bits or set()
    marks = []
    if _EXCESS_PHASE in bits:
        marks.append("its excess phase is marked as non-nominal")
    if _BENDING_ANGLE in bits:
        marks.append("its bending angle is marked as non-nominal")
    if confidence == 0:
        marks.append("its provider's confidence is 0 %")
    if _SUMMARY in bits:
        return Quality(NON_NOMINAL, _BACKGROUND in bits)
    if marks:
        warning = Notice("quality_mark", f"the profile is taken as non-nominal, because {' and '.join(marks)}")
        return Quality(NON_NOMINAL, _BACKGROUND in bits, (warning,))
    return Quality(flag, _BACKGROUND in bits)


def from_wmo_flags(flags: float | None, confidence: float | None) -> Quality:
    """From the quality flags of BUFR and IODA, and the confidence in %."""
    if flags is None or flags in _UNSET:
        return _from_bits(None, confidence)
    word = int(flags)
    return _from_bits({bit for bit in range(1, 17) if word >> (16 - bit) & 1}, confidence)


def from_flag_column(flags: float | None, confidence: float | None) -> Quality:
    """As `from_wmo_flags`, for a column that may be a plain 0 or 1 instead. WMO's lowest bit is never set alone."""
    return Quality(NON_NOMINAL) if flags == 1 else from_wmo_flags(flags, confidence)


def from_ropp_flags(flags: float | None, confidence: float | None) -> Quality:
    """From ROPP's `pcd`, and its `overall_qual` in %."""
    if flags is None or flags in _UNSET:
        return _from_bits(None, confidence)
    word = int(flags)
    return _from_bits({bit for bit in range(1, 17) if word >> (bit - 1) & 1}, confidence)
