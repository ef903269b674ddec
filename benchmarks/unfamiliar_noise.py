"""The loop of `real_day` with a top of 60 km, and with shapes and sizes of noise that `adaptive` does not expect."""

from collections.abc import Iterator
from itertools import product

from baroclim_core.simulation.noise import UNFAMILIAR_KINDS
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import Loop, rms_figure
from benchmarks.measuring import Figure
from tests.support.closed_loop.scoring import Case
from tests.support.real_day import true_day

_SIZES = (0.7e-6, 3e-6)  # rad; about half and twice the median that the retrieval expects


def _all_figures() -> Iterator[Figure]:
    truth = true_day(real, every=5)
    for kind, size in product(UNFAMILIAR_KINDS, _SIZES):
        loop = Loop(truth, Case(kind, 60.0, size))
        name = f"{kind}, {size * 1e6:g} µrad"
        baseline = loop.baseline()
        colocated = loop.ours(method="colocated")
        ours = loop.ours(uncertainty=True)
        detail = f"colocated: {colocated.score(baseline):.2f}"
        yield Figure(f"{name}: score", ours.score(baseline), detail)
        yield rms_figure(f"{name}, adaptive", [ours])
        yield rms_figure(f"{name}, search-fit on msis", [baseline])
        yield Figure(f"{name}: over colocated, worst zone", ours.worst_zone(colocated))
        for quantity in ("refractivity", "dry_temperature"):
            yield Figure(f"{name}: {quantity} within 1 sigma, %", 100 * ours.coverage(quantity))


def run() -> Iterator[Figure]:
    return with_accepted("unfamiliar_noise", _all_figures())
