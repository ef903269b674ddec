"""What a profile's two signals tell of the ionosphere that is left in its corrected angle.

The linear combination of the signals leaves about -kappa (L1 - L2)^2 (Healy and Culverwell 2015). No air can mimic
that difference, so it is the best evidence of the residual, by night too.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.physics.ionosphere import combine_signals, kappa_scale, residual_correction, usual_kappa
from baroclim_core.profiles.cleaning import Levels
from baroclim_core.profiles.profile import Profile

# What the correction of a profile rests on.
NO_EVIDENCE = "none"
SIGNALS = "signals"  # with the usual kappa
GIVEN_KAPPA = "kappa"  # the signals, with the user's kappa
PROVIDER = "provider"  # none is made, since the provider has made it

_LOWEST = 20.0  # km; lower down the signals differ by tracking errors and water vapour, not by the ionosphere
_LAYER_EDGES = np.arange(_LOWEST, 101.0, 10.0)  # km
_FEWEST_LEVELS = 3  # in a layer
_STATED_HEIGHT = 50.0  # km, at which one number stands for the residual
_IMPOSSIBLE_DIFFERENCE = 2e-3  # rad
_LARGEST_DIFFERENCE = 3e-4  # rad; the active sun's ionosphere stays below a third of this
_NOISE = 5e-6  # rad, by which a provider's smoothing may part its corrected angle from the signals' combination
_ROUNDING = 5e-5  # of the combination's weight, if a provider keeps four decimals
_PROVIDERS_KAPPA = (0.5, 2.0)  # times the usual one
_CLEARLY = 3.0  # standard errors


class Residual(NamedTuple):
    evidence: str = NO_EVIDENCE
    correction: Floats | None = None  # rad, to add on the usable levels; None without both signals
    size: float | None = None  # rad: what the signals' combination leaves at 50 km, whoever corrects it

    def corrected(self, levels: Levels) -> Levels:
        return levels if self.correction is None else levels._replace(angle=levels.angle + self.correction)


class _Signals(NamedTuple):
    """In rad on the usable levels, and NaN where a signal is missing."""

    difference: Floats  # L1 - L2
    excess: Floats  # of the corrected angle over the signals' linear combination
    scale: float  # of kappa, from GPS L1 and L2 to these signals


def _signals_of(profile: Profile, levels: Levels) -> _Signals | None:
    if profile.bending_angle_l1 is None or profile.bending_angle_l2 is None:
        return None
    given = levels.position >= 0
    first, second = np.full((2, len(levels.height)), np.nan)
    first[levels.position[given]] = np.asarray(profile.bending_angle_l1)[given]
    second[levels.position[given]] = np.asarray(profile.bending_angle_l2)[given]
    with np.errstate(invalid="ignore"):
        is_ionosphere = (levels.height >= _LOWEST) & (np.abs(first - second) <= _IMPOSSIBLE_DIFFERENCE)
    if not is_ionosphere.any():
        return None
    first[~is_ionosphere] = np.nan
    frequencies = profile.frequencies or (L1_FREQUENCY, L2_FREQUENCY)
    return _Signals(
        difference=first - second,
        excess=levels.angle - combine_signals(first, second, *frequencies),
        scale=kappa_scale(*frequencies) / kappa_scale(L1_FREQUENCY, L2_FREQUENCY),
    )


def _smooth_difference(height: Floats, signals: _Signals) -> Floats | None:
    """L1 - L2 on all levels, through its medians in layers of 10 km. None if no layer has enough sound levels.

    Squared, a burst of scintillation would pass for ionosphere. A level is not sound if its signals are far from the
    corrected angle, as when a lost one was filled with zeros.
    """
    size = np.abs(signals.difference)
    is_sound = (size <= _LARGEST_DIFFERENCE) & (np.abs(signals.excess) <= size + _NOISE)
    sound_height = height[is_sound]
    difference = signals.difference[is_sound]
    edges = sound_height.searchsorted(_LAYER_EDGES).tolist()
    middles = []
    medians = []
    for start, end in pairwise(edges):
        if end - start >= _FEWEST_LEVELS:
            middles.append(sound_height[(start + end) // 2])
            medians.append(np.sort(difference[start:end])[(end - start) // 2])
    return np.interp(height, middles, medians) if medians else None


def _provider_has_corrected(height: Floats, signals: _Signals, difference: Floats, correction: Floats) -> bool:
    """Whether the corrected angle exceeds the signals' combination by about the usual correction, and clearly so.

    The excess is fitted as a multiple of the correction. At most one level a kilometre counts as independent.
    """
    known = np.isfinite(signals.excess) & (height <= _LAYER_EDGES[-1])
    excess = signals.excess[known]
    expected = correction[known]
    if excess.sum() <= _ROUNDING * np.abs(difference[known]).sum():
        return False
    if not expected.any():
        return False
    multiple = float(excess @ expected / (expected @ expected))
    independent = min(len(excess), max(float(np.ptp(height[known])), 1.0))
    scatter = float(np.sum((excess - multiple * expected) ** 2))
    error = math.sqrt(scatter / (expected @ expected) / independent)
    return _PROVIDERS_KAPPA[0] < multiple < _PROVIDERS_KAPPA[1] and multiple > _CLEARLY * error


def residual_of(profile: Profile, levels: Levels, kappa: float | None) -> Residual:
    """The correction kappa (L1 - L2)^2, unless the provider has made it.

    kappa: per rad, for GPS L1 and L2; it is scaled to the profile's own frequencies. A given one is applied to the
        difference level by level, and 0 says that the provider has applied it. With None, the usual kappa of each
        height is applied to the smoothed difference.
    """
    signals = _signals_of(profile, levels)
    if signals is None:
        return Residual(PROVIDER if kappa == 0 else NO_EVIDENCE)
    height = levels.height
    difference = _smooth_difference(height, signals)
    usual = np.zeros(len(height)) if difference is None else signals.scale * usual_kappa(height) * difference**2
    usual_size = -float(np.interp(_STATED_HEIGHT, height, usual))
    if kappa == 0 or (difference is not None and _provider_has_corrected(height, signals, difference, usual)):
        return Residual(PROVIDER, np.zeros(len(height)), usual_size)
    if kappa is not None:
        correction = residual_correction(height, signals.difference, signals.scale * kappa)
        return Residual(GIVEN_KAPPA, correction, usual_size * kappa / float(usual_kappa(_STATED_HEIGHT)))
    return Residual() if difference is None else Residual(SIGNALS, usual, usual_size)
