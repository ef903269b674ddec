"""What the mean angle above 65 km says of an offset, once the air, its tides and its waves are allowed for.

There the air bends a ray by less than 2 µrad, and by a tenth of that at 80 km, while an offset stays. Lower down, a
planetary wave or a tide is as large as any real offset, so those heights are no evidence. The method is ours.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.climatology.grid import Bands
from baroclim_core.statistics.tuning import TUNING, at_heights
from baroclim_core.statistics.zonal_prior import matern, wide_in_height, wide_in_latitude

MICRORADIAN = 1e-6
_LAYER_DEPTH = 5.0  # km
OFFSET_LAYERS = np.arange(67.5, 100.0, _LAYER_DEPTH)  # km: their middles
_BANDS = Bands(12)
_HOURS = 6  # classes of local time, of four hours from 2 h on; one more is for profiles without a time
_CELLS = _BANDS.number * (_HOURS + 1)


def in_offset_layers(height: Floats, values: Floats) -> Floats:
    """The means on (..., OFFSET_LAYERS) of values on (..., height), for evenly spaced heights in km.

    A layer is NaN unless four fifths of its levels have a value. Pass a departure and the prior with the same gaps.
    """
    step = height[1] - height[0]
    first = height.searchsorted(OFFSET_LAYERS[0] - _LAYER_DEPTH / 2)
    height = height[first:]
    values = values[..., first:]
    inside = (np.floor((height[:, None] - OFFSET_LAYERS) / _LAYER_DEPTH + 0.5) == 0).astype(float)
    known = np.isfinite(values)
    levels = known @ inside
    covered = levels >= 0.79 * _LAYER_DEPTH / step
    means: Floats = np.where(known, values, 0) @ inside / np.where(covered, levels, np.nan)
    return means


def _cell_of(facts: Array) -> Floats:
    local_time = facts["time"] / 3600 + facts["lon"] / 15
    hours = np.nan_to_num((local_time - 2) % 24 * _HOURS // 24, nan=_HOURS)
    cell: Floats = _BANDS.of(facts["lat"]) * (_HOURS + 1) + hours
    return cell


class LayerSums(NamedTuple):
    """Sums over profiles on (cell, layer, ...), in µrad. A cell is a band of 15° at some hours of local time."""

    profiles: Floats
    departure: Floats  # from the prior
    expected: Floats  # the prior's angle
    patterns: Floats  # on (cell, layer, pattern)
    pairs: Floats  # on (layer, layer), over all cells: the single profiles that have both
    products: Floats  # of their departures

    @classmethod
    def of(cls, facts: Array, patterns: Floats, departure: Floats, expected: Floats, count: Floats | None) -> Self:
        """The angles are in rad on (row, OFFSET_LAYERS). A row is one profile, or a mean of `count` in each layer."""
        known = np.isfinite(departure)
        weight = known * (1.0 if count is None else np.nan_to_num(count))
        departure = np.where(known, departure, 0).astype(float) / MICRORADIAN
        expected = np.where(known, expected, 0).astype(float) / MICRORADIAN
        member = (_cell_of(facts) == np.arange(_CELLS)[:, None]).astype(float)
        singles = slice(None if count is None else 0)  # a mean does not show how profiles scatter
        return cls(
            profiles=member @ weight,
            departure=member @ (weight * departure),
            expected=member @ (weight * expected),
            patterns=np.tensordot(member, weight[:, :, None] * patterns[:, None, :], 1),
            pairs=weight[singles].T @ weight[singles],
            products=departure[singles].T @ departure[singles],
        )


class Likelihood(NamedTuple):
    """Of the coefficients c in µrad, where the means are y = X c + an error of the covariance K."""

    information: Floats  # J = X' K^-1 X
    evidence: Floats  # e = X' K^-1 y
    of_air: Floats  # e's derivative by a relative change of the air, on (pattern, layer)

    def posterior(self, prior: Floats) -> tuple[Floats, Floats]:
        """The mean Q e and the covariance Q = (P^-1 + J)^-1, for a prior covariance P that may be singular."""
        covariance = np.linalg.solve(np.eye(len(prior)) + prior @ self.information, prior)
        return covariance @ self.evidence, covariance


def _of_one_profile(sums: LayerSums) -> Floats:
    """The covariance of a profile's departures in µrad^2, on (layer, layer). Nearly all of it is noise."""
    usual = TUNING.usual_noise**2 * np.eye(len(OFFSET_LAYERS))
    covariance = (sums.products + TUNING.usual_profiles * usual) / (sums.pairs + TUNING.usual_profiles)
    # Each entry rests on other profiles, so the matrix need not be positive.
    sizes, shapes = np.linalg.eigh(covariance)
    sizes = np.maximum(sizes, TUNING.least_noise * covariance[0, 0])
    positive: Floats = (shapes * sizes) @ shapes.T
    return positive


