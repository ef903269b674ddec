"""The corrected angle from two signals, whose frequencies the file may not state.

A wrong frequency leaves a part of the ionosphere's bending in the result: Galileo's E5b taken for E5a is several
kelvin at 30 km. High up that part outweighs the air's own bending, so the angles can often tell which signal it was.
"""

import math

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.notices import Notice
from baroclim_core.physics.ionosphere import combine_signals
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.signals import possible_frequencies
from baroclim_core.times import season_of

_LOWEST_TOP = 50.0  # km
_HIGHEST_TOP = 85.0  # km; above, the E layer's sharp edges differ between the two rays
_THICKNESS = 8.0  # km, of both layers
_DISTANCE = 15.0  # km, from the layer that is tested down to the one that scales it
_FEWEST_LEVELS = 5
_AIR_ERROR = 0.12  # by how much the ratio of the two layers differs from the climatology's
_LEFT_ANYWAY = 0.3e-6  # rad of the ionosphere's bending that the right frequencies leave
_RULED_OUT = 3.0  # standard errors
_FITS = 2.0  # standard errors


def _misfits(profile: Profile, height: Floats, combinations: list[Floats]) -> list[float] | None:
    """For each combination of the signals, how far its top is from the air's bending, in standard errors.

    That is |median(a - s c)| / sqrt((0.12 s mean(c))^2 + var(a - s c) / n + (0.3 µrad)^2) over the top 8 km, where a is
    the angle in rad, c the climatology's, s their ratio 15 km lower, and n the number of levels, at most one a
    kilometre. None where the profile cannot tell.
    """
    from baroclim_core.climatology.loading import load  # few files come without a corrected angle

    height = np.where(np.isfinite(combinations[0]), height, np.nan)
    top = min(np.fmax.reduce(height, initial=0), _HIGHEST_TOP)
    upper, lower = ((height <= end) & (height > end - _THICKNESS) for end in (top, top - _DISTANCE))
    if top < _LOWEST_TOP or min(upper.sum(), lower.sum()) < _FEWEST_LEVELS:
        return None
    # A place or a month may come with the request, after the file is read. Then the tropics' air stands in.
    lat = min(max(profile.lat or 0.0, -90.0), 90.0)
    season = season_of(profile.time) if profile.time else (profile.month or 4) - 1.0
    above, below = (load().spectral().column(lat, height[layer], season) for layer in (upper, lower))
    misfits = []
    for angle in combinations:
        scale = np.clip(np.median(angle[lower] / below), 0.3, 2.0)
        left = angle[upper] - scale * above
        noise = left.std() / math.sqrt(min(len(left), _THICKNESS))
        misfits.append(abs(float(np.median(left))) / math.hypot(_AIR_ERROR * scale * above.mean(), noise, _LEFT_ANYWAY))
    return misfits


def _megahertz(pair: tuple[float, float]) -> str:
    return f"{pair[0] / 1e6:g} and {pair[1] / 1e6:g} MHz"


def combined_angle(
    profile: Profile, height: Floats, first: Floats, second: Floats, stated: tuple[float | None, float | None]
) -> Floats:
    """In rad, on the impact altitudes `height` in km. Sets the profile's frequencies, and says what they rest on."""
    pairs = possible_frequencies(profile.transmitter, profile.receiver, stated)
    combinations = [combine_signals(first, second, *pair) for pair in pairs]
    misfits = _misfits(profile, height, combinations) if len(pairs) > 1 else None
    chosen = 0
    grounds = ""
    if len(pairs) > 1:
        others = " or ".join(f"{pair[1] / 1e6:g}" for pair in pairs[1:])
        grounds = f", which is assumed; if the second is at {others} MHz, state it as frequency_l2"
    if misfits and misfits[0] > _RULED_OUT and min(misfits) < _FITS:
        chosen = int(np.argmin(misfits))
        grounds = f", which fit the angles at the top; the usual {_megahertz(pairs[0])} would leave ionosphere in them"
    elif misfits and misfits[0] < _FITS and min(misfits[1:]) > _RULED_OUT:
        grounds = ", which the angles at the top confirm"
    profile.frequencies = pairs[chosen]
    sentence = f"no corrected bending angle: L1 and L2 were combined, taken as {_megahertz(pairs[chosen])}{grounds}"
    profile.warnings += (Notice("signals_combined", sentence),)
    return combinations[chosen]
