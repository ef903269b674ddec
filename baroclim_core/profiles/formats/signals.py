"""Single-frequency bending angles that a format keeps on levels of their own."""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY

# Hz, by the letter of the constellation. Only the ratio counts, which for GLONASS is the same on every channel.
_FREQUENCIES = {"R": (1602.0e6, 1246.0e6), "E": (L1_FREQUENCY, 1176.45e6), "C": (L1_FREQUENCY, 1176.45e6)}


class Series(NamedTuple):
    impact_parameter: Floats
    angle: Floats


def usual_frequencies(transmitter: str | None) -> tuple[float, float]:
    return _FREQUENCIES.get((transmitter or "G")[0], (L1_FREQUENCY, L2_FREQUENCY))


def stated_frequencies(first: object, second: object) -> tuple[float, float] | None:
    """None unless they are two different L-band frequencies in Hz."""
    if isinstance(first, int | float) and isinstance(second, int | float) and 1e9 < second < first - 1e8 < 2e9:
        return first, second
    return None


def _on_levels(series: Series, impact_parameter: Floats) -> Floats:
    if np.array_equal(series.impact_parameter, impact_parameter, equal_nan=True):
        return series.angle
    order = np.argsort(series.impact_parameter)[: np.isfinite(series.impact_parameter).sum()]
    if not len(order):
        return np.full(len(impact_parameter), np.nan)
    return np.interp(impact_parameter, series.impact_parameter[order], series.angle[order], left=np.nan, right=np.nan)


def on_common_levels(corrected: Series | None, first: Series | None, second: Series | None) -> dict[str, Floats]:
    """The fields of a profile, on the levels of the first series that has values."""
    named = {"bending_angle": corrected, "bending_angle_l1": first, "bending_angle_l2": second}
    known = {name: s for name, s in named.items() if s and np.isfinite(s.impact_parameter + s.angle).any()}
    if not known:
        return {"impact_parameter": corrected.impact_parameter} if corrected else {}
    levels = next(iter(known.values())).impact_parameter
    return {"impact_parameter": levels} | {name: _on_levels(series, levels) for name, series in known.items()}
