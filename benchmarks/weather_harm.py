"""Whether a thin, stale or spoiled field does harm, on the real day with simulated noise. Every fifth profile is
retrieved with the field and without it. Each figure is the worst of the ten cases, and the list gives them all."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import baroclim_core as bc
from baroclim_core.notices import Notice
from baroclim_core.weather.fitting import weather_model
from baroclim_core.weather.soundings import Sounding, sounding_of
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import listed, retrieved
from benchmarks.measuring import Figure
from tests.support.closed_loop.changes import KELVIN_PER_RADIAN, with_daytime_offset
from tests.support.closed_loop.scoring import CASES, errors_of, observed
from tests.support.real_day import true_day
from tests.support.weather import earlier, with_outliers

_SCORED = slice(None, None, 5)
_OFFSET = "-0.2 µrad by day, and no signals"  # which the retrieved profiles have too


def _soundings(profiles: list[bc.Profile]) -> list[Sounding | Notice]:
    return [sounding_of(profile, bc.load()) for profile in profiles]


def _copies(profile: bc.Profile) -> list[bc.Profile]:
    """Each claims another time, and differs too little to be another measurement."""
    return [
        replace(earlier([profile], days=copy / 100)[0], bending_angle=profile.bending_angle * (1 + 1e-6 * copy))
        for copy in range(20)
    ]


def _trials(profiles: list[bc.Profile]) -> dict[str, list[Sounding | Notice]]:
    """What each fit is given."""
    sound = list(zip(profiles, _soundings(profiles), strict=True))
    chosen = np.random.default_rng(0).choice(len(profiles), 20, replace=False)
    return {
        "20 profiles": [sound[row][1] for row in chosen],
        "20 copies of one profile": _soundings(_copies(profiles[chosen[0]])),
        "the north empty": [sounding for profile, sounding in sound if profile.lat < 0],
        "the south empty": [sounding for profile, sounding in sound if profile.lat > 0],
        "a month old": _soundings(earlier(profiles[_SCORED], days=30)),
        "5 % gross outliers": [
            sounding if given is profile else sounding_of(given, bc.load())
            for given, (profile, sounding) in zip(with_outliers(profiles), sound, strict=True)
        ],
        _OFFSET: _soundings(with_daytime_offset(profiles)),
    }


def _all_figures() -> Iterator[Figure]:
    truth = true_day(real)
    ratios = defaultdict(list)
    growths = defaultdict(list)
    of_stated = []
    for case in CASES:
        profiles = observed(truth, case)
        alone = errors_of(truth.rows(_SCORED), retrieved(profiles[_SCORED]))
        for name, soundings in _trials(profiles).items():
            model = weather_model(soundings, bc.load())
            scored = with_daytime_offset(profiles[_SCORED]) if name == _OFFSET else profiles[_SCORED]
            found = errors_of(truth.rows(_SCORED), retrieved(scored, model))
            if name == _OFFSET:
                stated = model.weather.record["offset"]["systematic_uncertainty"] * KELVIN_PER_RADIAN
                of_stated.append(abs(found.bias(35)) / stated)
            else:
                ratios[name].append(found.score(alone))
                growths[name].append(abs(found.bias(35)) - abs(alone.bias(35)))
    for name, found in ratios.items():
        yield Figure(f"{name}: error over that without the field", max(found), listed(found), at_most=1.02)
        growth = growths[name]
        yield Figure(f"{name}: growth of the mean error at 35 km, K", max(growth), listed(growth), at_most=0.2)
    name = f"{_OFFSET}: mean error at 35 km over the stated systematic uncertainty"
    yield Figure(name, max(of_stated), listed(of_stated), at_most=2)


def run() -> Iterator[Figure]:
    return with_accepted("weather_harm", _all_figures())
