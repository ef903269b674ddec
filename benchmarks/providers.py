"""The real profiles that are not flagged: agreement with their providers at 15-25 km, and raw minus optimized in %."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

import baroclim_core as bc
from baroclim_core.profiles.profile import month_of
from baroclim_core.results.options import METHODS
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real, unflagged_profiles
from benchmarks.measuring import Figure
from tests.support.agreement import by_level, from_provider
from tests.support.real_data import COSMIC, QUIET_ATMPRF

_LAYERS = np.array([30.0, 40.0, 50.0, 60.0])


def _in_wrong_season(profile: bc.Profile) -> bc.Profile:
    return replace(profile, time=None, month=(month_of(profile) + 5) % 12 + 1)


def _refractivity(name: str, profiles: list[bc.Profile], method: str, model: str, **target: float) -> Figure:
    differences = [by_level(one, method, "refractivity", model) for one in profiles]
    means = np.abs([np.nanmean(one) for one in differences])
    levels = np.abs(np.concatenate(differences))
    detail = f"the worst of {len(means)}; median {np.median(means):.3f}; {np.sum(means <= 0.08)} within 0.08; "
    detail += f"single levels: RMS {np.sqrt(np.nanmean(levels**2)):.3f}, largest {np.nanmax(levels):.2f}"
    return Figure(f"{name}: refractivity, %", means.max(), detail, **target)


def _raw_minus_optimized(profiles: list[bc.Profile], method: str, model: bc.Climatology) -> Iterator[Figure]:
    """Each profile counts once in a layer, by its mean there in % of the default model's angle."""
    results = [bc.optimize(profile, model, method) for profile in profiles]
    for low, high in pairwise(_LAYERS):
        means = []
        for result in results:
            difference = result.bending_angle - result.optimized_bending_angle
            inside = (result.impact_altitude >= low) & (result.impact_altitude < high) & np.isfinite(difference)
            if inside.any():
                usual = bc.load().bending_angle(result.lat, result.impact_altitude[inside], time=result.time)
                means.append(100 * np.mean(difference[inside] / usual))
        detail = f"± {np.std(means, ddof=1) / np.sqrt(len(means)):.2g}, {len(means)} profiles"
        yield Figure(f"{method} on {model.name}, {low:g}-{high:g} km", np.mean(means), detail)


def _figures() -> Iterator[Figure]:
    usable = unflagged_profiles()
    models = [bc.load(), bc.load("msis")]
    carrying = [one for one in usable if np.isfinite(one.provider.get("refractivity", np.nan)).any()]
    quiet = [bc.read(real(f"profiles/{name}"))[0] for name in (COSMIC, QUIET_ATMPRF)]
    for method in METHODS:
        yield _refractivity(method, carrying, method, "default", at_most=0.1)
        # A control: it shows how little this layer depends on the background.
        yield _refractivity(f"{method} on msis, half a year off", list(map(_in_wrong_season, carrying)), method, "msis")
        worst = max(abs(from_provider(one, method, "dry_temperature")) for one in quiet)
        yield Figure(f"{method}: dry temperature, K", worst, "the worse of the two quiet profiles", at_most=0.5)
    for model in models:
        for method in METHODS:
            yield from _raw_minus_optimized(usable, method, model)


def run() -> Iterator[Figure]:
    return with_accepted("providers", _figures())
