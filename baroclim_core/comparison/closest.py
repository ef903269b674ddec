"""Which retrieval is closest to the reference in a layer, and whether chance can explain its lead.

The retrievals share their profiles, and so their noise and the reference's errors. So each test is on the differences
of two retrievals profile by profile: Student's paired t test, two-sided. It takes the profiles to be independent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baroclim_core.comparison.differences import RETRIEVED
from baroclim_core.comparison.totals import MEASURES, Comparison

SIGNIFICANCE = 0.05
_FEWEST_TO_TEST = 10  # profiles; the distances are far from normal, and with fewer the test cannot be trusted
NO_LEAD = 0.005  # % or K; retrievals that differ by less are equal, as they are below the optimization


class Standing(NamedTuple):
    """Of some retrievals in one layer, on the profiles that they share."""

    profiles: int
    values: dict[str, float]  # the measure's mean, by retrieval
    closest: str | None  # None if there is only one, or if all are equal
    chance: float  # of a lead as large over each of the others, if there is none; NaN with too few profiles

    @property
    def is_significant(self) -> bool:
        return self.chance < SIGNIFICANCE


class Contest:
    """The sums of pairs, of one mission or of all."""

    def __init__(self, comparison: Comparison, mission: str | None = None) -> None:
        self._names = comparison.names
        first = comparison.total("pair_first", mission=mission)
        self._count = first.count
        self._mean = first.bias
        self._variance = first.spread**2
        self._variance_of_difference = comparison.total("pair_difference", mission=mission).spread ** 2

    def _chance(self, pair: tuple[int, ...], swapped: tuple[int, ...]) -> float:
        """Of |mean a| - |mean b|. For means of opposite signs that is a test of a + b, and else of a - b."""
        from scipy.special import stdtr  # slow to import

        count = self._count[pair]
        lead = abs(abs(self._mean[pair]) - abs(self._mean[swapped]))
        if count < _FEWEST_TO_TEST:
            return np.nan
        if lead < NO_LEAD:
            return 1.0
        variance = self._variance_of_difference[pair]
        if self._mean[pair] * self._mean[swapped] < 0:
            variance = 2 * (self._variance[pair] + self._variance[swapped]) - variance
        error = np.sqrt(max(variance, 1e-12) / count)
        return float(2 * stdtr(count - 1, -lead / error))

    def standing(self, measure: str, quantity: str, layer: int, among: Sequence[str]) -> Standing | None:
        """`among` are some of ours, or one of ours and then the provider's. None if they share no profile there."""

        def pair(first: str, second: str) -> tuple[int, ...]:
            retrievals = self._names.index(first), self._names.index(second)
            return MEASURES.index(measure), RETRIEVED.index(quantity), *retrievals, layer

        last = among[-1]
        count = int(self._count[pair(among[0], last)])
        if not count:
            return None
        values = {name: float(self._mean[pair(name, among[0] if name == last else last)]) for name in among}
        sizes = {name: abs(value) for name, value in values.items()}
        best = min(sizes, key=sizes.__getitem__)
        if max(sizes.values()) - sizes[best] < NO_LEAD:
            return Standing(count, values, None, np.nan)
        chances = [self._chance(pair(best, other), pair(other, best)) for other in among if other != best]
        return Standing(count, values, best, float(np.max(chances)))
