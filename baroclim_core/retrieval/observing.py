"""From a profile as it came to an observation that a method can use, with the warnings that it earns."""

import numpy as np
from scipy.linalg import solve_banded

from baroclim_core.arrays import Floats
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.profiles.cleaning import WIDE_GAP, Levels
from baroclim_core.profiles.plausibility import check_against_climatology
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.retrieval.analysis import OPTIMIZE_FROM, Observation
from baroclim_core.retrieval.inversion import STEP
from baroclim_core.retrieval.scatter import scatter_of, spike_excess
from baroclim_core.retrieval.tuning import TUNING
from baroclim_core.wording import counted

_BACKGROUND_TOP = 150.0  # km; the air above changes the temperature at 60 km by less than 0.01 K


def input_warnings(profile: Profile, levels: Levels) -> list[str]:
    warnings = list(levels.warnings)
    if profile.quality_flag == NON_NOMINAL:
        warnings.append(Notice("non_nominal", "the profile is flagged as bad"))
    if profile.radius_of_curvature is None:
        sentence = f"no radius_of_curvature: {EARTH_RADIUS:g} km is used, which can change refractivity by 0.3 %"
        warnings.append(Notice("default_radius", sentence))
    steps = levels.height[1:] - levels.height[:-1]
    widest = steps.argmax()
    if steps[widest] > WIDE_GAP:
        low, high = levels.height[widest : widest + 2]
        sentence = f"a gap from {low:.1f} to {high:.1f} km was bridged with the shape of the climatology"
        warnings.append(Notice("gap_bridged", sentence))
    return warnings


def _bridged(height: Floats, values: Floats, kept: Floats) -> Floats:
    """The x that solves x = kept values + (1 - kept) (the line between its two neighbours' x), all on (level,)."""
    from_above = np.concatenate([[1.0], (height[1:-1] - height[:-2]) / (height[2:] - height[:-2]), [0.0]])
    above = (kept - 1) * from_above
    below = (kept - 1) * (1 - from_above)
    diagonals = np.array([np.roll(above, 1), np.ones(len(kept)), np.roll(below, -1)])
    bridged: Floats = solve_banded((1, 1), diagonals, kept * values)
    return bridged


def _without_spikes(
    height: Floats, angle: Floats, background: Floats, given_error: float, warnings: list[str]
) -> Floats:
    """A spike takes the departure from the background that its neighbours have.

    One that is barely a spike is moved only part of the way, so that the result does not jump at the bound.
    """
    layer = slice(*height.searchsorted((OPTIMIZE_FROM, TUNING.spikes_up_to)))
    least_error = max(given_error, TUNING.smallest_error)
    if not (spike_excess(angle[layer], background[layer], least_error) > 0).any():  # whatever the scatter is
        return angle
    error = max(scatter_of(height, angle, background)[0], given_error)
    excess = np.zeros(len(angle))
    excess[layer] = spike_excess(angle[layer], background[layer], error)
    spike = excess > 0
    if not spike.any():
        return angle
    low, high = height[spike][[0, -1]]
    if spike[layer].mean() > 0.5:
        raise InputError(
            Notice("mostly_spikes", f"the bending angle is unphysical at most levels from {low:.1f} km up")
        )
    where = f"from {low:.1f} to {high:.1f} km" if low < high else f"at {low:.1f} km"
    warnings.append(
        Notice("spikes_removed", f"{counted(int(spike.sum()), 'spike was', 'spikes were')} left out {where}")
    )
    kept = np.clip(1 - excess / TUNING.spike_onset, 0, 1) ** 3
    (levels,) = np.isfinite(background).nonzero()
    mended = angle.copy()
    mended[levels] = background[levels] + _bridged(height[levels], (angle - background)[levels], kept[levels])
    return np.where(spike, mended, angle)


def observe(
    profile: Profile,
    place: tuple[float, float],
    levels: Levels,
    climatology: Climatology,
    given_error: float | None,
    warnings: list[str],
) -> Observation:
    """`place` is latitude and season. Adds to `warnings`, and raises InputError for a profile that cannot be air."""
    (lat, season) = place
    top = levels.height[-1]
    height = np.concatenate([levels.height, np.arange(top + STEP, max(_BACKGROUND_TOP, top + 10), STEP)])
    colocated = climatology.spectral().column(lat, height, season)
    expected = colocated[: len(levels.height)]
    warnings += check_against_climatology(profile, levels.height, levels.angle, expected)
    return Observation(
        climatology=climatology,
        lat=lat,
        season=season,
        lon=profile.lon,
        time=profile.time,
        receiver=profile.receiver,
        height=height,
        angle=_without_spikes(levels.height, levels.angle, expected, given_error or 0.0, warnings),
        colocated=colocated,
    )
