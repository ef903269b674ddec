"""Sums that are exact, so that no order of adding them changes a bit of their statistics.

Every term is a whole multiple of a power of two, and double precision adds those without rounding. That holds for eight
million profiles in one sum; beyond that, the last digit may depend on the order. Medians come from histograms with
fixed bins, which add too.
"""

from dataclasses import dataclass

import numpy as np

from baroclim_core.arrays import Array, Floats

_LARGEST = 10_000.0  # % or K; a larger difference counts as this
_STEP = 2.0**-20
_SQUARES_STEP = 2.0**-30
# The bins are even in asinh(difference / _EVEN_BELOW): 0.015 wide near zero, and 7 % of a large difference.
BINS = 255
_EVEN_BELOW = 0.2
_LAST_EDGE = 1000.0
_BIN_WIDTH = 2 * np.arcsinh(_LAST_EDGE / _EVEN_BELOW) / BINS
_QUARTILES_OF_NORMAL = 1.349  # standard deviations from the lower to the upper one
TERMS = 4  # the count, the total, and the squares' whole parts and fractions


@dataclass
class Sums:
    """Of differences in % or K, for each element of some shape. A statistic is NaN where too few values allow none."""

    terms: Floats  # (TERMS, *shape)
    histogram: Array | None = None  # (*shape, BINS)

    @classmethod
    def empty(cls, shape: tuple[int, ...], robust: bool = False) -> "Sums":
        return cls(np.zeros((TERMS, *shape)), np.zeros((*shape, BINS), np.int32) if robust else None)

    def add_values(self, values: Floats) -> None:
        """Rows on (profile, *shape), with NaN for what is missing."""
        is_known = np.isfinite(values)
        rounded = np.rint(np.where(is_known, values, 0).clip(-_LARGEST, _LARGEST) / _STEP) * _STEP
        squares = np.square(rounded)
        whole = np.floor(squares)
        fractions = np.rint((squares - whole) / _SQUARES_STEP) * _SQUARES_STEP
        for index, term in enumerate((is_known, rounded, whole, fractions)):
            self.terms[index] += term.sum(axis=0)
        if self.histogram is not None:
            _, elements = is_known.reshape(len(values), -1).nonzero()
            position = np.arcsinh(rounded[is_known] / _EVEN_BELOW) / _BIN_WIDTH + BINS / 2
            bins = position.clip(0, BINS - 1).astype(np.intp)
            np.add.at(self.histogram.reshape(-1), elements * BINS + bins, np.int32(1))

    def add(self, other: "Sums") -> None:
        self.terms += other.terms
        if self.histogram is not None and other.histogram is not None:
            self.histogram += other.histogram

    @property
    def count(self) -> Floats:
        count: Floats = self.terms[0]
        return count

    @property
    def bias(self) -> Floats:
        """The mean."""
        mean: Floats = self.terms[1] / np.where(self.count > 0, self.count, np.nan)
        return mean

    @property
    def spread(self) -> Floats:
        """The standard deviation, with n - 1 as the divisor."""
        count, total, whole, fractions = self.terms
        about_mean = np.maximum(whole + fractions - total * self.bias, 0)
        deviation: Floats = np.sqrt(about_mean / np.where(count > 1, count - 1, np.nan))
        return deviation

    @property
    def standard_error(self) -> Floats:
        """Of the mean, if the profiles are independent."""
        return self.spread / np.sqrt(np.maximum(self.count, 1))

    def robust(self) -> tuple[Floats, Floats]:
        """The median, and the distance between the quartiles over 1.349. For normal values they are bias and spread.

        Both are kept within what the exact sums allow (Cantelli's inequality), so equal values give no spread.
        """
        if self.histogram is None:
            raise ValueError("these sums have no histogram")
        cumulative = self.histogram.cumsum(axis=-1)
        lower, median, upper = (_quantile(self.histogram, cumulative, share) for share in (0.25, 0.5, 0.75))
        bias = self.bias
        spread = self.spread
        reach = np.nan_to_num(spread)
        return median.clip(bias - reach, bias + reach), np.minimum(upper - lower, 3 * spread) / _QUARTILES_OF_NORMAL


def _ranked(histogram: Array, cumulative: Array, rank: Floats) -> Floats:
    """The value that has `rank` values below it. Those in one bin are taken to be evenly spread over it."""
    own_bin = np.minimum((cumulative <= rank[..., None]).sum(axis=-1, keepdims=True), BINS - 1)
    inside = np.take_along_axis(histogram, own_bin, axis=-1)[..., 0]
    below = np.take_along_axis(cumulative, own_bin, axis=-1)[..., 0] - inside
    position = own_bin[..., 0] + (rank - below + 0.5) / np.maximum(inside, 1)
    value: Floats = _EVEN_BELOW * np.sinh((position - BINS / 2) * _BIN_WIDTH)
    return value


def _quantile(histogram: Array, cumulative: Array, share: float) -> Floats:
    """As `numpy.quantile`, to within the width of a bin."""
    rank = share * (cumulative[..., -1] - 1)
    low = _ranked(histogram, cumulative, np.floor(rank))
    high = _ranked(histogram, cumulative, np.ceil(rank))
    quantile: Floats = low + (rank % 1) * (high - low)
    return quantile
