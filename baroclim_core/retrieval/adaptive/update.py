"""One Gaussian update on the layers: which part of an observed departure is air, and which is noise.

The true angle is the climatology c times 1 + u. With the observed departure d, the prior mean m and covariance P of
u, and the covariance R of the noise,

    K = c P c + R,    w = K^-1 (d - c m),    u = m + P c w,    noise = R w,    remaining = P - P c K^-1 c P.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from baroclim_core.arrays import Floats
from baroclim_core.climatology.weather_queries import LOWEST_FACTOR
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice
from baroclim_core.retrieval.adaptive.air_prior import AirPrior, Candidates
from baroclim_core.retrieval.adaptive.layers import KNOTS_TO_LAYERS, Layers


class LayerErrors(NamedTuple):
    remaining: Floats  # on (CENTRES, CENTRES)
    gain: Floats  # K^-1 c P, on (observed layer, CENTRES)


class LayerAnalysis(NamedTuple):
    large_scale: Floats  # u on KNOTS, without the fine scale
    departure: Floats  # u on CENTRES
    weighed: Floats  # w, on the observed layers
    prior_variance: Floats  # the diagonal of P
    variance: Floats  # the diagonal of the remaining covariance
    misfit: float  # (d - c m)^T K^-1 (d - c m) for each layer; about 1 if air and noise are as expected
    errors: Callable[[], LayerErrors]  # costly, and seldom wanted


class Update(NamedTuple):
    found: LayerAnalysis
    log_evidence: float  # ln p(d), less a constant
    candidate_weights: Floats


def cholesky_root(covariance: Floats) -> Floats:
    """The lower triangle L with L L^T = covariance, which is overwritten. Raises InputError if there is none."""
    root, failure = dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failure or not math.isfinite(root[-1, -1]):
        raise InputError(Notice("not_solvable", "the covariance of air and noise is not positive definite"))
    triangle: Floats = root
    return triangle


def whitened(root: Floats, columns: Floats) -> Floats:
    """root^-1 columns, for a lower triangular root."""
    solved: Floats = dtrsm(1.0, root, columns.T, side=1, lower=True, trans_a=True).T  # transposed, as BLAS stores it
    return solved


def analyse(layers: Layers, air: AirPrior, noise: Floats, candidates: Candidates | None = None) -> Update:
    """The update above, where `noise` is R in rad^2.

    Candidates are added to the mean, each by its posterior weight. The spread of their analyses adds to the error.
    """
    index = layers.number
    scale = layers.climatology
    covariance = air.covariance()
    with_observed = covariance.take(index, axis=0) * scale[:, None]
    root = cholesky_root(with_observed.take(index, axis=1) * scale + noise)
    from_knots = KNOTS_TO_LAYERS.take(index, axis=0) * scale[:, None]
    reduction = whitened(root, with_observed)
    variance = covariance.diagonal() - np.einsum("ol,ol->l", reduction, reduction)

    if candidates is None:
        mean = air.mean
        weights = np.ones(1)
        spread = np.empty((0, len(variance)))
        innovation = whitened(root, (layers.departure - from_knots @ mean)[:, None])[:, 0]
        log_likelihood = float(innovation @ innovation) / -2
    else:
        means = air.mean + candidates.departures
        innovations = whitened(root, layers.departure[:, None] - from_knots @ means.T)
        log_weights = np.log(candidates.probabilities + 1e-12) - (innovations * innovations).sum(axis=0) / 2
        log_likelihood = float(np.logaddexp.reduce(log_weights))
        weights = np.exp(log_weights - log_likelihood)
        mean = weights @ means
        innovation = innovations @ weights
        spread = (means - mean) @ KNOTS_TO_LAYERS.T + (innovations.T - innovation) @ reduction
        spread *= np.sqrt(weights)[:, None]
        variance += (spread * spread).sum(axis=0)

    def errors() -> LayerErrors:
        gain = dtrsm(1.0, root, reduction.T, side=1, lower=True).T
        return LayerErrors(covariance - reduction.T @ reduction + spread.T @ spread, gain)

    weighed = dtrsm(1.0, root, innovation[:, None], lower=True, trans_a=True)[:, 0]
    found = LayerAnalysis(
        large_scale=mean + air.large_scale @ (weighed @ from_knots),
        departure=KNOTS_TO_LAYERS @ mean + weighed @ with_observed,
        weighed=weighed,
        prior_variance=covariance.diagonal(),
        variance=variance,
        misfit=float(innovation @ innovation) / len(index),
        errors=errors,
    )
    return Update(found, log_likelihood - float(np.log(root.diagonal()).sum()), weights)


def analyse_logarithm(layers: Layers, air: AirPrior, noise: Floats, first_guess: Floats) -> Update:
    """The update with a prior on v = ln(1 + u), as one Gauss-Newton step from a guess of u on KNOTS.

    About v0, the angle is c exp(v0) (1 + v - v0), which is linear in v.
    """
    guess_on_knots = np.log(np.maximum(1 + first_guess, LOWEST_FACTOR))
    guess = KNOTS_TO_LAYERS @ guess_on_knots
    factor = np.exp(guess)
    index = layers.number
    at_zero = layers.climatology * (factor * (1 - guess) - 1)[index]
    linearized = Layers(index, layers.departure - at_zero, layers.climatology * factor[index])
    update = analyse(linearized, air._replace(mean=np.log(np.maximum(1 + air.mean, LOWEST_FACTOR))), noise)
    of_logarithm = update.found

    def errors() -> LayerErrors:
        remaining, gain = of_logarithm.errors()
        return LayerErrors(remaining * np.outer(factor, factor), gain * factor)

    found = of_logarithm._replace(
        large_scale=np.exp(guess_on_knots) * (1 + of_logarithm.large_scale - guess_on_knots) - 1,
        departure=factor * (1 + of_logarithm.departure - guess) - 1,
        prior_variance=of_logarithm.prior_variance * factor**2,
        variance=of_logarithm.variance * factor**2,
        errors=errors,
    )
    return Update(found, update.log_evidence, update.candidate_weights)


def blended(one: LayerAnalysis, other: LayerAnalysis, weight: float) -> LayerAnalysis:
    """The mean and the covariance of a mixture in which `other` has the weight q.

    Each field is the weighted mean, and the error gains q (1 - q) s s^T, where s is the difference of the two u.
    """
    spread = math.sqrt(weight * (1 - weight)) * (other.departure - one.departure)

    def mean(first: Any, second: Any) -> Any:
        return first + weight * (second - first)

    def errors() -> LayerErrors:
        remaining, gain = map(mean, one.errors(), other.errors())
        return LayerErrors(remaining + np.outer(spread, spread), gain)

    return LayerAnalysis(
        large_scale=mean(one.large_scale, other.large_scale),
        departure=mean(one.departure, other.departure),
        weighed=mean(one.weighed, other.weighed),
        prior_variance=mean(one.prior_variance, other.prior_variance),
        variance=mean(one.variance, other.variance) + spread * spread,
        misfit=mean(one.misfit, other.misfit),
        errors=errors,
    )
