"""Numbers, truth values and signals as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from baroclim_core.errors import InputError, shown
from baroclim_core.notices import Notice
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.profiles.profile import number_or_none
from baroclim_core.profiles.signals import (
    B1I_FREQUENCY,
    B3I_FREQUENCY,
    CORRECTED,
    E5B_FREQUENCY,
    L5_FREQUENCY,
    in_hertz,
)

_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_SIGNALS = {
    **dict.fromkeys(["lc", "l3", "corrected", "combined", "neutral"], CORRECTED),
    **dict.fromkeys(["ionofree", "ionospherefree", "ionocorrected", "ionospherecorrected"], CORRECTED),
    # People call any constellation's signals L1 and L2. Rounded as in BUFR, they leave the choice to the transmitter.
    **dict.fromkeys(["l1", "l1c", "l1p"], 1.6e9),
    **dict.fromkeys(["l2", "l2c", "l2p"], 1.2e9),
    **dict.fromkeys(["l1ca", "l1w", "l1x", "e1", "b1c"], L1_FREQUENCY),
    **dict.fromkeys(["l2w", "l2l", "l2s", "l2x"], L2_FREQUENCY),
    **dict.fromkeys(["l5", "l5i", "l5q", "l5x", "e5a", "b2a"], L5_FREQUENCY),
    **dict.fromkeys(["e5b", "l7i", "l7q", "l7x", "b2i"], E5B_FREQUENCY),
    "b1i": B1I_FREQUENCY,
    "b3i": B3I_FREQUENCY,
}
_MOST_SIGNALS = 5  # in one table, with the corrected angle
_MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "missing"])
_NUMBER_LETTERS = str.maketrans({"−": "-", "d": "e"} | dict.fromkeys("\u200b\ufeff"))
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
EITHER_WAY = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def parse_number(text: str, decimal_mark: str | None = None) -> float:
    """A lone mark is the decimal one, unless the file uses the other and this one can mark thousands."""
    plain = unicodedata.normalize("NFKC", text).strip().lower()
    if plain in _MISSING or not plain.strip("*"):  # Fortran prints stars where a number does not fit
        return math.nan
    plain = plain.translate(_NUMBER_LETTERS).removeprefix("'")
    if _SPACED_THOUSANDS.fullmatch(plain):
        plain = re.sub("[ '’]", "", plain)
    elif grouped := _THOUSANDS.fullmatch(plain):
        mark = grouped[1]
        if not EITHER_WAY.fullmatch(plain) or decimal_mark not in (None, mark):
            plain = plain.replace(mark, "")
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise InputError(Notice("invalid_value", f"{shown(text)} is not a number")) from None


def parse_truth(value: object) -> bool | None:
    """From true and false, yes and no, or 1 and 0. None for what is missing."""
    word = str(value).strip().lower()
    if word in _TRUTHS:
        return _TRUTHS[word]
    number = number_or_none(parse_number(word))
    if number not in (None, 0, 1):
        raise InputError(Notice("invalid_value", f"{shown(value)} is neither 0 nor 1"))
    return None if number is None else number == 1


def _signal_named(text: str) -> float | None:
    return _SIGNALS.get(re.sub(r"[\s/_-]", "", text.lower()))


def names_signals(cells: Iterable[str]) -> bool:
    """Whether a column holds nothing but the names of two or more signals, such as L1 and LC."""
    signals = set(map(_signal_named, set(cells)))
    return len(signals) > 1 and None not in signals


def lists_carriers(cells: Iterable[str]) -> bool:
    """Whether a column holds nothing but the frequencies of two signals or more, and perhaps 0 for the corrected angle.

    Other quantities can be near 1.5 or 1500 too, so numbers that are not in Hz count only beside that 0.
    """
    distinct = set(cells)
    if len(distinct) > _MOST_SIGNALS:
        return False
    try:
        numbers = set(map(parse_frequency, distinct))
    except InputError:
        return False
    carriers = numbers - {CORRECTED}
    if len(carriers) < 2 or not all(map(in_hertz, carriers)):
        return False
    return min(carriers) > 1e9 or (min(carriers) > 1e3 and CORRECTED in numbers)


def parse_frequency(text: str) -> float:
    """A number, which may end in Hz, MHz or GHz, or the name of a signal such as L1. Its size tells the unit."""
    word = text.strip().lower()
    named = _signal_named(word)
    return parse_number(re.sub(r"\s*[mg]?hz$", "", word)) if named is None else named


def holds_frequencies(cells: Iterable[object]) -> bool:
    """Whether any cell names a navigation signal. A column `frequency` may be a sampling rate, and `signal` a power."""
    for cell in cells:
        with suppress(InputError):
            frequency = parse_frequency(str(cell))
            if frequency == CORRECTED or in_hertz(frequency):
                return True
    return False
