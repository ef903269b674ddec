"""Partial sums that merge."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from baroclim_core.arrays import Floats, Integers


@dataclass(frozen=True)
class Moments:
    """For each group and level. Every level has its own count, and negative angles count like any other."""

    count: Floats
    total: Floats
    squares: Floats  # about the group's own mean, which keeps the variance exact

    @classmethod
    def empty(cls, groups: int, levels: int) -> "Moments":
        shape = groups, levels
        return cls(count=np.zeros(shape), total=np.zeros(shape), squares=np.zeros(shape))

    @classmethod
    def of(cls, values: Floats, group: Integers, groups: int) -> "Moments":
        """Of rows that may hold NaN. A row of group -1 is left out."""
        counted = np.flatnonzero(group >= 0)
        member = csr_array((np.ones(len(counted)), (group[counted], counted)), shape=(groups, len(values)))
        missing = np.isnan(values)
        values = np.where(missing, 0.0, values).astype(float, copy=False)
        count = member @ ~missing
        total = member @ values
        values -= (total / np.maximum(count, 1))[group]
        values[missing] = 0
        return cls(count=count, total=total, squares=member @ np.square(values, out=values))

    def __add__(self, other: "Moments") -> "Moments":
        """The squares gain (difference of the means)^2 n m / (n + m), for the counts n and m."""
        count = self.count + other.count
        apart = self.total / np.maximum(self.count, 1) - other.total / np.maximum(other.count, 1)
        between = apart**2 * self.count * other.count / np.maximum(count, 1)
        return Moments(count, self.total + other.total, self.squares + other.squares + between)

    @classmethod
    def stack(cls, parts: "list[Moments]") -> "Moments":
        """The parts along a new first axis."""
        return cls(
            count=np.array([part.count for part in parts]),
            total=np.array([part.total for part in parts]),
            squares=np.array([part.squares for part in parts]),
        )

    @property
    def mean(self) -> Floats:
        return self.total / np.where(self.count > 0, self.count, np.nan)

    @property
    def standard_deviation(self) -> Floats:
        return np.sqrt(self.squares / np.where(self.count > 1, self.count - 1, np.nan))

    @property
    def standard_error(self) -> Floats:
        """sigma / sqrt(n), as in section 3.2 of the paper, in the unit of the values."""
        return self.standard_deviation / np.sqrt(np.maximum(self.count, 1))
