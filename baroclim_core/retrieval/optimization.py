"""One profile from raw bending angle to dry temperature: section 5."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.loading import ModelSource, chosen_model, load
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.notices import Notice, code_of, reason_of
from baroclim_core.physics.dry_air import DryAir
from baroclim_core.processes.threads import one_blas_thread
from baroclim_core.profiles.cleaning import place_of, usable_levels
from baroclim_core.profiles.plausibility import compare_with_provider
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.residual_ionosphere import GIVEN_KAPPA, PROVIDER, Residual, residual_of
from baroclim_core.results.diagnostics import CLIMATOLOGY, FIELD, Diagnostics
from baroclim_core.results.options import DEFAULT_METHOD, Options
from baroclim_core.results.result import Result, result_for
from baroclim_core.retrieval.adaptive.expectation import with_fitting_weather
from baroclim_core.retrieval.adaptive.method import ADAPTIVE
from baroclim_core.retrieval.analysis import Analysis, Forecast, Method, Observation
from baroclim_core.retrieval.forecast import forecasts_for, open_background, radius_of
from baroclim_core.retrieval.inversion import invert_across_gaps
from baroclim_core.retrieval.observing import input_warnings, observe
from baroclim_core.retrieval.paper_methods import colocated, search_fit
from baroclim_core.retrieval.uncertainty import angle_of_warming, dry_air_uncertainty
from baroclim_core.retrieval.verdict import faults

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields
    from baroclim_core.fields.opening import FieldSources

_METHODS: dict[str, Method] = {"colocated": (colocated,), "search-fit": (search_fit,), "adaptive": ADAPTIVE}
_NOISY = 1e-5  # rad
_LOW_TOP = 55.0  # km
_Value = TypeVar("_Value")


def _noise_warnings(analysis: Analysis) -> list[Notice]:
    """For an observation error that was estimated."""
    warnings = []
    window = analysis.diagnostics.get("noise_window")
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


class _Request(NamedTuple):
    profile: Profile
    climatology: Climatology
    options: Options
    warnings: list[str]  # each stage adds its own
    with_response: bool


class _Observed(NamedTuple):
    position: Integers  # of each of the caller's levels among ours
    observation: Observation


def _kappa_warnings(residual: Residual, kappa: float | None) -> list[Notice]:
    if not kappa or residual.evidence == GIVEN_KAPPA:
        return []
    cause = "the provider has applied it already" if residual.evidence == PROVIDER else "the profile lacks L1 or L2"
    return [Notice("kappa_not_applied", f"kappa was not applied: {cause}")]


def _observed(request: _Request) -> _Observed:
    profile, climatology, options, warnings, _ = request
    place = place_of(profile)
    levels = usable_levels(profile)
    warnings += input_warnings(profile, levels)
    residual = Residual()
    if options.kappa is not None or options.weather or climatology.weather is not None:
        residual = residual_of(profile, levels, options.kappa)
    if options.kappa is not None:
        levels = residual.corrected(levels)
        warnings += _kappa_warnings(residual, options.kappa)
    observation = observe(profile, place, levels, climatology, options.observation_error, warnings)
    return _Observed(levels.position, observation._replace(residual=residual))


def _with_background(
    fallback: Climatology | None, request: _Request, observed: _Observed, forecast: Forecast | Notice | None
) -> _Observed:
    observation = observed.observation
    if isinstance(forecast, Notice):
        request.warnings.append(Notice("no_background", f"{forecast}, so the climatology is the background"))
        if fallback is not None:  # it has weather, whatever the day's profiles within the fields came to
            request.warnings[:] = [warning for warning in request.warnings if code_of(warning) != "no_weather"]
            observation = observation._replace(climatology=fallback)
    elif forecast is not None:
        observation = observation._replace(forecast=forecast)
    if request.options.method == "adaptive":
        observation = with_fitting_weather(observation, request.warnings)
    return observed._replace(observation=observation)


def _step(step: Callable[..., _Value], request: _Request, observed: _Observed, *earlier: object) -> _Value:
    return step(observed.observation, request.options, *earlier)


def _dry_air(request: _Request, observed: _Observed, analysis: Analysis) -> DryAir:
    observation = observed.observation
    radius = radius_of(request.profile)
    shape = partial(request.climatology.spectral().column, observation.lat, season=observation.season)
    return invert_across_gaps(observation.lat, observation.height, analysis.optimized, radius, shape)


def _response(request: _Request, observed: _Observed, air: DryAir) -> Floats:
    """The change of dry temperature in K when the same profile, with the same noise, has air that is 1 K warmer.

    It is retrieved again, since a method also chooses its background and its noise by the profile.
    """
    observation = observed.observation
    gained = angle_of_warming(observation.lat, observation.height, air)[: len(observation.angle)]
    warmer = observed._replace(observation=observation._replace(angle=observation.angle + gained))
    values: list[Any] = []
    for step in _METHODS[request.options.method]:
        values.append(_step(step, request, warmer, *values))
    return _dry_air(request, warmer, values[-1]).dry_temperature - air.dry_temperature


def _checked(request: _Request, observed: _Observed, analysis: Analysis, air: DryAir) -> float | None:
    """Adds the warnings that the result earns, and gives its difference from the provider's refractivity."""
    profile, _, options, warnings, _ = request
    if options.observation_error is None:
        warnings += _noise_warnings(analysis)
    warnings += analysis.warnings + _negative_warnings(observed.observation.height, analysis.optimized, air)
    from_provider, doubts = compare_with_provider(profile, air.altitude, air.refractivity)
    warnings += doubts + faults(observed.observation, analysis, air, from_provider)
    return from_provider


