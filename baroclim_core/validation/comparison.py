"""Statistics of retrievals over a set of profiles, by layer: the evidence of section 5."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.build.moments import Moments
from baroclim_core.build.step1_gridding import gridded
from baroclim_core.build.step2_quality_control import gross_outliers
from baroclim_core.climatology.column import column_of_air
from baroclim_core.climatology.model import Climatology
from baroclim_core.profiles.cleaning import place_of
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.results.options import METHODS
from baroclim_core.results.result import OK, Result
from baroclim_core.retrieval.optimization import optimize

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
    known = np.isfinite(height + values)
    count, total = (np.histogram(height[known], edges, weights=weights)[0] for weights in (None, values[known]))
    means: Floats = total / np.where(count > 0, count, np.nan)
    return means


def minus_provider(result: Result, profile: Profile, quantity: str) -> tuple[Floats, Floats]:
    """Ours minus the provider's, and the provider's, at our altitudes. NaN where the file has none."""
    ours, altitude = result.arrays[quantity], profile.provider.get("altitude", np.empty(0))
    theirs = profile.provider.get(quantity, np.full(len(altitude), np.nan))
    known = np.flatnonzero(np.isfinite(altitude) & (theirs > 0))
    if not len(known):
        return ours * np.nan, ours * np.nan
    known = known[altitude[known].argsort()]
    at_ours = np.exp(np.interp(result.altitude, altitude[known], np.log(theirs[known]), left=np.nan, right=np.nan))
    return ours - at_ours, at_ours


def _differences(result: Result, profile: Profile, reference: dict[str, Floats]) -> dict[str, Floats]:
    angle, provider = reference["bending_angle"], minus_provider(result, profile, "refractivity")
    return {
        # Relative to the reference, since dividing by a noisy angle would bias the mean.
        RAW_MINUS_OPTIMIZED: (result.bending_angle - result.optimized_bending_angle) / angle,
        ANGLE: result.optimized_bending_angle / angle - 1,
        REFRACTIVITY: result.refractivity / reference["refractivity"] - 1,
        PROVIDER: provider[0] / provider[1],
    }


def _is_outlier(profile: Profile) -> bool:
    return profile.quality_flag == NON_NOMINAL or any(gross_outliers(gridded(profile, None).angle[None]).values())


def compare(
    profiles: Iterable[Profile], backgrounds: Sequence[Climatology], reference: Climatology, edges: Floats, most: int
) -> Comparison:
    """Every method on every background, over the first `most` profiles that pass the checks of a single profile."""
    found = Comparison(edges, {}, 0, 0, 0)
    rows: defaultdict[tuple[str, str, int], list[Floats]] = defaultdict(list)
    for profile in profiles:
        results = {(m, index): optimize(profile, one, m) for index, one in enumerate(backgrounds) for m in METHODS}
        if any(result.status != OK for result in results.values()) or _is_outlier(profile):
            found.passed_over += 1
            continue
        (lat, season), height = place_of(profile), profile.impact_altitude
        colocated = column_of_air(reference.spectral(), lat, np.clip(height, edges[0], edges[-1]), season)
        for key, result in results.items():
            for kind, values in _differences(result, profile, colocated).items():
                rows[kind, *key].append(_layer_means(height, 100 * values, edges))
        found.used, found.simulated = found.used + 1, found.simulated + profile.simulated
        if found.used == most:
            break
    found.differences = {key: Moments.of(np.array(some), np.zeros(len(some), int), 1) for key, some in rows.items()}
    return found
