"""Whether means follow the air. All MLS profiles of a real day are measured twice with the same simulated noise: as
they are, and cooled by 1 to 2 K. The share is the part of that change which comes back in the global mean, and the
zone error is the RMS of the mean errors in six zones, in K. A score is the RMS error of single profiles at 25-45 km
over that of search-fit on msis. Figures are means of the five kinds of noise, and lists give each."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import baroclim_core as bc
from baroclim_core.builder.published.reanalysis_files import read_zonal_means
from baroclim_core.simulation.noise import NOISE_KINDS
from baroclim_core.sources.period import Period
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import listed, retrieved, rms_figure
from benchmarks.measuring import Figure
from tests.support.closed_loop.changes import (
    COMPARED_ALTITUDES,
    MeanTest,
    at_altitudes,
    changed,
    cooling,
    warm_layer,
    with_daytime_offset,
)
from tests.support.closed_loop.scoring import Case, Errors, Truth, errors_of, observed, truth_of
from tests.support.closed_loop.simulated_air import simulated_air
from tests.support.real_data import REANALYSIS
from tests.support.real_day import air_of_day
from tests.support.weather import weather_of

_BASELINE = "search-fit on msis"
_ALONE = "adaptive"
_WEATHER = "adaptive with the weather"
_LEAST_SHARES = {60.0: (0.80, 0.70), 80.0: (0.90, 0.85)}  # with the weather, at 35 and 40 km, by the top
_AT_35 = COMPARED_ALTITUDES.index(35)
_AT_40 = COMPARED_ALTITUDES.index(40)
_SOME = slice(None, None, 5)  # the two measurements share their noise, so these profiles give the share


class _Outcome(NamedTuple):
    share_at_35: float
    share_at_40: float
    zone_error: float
    errors: Errors
    coverages: tuple[float, ...]


def _way(name: str, profiles: Sequence[bc.Profile]) -> tuple[bc.Climatology, str]:
    if name == _BASELINE:
        return bc.load("msis"), "search-fit"
    return weather_of(profiles) if name == _WEATHER else bc.load(), "adaptive"


def _outcome(name: str, truths: tuple[Truth, Truth], case: Case, offset: bool) -> _Outcome:
    before, after = (with_daytime_offset(observed(one, case)) if offset else observed(one, case) for one in truths)
    way = _way(name, before)
    true = [at_altitudes(one) for one in truths]
    results = retrieved(before, *way)
    results_after = retrieved(after[_SOME], *_way(name, after))
    test = MeanTest(truths[0].lat, true[0], at_altitudes(results), true[1], at_altitudes(results_after))
    share = test._replace(true=test.true[_SOME], retrieved=test.retrieved[_SOME], true_after=true[1][_SOME]).share()
    coverages = ()
    if name == _WEATHER and not offset:
        stated = errors_of(truths[0].rows(_SOME), retrieved(before[_SOME], *way, uncertainty=True))
        coverages = 100 * stated.coverage("refractivity"), 100 * stated.coverage("dry_temperature")
    return _Outcome(share[_AT_35], share[_AT_40], test.zone_error()[_AT_35], errors_of(truths[0], results), coverages)


def _means(title: str, outcomes: dict[str, list[_Outcome]], top: float, stated: bool = False) -> Iterator[Figure]:
    """`stated` is for an offset that these profiles cannot show. `weather_harm` holds its error to the stated one."""
    for name, found in outcomes.items():
        at_35, at_40, zone_errors, _, _ = zip(*found, strict=True)
        least = _LEAST_SHARES[top] if name == _WEATHER else (-np.inf, -np.inf)
        most = np.mean([one.zone_error for one in outcomes[_BASELINE]]) if name == _WEATHER and not stated else np.inf
        start = f"{title}, top {top:g} km, {name}"
        yield Figure(f"{start}: share at 35 km", np.mean(at_35), listed(at_35), at_least=least[0])
        yield Figure(f"{start}: share at 40 km", np.mean(at_40), listed(at_40), at_least=least[1])
        yield Figure(f"{start}: zone error at 35 km", np.mean(zone_errors), listed(zone_errors), at_most=most)


def _real_day(truths: tuple[Truth, Truth]) -> Iterator[Figure]:
    scores = defaultdict(list)
    errors = defaultdict(list)
    coverages = []
    for top in _LEAST_SHARES:
        cases = [Case(kind, top) for kind in NOISE_KINDS]
        outcomes = {
            name: [_outcome(name, truths, case, offset=False) for case in cases]
            for name in (_BASELINE, _ALONE, _WEATHER)
        }
        yield from _means("real day", outcomes, top)
        for name in (_ALONE, _WEATHER):
            pairs = zip(outcomes[name], outcomes[_BASELINE], strict=True)
            scores[name] += [ours.errors.score(baseline.errors) for ours, baseline in pairs]
        for name, found in outcomes.items():
            errors[name] += [one.errors for one in found]
        coverages += [share for one in outcomes[_WEATHER] for share in one.coverages]
    for name, most in ((_ALONE, 0.66), (_WEATHER, 0.46)):
        yield Figure(f"real day, {name}: score", np.mean(scores[name]), listed(scores[name]), at_most=most)
    for name, found in errors.items():
        yield rms_figure(f"real day, {name}", found)
        biases = [one.bias(35) for one in found]
        yield Figure(f"real day, {name}: bias at 35 km, K", np.mean(biases), listed(biases))
    within = f"real day, {_WEATHER}: refractivity and dry temperature within 1 sigma, %"
    yield Figure(f"{within}, lowest", min(coverages), listed(coverages, 0), at_least=58)
    yield Figure(f"{within}, highest", max(coverages), at_most=82)


def _other(title: str, truths: tuple[Truth, Truth], offset: bool = False) -> Iterator[Figure]:
    for top in _LEAST_SHARES:
        outcomes = {name: [_outcome(name, truths, Case("1 km", top), offset)] for name in (_BASELINE, _WEATHER)}
        yield from _means(f"{title}, 1 km noise", outcomes, top, stated=offset and top < 65)


def _all_figures() -> Iterator[Figure]:
    air = air_of_day(real)
    day = truth_of(air)
    cooled = truth_of(changed(air, cooling))
    yield from _real_day((day, cooled))
    yield from _other("real day with -0.2 µrad by day", (day, cooled), offset=True)
    yield from _other("real day with a warm layer", (day, truth_of(changed(air, warm_layer))))
    air = simulated_air(read_zonal_means(real(REANALYSIS), Period.parse("2015-01", "2015-01")), 3000, seed=2030)
    yield from _other("simulated January", (truth_of(air), truth_of(changed(air, cooling))))


def run() -> Iterator[Figure]:
    return with_accepted("share", _all_figures())