def _result(
    request: _Request, observed: _Observed, analysis: Analysis, air: DryAir, from_provider: float | None
) -> Result:
    profile, climatology, options, warnings, _ = request
    position, observation = observed
    height = observation.height
    residual = observation.residual
    kept = len(height) - len(analysis.error)
    arrays = {
        "optimized_bending_angle": analysis.optimized,
        "background_bending_angle": analysis.background,
        "bending_angle_uncertainty": np.concatenate([np.full(kept, analysis.observation_error), analysis.error]),
        "altitude": air.altitude,
        "refractivity": air.refractivity,
        "dry_pressure": air.dry_pressure,
        "dry_temperature": air.dry_temperature,
    }
    of_kappa = Diagnostics()
    if options.kappa is not None:
        of_kappa["offset_evidence"] = residual.evidence
    if options.kappa is not None and residual.correction is not None:
        arrays["ionospheric_correction"] = residual.correction
        of_kappa["kappa"] = options.kappa if residual.evidence == GIVEN_KAPPA else 0.0
    if options.uncertainty:
        top = float(observation.observed_height[-1])
        arrays |= dry_air_uncertainty(observation.lat, height, analysis.covariance(), air, top)
    if options.uncertainty and request.with_response:
        arrays["dry_temperature_response"] = _response(request, observed, air)
    diagnostics = of_kappa | analysis.diagnostics | Diagnostics(background=CLIMATOLOGY)
    if observation.forecast is not None:
        arrays["forecast_bending_angle"] = observation.forecast.angle
        diagnostics |= Diagnostics(background=FIELD, background_field=observation.forecast.origin)
    diagnostics |= Diagnostics(
        observation_error=analysis.observation_error,
        transition_altitude=_transition_altitude(height[kept:], analysis.error / analysis.background_error),
        provider_refractivity_difference=from_provider,
    )
    arrays = _in_callers_order(arrays, position)
    return result_for(profile, climatology.identity, options, arrays, diagnostics, warnings, None)


def _rejected(request: _Request, error: InputError) -> Result:
    profile, climatology, options, warnings, _ = request
    return result_for(profile, climatology.identity, options, {}, Diagnostics(), warnings, reason_of(error))


