"""Section 3.1 for one calendar month, in two passes over its segments so that memory stays flat."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.build.checkpoint import PassedOver, Segment
from baroclim_core.build.moments import Moments
from baroclim_core.build.step1_gridding import FACTS
from baroclim_core.build.step2_duplicates import repeated
from baroclim_core.build.step2_references import References, beyond_limits
from baroclim_core.build.step6_covariances import knot_sums
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, band_of
from baroclim_core.climatology.schema import OUTCOMES, STATES
from baroclim_core.climatology.winter import POLAR_WINTER, PROFILE_THRESHOLD, classify
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.sources.period import Period

_BANDS, _KEPT, _OTHER_PERIOD = len(BAND_CENTRES), OUTCOMES.index("kept"), len(OUTCOMES)
_MESOSPHERE = slice(*MEAN_LEVELS.searchsorted([50.0, 80.01]))
_REASONS = {
    "duplicate": "the same occultation is in the archive already",
    "provider_flag": "flagged as non-nominal",
    "reference_bending_angle": "the bending angle is more than 20 % from the reference",
    "reference_refractivity": "the refractivity is more than 10 % from the reference",
    "reference_temperature": "the dry temperature is more than 25 K from the reference",
    "beyond_40_urad": "the bending angle is beyond 40 µrad between 50 and 80 km",
    "below_minus_20_urad": "the bending angle is below -20 µrad under 50 km",
    "four_sigma": "the bending angle is more than four standard deviations from the mean of its month and band",
}


class MonthTask(NamedTuple):
    month: int
    segments: Sequence[Segment]
    references: Sequence[Segment]
    prior: Floats  # the prior's bending angle on (band, MEAN_LEVELS)
    period: Period
    log: Path  # takes a CSV row for each profile that is passed over


@dataclass
class MonthSummary:
    before: Moments  # of all distinct profiles
    kept: Moments
    by_state: Moments  # of departures from the mean in polar winter, on (state x band, level)
    knot_sums: Floats
    outcomes: Integers
    years: list[int]
    simulated: int
    corrected: int  # profiles that kappa was applied to
    compared: int = 0  # profiles that had a reference


def _reject(outcome: Integers, rows: Array | np.bool_, name: str) -> None:
    """A profile keeps the first cause that it meets."""
    outcome[rows] = np.where(outcome[rows] == _KEPT, OUTCOMES.index(name), outcome[rows])


def _first_outcomes(facts: Array, task: MonthTask) -> Integers:
    months = facts["year"].astype(int) * 12 + task.month - 1
    outcome = np.zeros(len(facts), np.int8)
    outcome[(facts["year"] > 0) & ((months < task.period.first) | (months > task.period.last))] = _OTHER_PERIOD
    if len(facts):
        _reject(outcome, repeated(facts), "duplicate")
    _reject(outcome, facts["flagged"], "provider_flag")
    return outcome


def gross_outliers(angle: Floats) -> dict[str, Array | np.bool_]:
    """By outcome, for angles on (profile, MEAN_LEVELS)."""
    return {
        "beyond_40_urad": (np.abs(angle[:, _MESOSPHERE]) > 40e-6).any(axis=1),
        "below_minus_20_urad": (angle[:, : _MESOSPHERE.start] < -20e-6).any(axis=1),
    }


def _apply_limits(angle: Floats, facts: Array, outcome: Integers, references: References | None, prior: Floats) -> int:
    compared = 0
    if references:
        rows, reference = references.matching(facts)
        compared = int((outcome[rows] == _KEPT).sum())
        for name, beyond in beyond_limits(angle[rows], reference, prior[band_of(facts["lat"][rows])]).items():
            _reject(outcome, rows[beyond], name)
    for name, gross in gross_outliers(angle).items():
        _reject(outcome, gross, name)
    return compared


def _log_rows(segment: Segment, outcome: Integers) -> bytes:
    rows = np.flatnonzero((outcome != _KEPT) & (outcome != _OTHER_PERIOD))
    labels, names = segment.labels() if len(rows) else [], [OUTCOMES[index] for index in outcome[rows]]
    entries = (
        PassedOver(*labels[row], segment.month, name, _REASONS[name]) for row, name in zip(rows, names, strict=True)
    )
    return b"".join(csv_cells(entry) + b"\r\n" for entry in entries)


def control_month(task: MonthTask) -> MonthSummary:
    by_segment = [segment.facts() for segment in task.segments]
    ends = np.cumsum([len(some) for some in by_segment], dtype=int)
    facts = np.concatenate([np.empty(0, FACTS), *by_segment])
    del by_segment
    outcome, band = _first_outcomes(facts, task), band_of(facts["lat"])
    spans = [(segment, slice(start, end)) for segment, start, end in zip(task.segments, [0, *ends], ends, strict=False)]
    references = References(task.references) if task.references else None

    before = limited = kept = Moments.empty(_BANDS, len(MEAN_LEVELS))
    compared = 0
    for segment, rows in spans:
        angle, distinct = segment.angles(), ~np.isin(outcome[rows], [OUTCOMES.index("duplicate"), _OTHER_PERIOD])
        compared += _apply_limits(angle, facts[rows], outcome[rows], references, task.prior)
        passing = Moments.of(angle, np.where(outcome[rows] == _KEPT, band[rows], -1), _BANDS)
        limited += passing
        before += passing + Moments.of(angle, np.where(distinct & (outcome[rows] != _KEPT), band[rows], -1), _BANDS)

    mean, limit = limited.mean, 4 * limited.standard_deviation
    by_state, sums = Moments.empty(len(STATES) * _BANDS, len(MEAN_LEVELS)), knot_sums(task.prior[:0], band[:0])
    with task.log.open("wb") as log:
        for segment, rows in spans:
            angle = segment.angles()
            beyond = np.abs(angle - mean[band[rows]]) > limit[band[rows]]
            _reject(outcome[rows], beyond[:, : _MESOSPHERE.stop].any(axis=1), "four_sigma")
            # The model uses no mean above 80 km, so an excursion there costs only those levels.
            angle[beyond.any(axis=1), _MESOSPHERE.stop :] = np.nan
            departure = angle - mean[band[rows]]
            good = outcome[rows] == _KEPT
            kept += Moments.of(angle, np.where(good, band[rows], -1), _BANDS)
            bands = band[rows][good]
            relative, winter = departure[good] / task.prior[bands], POLAR_WINTER[task.month - 1, bands]
            sums += knot_sums(relative, bands)
            state = classify(MEAN_LEVELS, relative[winter], PROFILE_THRESHOLD)
            by_state += Moments.of(relative[winter], state * _BANDS + bands[winter], len(STATES) * _BANDS)
            log.write(_log_rows(segment, outcome[rows]))

    good, counts = outcome == _KEPT, np.bincount(outcome, minlength=_OTHER_PERIOD)[:_OTHER_PERIOD]
    years = [year for year in np.unique(facts["year"][good]).tolist() if year]
    flags = int(facts["simulated"][good].sum()), int(facts["corrected"][good].sum())
    return MonthSummary(before, kept, by_state, sums, counts, years, *flags, compared)
