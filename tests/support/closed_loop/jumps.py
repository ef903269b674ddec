"""A search for jumps: places where a change of 0.01 % in the angle moves the temperature at 35 km by much."""

from dataclasses import replace

import numpy as np

import baroclim_core as bc
from baroclim_core.arrays import Floats
from tests.support.closed_loop.changes import at_altitudes

_NUDGE = 1e-4
_STRENGTHS = np.linspace(0, 2, 11)  # of the anomaly, from calm air to twice the profile's own


def _temperature(profile: bc.Profile, angle: Floats) -> float:
    return at_altitudes([bc.optimize(replace(profile, bending_angle=angle))], [35.0]).item()


def steepest_step(profile: bc.Profile, start: Floats, end: Floats) -> tuple[Floats, float]:
    """The angles at which the temperature changes fastest on the way from `start` to `end`, and its step there in K.

    The way is halved toward the larger change until no angle differs by 0.01 % of the climatology's, which counts as
    1 µrad or more, since noise rules there. A jump survives that.
    """
    scale = np.maximum(bc.load().bending_angle(profile.lat, profile.impact_altitude, time=profile.time), 1e-6)
    first, last = _temperature(profile, start), _temperature(profile, end)
    while np.nanmax(np.abs(end - start) / scale) > _NUDGE:
        middle = (start + end) / 2
        between = _temperature(profile, middle)
        if abs(between - first) > abs(last - between):
            end, last = middle, between
        else:
            start, first = middle, between
    return start, abs(last - first)


def largest_move(profile: bc.Profile, true_angle: Floats, random: np.random.Generator) -> float:
    """In K. The profile's anomaly is scaled, under the same noise, across the point where the analyses trade places.

    Where the temperature bends most, the angle is then nudged: as a whole, above 40 km, and by random signs.
    """
    height = profile.impact_altitude
    calm, true = bc.load().bending_angle(profile.lat, height, time=profile.time), true_angle[: len(height)]
    angles = calm * (true / calm) ** _STRENGTHS[:, None] + (profile.bending_angle - true)
    steps = np.diff([_temperature(profile, angle) for angle in angles])
    odd = int(np.nanargmax(np.abs(steps - np.median(steps))))
    angle, step = steepest_step(profile, angles[odd], angles[odd + 1])
    signs = [1, -1, height > 40, *random.choice([-1, 1], (2, 50))[:, (height // 3).astype(int)]]
    nudged = np.array([_temperature(profile, angle * (1 + _NUDGE * sign)) for sign in signs])
    return max(step, float(np.abs(nudged - _temperature(profile, angle)).max()))
