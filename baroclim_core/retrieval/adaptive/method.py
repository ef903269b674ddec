"""The adaptive method: the profile itself shapes its background, within what the air does at that place and season.

The long wavelengths come from one Gaussian update on layers of 1 km, with the noise that the profile shows. What is
finer than a layer barely moves the integrals that follow, and is kept or damped level by level.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.climatology.weather_queries import LOWEST_FACTOR
from baroclim_core.climatology.winter import classify
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.results.diagnostics import Diagnostics, Window
from baroclim_core.results.options import Options
from baroclim_core.retrieval.adaptive.air_prior import (
    STATE_AMPLITUDES,
    AirPrior,
    disturbed_states,
    in_major_warming,
    major_warming_odds,
)
from baroclim_core.retrieval.adaptive.expectation import expectation
from baroclim_core.retrieval.adaptive.layers import CENTRES, LAGS, Layers, at_centres, layers_of
from baroclim_core.retrieval.adaptive.noise import SMALLEST_SIZE, WINDOW, Noise, estimate_noise
from baroclim_core.retrieval.adaptive.update import (
    LayerAnalysis,
    analyse,
    analyse_logarithm,
    whitened,
)
from baroclim_core.retrieval.analysis import OPTIMIZE_FROM, Analysis, AngleCovariance, Observation
from baroclim_core.retrieval.windows import FIT_WINDOW, first_level_from

_FADING_KNOTS = np.append(10.0, KNOTS)  # km; the departure at the lowest knot fades out downward
_IN_FIT_WINDOW = (FIT_WINDOW[0] <= KNOTS) & (FIT_WINDOW[1] >= KNOTS)
_FIT_WINDOW_MEAN = _IN_FIT_WINDOW / _IN_FIT_WINDOW.sum()
_DETAIL_DEPTH = 20.0  # km; the noise's detail is measured over this much of the top of its window
_BURST = 2.0  # times the noise's size
_ABOVE_WINDOW = int(CENTRES.searchsorted(WINDOW[1]))
_GRID = np.arange(0.5, CENTRES[-1] + 0.1)  # km: CENTRES, continued to the ground


class _Detail(NamedTuple):
    """What is finer than a layer, on the levels from OPTIMIZE_FROM up. Variances are in rad^2."""

    covered: int  # how many of these levels lie in the observed layers
    air_variance: Floats
    noise_variance: float


def _without_bursts(layers: Layers, noise: Noise) -> Layers:
    """Leave out the layers above the noise's window if they scatter far more than that noise does."""
    end = int(layers.number.searchsorted(_ABOVE_WINDOW))
    aloft = layers.departure[end:]
    if 0 < end < len(layers.number) and aloft @ aloft > len(aloft) * _BURST**2 * noise.by_lag[0]:
        return layers.part(slice(end))
    return layers


def _detail(observation: Observation, start: int, layers: Layers, air: AirPrior) -> _Detail:
    """The variances of what is finer than a layer, in rad^2, on the levels from `start` up.

    The air's is the climatology's angle squared, times its relative variance. The noise's is max(v - v_air, v / 4),
    where v is the mean square about the layers over the top _DETAIL_DEPTH of the noise's window.
    """
    height, colocated = observation.height[start:], observation.colocated[start:]
    air_variance = colocated * colocated * air.detail_variance(height)
    centres, observed = CENTRES[layers.number], len(observation.angle) - start
    top = min(float(centres[-1]), WINDOW[1])
    # The edges lie between round heights, so that a format's rounding cannot move a level across one.
    low, high, covered = height[:observed].searchsorted((top - _DETAIL_DEPTH + 0.003, top + 0.003, centres[-1] + 0.503))
    if low == high:
        return _Detail(covered, air_variance, SMALLEST_SIZE**2)
    departure = observation.angle[start + low : start + high] - colocated[low:high]
    detail = departure - np.interp(height[low:high], centres, at_centres(layers.departure))
    scatter = float(detail @ detail) / len(detail)
    of_air = float(air_variance[low:high].sum()) / len(detail)
    return _Detail(covered, air_variance, max(scatter - of_air, scatter / 4, (SMALLEST_SIZE / 10) ** 2))


