"""Real occultations: each 5 km layer at 40-60 km is masked, and its mean angle is predicted from the rest of the
profile. Each version estimates the noise from the masked profile. Disturbed states are off in both."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import multivariate_normal, norm

import baroclim_core as bc
from baroclim_core.arrays import Floats
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.profiles.cleaning import place_of, usable_levels
from baroclim_core.retrieval.adaptive.air_prior import climatological_prior
from baroclim_core.retrieval.adaptive.layers import (
    CENTRES,
    LAGS,
    SAMPLED_DISTANCES,
    Layers,
    between_layer_means,
    layers_of,
)
from baroclim_core.retrieval.adaptive.noise import estimate_noise
from baroclim_core.retrieval.observing import observe
from benchmarks.inputs import unflagged_profiles
from benchmarks.loops import ask_release, listed, released_results
from benchmarks.measuring import Figure

_BOTTOMS, _DEPTH = (40.0, 45.0, 50.0, 55.0), 5  # km
_RESAMPLES = 10_000


def _layers(profile: bc.Profile) -> Layers:
    return layers_of(observe(profile, place_of(profile), usable_levels(profile), bc.load(), None, []))


class _Trial(NamedTuple):
    number: int  # of the profile
    bottom: float
    whole: bc.Profile
    masked: bc.Profile
    seen: Layers  # of the masked profile
    hidden: Layers  # of the whole one, within the mask


def _trials(profiles: Sequence[bc.Profile]) -> Iterator[_Trial]:
    for number, whole in enumerate(profiles):
        layers, height = _layers(whole), whole.impact_altitude
        for bottom in _BOTTOMS:
            hidden = layers.part(slice(*CENTRES[layers.number].searchsorted((bottom, bottom + _DEPTH))))
            if len(hidden.number) == _DEPTH:
                in_mask = (height >= bottom) & (height <= bottom + _DEPTH)
                masked = replace(whole, bending_angle=np.where(in_mask, np.nan, whole.bending_angle))
                yield _Trial(number, bottom, whole, masked, _layers(masked), hidden)


class _Belief(NamedTuple):
    """A version's covariances of 1 km means, on (CENTRES, CENTRES)."""

    air: list[tuple[float, Floats]]  # a mixture: each part's weight, and its covariance relative to the climatology
    noise: Floats  # rad^2


def _our_belief(trial: _Trial) -> _Belief:
    air = climatological_prior(bc.load(), *place_of(trial.masked))
    noise = estimate_noise(trial.seen, bc.load(), air)
    return _Belief([(1.0, air.with_ripples(noise.ripples).covariance())], noise.by_lag[LAGS])


def _exponential(length: float) -> Floats:
    return between_layer_means(np.exp(-SAMPLED_DISTANCES / length))[LAGS]


def _released_beliefs(profiles: Sequence[bc.Profile]) -> Iterator[_Belief]:
    for air, result in zip(ask_release("air_priors", profiles), released_results(profiles), strict=True):
        from_knots, found = hat_functions(CENTRES, air["knots"]).T, result.diagnostics
        large, size = from_knots @ air["large_scale"] @ from_knots.T, from_knots @ air["fine_scale"]
        fine = np.outer(size, size) * _exponential(air["fine_scale_length"])
        parts = zip(air["variance_weights"], air["variance_factors"], strict=True)
        noise = found["observation_error"] ** 2 * _exponential(found["observation_correlation_length"])
        yield _Belief([(weight, factor * large + fine) for weight, factor in parts], noise)


def _predicted(trial: _Trial, belief: _Belief, with_noise: bool) -> tuple[float, float]:
    """The error of the predicted layer mean and its stated size, in µrad.

    With the covariance K of the seen departures d, and their covariance k with the hidden mean, the prediction is
    k K^-1 d. Without `with_noise`, k is the air's part alone, and the prediction is that of the true angle.
    The parts of a mixture are weighed by their likelihood.
    """
    index, count = np.append(trial.seen.number, trial.hidden.number), len(trial.seen.number)
    scale, seen = 1e6 * np.append(trial.seen.climatology, trial.hidden.climatology), 1e6 * trial.seen.departure
    both, hidden_mean = np.ix_(index, index), np.full(_DEPTH, 1 / _DEPTH)
    log_weights, means, variances = [], [], []
    for weight, relative in belief.air:
        air = relative[both] * np.outer(scale, scale)
        total = air + 1e12 * belief.noise[both]
        gain = np.linalg.solve(total[:count, :count], (total if with_noise else air)[:count, count:] @ hidden_mean)
        to_error = np.append(gain, -hidden_mean)
        log_weights.append(np.log(weight) + multivariate_normal.logpdf(seen, cov=total[:count, :count]))
        means.append(gain @ seen)
        variances.append(to_error @ total @ to_error)
    weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    mean = weights @ means
    return mean - 1e6 * trial.hidden.departure.mean(), np.sqrt(weights @ (variances + (means - mean) ** 2))


