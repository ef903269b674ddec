"""Step 3: the means of one month, section 3.2.

The checkpoint is read twice, a segment at a time, so that memory stays flat. The first pass applies the fixed limits
and finds each band's mean and spread. The second applies the limit of four sigma and sums up what is left.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.builder import step2_quality_control as control
from baroclim_core.builder.background_error import BackgroundError
from baroclim_core.builder.checkpoint import Segment
from baroclim_core.builder.moments import Moments
from baroclim_core.builder.prior import MonthPrior, latitude_weights
from baroclim_core.builder.shared_offset import OffsetSums, estimate_offset, in_offset_layers, patterns_at
from baroclim_core.builder.step1_gridding import FACTS
from baroclim_core.builder.step2_references import References, beyond_limits
from baroclim_core.builder.step3_sampling import Bands, months_from_middle, sampling_weights
from baroclim_core.builder.step4_estimator import MonthMeans
from baroclim_core.builder.step6_covariances import ProductSums, measured_variability
from baroclim_core.builder.step6_disturbed_states import winter_states
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, band_of
from baroclim_core.climatology.harmonics import OFFSET_PATTERNS
from baroclim_core.climatology.schema import OUTCOMES, STATES
from baroclim_core.climatology.winter import IN_WINTER, POLAR_WINTER, WAVE_ACTIVITY, layer_departures
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.sources.period import Period

_BANDS = len(BAND_CENTRES)
_BATCH_ROWS = 256  # so that the work arrays stay in the processor's cache
_WARMINGS_REACH = (IN_WINTER | (WAVE_ACTIVITY > 0.1)) & (np.abs(BAND_CENTRES) > 30)


class MonthTask(NamedTuple):
    month: int
    segments: Sequence[Segment]
    references: Sequence[Segment]
    prior: MonthPrior
    period: Period
    log: Path  # takes a CSV row for each profile that is passed over


@dataclass(frozen=True, kw_only=True)
class MonthSummary:
    before: Moments  # of the angles of all distinct profiles
    kept: Moments  # of the angles of those that passed: the paper's plain means
    means: MonthMeans  # what the estimator takes
    by_state: Moments  # of departures from the prior in polar winter, on (state x band, level)
    outcomes: Integers  # counts, in the order of OUTCOMES
    years: list[int]
    simulated: int
    corrected: int  # profiles that kappa was applied to
    compared: int  # profiles that had a reference


class GriddedProfiles(NamedTuple):
    """Some of a segment's profiles, in single precision. `outcome` is a view, so a rejection holds for the month."""

    rows: slice  # within the month
    facts: Array
    band: Integers
    outcome: Integers
    angle: Floats  # on (profile, MEAN_LEVELS)
    expected: Floats  # the prior's angle at each profile's own latitude and time

    @property
    def kept(self) -> Mask:
        kept: Mask = self.outcome == control.KEPT
        return kept

    def departure(self) -> Floats:
        """angle / prior - 1, on (profile, MEAN_LEVELS)."""
        return self.angle / self.expected - 1

    def by_band(self, values: Floats, counted: Mask) -> Moments:
        return Moments.of(values, np.where(counted, self.band, -1), _BANDS)


def _no_moments(groups: int = _BANDS) -> Moments:
    return Moments.empty(groups, len(MEAN_LEVELS))


def _check_against(references: References, batch: GriddedProfiles) -> int:
    """Reject what is far from its reference, and return how many profiles had one."""
    rows, reference = references.matching(batch.facts)
    compared = int(batch.kept[rows].sum())
    for name, beyond in beyond_limits(batch.angle[rows], reference, batch.expected[rows]).items():
        control.reject(batch.outcome, rows[beyond], name)
    return compared


def _facts_of(segments: Sequence[Segment]) -> tuple[Array, list[int]]:
    by_segment = [segment.facts() for segment in segments]
    return np.concatenate([np.empty(0, FACTS), *by_segment]), list(map(len, by_segment))


