"""The adaptive method: the profile itself shapes its background, within what the air does at that place and season.

The long wavelengths come from one Gaussian update on layers of 1 km. With the layer means d of observed minus expected,

    departure = P (P + N)^-1 d,    and the error that remains is P - P (P + N)^-1 P.

P is the air's covariance at this place and season, and N is the noise's, estimated from d itself. In a polar winter,
the disturbed states are weighed by their evidence too, and so is each degree of trust in a forecast. What is finer than
a layer barely moves the integrals that follow, and is kept or damped level by level. Below OPTIMIZE_FROM the
observation is kept.

The method is our own, and docs/retrieval.md gives its reasons. Without the day's weather it must not be used for
means of many profiles, since their common departure from the climatology mostly stays out.
"""

import math
from collections.abc import Sequence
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
from baroclim_core.retrieval.adaptive.air_prior import AirPrior, disturbed_states, in_major_warming, major_warming_odds
from baroclim_core.retrieval.adaptive.expectation import Expectation, expectation
from baroclim_core.retrieval.adaptive.layers import CENTRES, LAGS, Layers, at_centres, layers_of
from baroclim_core.retrieval.adaptive.noise import SMALLEST_SIZE, WINDOW, Noise, estimate_noise
from baroclim_core.retrieval.adaptive.offset import kappa_warnings
from baroclim_core.retrieval.adaptive.trust import Hypothesis
from baroclim_core.retrieval.adaptive.tuning import TUNING
from baroclim_core.retrieval.adaptive.update import LayerAnalysis, analyse, analyse_logarithm, blended
from baroclim_core.retrieval.analysis import OPTIMIZE_FROM, Analysis, AngleCovariance, Method, Observation
from baroclim_core.retrieval.tuning import TUNING as PAPER_TUNING
from baroclim_core.retrieval.windows import first_level_from

_FADING_KNOTS = np.append(10.0, KNOTS)  # km; the departure at the lowest knot fades out downward
_IN_FIT_WINDOW = (PAPER_TUNING.fit_window[0] <= KNOTS) & (PAPER_TUNING.fit_window[1] >= KNOTS)
_FIT_WINDOW_MEAN = _IN_FIT_WINDOW / _IN_FIT_WINDOW.sum()
_ABOVE_WINDOW = int(CENTRES.searchsorted(WINDOW[1]))
_GRID = np.arange(0.5, CENTRES[-1] + 0.1)  # km: CENTRES, continued to the ground


class _Detail(NamedTuple):
    """What is finer than a layer, on the levels from OPTIMIZE_FROM up. Variances are in rad^2."""

    covered: int  # how many of these levels lie in the observed layers
    air_variance: Floats
    noise_variance: float


class _Departure(NamedTuple):
    observation: Observation  # without the offset that the day's weather takes out
    start: int  # its first level from OPTIMIZE_FROM up
    layers: Layers
    expected: Expectation


class _Errors(NamedTuple):
    """How far the air and the noise are each taken to vary."""

    air: AirPrior
    noise: Floats  # rad^2, on (layer, layer)
    detail: _Detail
    of_level: float  # rad, the noise of one level
    rescaled: float  # the noise's variance over the estimated one


class _Found(NamedTuple):
    analysis: LayerAnalysis
    state: str  # the likeliest one
    disturbed_weight: float
    log_evidence: float
    forecast_weight: float | None = None
    disturbed_without_forecast: bool = False


def _how_far_apart(one: LayerAnalysis, other: LayerAnalysis) -> float:
    """1, or more for analyses between which sharp odds would be a jump in all but name."""
    spread = math.sqrt(_FIT_WINDOW_MEAN @ (other.large_scale - one.large_scale) ** 2)
    return max(spread / TUNING.tempered_spread, 1)


