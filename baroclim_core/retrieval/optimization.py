"""One profile from raw bending angle to dry temperature: section 5."""

import os
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.notices import Notice, reason_of
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.dry_air import DryAir
from baroclim_core.profiles.cleaning import ionospheric_correction, place_of, usable_levels
from baroclim_core.profiles.plausibility import compare_with_provider
from baroclim_core.profiles.profile import Profile
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.results.options import DEFAULT_METHOD, Options
from baroclim_core.results.result import Result, result_for
from baroclim_core.retrieval.adaptive.method import adaptive
from baroclim_core.retrieval.analysis import Analysis, Observation
from baroclim_core.retrieval.inversion import invert_across_gaps
from baroclim_core.retrieval.lockstep import Steps, alone, in_lockstep
from baroclim_core.retrieval.observing import input_warnings, observe
from baroclim_core.retrieval.paper_methods import colocated, search_fit
from baroclim_core.retrieval.uncertainty import dry_air_uncertainty

_METHODS: dict[str, Callable[[Observation, Options], Steps[Analysis]]] = {
    "colocated": colocated,
    "search-fit": search_fit,
    "adaptive": adaptive,
}
_NOISY = 1e-5  # rad
_LOW_TOP = 55.0  # km


def _noise_warnings(analysis: Analysis) -> list[Notice]:
    """For an observation error that was estimated."""
    warnings, window = [], analysis.diagnostics.get("noise_window")
    if window and window[1] < _LOW_TOP:
        sentence = f"the noise window was lowered to {window[0]:.1f}-{window[1]:.1f} km, where waves add to the scatter"
        warnings.append(Notice("low_top", sentence))
    if analysis.observation_error > _NOISY:
        warnings.append(Notice("very_noisy", f"the profile is very noisy: {analysis.observation_error * 1e6:.3g} µrad"))
    return warnings


def _negative_warnings(height: Floats, optimized: Floats, air: DryAir) -> list[Notice]:
    warnings = []
    for name, values in (("optimized bending angle", optimized), ("refractivity", air.refractivity)):
        if values.min() <= 0:
            first = height[values <= 0][0]
            warnings.append(Notice("negative_values", f"the {name} is negative, first at {first:.1f} km"))
    return warnings


def _transition_altitude(height: Floats, error_ratio: Floats) -> float | None:
    """Where the retrieval-to-background error ratio first reaches 50 %."""
    above = int((error_ratio >= 0.5).argmax())
    if error_ratio[above] < 0.5:
        return None
    pair = slice(max(above - 1, 0), above + 1)
    return float(np.interp(0.5, error_ratio[pair], height[pair]))


def _in_callers_order(arrays: dict[str, Floats], position: Integers) -> dict[str, Floats]:
    """`position` has each of the caller's levels' place among ours, and -1 for a level that is missing."""
    ordered = {name: values.take(position, mode="clip") for name, values in arrays.items()}
    missing = (position < 0).nonzero()[0]
    if len(missing):
        for values in ordered.values():
            values[missing] = np.nan
    return ordered


def _arrays_and_diagnostics(
    profile: Profile, climatology: Climatology, options: Options, warnings: list[str]
) -> Steps[tuple[dict[str, Floats], Diagnostics]]:
    (lat, season), levels = place_of(profile), usable_levels(profile)
    warnings += input_warnings(profile, levels)
    arrays = {}
    correction = None if options.kappa is None else ionospheric_correction(profile, levels, options.kappa)
    if correction is not None:
        levels, arrays["ionospheric_correction"] = levels._replace(angle=levels.angle + correction), correction
    elif options.kappa is not None:
        warnings.append(Notice("kappa_not_applied", "kappa was not applied: the profile lacks L1 or L2"))
    yield

    observation = observe(profile, (lat, season), levels, climatology, options.observation_error, warnings)
    yield
    analysis = yield from _METHODS[options.method](observation, options)
    yield

    height = observation.height
    radius = ((profile.radius_of_curvature or EARTH_RADIUS * 1000) + (profile.geoid_undulation or 0)) / 1000
    shape = partial(climatology.spectral().column, lat, season=season)
    air = invert_across_gaps(lat, height, analysis.optimized, radius, shape)
    yield

    if options.observation_error is None:
        warnings += _noise_warnings(analysis)
    warnings += analysis.warnings + _negative_warnings(height, analysis.optimized, air)
    from_provider, doubts = compare_with_provider(profile, air.altitude, air.refractivity)
    warnings += doubts
    yield

    kept = len(height) - len(analysis.error)
    arrays |= {
        "optimized_bending_angle": analysis.optimized,
        "background_bending_angle": analysis.background,
        "bending_angle_uncertainty": np.concatenate([np.full(kept, analysis.observation_error), analysis.error]),
        "altitude": air.altitude,
        "refractivity": air.refractivity,
        "dry_pressure": air.dry_pressure,
        "dry_temperature": air.dry_temperature,
    }
    if options.uncertainty:
        arrays |= dry_air_uncertainty(lat, height, analysis.covariance(), air)
    diagnostics = analysis.diagnostics | Diagnostics(
        observation_error=analysis.observation_error,
        transition_altitude=_transition_altitude(height[kept:], analysis.error / analysis.background_error),
        kappa=None if correction is None else options.kappa,
        provider_refractivity_difference=from_provider,
    )
    return _in_callers_order(arrays, levels.position), diagnostics


def _retrieval(profile: Profile, climatology: Climatology, options: Options) -> Steps[Result]:
    warnings, reason = list(profile.warnings), None
    try:
        arrays, found = yield from _arrays_and_diagnostics(profile, climatology, options, warnings)
    except InputError as error:
        arrays, found, reason = {}, Diagnostics(), reason_of(error)
    return result_for(profile, climatology.identity, options, arrays, found, warnings, reason)


def retrieve_together(profiles: Iterable[Profile], climatology: Climatology, options: Options) -> list[Result]:
    """What `optimize` gives for each of a few dozen profiles, in less time."""
    return in_lockstep(_retrieval(profile, climatology, options) for profile in profiles)


def optimize(
    profile: Profile,
    climatology: Climatology | str | os.PathLike[str] | None = None,
    method: str = DEFAULT_METHOD,
    *,
    observation_error: float | None = None,
    kappa: float | None = None,
    uncertainty: bool = False,
    disturbed: bool = True,
    provider: bool = False,
) -> Result:
    """Blend a profile with a background from 30 km up, and invert it.

    An unusable profile gives a result with the status "rejected" and a reason; only a bad argument raises.

    climatology: a loaded model, or a model's name or path. A path is read again at each call.
    method: "colocated", "search-fit" or "adaptive".
    observation_error: in rad; estimated from the profile by default.
    kappa: per rad; switches the residual-ionosphere correction on. 14 is usual.
    uncertainty: also carry the uncertainty through to refractivity and dry temperature.
    disturbed: let the model's disturbed polar-winter states serve as backgrounds.
    provider: add the provider's own refractivity and dry temperature, where the file has them.
    """
    if not isinstance(profile, Profile):
        raise ParameterError("profile", "one Profile; optimize_many takes several, and paths", profile)
    options = Options(
        method=method,
        observation_error=observation_error,
        kappa=kappa,
        uncertainty=uncertainty,
        disturbed=disturbed,
        provider=provider,
    )
    return alone(_retrieval(profile, load(climatology or "default"), options))