def retrieve_together(
    profiles: Iterable[Profile],
    climatology: Climatology,
    options: Options,
    with_response: bool = True,
    background: "Fields | None" = None,
    fallback: Climatology | None = None,
) -> list[Result]:
    """What `optimize` gives for each of a few dozen profiles, to the last bit, and in less time.

    A retrieval is several hundred small NumPy calls, whose code and tables do not all fit the processor's caches.
    So each stage is done for all profiles before the next begins. The response costs a second retrieval, which an
    output that has no place for it can spare. `fallback` has the weather for the profiles that `background` lacks.
    """
    if options.background != (background is not None):
        options = replace(options, background=background is not None)
    requests = [_Request(profile, climatology, options, list(profile.warnings), with_response) for profile in profiles]
    rejected: dict[int, Result] = {}

    def for_each(stage: Callable[..., _Value], *earlier: Mapping[int, object]) -> dict[int, _Value]:
        """The stage's value by the profile's number, from the values of earlier stages."""
        values = {}
        for number, request in enumerate(requests):
            try:
                if number not in rejected:
                    values[number] = stage(request, *[one[number] for one in earlier])
            except InputError as error:
                rejected[number] = _rejected(request, error)
        return values

    observed = for_each(_observed)
    forecasts: dict[int, Forecast | Notice | None] = dict.fromkeys(observed)
    if background is not None:
        usable = [requests[number].profile for number in observed]
        found = forecasts_for(usable, [one.observation for one in observed.values()], background)
        forecasts.update(zip(observed, found, strict=True))
    observed = for_each(partial(_with_background, fallback), observed, forecasts)
    steps: list[dict[int, object]] = []
    for step in _METHODS[options.method]:
        steps.append(for_each(partial(_step, step), observed, *steps))
    airs = for_each(_dry_air, observed, steps[-1])
    from_provider = for_each(_checked, observed, steps[-1], airs)
    results = for_each(_result, observed, steps[-1], airs, from_provider) | rejected
    return [results[number] for number in range(len(requests))]


def optimize(
    profile: Profile,
    climatology: ModelSource | None = None,
    method: str = DEFAULT_METHOD,
    *,
    model: ModelSource | None = None,
    observation_error: float | None = None,
    kappa: float | None = None,
    uncertainty: bool = False,
    disturbed: bool = True,
    provider: bool = False,
    background: "FieldSources | None" = None,
    background_error: float | None = None,
    background_correlation_length: float | None = None,
    observation_correlation_length: float | None = None,
) -> Result:
    """Blend a profile with a background from 30 km up, and invert it.

    An unusable profile gives a result with the status "rejected" and a reason; only a bad argument raises.

    model, or climatology: a loaded model, or a model's name or path. A path is read again at each call.
    method: "colocated", "search-fit" or "adaptive".
    observation_error: in rad; estimated from the profile by default.
    kappa: per rad; switches the residual-ionosphere correction on. 14 is usual, and 0 says that the provider has
        made it, so that the day's weather does not make it again.
    uncertainty: also give that of refractivity and dry temperature, and `dry_temperature_response`.
    disturbed: let the model's disturbed polar-winter states serve as backgrounds.
    provider: add the provider's own refractivity and dry temperature, where the file has them.
    background: a weather model's fields, which then take the climatology's place. Open them once with `open_fields`,
        since a path is read again at each call.
    background_error, background_correlation_length, observation_correlation_length: of the paper's two methods, as a
        share of the background and in km. They are 0.15, 6 and 1 by default.
    """
    if not isinstance(profile, Profile):
        raise ParameterError("profile", "one Profile; optimize_many takes several, and paths", profile)
    model = chosen_model(model, climatology)
    options = Options(
        method=method,
        observation_error=observation_error,
        kappa=kappa,
        uncertainty=uncertainty,
        disturbed=disturbed,
        provider=provider,
        background=background is not None,
        background_error=background_error,
        background_correlation_length=background_correlation_length,
        observation_correlation_length=observation_correlation_length,
    )
    fields = open_background(background)
    with one_blas_thread():
        return retrieve_together([profile], load(model), options, background=fields)[0]