def _probability(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


def _burst_variance(layers: Layers, noise_variance: float) -> Floats:
    """What is added to the variance of each layer above the noise's window, in rad^2 on (layer,).

    With their mean square v and the largest usual one v0 = burst^2 noise_variance, it is v0 (v / v0 - 1)^4 from v0 on.
    So a burst loses its weight quickly, but without a jump.
    """
    is_aloft = layers.number >= _ABOVE_WINDOW
    usual = TUNING.burst**2 * noise_variance
    excess = max(float(np.mean(layers.departure[is_aloft] ** 2)) / usual - 1, 0)
    return is_aloft * (usual * excess**4)


def _detail(observation: Observation, start: int, layers: Layers, air: AirPrior) -> _Detail:
    """The variances of what is finer than a layer, in rad^2, on the levels from `start` up.

    The air's is the climatology's angle squared, times its relative variance. The noise's is max(v - v_air, v / 4),
    where v is the mean square about the layers over the top detail_depth of the noise's window.
    """
    height = observation.height[start:]
    colocated = observation.colocated[start:]
    air_variance = colocated * colocated * air.detail_variance(height)
    centres = CENTRES[layers.number]
    observed = len(observation.angle) - start
    top = min(float(centres[-1]), WINDOW[1])
    # The edges lie between round heights, so that a format's rounding cannot move a level across one.
    edges = top - TUNING.detail_depth + 0.003, top + 0.003, centres[-1] + 0.503
    low, high, covered = height[:observed].searchsorted(edges)
    if low == high:
        return _Detail(covered, air_variance, SMALLEST_SIZE**2)
    departure = observation.angle[start + low : start + high] - colocated[low:high]
    detail = departure - np.interp(height[low:high], centres, at_centres(layers.departure, layers.number))
    scatter = float(detail @ detail) / len(detail)
    of_air = float(air_variance[low:high].sum()) / len(detail)
    of_noise = max(scatter - of_air, TUNING.least_detail_noise * scatter, (SMALLEST_SIZE / 10) ** 2)
    return _Detail(covered, air_variance, of_noise)


def _analyse_polar_winter(
    observation: Observation, layers: Layers, air: AirPrior, noise: Floats, fractions: Floats
) -> _Found:
    """Two analyses, blended by their posterior weights: one among the model's states, and one in a major warming."""
    place = (observation.climatology, observation.lat, observation.season)
    states = observation.climatology.states
    usual = analyse(layers, air, noise, disturbed_states(*place, fractions))
    major = analyse_logarithm(layers, in_major_warming(air, *place), noise, usual.found.large_scale)
    prior_odds = major_warming_odds(observation.lat, fractions)
    log_odds = math.log(prior_odds) + major.log_evidence - usual.log_evidence
    weight = _probability(log_odds / _how_far_apart(usual.found, major.found) ** 2)
    log_evidence = usual.log_evidence + float(np.logaddexp(0, log_odds)) - math.log1p(prior_odds)

    by_state = (1 - weight) * usual.candidate_weights[1:].reshape(len(fractions), -1).sum(axis=1)
    found = blended(usual.found, major.found, weight)
    disturbed_weight = min(float(by_state.sum()) + weight, 1.0)
    if disturbed_weight <= 0.5:
        return _Found(found, states[0], disturbed_weight, log_evidence)
    like_major = int(classify(KNOTS, major.found.large_scale, -math.inf))
    by_state[min(like_major, len(fractions)) - 1] += weight
    return _Found(found, states[1 + by_state.argmax()], disturbed_weight, log_evidence)


def _with_forecast(
    without: _Found, hypotheses: Sequence[Hypothesis], layers: Layers, ripples: float, noise: Floats
) -> _Found:
    """The analyses under each degree of trust and the one without the forecast, blended by their posterior weights."""
    updates = [analyse(layers, hypothesis.air.with_ripples(ripples), noise) for hypothesis in hypotheses]
    each = [math.log(one.odds) + update.log_evidence for one, update in zip(hypotheses, updates, strict=True)]
    found = updates[0].found
    so_far = each[0]
    for update, own in zip(updates[1:], each[1:], strict=True):
        so_far = float(np.logaddexp(so_far, own))
        found = blended(found, update.found, math.exp(own - so_far))
    # These odds are tempered less, or a forecast that has missed a warming would keep a say.
    weight = _probability((so_far - without.log_evidence) / _how_far_apart(without.analysis, found))
    disturbed_weight = (1 - weight) * without.disturbed_weight
    return without._replace(
        analysis=blended(without.analysis, found, weight),
        state=without.state if disturbed_weight > 0.5 else "mean",
        disturbed_weight=disturbed_weight,
        forecast_weight=weight,
        disturbed_without_forecast=without.disturbed_weight > 0.5,
    )


def _on_levels(
    observation: Observation, start: int, layers: Layers, found: LayerAnalysis, noise: Floats, detail: _Detail
) -> tuple[Floats, Floats]:
    """The optimized angle on the levels from `start` up, and the variance of its detail's error.

    It is smooth + gain (observed - noise - smooth), with the gain air / (air + noise) of the detail's variances.
    `smooth` and `noise` are the layers' analysis between their centres.
    """
    height = observation.height[start:]
    covered = detail.covered
    factor = np.maximum(1 + np.interp(height, CENTRES, at_centres(found.departure)), LOWEST_FACTOR)
    optimized = observation.colocated[start:] * factor
    layer_noise = np.interp(height[:covered], CENTRES[layers.number], at_centres(noise @ found.weighed, layers.number))
    gain = detail.air_variance[:covered] / (detail.air_variance[:covered] + detail.noise_variance)
    optimized[:covered] += gain * (observation.angle[start : start + covered] - layer_noise - optimized[:covered])
    return optimized, np.concatenate([gain * detail.noise_variance, detail.air_variance[covered:]])


def _angle_covariance(
    observation: Observation, layers: Layers, found: LayerAnalysis, noise: Noise, rescaled: float, unresolved: Floats
) -> AngleCovariance:
    """On _GRID. Below OPTIMIZE_FROM the error is the noise itself, which the update also carries upward."""
    noise_by_lag = rescaled * noise.by_lag
    (remaining, gain) = found.errors()
    kept = int(_GRID.searchsorted(OPTIMIZE_FROM))
    upper = slice(CENTRES.searchsorted(OPTIMIZE_FROM), None)
    scale = np.interp(CENTRES[upper], observation.height, observation.colocated)
    observed_in_grid = layers.number + (len(_GRID) - len(CENTRES))
    across = (gain[:, upper] * scale).T @ noise_by_lag[np.abs(observed_in_grid[:, None] - np.arange(kept))]
    above = remaining[upper, upper] * np.outer(scale, scale)
    of_means = np.block([[noise_by_lag[LAGS[:kept, :kept]], across.T], [across, above]])
    on_grid = np.interp(_GRID, observation.height[-len(unresolved) :], unresolved)
    return AngleCovariance(_GRID, at_centres(at_centres(of_means).T), on_grid)


def _covered(observation: Observation, low: float, high: float) -> Window | None:
    """The part of a range of heights that the observed levels reach."""
    low = max(low, float(observation.height[0]))
    high = min(high, float(observation.observed_height[-1]))
    return (low, high) if low <= high else None


def _departure(observation: Observation, options: Options) -> _Departure:
    expected = expectation(observation)
    if expected.offset is not None:
        observation = observation._replace(angle=observation.angle - expected.offset.on_levels)
    layers = layers_of(observation)
    if not len(layers.number):
        raise InputError(Notice("too_few_levels", f"the levels cover no layer of 1 km above {KNOTS[0]:g} km"))
    return _Departure(observation, first_level_from(observation.height, OPTIMIZE_FROM), layers, expected)


def _noise(observation: Observation, options: Options, departure: _Departure) -> Noise:
    return estimate_noise(departure.layers, observation.climatology, departure.expected.air, departure.expected.noise)


def _errors(observation: Observation, options: Options, departure: _Departure, noise: Noise) -> _Errors:
    """A given `observation_error` sets the noise's size, and the profile still tells its kind."""
    layers = departure.layers
    by_lag = noise.by_lag
    air = departure.expected.air.with_ripples(noise.ripples)
    detail = _detail(departure.observation, departure.start, layers, air)
    estimated_error = math.sqrt(by_lag[0] + detail.noise_variance)
    error = options.observation_error or estimated_error
    rescaled = (error / estimated_error) ** 2
    covariance = (by_lag * rescaled)[np.abs(layers.number - layers.number[:, None])]
    if layers.number[-1] >= _ABOVE_WINDOW:
        covariance += np.diag(_burst_variance(layers, by_lag[0]))
    detail = detail._replace(noise_variance=detail.noise_variance * rescaled)
    return _Errors(air, covariance, detail, error, rescaled)


def _update(observation: Observation, options: Options, departure: _Departure, noise: Noise, errors: _Errors) -> _Found:
    fractions = observation.state_fractions()
    if options.disturbed and fractions.any():
        found = _analyse_polar_winter(observation, departure.layers, errors.air, errors.noise, fractions)
    else:
        update = analyse(departure.layers, errors.air, errors.noise)
        found = _Found(update.found, "mean", 0.0, update.log_evidence)
    if not departure.expected.with_forecast:
        return found
    return _with_forecast(found, departure.expected.with_forecast, departure.layers, noise.ripples, errors.noise)


def _background(observation: Observation, factor: Floats) -> Floats:
    """The climatology times `factor`, which lies on KNOTS. Below them it has the shape of the forecast, if any."""
    height = observation.height
    background: Floats = observation.colocated * np.interp(height, _FADING_KNOTS, [1.0, *factor.tolist()])
    if observation.forecast is None:
        return background
    forecast = observation.forecast.angle
    joint = height.searchsorted(KNOTS[0])
    below = forecast * np.interp(height, _FADING_KNOTS[:2], (1.0, background[joint] / forecast[joint]))
    return np.where((height < KNOTS[0]) & np.isfinite(below), below, background)


def _analysis(
    observation: Observation, options: Options, departure: _Departure, noise: Noise, errors: _Errors, update: _Found
) -> Analysis:
    corrected, start, layers, expected = departure
    found = update.analysis
    optimized, unresolved = _on_levels(corrected, start, layers, found, errors.noise, errors.detail)
    height = observation.height[start:]
    squared = observation.colocated[start:] ** 2
    factor = np.maximum(1 + found.large_scale, LOWEST_FACTOR)
    own_offset = errors.rescaled * float(noise.offset_by_lag[layers.number[-1] - layers.number] @ found.weighed)
    shape, probability = noise.likeliest_shape
    diagnostics = Diagnostics(
        background_month=observation.month,
        background_lat=observation.lat,
        background_state=update.state,
        disturbed_weight=update.disturbed_weight,
        scale_factor=float(factor @ _FIT_WINDOW_MEAN),
        observation_correlation_length=noise.correlation_length,
        noise_window=None if options.observation_error else _covered(observation, *WINDOW),
        fit_window=_covered(observation, float(KNOTS[0]), float(CENTRES[layers.number[-1]]) + 0.5),
        noise_kind=shape,
        noise_kind_probability=probability,
        noise_offset=own_offset,
        weather_weight=expected.weather_weight,
        forecast_weight=update.forecast_weight,
        misfit=found.misfit,
    )
    if expected.offset is not None:
        diagnostics["noise_offset"] = expected.offset.size + own_offset
        diagnostics["ionospheric_offset"] = expected.offset.size
        diagnostics["offset_evidence"] = expected.offset.evidence
    return Analysis(
        background=_background(observation, factor),
        optimized=np.concatenate([observation.angle[:start], optimized]),
        error=np.sqrt(squared * np.interp(height, CENTRES, np.maximum(found.variance, 0)) + unresolved),
        background_error=np.sqrt(
            squared * np.interp(height, CENTRES, found.prior_variance) + errors.detail.air_variance
        ),
        observation_error=errors.of_level,
        covariance=partial(_angle_covariance, observation, layers, found, noise, errors.rescaled, unresolved),
        diagnostics=diagnostics,
        warnings=kappa_warnings(observation, options.kappa),
        looks_disturbed=update.disturbed_without_forecast,
    )


ADAPTIVE: Method = (_departure, _noise, _errors, _update, _analysis)
