"""Monthly means and built models on the real day's month: the share of a change that comes back, and the zones' error.

The month is the day once, with the noise lowered so that its mean has that of ten such days. COPIES=10 takes the day
ten times over with the usual noise, and ten times as long.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

import baroclim_core as bc
from baroclim_core.arrays import Floats
from baroclim_core.builder.published.reanalysis_files import read_zonal_means
from baroclim_core.physics.dry_air import invert
from baroclim_core.simulation.noise import NOISE_KINDS
from baroclim_core.sources.period import Period
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.measuring import Figure
from benchmarks.simulated_months import air_of_simulated_day
from tests.support.building import build_from
from tests.support.closed_loop.changes import (
    COMPARED_ALTITUDES,
    MeanTest,
    at_altitudes,
    changed,
    cooling,
    month_of_profiles,
    warm_layer,
    with_daytime_offset,
)
from tests.support.closed_loop.ionosphere import ACTIVE_SUN, FILE, Ionosphere, without_signals
from tests.support.closed_loop.scoring import Case, Truth, truth_of
from tests.support.real_data import REANALYSIS
from tests.support.real_day import air_of_day
from tests.support.recovery import HEIGHT

_COPIES = int(os.environ.get("COPIES", "1"))
_AT_35_KM = COMPARED_ALTITUDES.index(35)
_AT_40_KM = COMPARED_ALTITUDES.index(40)
# By top: the least share at 35 and at 40 km, and the largest zone error at 35 km.
_TARGETS = {60.0: (0.85, 0.78, 0.65), 80.0: (0.95, 0.92, 0.35)}
_CONSTANT_OFFSET = -0.1e-6  # rad
_Method = Callable[[list[bc.Profile], Floats], Floats]  # from profiles to K on (latitude, COMPARED_ALTITUDES)


def _month(truth: Truth, kind: str, top: float, by_day: bool = False) -> list[bc.Profile]:
    case = Case(kind, top, Case(kind, top).noise * np.sqrt(_COPIES / 10))
    profiles = month_of_profiles(truth, case, _COPIES, seed=list(NOISE_KINDS).index(kind))
    return with_daytime_offset(profiles) if by_day else list(profiles)


def _in_bands(means: xr.Dataset, lat: Floats, name: str = "dry_temperature") -> Floats:
    return means[name][0].sel(lat=lat, altitude=list(COMPARED_ALTITUDES), method="nearest").values


def _of_means(profiles: list[bc.Profile], lat: Floats, model: str = "default") -> Floats:
    return _in_bands(bc.monthly_means(profiles, model, workers=1), lat)


def _of_built_model(profiles: list[bc.Profile], lat: Floats) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        model = build_from(profiles, Path(folder))
    places, index = np.unique(lat.round(), return_inverse=True)
    columns = [invert(place, HEIGHT, model.bending_angle(place, HEIGHT, profiles[0].time.month)) for place in places]
    return np.array([np.interp(COMPARED_ALTITUDES, air.altitude, air.dry_temperature) for air in columns])[index]


def _tried(method: _Method, before: Truth, after: Truth, kind: str, top: float, by_day: bool) -> MeanTest:
    found = [method(_month(truth, kind, top, by_day), truth.lat) for truth in (before, after)]
    return MeanTest(before.lat, at_altitudes(before), found[0], at_altitudes(after), found[1])


def _figures(name: str, tests: list[MeanTest], targets: tuple[float, ...] = (-np.inf, -np.inf, np.inf)) -> list[Figure]:
    share = np.mean([test.share() for test in tests], axis=0)
    errors = [test.zone_error()[_AT_35_KM] for test in tests]
    return [
        Figure(f"{name}: share at 35 km", share[_AT_35_KM], at_least=targets[0]),
        Figure(f"{name}: share at 40 km", share[_AT_40_KM], at_least=targets[1]),
        Figure(f"{name}: zone error at 35 km, K", np.mean(errors), f"at most {max(errors):.2f}", at_most=targets[2]),
    ]


def _over_stated(profiles: list[bc.Profile], day: Truth) -> float:
    """The zone error at 35 km over the stated systematic uncertainty."""
    means = bc.monthly_means(profiles, workers=1)
    true = at_altitudes(day)
    found = _in_bands(means, day.lat)
    stated = _in_bands(means, day.lat, "dry_temperature_systematic_uncertainty")
    return float(MeanTest(day.lat, true, found, true, found).zone_error()[_AT_35_KM] / stated[:, _AT_35_KM].mean())


def means_of_cooling(day: Truth, cooled: Truth) -> Iterator[Figure]:
    """Tops of 60 km cannot show the offset by day, so there the error is held to the stated one."""
    for top, targets in _TARGETS.items():
        for by_day in (False, True):
            tests = [_tried(_of_means, day, cooled, kind, top, by_day) for kind in NOISE_KINDS]
            goals = (*targets[:2], np.inf) if by_day and top == 60 else targets
            yield from _figures(f"top {top:g} km{', offset by day' * by_day}", tests, goals)
    ratios = [_over_stated(_month(day, kind, 60.0, by_day=True), day) for kind in NOISE_KINDS]
    yield Figure("top 60 km, offset by day: zone error over systematic uncertainty", np.mean(ratios), at_most=2)


def _mean_at_35_km(method: _Method, profiles: list[bc.Profile], day: Truth) -> float:
    return float(method(profiles, day.lat)[:, _AT_35_KM].mean())


def with_an_ionosphere(day: Truth) -> Iterator[Figure]:
    """The active sun's, twice as dense as PyIRI's. Its effect is the change of the global mean at 35 km."""
    ionosphere = Ionosphere.read(real(FILE), ACTIVE_SUN).denser(2)
    for top in _TARGETS:
        clean = _month(day, "1 km", top)
        measured = [ionosphere.through(one) for one in clean]
        without = [without_signals(one) for one in measured]
        mixed = [measured[row] if row % 3 else without[row] for row in range(len(clean))]
        title = f"ionosphere, top {top:g} km"
        yield Figure(
            f"{title}, no signals: zone error over systematic uncertainty", _over_stated(without, day), at_most=2
        )
        for name, method in (("means", _of_means), ("built model", _of_built_model)):
            before = _mean_at_35_km(method, clean, day)
            for signals, profiles in (("all have signals", measured), ("a third lack signals", mixed)):
                effect = _mean_at_35_km(method, profiles, day) - before
                yield Figure(f"{title}, {name}, {signals}: effect, K", abs(effect), f"{effect:+.2f}", at_most=0.3)
            effect = _mean_at_35_km(method, without, day) - before
            yield Figure(f"{title}, {name}, no signals: effect, K", abs(effect), f"{effect:+.2f}")


def models_of_cooling(day: Truth, cooled: Truth) -> Iterator[Figure]:
    for top, targets in _TARGETS.items():
        tests = [_tried(_of_built_model, day, cooled, kind, top, by_day=True) for kind in NOISE_KINDS]
        yield from _figures(f"built model, top {top:g} km, offset by day", tests, (targets[0], -np.inf, np.inf))


def constant_offset(day: Truth) -> Iterator[Figure]:
    """Levels above 100 km are not used, so a top of 100 km stands for one of 110 km."""
    high = [replace(one, bending_angle=one.bending_angle + _CONSTANT_OFFSET) for one in _month(day, "1 km", 100.0)]

    def ending_at(top: float, profile: bc.Profile) -> bc.Profile:
        kept = profile.impact_altitude <= top
        return replace(
            profile, impact_altitude=profile.impact_altitude[kept], bending_angle=profile.bending_angle[kept]
        )

    for top in _TARGETS:
        means = bc.monthly_means([ending_at(top if row % 10 else 100, one) for row, one in enumerate(high)], workers=1)
        left = abs(1 - means["ionospheric_offset"].item() / _CONSTANT_OFFSET)
        yield Figure(f"top {top:g} km, a tenth high: share left of -0.1 µrad", left, at_most=1 / 3)

        means = bc.monthly_means([ending_at(top, one) for one in high], workers=1)
        error = _in_bands(means, day.lat) - at_altitudes(day)
        stated = _in_bands(means, day.lat, "dry_temperature_systematic_uncertainty")
        detail = f"{error[:, _AT_35_KM].mean():.2f} K against {stated[:, _AT_35_KM].mean():.2f} K at 35 km"
        ratio = np.abs(error.mean(axis=0) / stated.mean(axis=0)).max()
        yield Figure(f"top {top:g} km, none high: error over systematic uncertainty", ratio, detail, at_most=2)


def other_prior(day: Truth) -> Iterator[Figure]:
    profiles = _month(day, "1 km", 80.0)
    default = _of_means(profiles, day.lat)
    msis = _of_means(profiles, day.lat, "msis")
    moved = MeanTest(day.lat, default, msis, default, msis).zone_error()[_AT_35_KM]
    yield Figure("top 80 km: msis moves the zones at 35 km by, K", moved, at_most=0.3)


def another_case(name: str, before: Truth, after: Truth) -> Iterator[Figure]:
    for top in _TARGETS:
        yield from _figures(f"{name}, top {top:g} km", [_tried(_of_means, before, after, "smooth", top, by_day=True)])


def _all_figures() -> Iterator[Figure]:
    air = air_of_day(real)
    day = truth_of(air)
    cooled = truth_of(changed(air, cooling))
    yield from means_of_cooling(day, cooled)
    yield from with_an_ionosphere(day)
    yield from constant_offset(day)
    yield from other_prior(day)
    yield from another_case("a warm layer", day, truth_of(changed(air, warm_layer)))
    reanalysis = read_zonal_means(real(REANALYSIS), Period.parse("2013-01", "2013-01"))
    january = air_of_simulated_day(reanalysis, date(2013, 1, 15), "metop", 3000)
    yield from another_case("a simulated January", truth_of(january), truth_of(changed(january, cooling)))
    yield from models_of_cooling(day, cooled)


def run() -> Iterator[Figure]:
    return with_accepted("monthly_means", _all_figures()) if _COPIES == 1 else _all_figures()
