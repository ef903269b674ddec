"""What a build takes from one calendar month of an archive, over all its years."""

from dataclasses import dataclass

import numpy as np

from baroclim_core.arrays import Integers
from baroclim_core.builder.disturbed_states import winter_states
from baroclim_core.climatology.grid import BAND_CENTRES, MODEL_BANDS
from baroclim_core.climatology.schema import STATES
from baroclim_core.means.band_sums import BandSums
from baroclim_core.means.estimator import MonthMeans
from baroclim_core.means.screening import Month, MonthTask, no_moments
from baroclim_core.statistics.moments import Moments
from baroclim_core.statistics.variability import ProductSums, measured_variability

_BANDS = len(BAND_CENTRES)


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


def summarize_month(task: MonthTask) -> MonthSummary:
    """Quality control and means of one calendar month, over all years. It runs on a worker."""
    month = Month(task)
    state = winter_states(month.in_layers, month.band)
    sums = BandSums(month, month.kept, MODEL_BANDS)
    products = ProductSums()
    by_state = no_moments(len(STATES) * _BANDS)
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
