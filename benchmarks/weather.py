"""Fields from part of a real day of MLS profiles, and from simulated days; `share` has the field of the whole day. A
score is the RMS error of dry temperature at 25-45 km over that of search-fit on msis, for every eighth profile. Lists
are in the order of the cases."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import baroclim_core as bc
from baroclim_core.simulation.occultations import Occultation, Simulation, occultations
from baroclim_core.sources.period import Period
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import Loop, listed, retrieved, rms_figure
from benchmarks.measuring import Figure
from tests.support.closed_loop.scoring import CASES, QUANTITIES, ZONE_EDGES, Errors, errors_of
from tests.support.real_day import true_day
from tests.support.weather import errors_with, weather_of

_ALONE = "each profile alone"
_OTHER_HALF = "field from the other 12 hours"
_OWN = "field from those profiles only"
_SCORED = slice(None, None, 8)


def _from_other_half(loop: Loop) -> Errors:
    noon = np.sort(loop.truth.time)[len(loop.profiles) // 2]
    halves = {late: weather_of(one for one in loop.profiles if (one.time >= noon) == late) for late in (False, True)}
    results = (bc.optimize(one, halves[one.time < noon], uncertainty=True) for one in loop.profiles[_SCORED])
    return errors_of(loop.truth.rows(_SCORED), results)


def _simulated_day(day: str) -> Figure:
    """Other seasons, real orbits, mixed tops, outliers and an offset by day, which the real day cannot show."""
    simulated = occultations(Simulation(profiles=3000, period=Period.parse(day, day), weather=True))
    model = weather_of(one.profile for one in simulated)
    sound = [one for one in simulated if not one.outlier]
    squares = np.array([[_square_error(one, background) for background in (model, bc.load())] for one in sound])
    zone = np.digitize([one.profile.lat for one in sound], ZONE_EDGES[1:-1])
    by_zone = [np.sqrt(np.divide(*np.nanmean(squares[zone == one], axis=0))) for one in np.unique(zone)]
    name = f"simulated {day}: error of the angle at 40-55 km over that without the field"
    return Figure(name, np.sqrt(np.divide(*np.nanmean(squares, axis=0))), f"from south to north: {listed(by_zone)}")


def _square_error(occultation: Occultation, model: bc.Climatology) -> float:
    result = bc.optimize(occultation.profile, model)
    if result.status != "ok":
        return np.nan
    height = result.arrays["impact_altitude"]
    angle = result.arrays["optimized_bending_angle"]
    errors = angle / np.interp(height, occultation.profile.impact_altitude, occultation.true_angle) - 1
    return float(np.mean(errors[(height >= 40) & (height <= 55)] ** 2))


def _all_figures() -> Iterator[Figure]:
    yield from map(_simulated_day, ("2021-01-15", "2021-04-15"))
    truth = true_day(real)
    scores = defaultdict(list)
    by_field = defaultdict(list)
    coverages = defaultdict(list)
    for case in CASES:
        loop = Loop(truth, case)
        scored = truth.rows(_SCORED)
        profiles = loop.profiles[_SCORED]
        baseline = errors_of(scored, retrieved(profiles, "msis", "search-fit"))
        alone = errors_of(scored, retrieved(profiles))
        scores[_ALONE].append(alone.score(baseline))
        by_field[_ALONE].append(alone)
        errors = {_OTHER_HALF: _from_other_half(loop), _OWN: errors_with(scored, profiles, weather_of(profiles))}
        for name, found in errors.items():
            scores[name].append(found.score(baseline))
            by_field[name].append(found)
            coverages[f"{name}: within 1 sigma, %"] += [100 * found.coverage(one) for one in QUANTITIES[1:]]

    targets = {_OTHER_HALF: 0.58, _OWN: float(np.mean(scores[_ALONE]))}
    for name, found in scores.items():
        yield Figure(f"{name}: score", np.mean(found), listed(found), at_most=targets.get(name, np.inf))
        yield rms_figure(name, by_field[name])
    for name, found in coverages.items():
        yield Figure(f"{name}, lowest", min(found), listed(found, 0), at_least=58)
        yield Figure(f"{name}, highest", max(found), at_most=82)


def run() -> Iterator[Figure]:
    return with_accepted("weather", _all_figures())
