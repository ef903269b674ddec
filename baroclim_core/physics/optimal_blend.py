"""The best blend of observation and background when both errors are exponentially correlated.

This is the statistical optimization of Scherllin-Pirscher, Syndergaard, Foelsche and Lauritsen (2014), section 5.
With the departure d = observed - background, the background's covariance B and the observation's O,

    optimized = background + B (B + O)^-1 d,    and the error that remains is R = (B^-1 + O^-1)^-1.

The correlation exp(-|dh| / L) has a tridiagonal inverse on any grid, so the work is proportional to the number of
levels. Heights and lengths are in km. Errors and departures share any one unit, such as rad.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.notices import Notice


def exponential_correlation(height: Floats, length: float) -> Floats:
    """C_ij = exp(-|h_i - h_j| / L) as a dense matrix, shape (level, level), from heights of shape (level,)."""
    correlation: Floats = np.exp(-np.abs(height - height[:, None]) / length)
    return correlation


def _inverse_correlation(steps: Floats, length: float) -> tuple[Floats, Floats]:
    """The diagonal and the off-diagonal of C^-1, from the steps dh between levels, shape (level - 1,).

    With r = exp(-dh / L), the off-diagonal is -r / (1 - r^2). The diagonal is 1, plus r^2 / (1 - r^2) for each of
    the level's two steps.
    """
    neighbours = np.exp(steps / -length)
    off_diagonal = neighbours / np.expm1(steps * (-2 / length))
    excess = neighbours * off_diagonal
    diagonal = np.ones(len(steps) + 1)
    diagonal[:-1] -= excess
    diagonal[1:] -= excess
    return diagonal, off_diagonal


class OptimalBlend:
    """The gain B (B + O)^-1 and the error that it leaves, for B = S C_B S and O = observation_error^2 C_O.

    `height` rises strictly, and `background_error` is the diagonal of S; both have the shape (level,). The first
    `observed` levels have an observation, and the rest lie above the data. All follows from the tridiagonal
    A = C_B^-1 + S O^-1 S, in which the background error may be zero.
    """

    def __init__(
        self,
        height: Floats,
        background_error: Floats,
        background_length: float,
        observation_error: float,
        observation_length: float,
        observed: int,
    ) -> None:
        steps = height[1:] - height[:-1]
        diagonal, off_diagonal = _inverse_correlation(steps[: observed - 1], observation_length)
        self._weight = diagonal / observation_error**2, off_diagonal / observation_error**2
        self._observed = observed
        self._background_error = background_error

        scale = background_error[:observed]
        self._diagonal, self._off_diagonal = _inverse_correlation(steps, background_length)
        self._diagonal[:observed] += self._weight[0] * scale**2
        self._off_diagonal[: observed - 1] += self._weight[1] * scale[:-1] * scale[1:]
        self._pivots, self._multipliers, failure = dpttrf(self._diagonal, self._off_diagonal)
        if failure or not np.isfinite(self._pivots[-1]):
            raise InputError(Notice("not_solvable", "the covariance of background and noise is not positive definite"))

    def increment(self, departure: Floats) -> Floats:
        """B (B + O)^-1 d = S A^-1 S O^-1 d, shape (level,), from the departure d, shape (observed,)."""
        diagonal, off_diagonal = self._weight
        weighed = departure * diagonal
        weighed[:-1] += departure[1:] * off_diagonal
        weighed[1:] += departure[:-1] * off_diagonal
        forcing = np.zeros(len(self._diagonal))
        forcing[: self._observed] = weighed * self._background_error[: self._observed]
        increment: Floats = dpttrs(self._pivots, self._multipliers, forcing)[0] * self._background_error
        return increment

    @cached_property
    def error_ratio(self) -> Floats:
        """The retrieval-to-background error ratio sqrt(R_ii / B_ii) = sqrt((A^-1)_ii), shape (level,).

        With the pivots p and q of an elimination upward and downward, (A^-1)_ii = 1 / (p_i + q_i - A_ii).
        """
        downward = dpttrf(self._diagonal[::-1], self._off_diagonal[::-1])[0][::-1]
        ratio: Floats = 1 / np.sqrt(self._pivots + downward - self._diagonal)
        return ratio

    def error_distance(self) -> Floats:
        """A coordinate s without unit, shape (level,), in which the remaining errors correlate as exp(-|ds|).

        A^-1 is the covariance of a Markov chain, so the correlation of two levels is the product of those of the
        neighbours between them. For neighbours, (A^-1)_(i, i+1) = -A_(i, i+1) / p_i (A^-1)_(i+1, i+1).
        """
        neighbours = -self._multipliers * self.error_ratio[1:] / self.error_ratio[:-1]
        return np.concatenate([[0], np.cumsum(-np.log(np.clip(neighbours, 1e-30, 1)))])
