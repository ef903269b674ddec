"""Quality control of one month's profiles, in the passes of section 3.2.

The checkpoint is read twice, a segment at a time, so that memory stays flat. The first pass applies the fixed limits
and finds each band's mean and spread. The second applies the limit of four sigma.
"""

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MODEL_BANDS
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.climatology.winter import IN_WINTER, POLAR_WINTER, WAVE_ACTIVITY, layer_departures
from baroclim_core.comparison.reference import FieldReference, ModelReference
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.means import quality_control as control
from baroclim_core.means.checkpoint import Segment
from baroclim_core.means.references import References, beyond_limits, gridded_angles
from baroclim_core.profiles.facts import FACTS
from baroclim_core.sources.period import Period
from baroclim_core.statistics.moments import Moments
from baroclim_core.statistics.prior_model import MonthPrior
from baroclim_core.statistics.sampling import months_from_middle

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
    gridded_reference: FieldReference | ModelReference | None = None  # in place of `references`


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


def no_moments(groups: int = _BANDS) -> Moments:
    return Moments.empty(groups, len(MEAN_LEVELS))


def _check_against(batch: GriddedProfiles, rows: Integers, reference: Floats) -> int:
    """Reject those of the rows that are far from their reference, and return how many were compared."""
    compared = int(batch.kept[rows].sum())
    for name, beyond in beyond_limits(batch.angle[rows], reference, batch.expected[rows]).items():
        control.reject(batch.outcome, rows[beyond], name)
    return compared


def _facts_of(segments: Sequence[Segment]) -> tuple[Array, list[int]]:
    by_segment = [segment.facts() for segment in segments]
    return np.concatenate([np.empty(0, FACTS), *by_segment]), list(map(len, by_segment))


def _on_disk(rows: int) -> Floats:
    """Room for so many angles on MEAN_LEVELS, which goes when the array does."""
    with tempfile.TemporaryFile(prefix="baroclim-") as file:
        return np.memmap(file, "f4", "w+", shape=(max(rows, 1), len(MEAN_LEVELS)))


class Month:
    """The facts and the outcomes of all of a month's profiles, after the first pass. Their angles stay on disk."""

    def __init__(self, task: MonthTask, keeps_references: bool = False) -> None:
        self.task = task
        self.facts, self._sizes = _facts_of(task.segments)
        self.band = MODEL_BANDS.of(self.facts["lat"])
        self.outcome = control.outcomes_by_facts(self.facts, task.period)
        self.before = no_moments()  # of the angles of all distinct profiles
        self.in_layers = np.full((len(self.facts), 2), np.nan, "f4")  # what tells the state of the polar winter
        self.compared = 0  # profiles that had a reference
        self._references = _on_disk(len(self.facts)) if keeps_references else None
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

    def _gridded(self, reference: FieldReference | ModelReference, batch: GriddedProfiles) -> tuple[Integers, Floats]:
        """The kept rows that the reference covers, and its angles for them."""
        angles, comparable = np.full((2, *batch.angle.shape), np.nan)
        if batch.kept.any():
            found = gridded_angles(reference, batch.facts[batch.kept], self.task.month)
            angles[batch.kept] = found.angle
            comparable[batch.kept] = found.comparable()
        if self._references is not None:
            self._references[batch.rows] = angles
        rows = np.flatnonzero(np.isfinite(angles[:, -1]))
        return rows, comparable[rows]

    def reference_angles(self, batch: GriddedProfiles) -> Floats:
        """Those of the gridded reference on (profile, MEAN_LEVELS), in a month that keeps them."""
        assert self._references is not None
        return np.asarray(self._references[batch.rows])

    def _first_pass(self) -> Moments:
        """Apply the reference check and the fixed limits. The moments are of the departures of what is left."""
        references = References(self.task.references) if self.task.references else None
        within_limits = no_moments()
        for batch in self._batches():
            if references:
                self.compared += _check_against(batch, *references.matching(batch.facts))
            elif self.task.gridded_reference:
                self.compared += _check_against(batch, *self._gridded(self.task.gridded_reference, batch))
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
        mean = self._within_limits.mean
        spread = self._within_limits.standard_deviation
        for batch in self._batches():
            from_mean = batch.departure() - mean[batch.band]
            own_spread = spread[batch.band]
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
