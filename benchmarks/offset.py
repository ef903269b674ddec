"""Whether the day's weather invents an ionospheric offset, and whether it finds a real one. The real day is taken whole
and thinned to every eighth profile, at its own times and all at one hour, with no offset and with a simulated
ionosphere that this project did not make. Figures are means of the five kinds of noise, or of the first with KINDS=1.
The last part takes only the first kind for the quiet sun and for the doubled density.
"""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

import baroclim_core as bc
from baroclim_core.arrays import Array
from baroclim_core.simulation.noise import NOISE_KINDS
from baroclim_core.statistics.shared_offset import SharedOffset
from baroclim_core.weather.soundings import SOUNDING, sounding_of
from baroclim_core.weather.zonal_mean import mean_weights, shared_offset
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import listed, retrieved
from benchmarks.measuring import Figure
from tests.support.closed_loop.ionosphere import (
    ACTIVE_SUN,
    FILE,
    QUIET_SUN,
    Ionosphere,
    at_one_hour,
    with_providers_kappa,
    without_signals,
)
from tests.support.closed_loop.scoring import Case, Truth, errors_of, observed
from tests.support.real_day import true_day
from tests.support.weather import weather_of

_KINDS = list(NOISE_KINDS)[: int(os.environ.get("KINDS", len(NOISE_KINDS)))]
_TOPS = (60.0, 80.0)
_THINNED = slice(None, None, 8)
_DAYS = {"whole": slice(None), "thinned": _THINNED}
_TIMES = {"own times": list, "one hour": at_one_hour}
_SUNS = {"quiet": QUIET_SUN, "active": ACTIVE_SUN}
_ALL = "all have signals"
_TWO_THIRDS = "a third lack signals"
_NONE = "no signals"


def _no_offset(truth: Truth) -> Iterator[Figure]:
    """Every eighth profile is retrieved with the weather and without it."""
    scored = truth.rows(_THINNED)
    for top, times, day in product(_TOPS, _TIMES, _DAYS):
        taken = []
        ratios = []
        biases = []
        for kind in _KINDS:
            profiles = _TIMES[times](observed(truth, Case(kind, top)))
            model = weather_of(profiles[_DAYS[day]])
            alone = errors_of(scored, retrieved(profiles[_THINNED]))
            found = errors_of(scored, retrieved(profiles[_THINNED], model))
            ratios.append(found.score(alone))
            biases.append(found.bias(35))
            taken.append(1e6 * abs(model.weather.record["offset"]["mean"]))
        title = f"no offset, top {top:g} km, {day}, {times}"
        yield Figure(f"{title}: taken out, µrad", np.mean(taken), listed(taken, 3), at_most=0.03)
        yield Figure(f"{title}: error over that without the weather", np.mean(ratios), listed(ratios), at_most=1)
        yield Figure(f"{title}: bias at 35 km, K", np.mean(biases), listed(biases))


def _soundings(profiles: Sequence[bc.Profile]) -> Array:
    return np.frombuffer(b"".join(sounding_of(profile, bc.load()).record for profile in profiles), SOUNDING)


def _offset_of(soundings: Array) -> SharedOffset:
    """As a fit finds it when no profile is an outlier. The field that would follow costs most of a fit's time."""
    return shared_offset(soundings, mean_weights(soundings, np.ones(len(soundings))))


def _offsets(profiles: Sequence[bc.Profile]) -> Iterator[tuple[str, str, SharedOffset]]:
    with_signals = _soundings(profiles)
    without = _soundings([without_signals(profile) for profile in profiles])
    mixed = with_signals.copy()
    mixed[::3] = without[::3]
    for day, rows in _DAYS.items():
        for signals, soundings in ((_ALL, with_signals), (_TWO_THIRDS, mixed), (_NONE, without)):
            yield day, signals, _offset_of(soundings[rows])


def _real_offset(truth: Truth, sun: str, density: int) -> Iterator[Figure]:
    """Each figure is the worst of the eight trials: two tops, two sets of times, and the whole and the thinned day."""
    ionosphere = Ionosphere.read(real(FILE), _SUNS[sun]).denser(density)
    errors = defaultdict(lambda: defaultdict(list))
    stated = defaultdict(list)
    kinds = _KINDS if (sun, density) == ("active", 1) else _KINDS[:1]
    for top, times, kind in product(_TOPS, _TIMES, kinds):
        profiles = [ionosphere.through(one) for one in _TIMES[times](observed(truth, Case(kind, top)))]
        true = {day: ionosphere.mean_residual(profiles[rows]) for day, rows in _DAYS.items()}
        for day, signals, offset in _offsets(profiles):
            unit = offset.uncertainty if signals == _NONE else abs(true[day])
            errors[signals][top, times, day].append(abs(offset.mean - true[day]) / unit)
            stated[signals].append(1e6 * offset.uncertainty)
    title = f"{sun} sun, density times {density}"
    yield Figure(f"{title}: true mean, µrad", 1e6 * true["whole"])
    for signals, by_trial in errors.items():
        found = [np.mean(by_kind) for by_kind in by_trial.values()]
        what, most = ("error over the stated uncertainty", 2) if signals == _NONE else ("share left or overdone", 0.3)
        detail = f"{listed(found)}; stated {min(stated[signals]):.3f} to {max(stated[signals]):.3f} µrad"
        yield Figure(f"{title}, {signals}: {what}", max(found), detail, at_most=most)


def _in_kelvin(truth: Truth) -> Iterator[Figure]:
    """Whole fits and retrievals of the thinned day: what is left of the ionosphere's effect on the mean at 35 km."""
    truth = truth.rows(_THINNED)
    ionosphere = Ionosphere.read(real(FILE), ACTIVE_SUN).denser(2)

    def bias(profiles: list[bc.Profile], kappa: float | None = None) -> float:
        return errors_of(truth, retrieved(profiles, weather_of(profiles, kappa=kappa), kappa=kappa)).bias(35)

    for top in _TOPS:
        effects = defaultdict(list)
        for kind in _KINDS:
            clean = observed(truth, Case(kind, top))
            profiles = [ionosphere.through(one) for one in clean]
            biases = {
                _NONE: bias([without_signals(one) for one in profiles]),
                _ALL: bias(profiles),
                _TWO_THIRDS: bias([one if row % 3 else without_signals(one) for row, one in enumerate(profiles)]),
                "kappa 14": bias(profiles, kappa=14),
                "the provider applied kappa": bias([with_providers_kappa(one) for one in profiles]),
            }
            without_ionosphere = bias(clean)
            for name, value in biases.items():
                effects[name].append(value - without_ionosphere)
        title = f"active sun, density times 2, top {top:g} km"
        whole = np.mean(effects.pop(_NONE))
        yield Figure(f"{title}, {_NONE}: effect at 35 km, K", whole)
        for name, found in effects.items():
            share = abs(np.mean(found) / whole)
            yield Figure(f"{title}, {name}: share of that effect", share, f"{np.mean(found):.2f} K", at_most=0.3)


def _all_figures() -> Iterator[Figure]:
    truth = true_day(real)
    yield from _no_offset(truth)
    yield from _in_kelvin(truth)
    for sun, density in product(_SUNS, (1, 2)):
        yield from _real_offset(truth, sun, density)


def run() -> Iterator[Figure]:
    return _all_figures() if "KINDS" in os.environ else with_accepted("offset", _all_figures())