def _bridged(trial: _Trial, optimized: Floats) -> float:
    """The error in µrad of the angle that bridges the gap in the inversion, from a result's public arrays alone.

    Its ratio to the climatology is linear between the gap's ends. It is NaN where no level lies above the gap.
    """
    known = np.flatnonzero(np.isfinite(optimized) & (trial.whole.impact_altitude > CENTRES[0]))
    known = known[trial.whole.impact_altitude[known].argsort()]
    height, (lat, season) = trial.whole.impact_altitude[known], place_of(trial.whole)
    ratio = optimized[known] / bc.load().spectral().column(lat, height, season)
    departure = trial.hidden.climatology * (np.interp(CENTRES[trial.hidden.number], height, ratio, right=np.nan) - 1)
    return 1e6 * float(np.mean(departure - trial.hidden.departure))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _error_sizes(title: str, trials: Sequence[_Trial], ours: Floats, released: Floats, most: float) -> Iterator[Figure]:
    """The interval comes from resampling whole profiles, since the layers of one are not independent."""
    known = np.isfinite(ours + released)
    number, bottom = np.array([(one.number, one.bottom) for one in trials])[known].T
    ours, released, profile = ours[known], released[known], np.unique(number, return_inverse=True)[1]
    squares = np.array([np.bincount(profile, errors**2) for errors in (ours, released)])
    count = squares.shape[1]
    resampled = squares[:, np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))].sum(axis=-1)
    interval = listed(np.percentile(np.sqrt(resampled[0] / resampled[1]), [5, 95]))
    detail = f"90 % interval {interval}; {len(ours)} layers of {count} profiles, "
    detail += f"ours nearer in {np.sum(np.abs(ours) < np.abs(released))}"
    yield Figure(f"{title}: RMS error over the release's", _rms(ours) / _rms(released), detail, at_most=most)
    for name, errors in (("ours", ours), ("the release", released)):
        by_layer = listed(_rms(errors[bottom == one]) for one in np.unique(bottom))
        detail = f"median {np.median(np.abs(errors)):.2f}; by layer {by_layer}"
        yield Figure(f"{title}, {name}: RMS error, µrad", _rms(errors), detail)


def _against_stated(title: str, error: Floats, stated: Floats, **target: float) -> Figure:
    in_sigmas = np.abs(error / stated)
    detail = f"within 1 sigma {np.mean(in_sigmas <= 1):.0%}, within 2 sigma {np.mean(in_sigmas <= 2):.0%}; "
    detail += f"largest {in_sigmas.max():.1f}, RMS without it {_rms(np.sort(in_sigmas)[:-1]):.2f}; "
    detail += f"mean log density {norm.logpdf(error, scale=stated).mean():.2f}"
    return Figure(f"{title}: RMS of error over stated size", _rms(in_sigmas), detail, **target)


def run() -> Iterator[Figure]:
    trials = list(_trials(unflagged_profiles()))
    masked, our_beliefs = [one.masked for one in trials], [_our_belief(one) for one in trials]

    def predictions(beliefs: Sequence[_Belief], with_noise: bool = True) -> Floats:
        return np.array([_predicted(*pair, with_noise) for pair in zip(trials, beliefs, strict=True)]).T

    released_beliefs = list(_released_beliefs(masked))
    ours, released = predictions(our_beliefs), predictions(released_beliefs)
    yield from _error_sizes("conditioned", trials, ours[0], released[0], most=1)
    # For some eighty independent errors of the stated size, 19 of 20 samples lie within these bounds.
    yield _against_stated("conditioned, ours", *ours, at_least=0.85, at_most=1.15)
    yield _against_stated("conditioned, the release", *released)

    # A mask may take half of the release's noise window, so it also gets a run that sees the answer there.
    favoured = predictions(list(_released_beliefs([one.whole for one in trials])))
    yield from _error_sizes("the release's noise from the whole profile", trials, ours[0], favoured[0], most=np.inf)
    yield _against_stated("the release's noise from the whole profile", *favoured)

    of_air = [predictions(beliefs, with_noise=False)[0] for beliefs in (our_beliefs, released_beliefs)]
    yield from _error_sizes("the air alone", trials, *of_air, most=np.inf)

    results = [bc.optimize(one, disturbed=False) for one in masked], released_results(masked, disturbed=False)
    angles = [[one.arrays["optimized_bending_angle"] for one in some] for some in results]
    bridged = [np.array(list(map(_bridged, trials, some))) for some in angles]
    yield from _error_sizes("black box", trials, *bridged, most=np.inf)
    climatology = np.array([-1e6 * one.hidden.departure.mean() for one in trials])
    yield Figure("the climatology alone: RMS error, µrad", _rms(climatology))
