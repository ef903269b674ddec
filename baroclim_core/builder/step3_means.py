"""Step 3: the means of one calendar month, section 3.2.

The checkpoint is read twice, a segment at a time, so that memory stays flat. The first pass applies the fixed limits
and finds each band's mean and spread. The second applies the limit of four sigma and sums up what is left.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.builder import step2_quality_control as control
from baroclim_core.builder.checkpoint import Segment
from baroclim_core.builder.moments import Moments
from baroclim_core.builder.prior import MonthPrior, latitude_weights
from baroclim_core.builder.step1_gridding import FACTS
from baroclim_core.builder.step2_references import References, beyond_limits
from baroclim_core.builder.step4_estimator import MonthMeans
from baroclim_core.builder.step6_covariances import ProductSums, measured_variability
from baroclim_core.builder.step6_disturbed_states import winter_states
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, band_of
from baroclim_core.climatology.schema import OUTCOMES, STATES
from baroclim_core.climatology.winter import IN_WINTER, POLAR_WINTER, layer_departures
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.sources.period import Period

_BANDS = len(BAND_CENTRES)
_WARMINGS_REACH = IN_WINTER & (np.abs(BAND_CENTRES) > 30)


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


class _Batch(NamedTuple):
    """One segment's profiles. `outcome` is a view, so that a rejection holds for the month."""

    segment: Segment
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


def _months_from_middle(time: Floats) -> Floats:
    """From -0.5 to 0.5, for seconds since 1970. A profile that has only a month counts as in its middle."""
    moment = np.nan_to_num(time).astype("datetime64[s]")
    month = moment.astype("datetime64[M]")
    start, end = month.astype(moment.dtype), (month + 1).astype(moment.dtype)
    return np.where(np.isnan(time), 0, (moment - start) / (end - start) - 0.5)


class _Month:
    """The facts and the outcomes of all of a month's profiles. Their angles stay on disk."""

    def __init__(self, task: MonthTask) -> None:
        by_segment = [segment.facts() for segment in task.segments]
        self.task = task
        self.facts = np.concatenate([np.empty(0, FACTS), *by_segment])
        self.band = band_of(self.facts["lat"])
        self.outcome = control.outcomes_by_facts(self.facts, task.period)

    def batches(self) -> Iterator[_Batch]:
        start = 0
        for segment in self.task.segments:
            angle = segment.angles()
            rows = slice(start, start + len(angle))
            facts = self.facts[rows]
            expected = self.task.prior.angle_at(facts["lat"], _months_from_middle(facts["time"]))
            yield _Batch(segment, rows, facts, self.band[rows], self.outcome[rows], angle, expected)
            start = rows.stop

    def mean_latitude_weights(self) -> Floats:
        """On (band, band): how the mean of a band's kept profiles depends on the values at the band centres."""
        weights = np.eye(_BANDS)
        kept = self.outcome == control.KEPT
        for band in np.unique(self.band[kept]):
            weights[band] = latitude_weights(self.facts["lat"][kept & (self.band == band)]).mean(axis=0)
        return weights


class _FirstPass(NamedTuple):
    before: Moments
    departure: Moments  # from the prior, of the profiles within the fixed limits
    in_layers: Floats  # on (profile, 2): the departures that tell the state of the polar winter; else NaN
    compared: int


class _SecondPass(NamedTuple):
    angle: Moments
    departure: Moments
    by_state: Moments
    products: ProductSums


def _no_moments(groups: int = _BANDS) -> Moments:
    return Moments.empty(groups, len(MEAN_LEVELS))


def _check_against(references: References, batch: _Batch) -> int:
    """Reject what is far from its reference, and return how many profiles had one."""
    rows, reference = references.matching(batch.facts)
    compared = int(batch.kept[rows].sum())
    for name, beyond in beyond_limits(batch.angle[rows], reference, batch.expected[rows]).items():
        control.reject(batch.outcome, rows[beyond], name)
    return compared


def _first_pass(month: _Month) -> _FirstPass:
    """Apply the reference check and the fixed limits, and find each band's mean and spread of what is left."""
    references = References(month.task.references) if month.task.references else None
    before, within_limits = _no_moments(), _no_moments()
    in_layers = np.full((len(month.facts), 2), np.nan)
    compared = 0
    for batch in month.batches():
        if references:
            compared += _check_against(references, batch)
        for name, gross in control.gross_outliers(batch.angle).items():
            control.reject(batch.outcome, gross, name)
        departure = batch.departure()
        before += batch.by_band(batch.angle, control.is_distinct(batch.outcome))
        within_limits += batch.by_band(departure, batch.kept)
        polar = batch.kept & POLAR_WINTER[month.task.month - 1, batch.band]
        in_layers[batch.rows][polar] = layer_departures(MEAN_LEVELS, departure[polar])
    return _FirstPass(before, within_limits, in_layers, compared)


def _second_pass(month: _Month, first: _FirstPass) -> _SecondPass:
    """Apply four sigma, sum up the profiles that stay, and list those that do not."""
    mean, spread = first.departure.mean, first.departure.standard_deviation
    state = winter_states(first.in_layers, month.band)
    angles, departures, by_state = _no_moments(), _no_moments(), _no_moments(len(STATES) * _BANDS)
    products = ProductSums()
    with month.task.log.open("wb") as log:
        for batch in month.batches():
            departure = batch.departure()
            from_mean, own_spread = departure - mean[batch.band], spread[batch.band]
            in_winter = _WARMINGS_REACH[month.task.month - 1, batch.band]
            control.reject(batch.outcome, control.beyond_four_sigma(from_mean, own_spread, in_winter), "four_sigma")
            control.cut_wild_tops(batch.angle, from_mean, own_spread)
            departure[np.isnan(batch.angle)] = np.nan

            kept = batch.kept
            angles += batch.by_band(batch.angle, kept)
            departures += batch.by_band(departure, kept)
            products.add(batch.angle, batch.expected, np.where(kept, batch.band, -1))
            classed = kept & (state[batch.rows] >= 0)
            if classed.any():
                index = np.where(classed, state[batch.rows] * _BANDS + batch.band, -1)
                by_state += Moments.of(departure, index, len(STATES) * _BANDS)
            for entry in control.passed_over(batch.segment, batch.outcome):
                log.write(csv_cells(entry) + b"\r\n")
    return _SecondPass(angles, departures, by_state, products)


def summarize_month(task: MonthTask) -> MonthSummary:
    """Quality control and means of one calendar month, over all years. It runs on a worker."""
    month = _Month(task)
    first = _first_pass(month)
    second = _second_pass(month, first)
    air, noise = measured_variability(second.products, task.prior.air)
    means = MonthMeans(
        departure=second.departure.mean,
        count=second.departure.count,
        variance=second.departure.standard_deviation**2,
        latitude_weights=month.mean_latitude_weights(),
        air=air,
        noise=noise,
    )
    kept = month.facts[month.outcome == control.KEPT]
    return MonthSummary(
        before=first.before,
        kept=second.angle,
        means=means,
        by_state=second.by_state,
        outcomes=np.bincount(month.outcome, minlength=len(OUTCOMES))[: len(OUTCOMES)],
        years=np.unique(kept["year"][kept["year"] > 0]).tolist(),
        simulated=int(kept["simulated"].sum()),
        corrected=int(kept["corrected"].sum()),
        compared=first.compared,
    )
