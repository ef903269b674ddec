"""Whether a thin, stale or spoiled field does harm, on the real day with simulated noise. Every fifth profile is
retrieved with the field and without it. Each figure is the worst of the ten cases, and the list gives them all."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import baroclim_core as bc
from benchmarks.closed_loop.changes import with_daytime_offset
from benchmarks.closed_loop.scoring import CASES, errors_of, observed
from benchmarks.inputs import real
from benchmarks.loops import listed
from benchmarks.measuring import Figure
from tests.support.real_day import true_day
from tests.support.weather import earlier, weather_of, with_outliers

_SCORED = slice(None, None, 5)


def _trials(profiles: list[bc.Profile]) -> dict[str, tuple[list[bc.Profile], list[bc.Profile]]]:
    """The profiles of the fit, and those that are then retrieved."""
    chosen = np.random.default_rng(0).choice(len(profiles), 20, replace=False)
    with_offset = with_daytime_offset(profiles)
    return {
        "20 profiles": ([profiles[row] for row in chosen], profiles),
        "the north empty": ([one for one in profiles if one.lat < 0], profiles),
        "the south empty": ([one for one in profiles if one.lat > 0], profiles),
        "a month old": (earlier(profiles, days=30), profiles),
        "5 % gross outliers": (with_outliers(profiles), profiles),
        "-0.2 µrad by day": (with_offset, with_offset),
    }


def run() -> Iterator[Figure]:
    truth, climatology = true_day(real), bc.load()
    ratios, growths = defaultdict(list), defaultdict(list)
    for case in CASES:
        for name, (fitted, retrieved) in _trials(observed(truth, case)).items():
            found, without = (
                errors_of(truth.rows(_SCORED), (bc.optimize(one, model) for one in retrieved[_SCORED]))
                for model in (weather_of(fitted), climatology)
            )
            ratios[name].append(found.score(without))
            growths[name].append(abs(found.bias(35)) - abs(without.bias(35)))
    for name, found in ratios.items():
        yield Figure(f"{name}: error over that without the field", max(found), listed(found), at_most=1.02)
        growth = growths[name]
        yield Figure(f"{name}: growth of the mean error at 35 km, K", max(growth), listed(growth), at_most=0.2)
