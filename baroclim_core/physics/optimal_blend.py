"""The best blend of observation and background when both errors are exponentially correlated.

The correlation exp(-|dh| / L) has a tridiagonal inverse on any grid, so everything here is O(n).
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from baroclim_core.arrays import Floats


def exponential_correlation(height: Floats, length: float) -> Floats:
    """The dense matrix, for the few places that work on a coarse grid."""
    correlation: Floats = np.exp(-np.abs(height - height[:, None]) / length)
    return correlation


def _inverse_correlation(steps: Floats, length: float) -> tuple[Floats, Floats]:
    """The diagonal and the off-diagonal."""
    neighbours = np.exp(steps / -length)
    off_diagonal = neighbours / np.expm1(steps * (-2 / length))
    excess = neighbours * off_diagonal
    diagonal = np.ones(len(steps) + 1)
    diagonal[:-1] -= excess
    diagonal[1:] -= excess
    return diagonal, off_diagonal


class OptimalBlend:
    """The gain B (B + O)^-1 and the error that it leaves.

    Heights rise strictly. The first `observed` levels have an observation; the rest lie above the data.
    The unknown is scaled by the background error, which may therefore be zero.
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
        self._observed, self._background_error = observed, background_error

        scale = background_error[:observed]
        self._diagonal, self._off_diagonal = _inverse_correlation(steps, background_length)
        self._diagonal[:observed] += self._weight[0] * scale**2
        self._off_diagonal[: observed - 1] += self._weight[1] * scale[:-1] * scale[1:]
        self._pivots, self._multipliers, _ = dpttrf(self._diagonal, self._off_diagonal)

    def weigh(self, departure: Floats) -> Floats:
        """O^-1 d, for departures on the observed levels along the last axis."""
        diagonal, off_diagonal = self._weight
        weighed = departure * diagonal
        weighed[..., :-1] += departure[..., 1:] * off_diagonal
        weighed[..., 1:] += departure[..., :-1] * off_diagonal
        return weighed

    def spread(self, weighed: Floats) -> Floats:
        """The increment on all levels, from O^-1 d."""
        forcing = np.zeros((*weighed.shape[:-1], len(self._diagonal)))
        np.multiply(weighed, self._background_error[: self._observed], out=forcing[..., : self._observed])
        increment: Floats = dpttrs(self._pivots, self._multipliers, forcing.T, overwrite_b=True)[0].T
        increment *= self._background_error
        return increment

    def increment(self, departure: Floats) -> Floats:
        """B (B + O)^-1 d on all levels."""
        return self.spread(self.weigh(departure))

    @cached_property
    def error_ratio(self) -> Floats:
        """The retrieval-to-background error ratio, from the pivots of an elimination in each direction."""
        downward = dpttrf(self._diagonal[::-1], self._off_diagonal[::-1])[0][::-1]
        ratio: Floats = 1 / np.sqrt(self._pivots + downward - self._diagonal)
        return ratio

    def error_distance(self) -> Floats:
        """A coordinate s in which the remaining errors correlate as exp(-|ds|)."""
        neighbours = -self._multipliers * self.error_ratio[1:] / self.error_ratio[:-1]
        return np.concatenate([[0], np.cumsum(-np.log(np.clip(neighbours, 1e-30, 1)))])
