"""Simulated atmospheres: the reanalysis of 2013-2016, plus waves and warmings. A score is the RMS error of dry
temperature at 25-45 km over that of search-fit on msis. Lists are in the order of the real day's ten cases."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from baroclim_core.builder.published.reanalysis_files import read_zonal_means
from baroclim_core.simulation.air import winter_strength
from baroclim_core.sources.period import Period
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import Loop, listed, rms_figure
from benchmarks.measuring import Figure
from tests.support.closed_loop.scoring import CASES, HEIGHT, Case, Errors, Truth
from tests.support.closed_loop.simulated_air import simulated_years
from tests.support.real_data import REANALYSIS

_SEASONS = ("December to February", "March to May", "June to August", "September to November")
_BASELINE = "search-fit on msis"
_OTHER_NOISES = (0.5e-6, 4e-6)  # rad


def _scores(title: str, scores: dict[str, list[float]]) -> Iterator[Figure]:
    for name, found in scores.items():
        yield Figure(f"{title}: {name}", np.mean(found), listed(found))


def _in_kelvin(title: str, by_method: dict[str, list[Errors]]) -> Iterator[Figure]:
    for name, found in by_method.items():
        yield rms_figure(f"{title}, {name}", found)


def _coverage(title: str, shares: list[float]) -> Figure:
    detail = f"from {100 * min(shares):.0f} to {100 * max(shares):.0f}"
    return Figure(f"{title}: refractivity and dry temperature within 1 sigma, %", 100 * np.mean(shares), detail)


def _all_year(truth: Truth) -> Iterator[Figure]:
    season = np.array([time.month % 12 // 3 for time in truth.time])
    scores = defaultdict(list)
    zones = []
    shares = []
    by_method = defaultdict(list)
    for case in CASES:
        loop = Loop(truth, case)
        baseline = loop.baseline()
        ours = loop.ours(uncertainty=True)
        errors = {"adaptive": ours, "colocated": loop.ours(method="colocated")}
        by_method[_BASELINE].append(baseline)
        for name, found in errors.items():
            by_method[name].append(found)
            scores[name].append(found.score(baseline))
            for index, months in enumerate(_SEASONS):
                scores[f"{name}, {months}"].append(found.score(baseline, season == index))
        zones.append(ours.worst_zone(errors["colocated"]))
        shares += [ours.coverage("refractivity"), ours.coverage("dry_temperature")]
    yield from _scores("all year", scores)
    yield from _in_kelvin("all year", by_method)
    yield Figure("all year: over colocated, worst case and zone", max(zones), listed(zones), at_most=1.02)
    yield _coverage("all year", shares)


def _other_noises(truth: Truth) -> Iterator[Figure]:
    for noise in _OTHER_NOISES:
        scores = defaultdict(list)
        for kind, top, _ in CASES:
            loop = Loop(truth, Case(kind, top, noise))
            baseline = loop.baseline()
            scores["adaptive"].append(loop.ours().score(baseline))
            scores["colocated"].append(loop.ours(method="colocated").score(baseline))
        yield from _scores(f"{noise * 1e6:g} µrad", scores)


def _wave_kept(truth: Truth) -> Iterator[Figure]:
    """Each profile is retrieved with and without a wave, under the same noise. The difference is fitted to the wave."""
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(truth.lat), 1))
    wave = 0.05 * np.sin(2 * np.pi * HEIGHT / 3 + phase) * ((HEIGHT >= 30) & (HEIGHT <= 40))
    wavy = replace(truth, bending_angle=truth.bending_angle * (1 + wave))
    kept = []
    for kind, top, _ in CASES:
        calm, found = (Loop(one, Case(kind, top, 0.5e-6)).ours().error["bending_angle"] for one in (truth, wavy))
        levels = calm.shape[1]
        lost = (calm - found) / truth.bending_angle[:, :levels]
        kept.append(100 * (1 - (lost * wave[:, :levels]).sum(axis=1) / (wave**2).sum(axis=1)))
    name = "0.5 µrad: amplitude kept of a wave of 3 km and 5 % at 30-40 km, worst case, %"
    detail = f"{listed(np.mean(kept, axis=1), 1)}; the least in any profile: {np.min(kept):.1f}"
    yield Figure(name, np.mean(kept, axis=1).min(), detail, at_least=90)


def _in_polar_winter(truth: Truth) -> Truth:
    season = np.array([time.month - 1.0 for time in truth.time])
    return truth.rows((np.abs(truth.lat) > 55) & (winter_strength(truth.lat, season) > 0.5))


def _winter(title: str, truth: Truth) -> Iterator[Figure]:
    scores = defaultdict(list)
    shares = []
    by_method = defaultdict(list)
    for case in CASES:
        loop = Loop(truth, case)
        baseline = loop.baseline()
        ours = loop.ours(uncertainty=True)
        errors = {
            "adaptive": ours,
            "colocated": loop.ours(method="colocated"),
            "adaptive without disturbed states": loop.ours(disturbed=False),
            "search-fit": loop.ours(method="search-fit"),
            "search-fit without disturbed states": loop.ours(method="search-fit", disturbed=False),
        }
        by_method[_BASELINE].append(baseline)
        for name, found in errors.items():
            by_method[name].append(found)
            scores[name].append(found.score(baseline))
        shares += [ours.coverage("refractivity"), ours.coverage("dry_temperature")]
    yield Figure(f"{title}: profiles", len(truth.lat))
    yield from _scores(title, scores)
    yield from _in_kelvin(title, by_method)
    yield _coverage(title, shares)


def _all_figures() -> Iterator[Figure]:
    means = read_zonal_means(real(REANALYSIS), Period.parse("2013-01", None))
    years = simulated_years(means, 1000, seed=2026)
    yield from _all_year(years)
    yield from _other_noises(years.rows(slice(300)))
    yield from _wave_kept(years.rows(slice(100)))
    yield from _winter("polar winter", _in_polar_winter(simulated_years(means, 4000, seed=2028)))
    yield from _winter("warmings", simulated_years(means, 400, seed=2027, warmings=True))


def run() -> Iterator[Figure]:
    return with_accepted("simulated_years", _all_figures())