def _analyse_polar_winter(
    observation: Observation, layers: Layers, air: AirPrior, noise: Floats, fractions: Floats
) -> LayerAnalysis:
    """The likelier of two analyses: one among the model's states, and one in a major warming."""
    place = observation.climatology, observation.lat, observation.season
    usual = analyse(layers, air, noise, disturbed_states(*place, fractions))
    major = analyse_logarithm(layers, in_major_warming(air, *place), noise, usual.large_scale)
    log_odds = math.log(major_warming_odds(observation.lat, fractions)) + major.log_evidence - usual.log_evidence
    return major if log_odds > 0 else usual


def _on_levels(
    observation: Observation, start: int, layers: Layers, found: LayerAnalysis, noise: Floats, detail: _Detail
) -> tuple[Floats, Floats]:
    """The optimized angle on the levels from `start` up, and the variance of its detail's error.

    It is smooth + gain (observed - noise - smooth), with the gain air / (air + noise) of the detail's variances.
    `smooth` and `noise` are the layers' analysis between their centres.
    """
    height, covered = observation.height[start:], detail.covered
    factor = np.maximum(1 + np.interp(height, CENTRES, at_centres(found.departure)), LOWEST_FACTOR)
    optimized = observation.colocated[start:] * factor
    layer_noise = np.interp(height[:covered], CENTRES[layers.number], at_centres(noise @ found.weighed))
    gain = detail.air_variance[:covered] / (detail.air_variance[:covered] + detail.noise_variance)
    optimized[:covered] += gain * (observation.angle[start : start + covered] - layer_noise - optimized[:covered])
    return optimized, np.concatenate([gain * detail.noise_variance, detail.air_variance[covered:]])


def _angle_covariance(
    observation: Observation, layers: Layers, found: LayerAnalysis, noise_by_lag: Floats, unresolved: Floats
) -> AngleCovariance:
    """On _GRID. Below OPTIMIZE_FROM the error is the noise itself, which the update also carries upward."""
    kept, blended = int(_GRID.searchsorted(OPTIMIZE_FROM)), slice(CENTRES.searchsorted(OPTIMIZE_FROM), None)
    scale = np.interp(CENTRES[blended], observation.height, observation.colocated)
    reduction = found.reduction[:, blended] * scale
    observed_in_grid = layers.number + (len(_GRID) - len(CENTRES))
    with_noise_below = noise_by_lag[np.abs(observed_in_grid[:, None] - np.arange(kept))]
    across = reduction.T @ whitened(found.root, with_noise_below)
    above = found.prior[blended, blended] * np.outer(scale, scale) - reduction.T @ reduction
    of_means = np.block([[noise_by_lag[LAGS[:kept, :kept]], across.T], [across, above]])
    on_grid = np.interp(_GRID, observation.height[-len(unresolved) :], unresolved)
    return AngleCovariance(_GRID, at_centres(at_centres(of_means).T), on_grid)


def _state(observation: Observation, found: LayerAnalysis) -> tuple[str, float]:
    """The likeliest state, and the weight of all disturbed ones."""
    states, weights = observation.climatology.states, found.candidate_weights
    if not len(weights):
        return states[min(int(classify(KNOTS, found.large_scale, -math.inf)), len(states) - 1)], 1.0
    if weights[0] >= 0.5:
        return states[0], float(weights[1:].sum())
    by_state = weights[1:].reshape(-1, len(STATE_AMPLITUDES)).sum(axis=1)
    return states[1 + by_state.argmax()], min(float(by_state.sum()), 1.0)


