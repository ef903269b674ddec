"""The Gaussian update of the whole field, from all soundings at once.

At a sounding i the components are a_i = sum over patterns p of phi_ip sigma_p z_p, where z has a standard normal
prior. With each sounding's information J_i and evidence e_i on a_i, the posterior of z has

    precision = I + sum_i (sigma phi_i) (sigma phi_i)^T x J_i,    precision z = sum_i (sigma phi_i) x e_i.

The method is this project's own; docs/weather.md describes it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.harmonics import FOLDS, SPECTRUM, offset_patterns, patterns
from baroclim_core.weather.soundings import COMPONENTS, MODES

# In units of OFFSET_SIZE. The night's offset is the smaller, so the difference of day and night tells it from air.
_OFFSET_SIZES = (0.5, 0.7, 0.5, 0.5, 0.25, 0.25)
AIR_PATTERNS, PATTERNS = len(SPECTRUM), len(SPECTRUM) + len(_OFFSET_SIZES)
_OF_OFFSET = np.arange(AIR_PATTERNS, PATTERNS) * COMPONENTS + MODES  # their places in z
_USUAL_OFFSET, _OFFSET_ROUNDS = 0.05, 100  # the first is a factor on the variance
_AT_ONCE = 512  # soundings; keeps memory flat
_TOLERANCE, _MOST_STEPS = 1e-3, 60


def _prior_sizes() -> Floats:
    """sigma on (pattern, component). The air's patterns come first, and then the offset's."""
    sizes = np.zeros((PATTERNS, COMPONENTS))
    sizes[:AIR_PATTERNS, :MODES], sizes[AIR_PATTERNS:, MODES] = np.sqrt(SPECTRUM)[:, None], _OFFSET_SIZES
    return sizes


PRIOR_SIZES = _prior_sizes()
_ONE, _OTHER = np.triu_indices(PATTERNS)


def all_patterns(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
    """phi on (point, pattern)."""
    return np.hstack([patterns(lat, lon, seconds), offset_patterns(lat, lon, seconds)])


class Evidence(NamedTuple):
    """The first axis of each array is the sounding."""

    patterns: Floats  # phi, on (sounding, pattern)
    information: Floats  # J, on (sounding, component, component)
    evidence: Floats  # e, on (sounding, component)


def _parts(count: int) -> Iterator[slice]:
    return (slice(first, first + _AT_ONCE) for first in range(0, count, _AT_ONCE))


def _precision(data: Evidence) -> Floats:
    """On (pattern and component) twice. Both factors of each term are symmetric, so a quarter of it is summed."""
    one, other = np.triu_indices(COMPONENTS)
    sums = np.zeros((len(_ONE), len(one)))
    for part in _parts(len(data.patterns)):
        by_pattern, information = np.ascontiguousarray(data.patterns[part].T), data.information[part][:, one, other]
        first = 0
        for pattern in range(PATTERNS):
            pairs = by_pattern[pattern:] * by_pattern[pattern]
            sums[first : first + len(pairs)] += pairs @ information
            first += len(pairs)
    blocks = np.empty((len(_ONE), COMPONENTS, COMPONENTS))
    blocks[:, one, other] = blocks[:, other, one] = sums
    precision = np.empty((PATTERNS, COMPONENTS, PATTERNS, COMPONENTS))
    precision[_ONE, :, _OTHER] = precision[_OTHER, :, _ONE] = blocks
    square, sizes = precision.reshape(PRIOR_SIZES.size, -1), PRIOR_SIZES.ravel()
    square *= sizes
    square *= sizes[:, None]
    square[np.diag_indices_from(square)] += 1
    return square


def _offset_variances(mean: Floats, covariance: Floats) -> Floats:
    """The prior variance v of each of the offset's z, given their posterior under a variance of 1.

    A shape that the data do not call for would take real air for an offset. So each has a Cauchy prior, which leaves
    large ones alone and draws small ones to zero. Its variational update is v = (usual + E[z^2]) / 2.
    """
    precision = np.linalg.inv(covariance)
    information, evidence, variances = precision - np.eye(len(mean)), precision @ mean, np.ones(len(mean))
    for _ in range(_OFFSET_ROUNDS):
        posterior = np.linalg.inv(information + np.diag(1 / variances))
        variances = (_USUAL_OFFSET + (posterior @ evidence) ** 2 + posterior.diagonal()) / 2
    return variances


class Field:
    """The posterior. Coefficients are sigma z, on (pattern, component)."""

    def __init__(self, data: Evidence) -> None:
        self._data = data
        root = dpotrf(_precision(data).T, lower=True, overwrite_a=True)[0]
        lower = dpotri(root, lower=True, overwrite_c=True)[0]
        self._covariance: Floats = lower + np.tril(lower, -1).T  # of z
        pull = (PRIOR_SIZES * (data.patterns.T @ data.evidence)).ravel()

        # The offset's new prior adds to a few elements of the precision, so Woodbury's identity updates its inverse.
        with_offset = self._covariance[_OF_OFFSET]
        self.offset_variances = _offset_variances(with_offset @ pull, with_offset[:, _OF_OFFSET])
        added = np.diag(1 / self.offset_variances - 1)
        gain = np.linalg.solve(np.eye(len(added)) + added @ with_offset[:, _OF_OFFSET], added @ with_offset)
        self._covariance -= with_offset.T @ gain
        self._z = self._covariance @ pull
        self.coefficients: Floats = PRIOR_SIZES * self._z.reshape(PRIOR_SIZES.shape)

    def covariances(self, here: Floats, others: Floats) -> Floats:
        """Between the components at each point and at its own other point, on (point, component, other component)."""
        by_pattern = self._covariance.reshape(PATTERNS, COMPONENTS, -1)
        found = np.empty((len(here), COMPONENTS, COMPONENTS))
        for component in range(COMPONENTS):
            with_all = (here * PRIOR_SIZES[:, component]) @ by_pattern[:, component]
            with_all *= PRIOR_SIZES.ravel()
            found[:, component] = (others[:, None, :] @ with_all.reshape(-1, PATTERNS, COMPONENTS))[:, 0]
        return found

    def without_each_fold(self, folds: Integers) -> Floats:
        """The coefficients on (fold, pattern, component), each from the soundings of all other folds.

        With the fold's part N of the precision P, the change x of z solves (P - N) x = -(the fold's own pull on z).
        Conjugate gradients do that in a few steps, since the covariance P^-1 is nearly the inverse of P - N.
        """
        members = [np.flatnonzero(folds == fold) for fold in range(FOLDS)]
        own = [Evidence(*(values[rows] for values in self._data)) for rows in members]

        def times_own_precision(vectors: Floats) -> Floats:
            """N x for each fold's own x, on (fold, z)."""
            products = np.empty_like(vectors)
            for fold, data in enumerate(own):
                amounts = data.patterns @ (PRIOR_SIZES * vectors[fold].reshape(PRIOR_SIZES.shape))
                pull = (data.information @ amounts[:, :, None])[:, :, 0]
                products[fold] = (PRIOR_SIZES * (data.patterns.T @ pull)).ravel()
            return products

        z = np.tile(self._z, (FOLDS, 1))
        residual = times_own_precision(z)
        residual -= [(PRIOR_SIZES * (data.patterns.T @ data.evidence)).ravel() for data in own]
        direction, with_precision = residual @ self._covariance, residual.copy()  # the second is P times the first
        size = first_size = (residual * direction).sum(axis=1, keepdims=True) + 1e-300
        for _ in range(_MOST_STEPS):
            change = with_precision - times_own_precision(direction)
            step = size / ((direction * change).sum(axis=1, keepdims=True) + 1e-300)
            z += step * direction
            residual -= step * change
            preconditioned, before = residual @ self._covariance, size
            size = (residual * preconditioned).sum(axis=1, keepdims=True) + 1e-300
            if np.all(size <= _TOLERANCE**2 * first_size + 1e-200):
                break
            direction = preconditioned + size / before * direction
            with_precision = residual + size / before * with_precision
        coefficients: Floats = PRIOR_SIZES * z.reshape(FOLDS, *PRIOR_SIZES.shape)
        return coefficients