def _of_the_air(cell: Integers, layer: Integers) -> Floats:
    """The relative covariance on (row, row) of the air in those cells and layers: its zonal mean, tides and waves.

    Hours that lie an angle a apart have the correlation exp(cos a - 1), which is mostly the diurnal tide's.
    """
    band, hours = np.divmod(cell, _HOURS + 1)
    bands = np.ix_(band, band)
    layers = np.ix_(layer, layer)
    zonal_mean = wide_in_latitude(_BANDS.centres)[bands] * wide_in_height(OFFSET_LAYERS)[layers]
    size = at_heights(TUNING.tides_and_waves, OFFSET_LAYERS)[layer]
    in_time = np.exp(np.cos(2 * np.pi * (hours - hours[:, None]) / _HOURS) - 1)
    in_space = matern(_BANDS.centres, TUNING.tide_reach)[bands] * matern(OFFSET_LAYERS, TUNING.tide_length)[layers]
    covariance: Floats = zonal_mean + np.outer(size, size) * in_time * in_space
    return covariance


class LayerMeans:
    """The means y, with one row for each cell and layer that has profiles, and their covariance K. All is in µrad."""

    def __init__(self, sums: LayerSums) -> None:
        rows = np.nonzero(sums.profiles)
        cell, self._layer = rows
        self.height = OFFSET_LAYERS[self._layer]
        self._profiles = sums.profiles[rows]
        self._departure = sums.departure[rows] / self._profiles
        self._expected = sums.expected[rows] / self._profiles
        self.patterns: Floats = sums.patterns[rows] / self._profiles[:, None]
        self.daytime: Floats = self.patterns[:, 1]  # the share of the profiles from 6 to 18 h
        is_calm = np.abs(_BANDS.centres[cell // (_HOURS + 1)]) < TUNING.calm_latitudes
        # In a sudden warming, the polar mesosphere departs further than K allows. So it cannot be the only witness.
        self.can_rule_out_air = self._profiles[is_calm].sum() >= TUNING.least_calm_share * self._profiles.sum()

        air = _of_the_air(cell, self._layer) * np.outer(self._expected, self._expected)
        at_all_hours = at_heights(TUNING.e_layer, self.height)
        by_day = at_heights(TUNING.e_layer_by_day, self.height) * self.daytime
        e_layer = np.outer(at_all_hours, at_all_hours) + np.outer(by_day, by_day)
        noise = _of_one_profile(sums)[np.ix_(self._layer, self._layer)]
        noise *= (cell == cell[:, None]) / np.maximum.outer(self._profiles, self._profiles)
        self._covariance = air + e_layer + noise

    def mean_patterns(self, rows: Mask) -> Floats:
        """Over the profiles of those rows, and NaN if there are none."""
        if not rows.any():
            return np.full(self.patterns.shape[1], np.nan)
        mean: Floats = np.average(self.patterns[rows], 0, self._profiles[rows])
        return mean

    def likelihood(self, known: Floats, above: float = 0.0) -> Likelihood:
        """Of what is left once the coefficients `known` are taken out, from the layers above a height in km."""
        rows = self.height > above
        weighed = patterns = self.patterns[rows]
        if rows.any():
            weighed = cho_solve(cho_factor(self._covariance[rows][:, rows], check_finite=False), patterns)
        left = self._departure[rows] - patterns @ known
        air = self._expected[rows, None] * np.eye(len(OFFSET_LAYERS))[self._layer[rows]]
        return Likelihood(patterns.T @ weighed, left @ weighed, weighed.T @ air)