class Month:
    """The facts and the outcomes of all of a month's profiles, after the first pass. Their angles stay on disk."""

    def __init__(self, task: MonthTask) -> None:
        self.task = task
        self.facts, self._sizes = _facts_of(task.segments)
        self.band = band_of(self.facts["lat"])
        self.outcome = control.outcomes_by_facts(self.facts, task.period)
        self.before = _no_moments()  # of the angles of all distinct profiles
        self.in_layers = np.full((len(self.facts), 2), np.nan, "f4")  # what tells the state of the polar winter
        self.compared = 0  # profiles that had a reference
        self._within_limits = self._first_pass()

    @property
    def kept(self) -> Mask:
        kept: Mask = self.outcome == control.KEPT
        return kept

    def outcome_counts(self) -> Integers:
        """In the order of OUTCOMES."""
        return np.bincount(self.outcome, minlength=len(OUTCOMES))[: len(OUTCOMES)]

    def _batches(self) -> Iterator[GriddedProfiles]:
        start = 0
        for segment in self.task.segments:
            angles = segment.angles()
            for angle in np.array_split(angles, math.ceil(len(angles) / _BATCH_ROWS)):
                rows = slice(start, start + len(angle))
                facts = self.facts[rows]
                expected = self.task.prior.angle_at(facts["lat"], months_from_middle(facts["time"]))
                yield GriddedProfiles(
                    rows, facts, self.band[rows], self.outcome[rows], angle, expected.astype(angle.dtype)
                )
                start = rows.stop

    def _first_pass(self) -> Moments:
        """Apply the reference check and the fixed limits. The moments are of the departures of what is left."""
        references = References(self.task.references) if self.task.references else None
        within_limits = _no_moments()
        for batch in self._batches():
            if references:
                self.compared += _check_against(references, batch)
            for name, gross in control.gross_outliers(batch.angle).items():
                control.reject(batch.outcome, gross, name)
            departure = batch.departure()
            self.before += batch.by_band(batch.angle, control.is_distinct(batch.outcome))
            within_limits += batch.by_band(departure, batch.kept)
            polar = batch.kept & POLAR_WINTER[self.task.month - 1, batch.band]
            self.in_layers[batch.rows][polar] = layer_departures(MEAN_LEVELS, departure[polar])
        return within_limits

    def screened(self) -> Iterator[GriddedProfiles]:
        """A further pass, with four sigma applied. It gives the same batches each time."""
        mean, spread = self._within_limits.mean, self._within_limits.standard_deviation
        for batch in self._batches():
            from_mean, own_spread = batch.departure() - mean[batch.band], spread[batch.band]
            in_winter = _WARMINGS_REACH[self.task.month - 1, batch.band]
            control.reject(batch.outcome, control.beyond_four_sigma(from_mean, own_spread, in_winter), "four_sigma")
            control.cut_wild_tops(batch.angle, from_mean, own_spread)
            yield batch

    def write_log(self) -> None:
        """List the profiles that were rejected, once the month has been screened."""
        start = 0
        with self.task.log.open("wb") as log:
            for segment, count in zip(self.task.segments, self._sizes, strict=True):
                for entry in control.passed_over(segment, self.outcome[start : start + count]):
                    log.write(csv_cells(entry) + b"\r\n")
                start += count


class BandSums:
    """Weighted sums on (band, MEAN_LEVELS) over some of a month's profiles: all, or those of one mission."""

    def __init__(self, month: Month, chosen: Mask, bands: Bands) -> None:
        self.bands, self.weight = bands, np.zeros(len(chosen), "f4")
        facts = month.facts[["time", "lat", "lon"]][chosen]
        self.weight[chosen] = sampling_weights(facts, bands.of(facts["lat"]))
        self.angles, self.departures = _no_moments(bands.number), _no_moments(bands.number)  # without the weights
        self.offsets = OffsetSums.empty()
        self._weight, self._square_weight, self._angle, self._expected = np.zeros((4, bands.number, len(MEAN_LEVELS)))
        self._patterns = np.zeros((OFFSET_PATTERNS, bands.number, len(MEAN_LEVELS)))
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
        facts, angle = batch.facts[rows], batch.angle[rows]
        place, missing = (facts["lat"], facts["lon"], facts["time"]), np.isnan(angle)
        expected, known = np.where(missing, np.nan, batch.expected[rows]), 1.0 - missing
        band = self.bands.of(facts["lat"])
        self.angles += Moments.of(angle, band, self.bands.number)
        self.departures += Moments.of(angle / expected - 1, band, self.bands.number)
        in_layers = in_offset_layers(MEAN_LEVELS, angle - expected), in_offset_layers(MEAN_LEVELS, expected)
        self.offsets += OffsetSums.of(*place, *in_layers)
        self._weight += weights @ known
        self._square_weight += weights**2 @ known
        self._angle += weights @ np.where(missing, 0, angle)
        self._expected += weights @ np.where(missing, 0, expected)
        self._patterns += (patterns_at(*place).T[:, None, :] * weights) @ known
        self._latitudes += weights @ latitude_weights(facts["lat"])

    def relative_patterns(self) -> Floats:
        """On (band, MEAN_LEVELS, pattern): the departure that an offset of 1 rad in each pattern would cause."""
        return np.moveaxis(self._patterns / np.where(self._weight > 0, self._expected, np.nan), 0, -1)

    def means(self, air: BackgroundError, noise: Floats) -> MonthMeans:
        """departure = sum of w (angle - offset) / sum of w prior - 1, and count = (sum of w)^2 / sum of w^2.

        As a ratio of sums, it gives the plain mean of an even sample back whatever the prior does within the cell.
        """
        offset, some = estimate_offset(self.offsets), self._weight > 0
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


def summarize_month(task: MonthTask) -> MonthSummary:
    """Quality control and means of one calendar month, over all years. It runs on a worker."""
    month = Month(task)
    state = winter_states(month.in_layers, month.band)
    sums, products = BandSums(month, month.kept, Bands(_BANDS)), ProductSums()
    by_state = _no_moments(len(STATES) * _BANDS)
    for batch in month.screened():
        sums.add(batch)
        products.add(batch.angle, batch.expected, np.where(batch.kept, batch.band, -1))
        classed = batch.kept & (state[batch.rows] >= 0)
        if classed.any():
            index = np.where(classed, state[batch.rows] * _BANDS + batch.band, -1)
            by_state += Moments.of(batch.departure(), index, len(STATES) * _BANDS)
    month.write_log()
    kept = month.facts[["year", "simulated", "corrected"]][month.kept]
    return MonthSummary(
        before=month.before,
        kept=sums.angles,
        means=sums.means(*measured_variability(products, task.prior.air)),
        by_state=by_state,
        outcomes=month.outcome_counts(),
        years=np.unique(kept["year"][kept["year"] > 0]).tolist(),
        simulated=int(kept["simulated"].sum()),
        corrected=int(kept["corrected"].sum()),
        compared=month.compared,
    )
