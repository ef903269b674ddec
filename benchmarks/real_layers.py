"""Real profiles with a layer of 5 km hidden at 40-60 km. The noise is estimated from what is left, and the covariances
of air and noise that `adaptive` uses then predict the hidden layer's mean angle. The disturbed states are left out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import baroclim_core as bc
from baroclim_core.arrays import Floats
from baroclim_core.profiles.cleaning import place_of, usable_levels
from baroclim_core.retrieval.adaptive.air_prior import climatological_prior
from baroclim_core.retrieval.adaptive.layers import (
    CENTRES,
    LAGS,
    Layers,
    layers_of,
)
from baroclim_core.retrieval.adaptive.noise import estimate_noise
from baroclim_core.retrieval.observing import observe
from benchmarks.accepted import with_accepted
from benchmarks.inputs import unflagged_profiles
from benchmarks.loops import listed
from benchmarks.measuring import Figure

_BOTTOMS = (40.0, 45.0, 50.0, 55.0)  # km
_DEPTH = 5  # km
_RESAMPLES = 10_000


def _layers(profile: bc.Profile) -> Layers:
    return layers_of(observe(profile, place_of(profile), usable_levels(profile), bc.load(), None, []))


class _Trial(NamedTuple):
    number: int  # of the profile
    masked: bc.Profile
    seen: Layers  # of the masked profile
    hidden: Layers  # of the whole one, within the mask


def _trials(profiles: Sequence[bc.Profile]) -> Iterator[_Trial]:
    for number, whole in enumerate(profiles):
        layers = _layers(whole)
        height = whole.impact_altitude
        for bottom in _BOTTOMS:
            hidden = layers.part(slice(*CENTRES[layers.number].searchsorted((bottom, bottom + _DEPTH))))
            if len(hidden.number) == _DEPTH:
                in_mask = (height >= bottom) & (height <= bottom + _DEPTH)
                masked = replace(whole, bending_angle=np.where(in_mask, np.nan, whole.bending_angle))
                yield _Trial(number, masked, _layers(masked), hidden)


def _predicted(trial: _Trial, with_noise: bool) -> tuple[float, float]:
    """The error of the predicted layer mean and its stated size, in µrad.

    With the covariance K of the seen departures d, and their covariance k with the hidden mean, the prediction is
    k K^-1 d. Without `with_noise`, k is the air's part alone, and the prediction is that of the true angle.
    """
    prior = climatological_prior(bc.load(), *place_of(trial.masked))
    noise = estimate_noise(trial.seen, bc.load(), prior)
    index = np.append(trial.seen.number, trial.hidden.number)
    count = len(trial.seen.number)
    scale = 1e6 * np.append(trial.seen.climatology, trial.hidden.climatology)
    both = np.ix_(index, index)
    air = prior.with_ripples(noise.ripples).covariance()[both] * np.outer(scale, scale)
    total = air + 1e12 * noise.by_lag[LAGS[both]]
    hidden_mean = np.full(_DEPTH, 1 / _DEPTH)
    gain = np.linalg.solve(total[:count, :count], (total if with_noise else air)[:count, count:] @ hidden_mean)
    to_error = np.append(gain, -hidden_mean)
    return 1e6 * (gain @ trial.seen.departure - trial.hidden.departure.mean()), np.sqrt(to_error @ total @ to_error)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _over_climatology(title: str, trials: Sequence[_Trial], errors: Floats, most: float) -> Figure:
    """The interval comes from resampling whole profiles, since the layers of one are not independent."""
    plain = np.array([1e6 * one.hidden.departure.mean() for one in trials])
    profile = np.unique([one.number for one in trials], return_inverse=True)[1]
    squares = np.array([np.bincount(profile, values**2) for values in (errors, plain)])
    count = squares.shape[1]
    resampled = squares[:, np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))].sum(axis=-1)
    interval = listed(np.percentile(np.sqrt(resampled[0] / resampled[1]), [5, 95]))
    detail = f"{_rms(errors):.2f} against {_rms(plain):.2f} µrad; 90 % interval {interval}; "
    detail += f"{len(errors)} layers of {count} profiles"
    return Figure(f"{title}: RMS error over the climatology's", _rms(errors) / _rms(plain), detail, at_most=most)


def _all_figures() -> Iterator[Figure]:
    trials = list(_trials(unflagged_profiles()))
    errors, stated = np.array([_predicted(one, with_noise=True) for one in trials]).T
    yield _over_climatology("air and noise", trials, errors, most=1)
    of_air = np.array([_predicted(one, with_noise=False)[0] for one in trials])
    yield _over_climatology("the air alone", trials, of_air, most=np.inf)

    in_sigmas = np.abs(errors / stated)
    detail = f"within 1 sigma {np.mean(in_sigmas <= 1):.0%}, within 2 sigma {np.mean(in_sigmas <= 2):.0%}; "
    detail += f"largest {in_sigmas.max():.1f}, RMS without it {_rms(np.sort(in_sigmas)[:-1]):.2f}"
    # For some eighty independent errors of the stated size, 19 of 20 samples lie within these bounds.
    yield Figure("RMS of error over stated size", _rms(in_sigmas), detail, at_least=0.85, at_most=1.15)


def run() -> Iterator[Figure]:
    return with_accepted("real_layers", _all_figures())
