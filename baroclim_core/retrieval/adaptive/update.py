"""One Gaussian update on the layers: which part of an observed departure is air, and which is noise.

The true angle is the climatology c times 1 + u. With the observed departure d, the prior mean m and covariance P of
u, and the covariance R of the noise,

    K = c P c + R,    w = K^-1 (d - c m),    u = m + P c w,    noise = R w,    remaining = P - P c K^-1 c P.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from baroclim_core.arrays import Floats
from baroclim_core.climatology.weather_queries import LOWEST_FACTOR
from baroclim_core.retrieval.adaptive.air_prior import AirPrior, Candidates
from baroclim_core.retrieval.adaptive.layers import KNOTS_TO_LAYERS, Layers


class LayerAnalysis(NamedTuple):
    large_scale: Floats  # u on KNOTS, without the fine scale
    departure: Floats  # u on CENTRES
    weighed: Floats  # w, on the observed layers
    prior: Floats  # P, on (CENTRES, CENTRES)
    reduction: Floats  # G on (observed layer, CENTRES), such that remaining = P - G^T G
    root: Floats  # the Cholesky root of K
    log_evidence: float  # ln p(d), less a constant
    candidate_weights: Floats  # empty from `analyse_logarithm`


def whitened(root: Floats, columns: Floats) -> Floats:
    """root^-1 columns, for a lower triangular root."""
    solved: Floats = dtrsm(1.0, root, columns.T, side=1, lower=True, trans_a=True).T  # transposed, as BLAS stores it
    return solved


def analyse(layers: Layers, air: AirPrior, noise: Floats, candidates: Candidates | None = None) -> LayerAnalysis:
    """The update above, where `noise` is R in rad^2. Candidates are added to the mean, each by its posterior weight."""
    index, scale = layers.number, layers.climatology
    covariance = air.covariance()
    with_observed = covariance.take(index, axis=0) * scale[:, None]
    root = dpotrf(with_observed.take(index, axis=1) * scale + noise, lower=True)[0]
    from_knots = KNOTS_TO_LAYERS.take(index, axis=0) * scale[:, None]

    if candidates is None:
        mean, weights = air.mean, np.ones(1)
        innovation = whitened(root, (layers.departure - from_knots @ mean)[:, None])[:, 0]
        log_likelihood = float(innovation @ innovation) / -2
    else:
        means = air.mean + candidates.departures
        innovations = whitened(root, layers.departure[:, None] - from_knots @ means.T)
        log_weights = np.log(candidates.probabilities + 1e-12) - (innovations * innovations).sum(axis=0) / 2
        log_likelihood = float(np.logaddexp.reduce(log_weights))
        weights = np.exp(log_weights - log_likelihood)
        mean, innovation = weights @ means, innovations @ weights

    weighed = dtrsm(1.0, root, innovation[:, None], lower=True, trans_a=True)[:, 0]
    return LayerAnalysis(
        large_scale=mean + air.large_scale @ (weighed @ from_knots),
        departure=KNOTS_TO_LAYERS @ mean + weighed @ with_observed,
        weighed=weighed,
        prior=covariance,
        reduction=whitened(root, with_observed),
        root=root,
        log_evidence=log_likelihood - float(np.log(root.diagonal()).sum()),
        candidate_weights=weights,
    )


def analyse_logarithm(layers: Layers, air: AirPrior, noise: Floats, first_guess: Floats) -> LayerAnalysis:
    """The update with a prior on v = ln(1 + u), as one Gauss-Newton step from a guess of u on KNOTS.

    About v0, the angle is c exp(v0) (1 + v - v0), which is linear in v.
    """
    guess_on_knots = np.log(np.maximum(1 + first_guess, LOWEST_FACTOR))
    guess = KNOTS_TO_LAYERS @ guess_on_knots
    factor, index = np.exp(guess), layers.number
    at_zero = layers.climatology * (factor * (1 - guess) - 1)[index]
    linearized = Layers(index, layers.departure - at_zero, layers.climatology * factor[index])
    found = analyse(linearized, air._replace(mean=np.log(np.maximum(1 + air.mean, LOWEST_FACTOR))), noise)
    return found._replace(
        large_scale=np.exp(guess_on_knots) * (1 + found.large_scale - guess_on_knots) - 1,
        departure=factor * (1 + found.departure - guess) - 1,
        prior=found.prior * np.outer(factor, factor),
        reduction=found.reduction * factor,
        candidate_weights=np.zeros(0),
    )