def _covered(observation: Observation, low: float, high: float) -> Window | None:
    """The part of a range of heights that the observed levels reach."""
    low, high = max(low, float(observation.height[0])), min(high, float(observation.observed_height[-1]))
    return (low, high) if low <= high else None


def adaptive(observation: Observation, options: Options) -> Analysis:
    """Optimize one profile. The method is our own, and docs/retrieval.md gives its reasons.

    With the layer means d of observed minus expected, in rad and of shape (layer,),

        departure = P (P + N)^-1 d,    and the error that remains is P - P (P + N)^-1 P.

    P is the air's covariance at this place and season, and N is the noise's, estimated from d itself. Both are in
    rad^2, of shape (layer, layer). In a polar winter, the disturbed states are weighed by their evidence too.
    Below OPTIMIZE_FROM the observation is kept.
    """
    as_observed, (air, receiver, shared_offset, weather_weight) = observation.angle, expectation(observation)
    if shared_offset:
        observation = observation._replace(angle=as_observed - shared_offset)
    layers = layers_of(observation)
    if not len(layers.number):
        raise InputError(Notice("too_few_levels", f"the levels cover no layer of 1 km above {KNOTS[0]:g} km"))
    noise = estimate_noise(layers, observation.climatology, air, receiver)

    layers, air = _without_bursts(layers, noise), air.with_ripples(noise.ripples)
    start = first_level_from(observation.height, OPTIMIZE_FROM)
    detail, by_lag = _detail(observation, start, layers, air), noise.by_lag
    estimated_error = math.sqrt(by_lag[0] + detail.noise_variance)
    error = options.observation_error or estimated_error
    rescaled = (error / estimated_error) ** 2  # a given error sets the size, and the profile still tells the kind
    by_lag, detail = by_lag * rescaled, detail._replace(noise_variance=detail.noise_variance * rescaled)

    lags = np.abs(layers.number - layers.number[:, None])
    noise_covariance, fractions = by_lag[lags], observation.state_fractions()
    if options.disturbed and fractions.any():
        found = _analyse_polar_winter(observation, layers, air, noise_covariance, fractions)
    else:
        found = analyse(layers, air, noise_covariance)

    optimized, unresolved = _on_levels(observation, start, layers, found, noise_covariance, detail)
    height, squared = observation.height[start:], observation.colocated[start:] ** 2
    prior_variance = found.prior.diagonal()
    variance = np.maximum(prior_variance - np.einsum("ol,ol->l", found.reduction, found.reduction), 0)
    factor = np.maximum(1 + found.large_scale, LOWEST_FACTOR)
    state, disturbed_weight = _state(observation, found)
    shape, probability = noise.likeliest_shape
    diagnostics = Diagnostics(
        background_month=observation.month,
        background_lat=observation.lat,
        background_state=state,
        disturbed_weight=disturbed_weight,
        scale_factor=float(factor @ _FIT_WINDOW_MEAN),
        observation_correlation_length=noise.correlation_length,
        noise_window=None if options.observation_error else _covered(observation, *WINDOW),
        fit_window=_covered(observation, float(KNOTS[0]), float(CENTRES[layers.number[-1]]) + 0.5),
        noise_kind=shape,
        noise_kind_probability=probability,
        noise_offset=shared_offset + rescaled * float(noise.offset_by_lag[lags[-1]] @ found.weighed),
        weather_weight=weather_weight,
    )
    return Analysis(
        background=observation.colocated * np.interp(observation.height, _FADING_KNOTS, [1.0, *factor.tolist()]),
        optimized=np.concatenate([as_observed[:start], optimized]),
        error=np.sqrt(squared * np.interp(height, CENTRES, variance) + unresolved),
        background_error=np.sqrt(squared * np.interp(height, CENTRES, prior_variance) + detail.air_variance),
        observation_error=error,
        covariance=partial(_angle_covariance, observation, layers, found, by_lag, unresolved),
        diagnostics=diagnostics,
        warnings=[],
    )
