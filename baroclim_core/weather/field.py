"""The Gaussian update of the whole field, from all soundings at once.

At a sounding i the modes' amounts are a_i = sum over patterns p of phi_ip sigma_p z_p, where z has a standard
normal prior. With each sounding's information J_i and evidence e_i on a_i, the posterior of z has

    precision = I + sum_i (sigma phi_i) (sigma phi_i)^T x J_i,    precision z = sum_i (sigma phi_i) x e_i.

The method is this project's own; docs/weather.md describes it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.harmonics import FOLDS, SPECTRUM
from baroclim_core.weather.soundings import MODES
from baroclim_core.weather.tuning import TUNING

PATTERNS = len(SPECTRUM)
PRIOR_SIZES = np.sqrt(SPECTRUM)[:, None].repeat(MODES, axis=1)  # sigma, on (pattern, mode)
_ONE, _OTHER = np.triu_indices(PATTERNS)
_AT_ONCE = 512  # soundings; keeps memory flat


class NormalEquations(NamedTuple):
    """What the soundings say of the field. The first axis of each array is the sounding."""

    patterns: Floats  # phi, on (sounding, pattern)
    information: Floats  # J, on (sounding, mode, mode)
    evidence: Floats  # e, on (sounding, mode)


def _parts(count: int) -> Iterator[slice]:
    return (slice(first, first + _AT_ONCE) for first in range(0, count, _AT_ONCE))


def _precision(data: NormalEquations) -> Floats:
    """On (pattern and mode) twice. Both factors of each term are symmetric, so a quarter of it is summed."""
    one, other = np.triu_indices(MODES)
    sums = np.zeros((len(_ONE), len(one)))
    for part in _parts(len(data.patterns)):
        by_pattern = np.ascontiguousarray(data.patterns[part].T)
        information = data.information[part][:, one, other]
        first = 0
        for pattern in range(PATTERNS):
            pairs = by_pattern[pattern:] * by_pattern[pattern]
            sums[first : first + len(pairs)] += pairs @ information
            first += len(pairs)
    blocks = np.empty((len(_ONE), MODES, MODES))
    blocks[:, one, other] = blocks[:, other, one] = sums
    precision = np.empty((PATTERNS, MODES, PATTERNS, MODES))
    precision[_ONE, :, _OTHER] = precision[_OTHER, :, _ONE] = blocks
    square = precision.reshape(PRIOR_SIZES.size, -1)
    sizes = PRIOR_SIZES.ravel()
    square *= sizes
    square *= sizes[:, None]
    square[np.diag_indices_from(square)] += 1
    return square


class Field:
    """The posterior. Coefficients are sigma z, on (pattern, mode)."""

    def __init__(self, data: NormalEquations) -> None:
        self._data = data
        root, failure = dpotrf(_precision(data).T, lower=True, overwrite_a=True)
        if failure or not np.isfinite(root[-1, -1]):
            raise np.linalg.LinAlgError("the field's precision is not positive definite")
        lower = dpotri(root, lower=True, overwrite_c=True)[0]
        symmetric = lower + np.tril(lower, -1).T
        # Row by row: NumPy 2.0 multiplies a slice of LAPACK's column order without BLAS, which takes minutes.
        self._covariance: Floats = np.ascontiguousarray(symmetric.T)  # of z
        self._z = self._covariance @ (PRIOR_SIZES * (data.patterns.T @ data.evidence)).ravel()
        self.coefficients: Floats = PRIOR_SIZES * self._z.reshape(PRIOR_SIZES.shape)

    def covariances(self, here: Floats, others: Floats) -> Floats:
        """Between the amounts at each point and at its own other point, on (point, mode, other mode)."""
        by_pattern = self._covariance.reshape(PATTERNS, MODES, -1)
        found = np.empty((len(here), MODES, MODES))
        for mode in range(MODES):
            with_all = (here * PRIOR_SIZES[:, mode]) @ by_pattern[:, mode]
            with_all *= PRIOR_SIZES.ravel()
            found[:, mode] = (others[:, None, :] @ with_all.reshape(-1, PATTERNS, MODES))[:, 0]
        return found

    def without_each_fold(self, folds: Integers) -> Floats:
        """The coefficients on (fold, pattern, mode), each from the soundings of all other folds.

        With the fold's part N of the precision P, the change x of z solves (P - N) x = -(the fold's own pull on z).
        Conjugate gradients do that in a few steps, since the covariance P^-1 is nearly the inverse of P - N.
        """
        members = [np.flatnonzero(folds == fold) for fold in range(FOLDS)]
        own = [NormalEquations(*(values[rows] for values in self._data)) for rows in members]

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
        direction = residual @ self._covariance
        with_precision = residual.copy()  # P times the direction
        size = first_size = (residual * direction).sum(axis=1, keepdims=True) + 1e-300
        for _ in range(TUNING.most_steps):
            change = with_precision - times_own_precision(direction)
            step = size / ((direction * change).sum(axis=1, keepdims=True) + 1e-300)
            z += step * direction
            residual -= step * change
            preconditioned = residual @ self._covariance
            before = size
            size = (residual * preconditioned).sum(axis=1, keepdims=True) + 1e-300
            if np.all(size <= TUNING.tolerance**2 * first_size + 1e-200):
                coefficients: Floats = PRIOR_SIZES * z.reshape(FOLDS, *PRIOR_SIZES.shape)
                return coefficients
            direction = preconditioned + size / before * direction
            with_precision = residual + size / before * with_precision
        raise np.linalg.LinAlgError(f"the fields without each fold did not converge in {TUNING.most_steps} steps")
