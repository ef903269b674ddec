"""Weighted sums over a month's profiles in each band, and the means that they give."""

import numpy as np

from baroclim_core.arrays import Floats, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, Bands
from baroclim_core.means.estimator import MonthMeans
from baroclim_core.means.screening import GriddedProfiles, Month, no_moments
from baroclim_core.statistics.background_error import BackgroundError
from baroclim_core.statistics.mesosphere import in_offset_layers
from baroclim_core.statistics.moments import Moments
from baroclim_core.statistics.prior_model import latitude_weights
from baroclim_core.statistics.sampling import sampling_weights
from baroclim_core.statistics.shared_offset import PATTERNS, OffsetSums, estimate_offset, patterns_of

_BANDS = len(BAND_CENTRES)


class BandSums:
    """Weighted sums on (band, MEAN_LEVELS) over some of a month's profiles: all, or those of one mission."""

    def __init__(self, month: Month, chosen: Mask, bands: Bands) -> None:
        self.bands = bands
        self.weight = np.zeros(len(chosen), "f4")
        facts = month.facts[["time", "lat", "lon"]][chosen]
        self.weight[chosen] = sampling_weights(facts, bands.of(facts["lat"]))
        self.angles = no_moments(bands.number)  # without the weights
        self.departures = no_moments(bands.number)  # without the weights
        self.offsets = OffsetSums.empty()
        self._weight, self._square_weight, self._angle, self._expected = np.zeros((4, bands.number, len(MEAN_LEVELS)))
        self._patterns = np.zeros((PATTERNS, bands.number, len(MEAN_LEVELS)))
        self._latitudes = np.zeros((bands.number, _BANDS))

    def members(self, batch: GriddedProfiles) -> tuple[Mask, Floats]:
        """The batch's rows that count here, and their weights on (band, such a row)."""
        weight = self.weight[batch.rows]
        rows = batch.kept & (weight > 0)
        in_band = self.bands.of(batch.facts["lat"][rows]) == np.arange(self.bands.number)[:, None]
        return rows, in_band * weight[rows].astype(float)

    def add(self, batch: GriddedProfiles) -> None:
        rows, weights = self.members(batch)
        if not rows.any():
            return
        facts = batch.facts[rows]
        angle = batch.angle[rows]
        missing = np.isnan(angle)
        known = 1.0 - missing
        expected = np.where(missing, np.nan, batch.expected[rows])
        band = self.bands.of(facts["lat"])
        self.angles += Moments.of(angle, band, self.bands.number)
        self.departures += Moments.of(angle / expected - 1, band, self.bands.number)
        in_layers = in_offset_layers(MEAN_LEVELS, angle - expected), in_offset_layers(MEAN_LEVELS, expected)
        self.offsets += OffsetSums.of(facts, *in_layers)
        self._weight += weights @ known
        self._square_weight += weights**2 @ known
        self._angle += weights @ np.where(missing, 0, angle)
        self._expected += weights @ np.where(missing, 0, expected)
        self._patterns += (patterns_of(facts).T[:, None, :] * weights) @ known
        self._latitudes += weights @ latitude_weights(facts["lat"])

    def relative_patterns(self) -> Floats:
        """On (band, MEAN_LEVELS, pattern): the departure that an offset of 1 rad in each pattern would cause."""
        return np.moveaxis(self._patterns / np.where(self._weight > 0, self._expected, np.nan), 0, -1)

    def means(self, air: BackgroundError, noise: Floats) -> MonthMeans:
        """departure = sum of w (angle - offset) / sum of w prior - 1, and count = (sum of w)^2 / sum of w^2.

        As a ratio of sums, it gives the plain mean of an even sample back whatever the prior does within the cell.
        """
        offset = estimate_offset(self.offsets)
        some = self._weight > 0
        departure = self._angle / np.where(some, self._expected, np.nan) - 1
        total = self._latitudes.sum(axis=1, keepdims=True)
        return MonthMeans(
            lat=self.bands.centres,
            departure=departure - self.relative_patterns() @ offset.coefficients,
            count=self._weight**2 / np.where(some, self._square_weight, 1),
            variance=self.departures.standard_deviation**2,
            latitude_weights=self._latitudes / np.where(total > 0, total, 1),
            offset=offset,
            air=air,
            noise=noise,
        )
