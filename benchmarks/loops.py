"""What the accuracy benchmarks share: retrievals by each method, from the same profiles."""

from collections.abc import Iterable, Sequence

import numpy as np

import baroclim_core as bc
from baroclim_core.results.options import Options
from baroclim_core.retrieval.optimization import retrieve_together
from benchmarks.measuring import Figure
from tests.support.closed_loop.scoring import SCORED_HEIGHTS, Case, Errors, Truth, errors_of, observed

_GROUP = 64


def retrieved(
    profiles: Sequence[bc.Profile],
    model: bc.Climatology | str = "default",
    method: str = "adaptive",
    background: bc.Fields | None = None,
    **options: object,
) -> list[bc.Result]:
    groups = (profiles[first : first + _GROUP] for first in range(0, len(profiles), _GROUP))
    climatology = bc.load(model)
    settings = Options(method=method, **options)
    return [
        result for group in groups for result in retrieve_together(group, climatology, settings, background=background)
    ]


class Loop:
    """One case of a closed loop. Every method gets the same noisy profiles."""

    def __init__(self, truth: Truth, case: Case, seed: int = 0) -> None:
        self.truth = truth
        self.profiles = observed(truth, case, seed)

    def ours(self, model: bc.Climatology | str = "default", method: str = "adaptive", **options: object) -> Errors:
        return errors_of(self.truth, retrieved(self.profiles, model, method, **options))

    def baseline(self) -> Errors:
        """The usual practice, and the unit of every score."""
        return self.ours("msis", "search-fit")


def listed(values: Iterable[float], digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def rms_figure(title: str, cases: Iterable[Errors]) -> Figure:
    """The mean over the cases of dry temperature's RMS error. The detail has all of SCORED_HEIGHTS."""
    rms = np.mean([errors.rms() for errors in cases], axis=0)
    return Figure(f"{title}: RMS error at 35 km, K", rms[SCORED_HEIGHTS.index(35)], f"at 25 to 45 km: {listed(rms)}")
