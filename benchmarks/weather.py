"""All MLS profiles of a real day, with simulated noise, retrieved with the weather that is fitted to them. A score is
the RMS error of dry temperature at 25-45 km over that of search-fit on msis. Lists are in the order of the cases."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import baroclim_core as bc
from baroclim_core.simulation.occultations import Occultation, Simulation, occultations
from baroclim_core.sources.period import Period
from benchmarks.closed_loop.scoring import CASES, ZONE_EDGES, Errors, errors_of
from benchmarks.inputs import real
from benchmarks.loops import Loop, listed
from benchmarks.measuring import Figure
from tests.support.real_day import true_day
from tests.support.weather import errors_with, weather_of

_ALONE, _WHOLE, _OTHER_HALF = "each profile alone", "field from the whole day", "field from the other 12 hours"
_EIGHTH, _EIGHTH_ALONE = "every eighth profile, with their own field", "every eighth profile alone"
_TARGETS = {_WHOLE: 0.50, _OTHER_HALF: 0.58}


def _from_other_half(loop: Loop) -> Errors:
    noon = np.sort(loop.truth.time)[len(loop.profiles) // 2]
    halves = {late: weather_of(one for one in loop.profiles if (one.time >= noon) == late) for late in (False, True)}
    results = (bc.optimize(one, halves[one.time < noon], uncertainty=True) for one in loop.profiles)
    return errors_of(loop.truth, results)


def _simulated_day(day: str) -> Figure:
    """Other seasons, real orbits, mixed tops, outliers and an offset by day, which the real day cannot show."""
    simulated = occultations(Simulation(profiles=3000, period=Period.parse(day, day), weather=True))
    model, sound = weather_of(one.profile for one in simulated), [one for one in simulated if not one.outlier]
    squares = np.array([[_square_error(one, background) for background in (model, bc.load())] for one in sound])
    zone = np.digitize([one.profile.lat for one in sound], ZONE_EDGES[1:-1])
    by_zone = [np.sqrt(np.divide(*np.nanmean(squares[zone == one], axis=0))) for one in np.unique(zone)]
    name = f"simulated {day}: error of the angle at 40-55 km over that without the field"
    return Figure(name, np.sqrt(np.divide(*np.nanmean(squares, axis=0))), f"from south to north: {listed(by_zone)}")


def _square_error(occultation: Occultation, model: bc.Climatology) -> float:
    result = bc.optimize(occultation.profile, model)
    if result.status != "ok":
        return np.nan
    height, angle = result.arrays["impact_altitude"], result.arrays["optimized_bending_angle"]
    errors = angle / np.interp(height, occultation.profile.impact_altitude, occultation.true_angle) - 1
    return float(np.mean(errors[(height >= 40) & (height <= 55)] ** 2))


def run() -> Iterator[Figure]:
    yield from map(_simulated_day, ("2021-01-15", "2021-04-15"))
    truth = true_day(real)
    scores, coverages, zones = defaultdict(list), defaultdict(list), []
    for case in CASES:
        loop, eighth = Loop(truth, case), Loop(truth.rows(slice(None, None, 8)), case)
        alone, baseline, eighth_baseline = loop.ours(), loop.baseline(), eighth.baseline()
        errors = {
            _WHOLE: errors_with(truth, loop.profiles, weather_of(loop.profiles)),
            _OTHER_HALF: _from_other_half(loop),
            _EIGHTH: errors_with(eighth.truth, eighth.profiles, weather_of(eighth.profiles)),
        }
        scores[_ALONE].append(alone.score(baseline))
        scores[_EIGHTH_ALONE].append(eighth.ours().score(eighth_baseline))
        zones.append(errors[_WHOLE].worst_zone(alone))
        for name, found in errors.items():
            scores[name].append(found.score(eighth_baseline if name == _EIGHTH else baseline))
            for quantity in ("refractivity", "dry_temperature"):
                coverages[f"{name}: {quantity} within 1 sigma, %"].append(100 * found.coverage(quantity))

    yield Figure("profiles", len(truth.lat))
    targets = _TARGETS | {_EIGHTH: float(np.mean(scores[_EIGHTH_ALONE]))}
    for name, found in scores.items():
        yield Figure(f"{name}: score", np.mean(found), listed(found), at_most=targets.get(name, np.inf))
    yield Figure(f"{_WHOLE}, over each profile alone, in the worst 30 degrees", max(zones), listed(zones))
    for name, found in coverages.items():
        yield Figure(f"{name}, lowest", min(found), listed(found, 0), at_least=58)
        yield Figure(f"{name}, highest", max(found), at_most=80)
