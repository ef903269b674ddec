"""The large-scale departure from the climatology, under a prior that is a mixture of Gaussians.

The departure c on the knots has the likelihood exp(evidence c - c information c / 2). Its prior is Gaussian in
u = ln(1 + c), which keeps the background positive. All components share one covariance up to a factor, so one
eigendecomposition serves them all.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf, dsyevd, dtrtrs

from baroclim_core.arrays import Floats

_LOG_DEPARTURES = (-1.5, 1.5)
_DEPARTURES = np.expm1(_LOG_DEPARTURES).tolist()


class Prior(NamedTuple):
    covariance: Floats
    # One row or value for each component.
    means: Floats
    variance_factors: Floats
    weights: Floats


class Posterior(NamedTuple):
    departure: Floats
    patterns: Floats  # rows whose outer products sum to the departure's covariance
    weights: Floats


def _first_guess(prior: Prior, information: Floats, evidence: Floats) -> Floats:
    linear = dgesv(np.eye(len(evidence)) + prior.covariance @ information, prior.covariance @ evidence)[2]
    guess: Floats = linear.clip(*_DEPARTURES)
    return guess


def posterior(prior: Prior, information: Floats, evidence: Floats) -> Posterior:
    guess = _first_guess(prior, information, evidence)
    slope, log_guess = 1 + guess, np.log1p(guess)
    root = dpotrf(prior.covariance, lower=True)[0]
    # In the coordinates z, with u = root axes z, both the prior and the linearized likelihood are diagonal.
    to_departure = slope[:, None] * root
    strength, axes, _ = dsyevd(to_departure.T @ information @ to_departure)
    strength = np.maximum(strength, 0)
    pull = (evidence - information @ (guess - slope * log_guess)) @ to_departure @ axes
    means = dtrtrs(root, prior.means.T, lower=True)[0].T @ axes

    residual_pull = pull - strength * means
    variances = 1 / (1 / prior.variance_factors[:, None] + strength)
    steps = variances * residual_pull
    fit = (pull + residual_pull) * means + steps * residual_pull + np.log(variances / prior.variance_factors[:, None])
    log_likelihood = fit.sum(axis=1) / 2
    weights = prior.weights * np.exp(log_likelihood - log_likelihood.max())
    weights /= weights.sum()

    solutions = means + steps
    solution = weights @ solutions
    between = (solutions - solution) * np.sqrt(weights)[:, None]
    spread = dpotrf(np.diag(weights @ variances) + between.T @ between)[0]
    log_departure = np.clip(root @ (axes @ solution), *_LOG_DEPARTURES)
    # Where the data hold the departure, the linearized value is the one that fits them.
    departure = np.maximum(guess + slope * (log_departure - log_guess), _DEPARTURES[0])
    return Posterior(departure, spread @ (to_departure @ axes).T, weights)
