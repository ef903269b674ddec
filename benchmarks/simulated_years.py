"""Simulated atmospheres: the reanalysis of 2013-2016, plus waves and warmings. A score is the RMS error of dry
temperature at 25-45 km over that of search-fit on msis. Lists are in the order of the real day's ten cases."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from baroclim_core.build.zonal_means import read_zonal_means
from baroclim_core.sources.period import Period
from baroclim_core.validation.closed_loop import CASES, Case, Truth
from baroclim_core.validation.simulated_years import simulated_years
from benchmarks.inputs import real
from benchmarks.loops import Loop, listed
from benchmarks.measuring import Figure
from tests.support.real_data import REANALYSIS

_SEASONS = ("December to February", "March to May", "June to August", "September to November")
_OTHER_NOISES = (0.5e-6, 4e-6)  # rad


def _scores(title: str, scores: dict[str, list[float]]) -> Iterator[Figure]:
    for name, found in scores.items():
        yield Figure(f"{title}: {name}", np.mean(found), listed(found))


def _coverage(title: str, shares: list[float]) -> Figure:
    detail = f"from {100 * min(shares):.0f} to {100 * max(shares):.0f}"
    return Figure(f"{title}: refractivity and dry temperature within 1 sigma, %", 100 * np.mean(shares), detail)


def _all_year(truth: Truth) -> Iterator[Figure]:
    season = np.array([time.month % 12 // 3 for time in truth.time])
    scores, zones, shares = defaultdict(list), [], []
    for case in CASES:
        loop = Loop(truth, case)
        baseline, ours = loop.baseline(), loop.ours(uncertainty=True)
        errors = {"adaptive": ours, "the release's adaptive": loop.released()}
        errors["colocated"] = loop.ours(method="colocated")
        for name, found in errors.items():
            scores[name].append(found.score(baseline))
            for index, months in enumerate(_SEASONS):
                scores[f"{name}, {months}"].append(found.score(baseline, season == index))
        zones.append(ours.worst_zone(errors["colocated"]))
        shares += [ours.coverage("refractivity"), ours.coverage("dry_temperature")]
    yield from _scores("all year", scores)
    yield Figure("all year: over colocated, worst case and zone", max(zones), listed(zones), at_most=1.02)
    yield _coverage("all year", shares)


def _other_noises(truth: Truth) -> Iterator[Figure]:
    for noise in _OTHER_NOISES:
        scores = defaultdict(list)
        for kind, top, _ in CASES:
            loop = Loop(truth, Case(kind, top, noise))
            baseline = loop.baseline()
            scores["adaptive"].append(loop.ours().score(baseline))
            scores["the release's adaptive"].append(loop.released().score(baseline))
            scores["colocated"].append(loop.ours(method="colocated").score(baseline))
        yield from _scores(f"{noise * 1e6:g} µrad", scores)


def _warmings(truth: Truth) -> Iterator[Figure]:
    scores, shares = defaultdict(list), []
    for case in CASES:
        loop = Loop(truth, case)
        baseline, ours = loop.baseline(), loop.ours(uncertainty=True)
        errors = {
            "adaptive": ours,
            "the release's adaptive": loop.released(),
            "colocated": loop.ours(method="colocated"),
            "adaptive without disturbed states": loop.ours(disturbed=False),
            "search-fit": loop.ours(method="search-fit"),
            "search-fit without disturbed states": loop.ours(method="search-fit", disturbed=False),
        }
        for name, found in errors.items():
            scores[name].append(found.score(baseline))
        shares += [ours.coverage("refractivity"), ours.coverage("dry_temperature")]
    yield from _scores("warmings", scores)
    yield _coverage("warmings", shares)


def run() -> Iterator[Figure]:
    means = read_zonal_means(real(REANALYSIS), Period.parse("2013-01", None))
    years = simulated_years(means, 1000, seed=2026)
    yield from _all_year(years)
    yield from _other_noises(years.rows(slice(300)))
    yield from _warmings(simulated_years(means, 400, seed=2027, warmings=True))
