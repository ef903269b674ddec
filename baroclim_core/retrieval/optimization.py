"""One profile from raw bending angle to dry temperature: section 5."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError
from baroclim_core.notices import reason_of
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.dry_air import DryAir
from baroclim_core.profiles.cleaning import WIDE_GAP, Levels, ionospheric_correction, place_of, usable_levels
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.results.options import DEFAULT_METHOD, Options
from baroclim_core.results.result import Result, result_for
from baroclim_core.retrieval.adaptive import adaptive
from baroclim_core.retrieval.analysis import OPTIMIZE_FROM, Analysis, Observation
from baroclim_core.retrieval.inversion import STEP, invert_across_gaps
from baroclim_core.retrieval.noise import Noise, estimate_noise, spikes_in
from baroclim_core.retrieval.paper_methods import colocated, search_fit
from baroclim_core.retrieval.uncertainty import dry_air_uncertainty
from baroclim_core.retrieval.windows import NOISE_WINDOW, first_level_from, select

_METHODS: dict[str, Callable[[Observation], Analysis]] = {
    "colocated": colocated,
    "search-fit": search_fit,
    "adaptive": adaptive,
}
_BACKGROUND_TOP = 150.0  # km; the air above changes the temperature at 60 km by less than 0.01 K
_SPIKES_UP_TO = 90.0  # km; higher up a spike has no weight
_NOISY = 1e-5  # rad


class _Outcome(NamedTuple):
    arrays: dict[str, Floats]
    diagnostics: Diagnostics


def _input_warnings(profile: Profile, levels: Levels) -> list[str]:
    warnings, steps = list(levels.warnings), levels.height[1:] - levels.height[:-1]
    if profile.quality_flag == NON_NOMINAL:
        warnings.append("the profile is flagged as non-nominal")
    if profile.radius_of_curvature is None:
        warnings.append(f"no radius_of_curvature: {EARTH_RADIUS:g} km is used, which can change refractivity by 0.3 %")
    if steps[widest := steps.argmax()] > WIDE_GAP:
        low, high = levels.height[widest : widest + 2]
        warnings.append(f"a gap from {low:.1f} to {high:.1f} km was bridged with the shape of the climatology")
    return warnings


def _without_spikes(height: Floats, angle: Floats, background: Floats, error: float, warnings: list[str]) -> Floats:
    start, end = height.searchsorted([OPTIMIZE_FROM, _SPIKES_UP_TO])
    spike = np.zeros(len(angle), bool)
    spike[start:end] = spikes_in(angle[start:end], background[start:end], error)
    if not spike.any():
        return angle
    if spike[start:end].mean() > 0.5:
        raise InputError(f"the bending angle is unphysical at most levels from {height[spike][0]:.1f} km up")
    warnings.append(f"{spike.sum()} spikes from {height[spike][0]:.1f} to {height[spike][-1]:.1f} km were left out")
    good = ~spike & np.isfinite(background)
    return np.where(spike, background + np.interp(height, height[good], (angle - background)[good]), angle)


def _observe(
    height: Floats,
    angle: Floats,
    place: tuple[float, float],
    climatology: Climatology,
    options: Options,
    warnings: list[str],
) -> tuple[Observation, Diagnostics]:
    extended = np.concatenate([height, np.arange(height[-1] + STEP, max(_BACKGROUND_TOP, height[-1] + 10), STEP)])
    background = climatology.spectral().column(place[0], extended, place[1])
    window = select(height, NOISE_WINDOW)
    if not np.isfinite(background[window.levels]).all():
        raise InputError("the profile has too few levels above the ground")
    noise = estimate_noise(height[window.levels], angle[window.levels], background[window.levels])
    given = options.observation_error
    angle = _without_spikes(height, angle, background[: len(height)], max(noise.error, given or 0), warnings)
    if given is not None:
        noise = Noise(given, noise.length)
    else:
        if window.lowered:
            warnings.append(
                "the noise window was lowered to {:.1f}-{:.1f} km, where waves add to the scatter".format(
                    *window.window
                )
            )
        if noise.error > _NOISY:
            warnings.append(f"the profile is very noisy: {noise.error * 1e6:.3g} µrad")
    observation = Observation(climatology, *place, extended, angle, background, noise, options.disturbed)
    return observation, Diagnostics(noise_window=window.window if given is None else None)


def _transition_altitude(height: Floats, error_ratio: Floats) -> float | None:
    above = int(np.argmax(error_ratio >= 0.5))
    if error_ratio[above] < 0.5:
        return None
    pair = slice(max(above - 1, 0), above + 1)
    return float(np.interp(0.5, error_ratio[pair], height[pair]))


def _output_warnings(height: Floats, optimized: Floats, air: DryAir) -> list[str]:
    warnings = []
    for name, values in (("optimized bending angle", optimized), ("refractivity", air.refractivity)):
        if values.min() <= 0:
            warnings.append(f"the {name} is negative, first at {height[values <= 0][0]:.1f} km")
    return warnings


def _retrieve(profile: Profile, climatology: Climatology, options: Options, warnings: list[str]) -> _Outcome:
    place, levels = place_of(profile), usable_levels(profile)
    warnings += _input_warnings(profile, levels)
    angle, extras = levels.angle, {}
    if options.kappa is not None:
        if (correction := ionospheric_correction(profile, levels, options.kappa)) is None:
            warnings.append("kappa was not applied: the profile lacks L1 or L2")
        else:
            angle, extras["ionospheric_correction"] = angle + correction, correction
    observation, diagnostics = _observe(levels.height, angle, place, climatology, options, warnings)
    analysis, height = _METHODS[options.method](observation), observation.height

    kept = first_level_from(height, OPTIMIZE_FROM)
    blended = slice(kept - analysis.start, None)
    optimized = np.concatenate([angle[:kept], analysis.optimized[blended]])
    patterns = analysis.error_patterns[:, blended]
    error = np.sqrt(analysis.local_error[blended] ** 2 + np.einsum("kh,kh->h", patterns, patterns))
    radius = ((profile.radius_of_curvature or EARTH_RADIUS * 1000) + (profile.geoid_undulation or 0)) / 1000
    shape = partial(climatology.spectral().column, place[0], season=place[1])
    air = invert_across_gaps(place[0], height, optimized, radius, shape)
    warnings += analysis.warnings + _output_warnings(height, optimized, air)

    diagnostics.update(analysis.diagnostics)
    diagnostics["observation_error"], diagnostics["observation_correlation_length"] = analysis.noise
    diagnostics["transition_altitude"] = _transition_altitude(height[kept:], error / analysis.background_error[blended])
    diagnostics["kappa"] = options.kappa if extras else None
    arrays = (
        extras | air._asdict() | (dry_air_uncertainty(place[0], height, analysis, air) if options.uncertainty else {})
    )
    arrays["optimized_bending_angle"], arrays["background_bending_angle"] = optimized, analysis.background
    arrays["bending_angle_uncertainty"] = np.concatenate([np.full(kept, analysis.noise.error), error])
    missing = np.where(levels.position < 0, np.nan, 0)
    return _Outcome({name: values[levels.position] + missing for name, values in arrays.items()}, diagnostics)


def retrieve(profile: Profile, climatology: Climatology, options: Options) -> Result:
    """`optimize`, with its settings checked once for many profiles."""
    warnings, reason = list(profile.warnings), None
    try:
        arrays, found = _retrieve(profile, climatology, options, warnings)
    except InputError as error:
        arrays, found, reason = {}, Diagnostics(), reason_of(error)
    return result_for(profile, climatology.identity, options, arrays, found, warnings, reason)


def optimize(
    profile: Profile,
    climatology: Climatology | None = None,
    method: str = DEFAULT_METHOD,
    *,
    observation_error: float | None = None,
    kappa: float | None = None,
    uncertainty: bool = False,
    disturbed: bool = True,
) -> Result:
    """Blend a profile with a background from 30 km up, and invert it.

    An unusable profile gives a result with the status "rejected" and a reason; only a bad argument raises.

    method: "colocated", "search-fit" or "adaptive".
    observation_error: in rad; estimated from the profile by default.
    kappa: per rad; switches the residual-ionosphere correction on. 14 is usual.
    uncertainty: also carry the uncertainty through to refractivity and dry temperature.
    disturbed: let the model's disturbed polar-winter states serve as backgrounds.
    """
    options = Options(
        method=method, observation_error=observation_error, kappa=kappa, uncertainty=uncertainty, disturbed=disturbed
    )
    return retrieve(profile, climatology or load(), options)
