"""The real warming of January 2013 north of 45 degrees, with simulated noise, and a search for jumps in the polar
winter. A score is the RMS error of dry temperature at 25-45 km over that of search-fit on msis."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from baroclim_core.builder.published.reanalysis_files import read_zonal_means
from baroclim_core.sources.period import Period
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import Loop, rms_figure
from benchmarks.measuring import Figure
from tests.support.closed_loop.jumps import largest_move
from tests.support.closed_loop.scoring import CASES, Truth, observed
from tests.support.closed_loop.simulated_air import simulated_years
from tests.support.real_data import REANALYSIS
from tests.support.real_day import true_day, true_warming

_DRAWS = 40  # of the noise, for each of the warming's eight columns


def _jumps(name: str, truth: Truth) -> Figure:
    random = np.random.default_rng(0)
    moves = []
    for seed, case in enumerate(CASES):
        profiles = observed(truth, case, seed)
        moves += [largest_move(*pair, random) for pair in zip(profiles, truth.bending_angle, strict=True)]
    detail = f"{len(moves)} searches; median {np.median(moves):.3f}"
    return Figure(f"{name}: largest move at 35 km for 0.01 % of the angle, K", max(moves), detail, at_most=0.2)


def _all_figures() -> Iterator[Figure]:
    warming = true_warming(real, _DRAWS)
    by_method = defaultdict(list)
    for case in CASES:
        loop = Loop(warming, case)
        ours = loop.ours(uncertainty=True)
        baseline = loop.baseline()
        by_method["adaptive"].append(ours)
        by_method["search-fit on msis"].append(baseline)
        detail = f"mean error at 35 km {ours.bias(35):.1f} K; {ours.coverage('dry_temperature'):.0%} within 1 sigma"
        most = 0.85 if case.kind in ("1 km", "smooth") else np.inf
        yield Figure(f"real warming, {case}: score", ours.score(baseline), detail, at_most=most)
    for name, found in by_method.items():
        yield rms_figure(f"real warming, {name}", found)

    means = read_zonal_means(real(REANALYSIS), Period.parse("2013-01", None))
    day = true_day(real, every=60)
    yield _jumps("real warming", true_warming(real, 1))
    yield _jumps("simulated warmings", simulated_years(means, 20, seed=2029, warmings=True))
    yield _jumps("the real day south of 50 degrees", day.rows(day.lat < -50))


def run() -> Iterator[Figure]:
    return with_accepted("polar_winter", _all_figures())
