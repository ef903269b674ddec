"""Statistics of retrievals over a set of profiles, by layer: the evidence of section 5."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.column import column_of_air
from baroclim_core.climatology.model import Climatology
from baroclim_core.errors import InputError
from baroclim_core.means.quality_control import gross_outliers
from baroclim_core.profiles.cleaning import place_of
from baroclim_core.profiles.gridding import gridded
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.results.grid import provider_arrays
from baroclim_core.results.options import METHODS
from baroclim_core.results.result import OK, Result
from baroclim_core.retrieval.optimization import optimize
from baroclim_core.statistics.moments import Moments

RAW_MINUS_OPTIMIZED, PROVIDER = "raw minus optimized", "refractivity minus the provider's"
ANGLE, REFRACTIVITY = "bending angle minus the reference", "refractivity minus the reference"


@dataclass
class Comparison:
    """Differences in percent. Each profile counts once in a layer, by its mean there."""

    edges: Floats  # km
    differences: dict[tuple[str, str, int], Moments]  # by kind, method and index of the background
    used: int
    simulated: int
    passed_over: int


def _layer_means(height: Floats, values: Floats, edges: Floats) -> Floats:
    """The mean of the known values between each two edges, and NaN in a layer without any."""
    known = np.isfinite(height + values)
    count, _ = np.histogram(height[known], edges)
    total, _ = np.histogram(height[known], edges, weights=values[known])
    means: Floats = total / np.where(count > 0, count, np.nan)
    return means


def minus_provider(result: Result, profile: Profile, quantity: str) -> tuple[Floats, Floats]:
    """Ours minus the provider's, and the provider's, at our altitudes. NaN where the file has none."""
    ours = result.arrays[quantity]
    carried = provider_arrays(profile.provider, result.arrays)
    theirs = carried.get(f"provider_{quantity}", np.full(len(ours), np.nan))
    return ours - theirs, theirs


def _differences(result: Result, profile: Profile, reference: dict[str, Floats]) -> dict[str, Floats]:
    """Each kind of relative difference on the result's levels. `reference` is the reference's air on them."""
    from_provider, providers = minus_provider(result, profile, "refractivity")
    return {
        # Relative to the reference, since dividing by a noisy angle would bias the mean.
        RAW_MINUS_OPTIMIZED: (result.bending_angle - result.optimized_bending_angle) / reference["bending_angle"],
        ANGLE: result.optimized_bending_angle / reference["bending_angle"] - 1,
        REFRACTIVITY: result.refractivity / reference["refractivity"] - 1,
        PROVIDER: from_provider / providers,
    }


def _is_sound(profile: Profile) -> bool:
    """Whether it passes those checks of a build that need no other profile."""
    if profile.quality_flag == NON_NOMINAL or profile.is_background:
        return False
    try:
        angle = gridded(profile, None).angle
    except InputError:
        return False
    return not any(gross_outliers(angle[None]).values())


def _retrievals(profile: Profile, backgrounds: Sequence[Climatology]) -> dict[tuple[str, int], Result]:
    """By method and index of the background. Empty unless all succeed, so that all are judged on the same profiles."""
    results = {}
    for index, background in enumerate(backgrounds):
        for method in METHODS:
            results[method, index] = optimize(profile, background, method)
            if results[method, index].status != OK:
                return {}
    return results


def compare(
    profiles: Iterable[Profile], backgrounds: Sequence[Climatology], reference: Climatology, edges: Floats, most: int
) -> Comparison:
    """Every method on every background, over the first `most` profiles that pass the checks of a single profile."""
    found = Comparison(edges=edges, differences={}, used=0, simulated=0, passed_over=0)
    rows: defaultdict[tuple[str, str, int], list[Floats]] = defaultdict(list)
    for profile in profiles:
        results = _retrievals(profile, backgrounds) if _is_sound(profile) else {}
        if not results:
            found.passed_over += 1
            continue
        lat, season = place_of(profile)
        height = results[METHODS[0], 0].impact_altitude
        colocated = column_of_air(reference.spectral(), lat, np.clip(height, edges[0], edges[-1]), season)
        for (method, index), result in results.items():
            for kind, values in _differences(result, profile, colocated).items():
                rows[kind, method, index].append(_layer_means(height, 100 * values, edges))
        found.used += 1
        found.simulated += profile.simulated
        if found.used == most:
            break
    for key, by_profile in rows.items():
        found.differences[key] = Moments.of(np.array(by_profile), np.zeros(len(by_profile), int), 1)
    return found
