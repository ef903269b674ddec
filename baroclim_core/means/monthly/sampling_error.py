"""The sampling error of a month's means: what the month's places and times make of air that is known everywhere.

A weather model's fields are taken at each profile's place and time, and are averaged as the profiles are. Their own
mean over the band and the month is known too, and the difference is the sampling error (Scherllin-Pirscher et al. 2011,
doi:10.5194/amt-4-2019-2011). A bias of the fields is in both means, and cancels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.grid import MEAN_LEVELS, Bands
from baroclim_core.fields.collection import Fields
from baroclim_core.forward_model.field_angles import bending_angles
from baroclim_core.means.band_sums import BandSums
from baroclim_core.means.monthly.dry_air import NonlinearSums, rough_dry_air
from baroclim_core.means.screening import GriddedProfiles
from baroclim_core.statistics.prior_model import MonthPrior

LEAST_COVER = 0.9  # of a band and month, that the fields must cover for their mean to stand for it
# The fields' own mean rests on a lattice of places and times. It is exact for planetary waves and tides. For finer
# weather it errs as a random sample would, so it has more points than the band has profiles.
_POINTS_FOR_A_PROFILE = 3
_FEWEST_POINTS = 600
_MOST_POINTS = 12_000
_PLASTIC_NUMBER = 1.324717957244746  # the multiples of 1 / it and 1 / its square fill a square evenly
_AT_ONCE = 256


class _Points(NamedTuple):
    band: Integers
    lat: Floats
    lon: Floats
    in_month: Floats  # from 0 to 1


def _lattice(bands: Bands, profiles: Integers) -> Iterator[_Points]:
    """Points that lie evenly in area and time, in each band that has profiles. They come in the order of time."""
    parts = []
    sines = np.sin(np.radians(bands.edges))
    for band in np.flatnonzero(profiles):
        count = int(np.clip(_POINTS_FOR_A_PROFILE * profiles[band], _FEWEST_POINTS, _MOST_POINTS))
        number = np.arange(count) + 0.5
        sine = sines[band] + (number / _PLASTIC_NUMBER**2 % 1) * (sines[band + 1] - sines[band])
        lon = 360 * (number / _PLASTIC_NUMBER % 1)
        parts.append((np.full(count, band), np.degrees(np.arcsin(sine)), lon, number / count))
    every = _Points(*map(np.concatenate, zip(*parts, strict=True)))
    order = every.in_month.argsort(kind="stable")
    for first in range(0, len(order), _AT_ONCE):
        rows = order[first : first + _AT_ONCE]
        yield _Points._make(values[rows] for values in every)


def _filled(angle: Floats, expected: Floats) -> Floats:
    """The prior stands in below a column's lowest ray, which leaves the air above as it is."""
    return np.where(np.isfinite(angle), angle, expected).astype("f4")


class WholeField(NamedTuple):
    """The fields' means over each band and the month. They are NaN in a band that the fields do not cover."""

    ratio: Floats  # of their angle to the prior's, on (band, MEAN_LEVELS)
    nonlinear_factor: Floats  # on (band, quantity, HEIGHTS)
    top: Floats  # km, where their own air ends, on (band,)

    @classmethod
    def of(
        cls, fields: Fields, month: np.datetime64, prior: MonthPrior, bands: Bands, profiles: Integers
    ) -> "WholeField":
        """`profiles` counts those of each band."""
        start, end = np.array([month, month + 1]).astype("datetime64[s]")
        of_fields, of_prior = np.zeros((2, bands.number, len(MEAN_LEVELS)))
        asked, covered, tops = np.zeros((3, bands.number))
        air = NonlinearSums(bands.number)
        for points in _lattice(bands, profiles):
            columns = fields.columns(points.lat, points.lon, start + points.in_month * (end - start))
            angle = bending_angles(columns, MEAN_LEVELS).bending_angle
            expected = prior.angle_at(points.lat, points.in_month - 0.5)
            in_band = points.band == np.arange(bands.number)[:, None]
            weights = 1.0 * in_band * np.isfinite(angle[:, -1])
            asked += in_band.sum(axis=1)
            covered += weights.sum(axis=1)
            tops += weights @ np.nan_to_num(columns.top)
            of_fields += weights @ np.nan_to_num(angle)
            of_prior += weights @ (expected * np.isfinite(angle))
            filled = _filled(angle, expected)
            air.add(weights, filled, rough_dry_air(filled)[0])

        is_covered = covered >= np.maximum(LEAST_COVER * asked, 1)
        return cls(
            ratio=of_fields / np.where(is_covered[:, None] & (of_prior > 0), of_prior, np.nan),
            nonlinear_factor=np.array([air.factor(band) for band in range(bands.number)]),
            top=tops / np.where(is_covered, covered, np.nan),
        )


class SamplingSums:
    """The fields at the places of a BandSums' profiles, with the same weights and on the same levels."""

    def __init__(self, sums: BandSums, whole: WholeField) -> None:
        self._sums = sums
        self.whole = whole
        self._excess, self._expected = np.zeros((2, sums.bands.number, len(MEAN_LEVELS)))
        self._weight = np.zeros(sums.bands.number)
        self._air = NonlinearSums(sums.bands.number)

    def add(self, batch: GriddedProfiles, reference: Floats) -> None:
        """`reference` has the fields' angle for each row of the batch, and NaN where they have none."""
        rows, weights = self._sums.members(batch)
        if not rows.any():
            return
        angle = reference[rows]
        expected = batch.expected[rows]
        is_measured = np.isfinite(batch.angle[rows])
        usual = expected * self.whole.ratio[self._sums.bands.of(batch.facts["lat"][rows])]
        self._excess += weights @ np.nan_to_num(is_measured * (angle - usual))
        self._expected += weights @ (is_measured * expected)
        self._weight += weights.sum(axis=1)
        filled = _filled(angle, expected)
        self._air.add(weights * np.isfinite(angle[:, -1]), filled, rough_dry_air(filled)[0])

    def of_departure(self) -> Floats:
        """The error of the mean relative departure from the prior c, on (band, MEAN_LEVELS).

        With the fields' angle f and the whole field's ratio R to the prior, it is sum(w (f - R c)) / sum(w c).
        A profile that the fields lack adds nothing to the first sum, so its part of the error stays in the mean.
        """
        error: Floats = self._excess / np.where(self._expected > 0, self._expected, 1)
        return error

    def of_nonlinear_factor(self, band: int) -> Floats:
        """The factor, on (quantity, HEIGHTS), by which the sample's waves differ in their effect from the month's."""
        share = self._air.weight[band] / self._weight[band]
        factor: Floats = (self._air.factor(band) / self.whole.nonlinear_factor[band]) ** share
        return factor
