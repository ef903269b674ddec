"""The two signals of an occultation: their frequencies, and their angles on common levels."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.profiles.identity import mission_of, system_of

L5_FREQUENCY = 1176.45e6  # Hz; also Galileo's E5a and BeiDou's B2a
E5B_FREQUENCY = 1207.14e6  # Hz; also BeiDou's B2I
B1I_FREQUENCY = 1561.098e6  # Hz
B3I_FREQUENCY = 1268.52e6  # Hz
CORRECTED = 0.0  # the frequency that BUFR gives to the ionosphere-corrected angle
_WITH_L2, _WITH_L5, _WITH_E5B = ((L1_FREQUENCY, second) for second in (L2_FREQUENCY, L5_FREQUENCY, E5B_FREQUENCY))
# By the letter of the constellation, the usual pair first. Only the ratio counts, which for GLONASS is the same on
# every channel.
_PAIRS = {
    "G": (_WITH_L2, _WITH_L5),
    "J": (_WITH_L2, _WITH_L5),
    "R": ((1602.0e6, 1246.0e6),),
    "E": (_WITH_L5, _WITH_E5B),
    "C": (_WITH_L5, (B1I_FREQUENCY, E5B_FREQUENCY), (B1I_FREQUENCY, B3I_FREQUENCY)),
}
_ANY_PAIR = (_WITH_L2, _WITH_L5, _WITH_E5B)
_MISSIONS_ON_E5B = ("spire", "planetiq", "geoopt")  # by the mission tables of gnss-ro/aws-opendata
_LOWEST = 1.05e9  # Hz
_BETWEEN_SIGNALS = 1.4e9  # Hz
_HIGHEST = 1.7e9  # Hz
_BUFR_STEP = 1e8  # Hz, to which BUFR rounds or cuts a frequency


class Series(NamedTuple):
    """Bending angles in rad on levels of their own, which are impact parameters or impact altitudes."""

    height: Floats
    angle: Floats


class Angles(NamedTuple):
    """The corrected angle and those of the two signals, on one set of levels. None is one that the file lacks."""

    height: Floats | None
    corrected: Floats | None = None
    first: Floats | None = None
    second: Floats | None = None


def in_hertz(frequency: float | None) -> float | None:
    """A carrier frequency given in Hz, MHz or GHz. None for a number that no navigation signal has."""
    for unit in (1.0, 1e6, 1e9):
        if frequency is not None and _LOWEST < frequency * unit < _HIGHEST:
            return frequency * unit
    return None


def _is_exact(frequency: float) -> bool:
    return abs(frequency - _BUFR_STEP * round(frequency / _BUFR_STEP)) > 1e3


@lru_cache(maxsize=1024)
def possible_frequencies(
    transmitter: str | None, receiver: str | None, stated: tuple[float | None, float | None]
) -> tuple[tuple[float, float], ...]:
    """The pairs of frequencies in Hz that the two signals may have, the likeliest first.

    A frequency that has passed through BUFR is no real one, but it rules out those that cannot be rounded or cut to it.
    """
    system = system_of(transmitter)
    pairs = list(_PAIRS.get(system, _ANY_PAIR))
    if system == "E" and mission_of(receiver) in _MISSIONS_ON_E5B:
        pairs.reverse()
    first, second = map(in_hertz, stated)
    if second and second < _BETWEEN_SIGNALS:
        fitting = [pair for pair in pairs if -_BUFR_STEP / 2 <= pair[1] - second < _BUFR_STEP]
        pairs = fitting or ([_WITH_L5] if second < L5_FREQUENCY else pairs)
        if _is_exact(second):
            pairs = [(min(pairs, key=lambda pair: abs(pair[1] - second))[0], second)]
    if first and first > _BETWEEN_SIGNALS and _is_exact(first):
        pairs = [(first, pair[1]) for pair in pairs]
    return tuple(pairs)


def has_values(values: Floats | None) -> bool:
    if values is None or not len(values):
        return False
    return bool(values[len(values) // 2] == values[len(values) // 2]) or not np.isnan(values).all()


def _on_levels(series: Series | None, height: Floats) -> Floats | None:
    if series is None:
        return None
    if series.height is height or series.height.tobytes() == height.tobytes():
        return series.angle
    order = np.argsort(series.height)[: np.isfinite(series.height).sum()]
    return np.interp(height, series.height[order], series.angle[order], left=np.nan, right=np.nan)


def on_common_levels(corrected: Series | None, first: Series | None, second: Series | None) -> Angles:
    """The angles on the levels of the first series that has values. The others are interpolated linearly."""
    usable = [
        series if series and has_values(series.height) and has_values(series.angle) else None
        for series in (corrected, first, second)
    ]
    leading = usable[0] or usable[1] or usable[2]
    if leading is None:
        empty = corrected or first or second
        return Angles(empty.height, empty.angle) if empty else Angles(None)
    return Angles(leading.height, *[_on_levels(series, leading.height) for series in usable])


def by_frequency(frequency: Floats, height: Floats, angle: Floats) -> tuple[Angles, tuple[float | None, float | None]]:
    """Sort rows that each hold one signal at one level, as BUFR's do, and give the two signals' frequencies.

    frequency: in Hz, and CORRECTED for the corrected angle. All three arrays have the shape (rows,).
    """
    is_signal = frequency > CORRECTED
    is_high = frequency > _BETWEEN_SIGNALS
    series: list[Series | None] = []
    stated: list[float | None] = []
    for is_chosen in (frequency == CORRECTED, is_high, is_signal & ~is_high):
        (rows,) = is_chosen.nonzero()
        series.append(Series(height[rows], angle[rows]) if len(rows) else None)
        stated.append(float(frequency[rows[0]]) if len(rows) else None)
    if not any(series):
        return Angles(height, np.full(len(height), np.nan)), (None, None)
    return on_common_levels(*series), (stated[1], stated[2])


def frequencies_in_hertz(column: Floats, angle: Floats) -> Floats:
    """A table's column of frequencies, each of which must be CORRECTED or that of a navigation signal."""
    hertz = np.full(len(column), np.nan)
    for value in np.unique(column[np.isfinite(angle)]).tolist():
        frequency = CORRECTED if value == CORRECTED else in_hertz(value)
        if frequency is None:
            advice = "write 0 for the corrected angle, and a signal's frequency in Hz or MHz"
            fault = "a row has no frequency" if np.isnan(value) else f"the frequency {value:g} is not known"
            raise InputError(Notice("unknown_frequency", f"{fault}; {advice}"))
        hertz[column == value] = frequency
    # Of several signals in one band, such as L2 and L5, the commonest stands for the band.
    for band in (hertz > _BETWEEN_SIGNALS, (hertz > CORRECTED) & (hertz <= _BETWEEN_SIGNALS)):
        if band.any():
            signals, counts = np.unique(hertz[band], return_counts=True)
            hertz[band & (np.abs(hertz - signals[counts.argmax()]) > 1e7)] = np.nan
    return hertz
