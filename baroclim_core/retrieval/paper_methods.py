"""The two backgrounds of section 5: the co-located one, and search and fit."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import band_of
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.winter import PROFILE_THRESHOLD, classify
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.physics.interpolation import bracket
from baroclim_core.physics.optimal_blend import OptimalBlend
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.retrieval.analysis import OPTIMIZE_FROM, Analysis, Observation
from baroclim_core.retrieval.noise import OBSERVATION_LENGTH, Noise
from baroclim_core.retrieval.windows import FIT_WINDOW, SEARCH_WINDOW, first_level_from, select

BACKGROUND_ERROR, BACKGROUND_LENGTH = 0.15, 6.0  # relative, km
_SEARCH_LATITUDES = np.arange(-90.0, 91.0, 5.0)
_SEARCH_LEVELS = np.arange(10.0, 70.1, 0.5)
_SCALE_FACTORS = (0.5, 2.0)


def _blend(observation: Observation, background: Floats, diagnostics: Diagnostics, warnings: list[str]) -> Analysis:
    start = first_level_from(observation.height, OPTIMIZE_FROM)
    angle, error = observation.angle[start:], BACKGROUND_ERROR * background[start:]
    noise = Noise(observation.noise.error, OBSERVATION_LENGTH)
    blend = OptimalBlend(observation.height[start:], error, BACKGROUND_LENGTH, *noise, len(angle))
    optimized = background[start:] + blend.increment(angle - background[start : start + len(angle)])
    remaining, patterns = error * blend.error_ratio, np.empty((0, len(error)))
    return Analysis(background, start, optimized, error, blend, remaining, patterns, noise, diagnostics, warnings)


def colocated(observation: Observation) -> Analysis:
    chosen = Diagnostics(
        background_month=observation.month,
        background_lat=observation.lat,
        background_state="mean",
        disturbed_weight=0.0,
        scale_factor=1.0,
    )
    return _blend(observation, observation.colocated, chosen, [])


class _Library(NamedTuple):
    """Every background that the search may choose, those of the mean state first."""

    entries: list[tuple[str, int, float]]  # state, month, latitude
    undisturbed: int
    # On _SEARCH_LEVELS, without the exponential decay: the angles, their squares, and products of neighbours.
    terms: Floats


@lru_cache(maxsize=16)
def _library(climatology: Climatology) -> _Library:
    met = climatology.fields["state_fraction"][..., band_of(_SEARCH_LATITUDES)] > 0
    met[0] = True
    entries = [(climatology.states[s], int(m) + 1, float(_SEARCH_LATITUDES[i])) for s, m, i in np.argwhere(met)]
    angles = np.array([climatology.spectral(state).column(lat, _SEARCH_LEVELS, m - 1) for state, m, lat in entries])
    flat = angles * np.exp(_SEARCH_LEVELS / SCALE_HEIGHT)
    return _Library(entries, met[0].size, np.hstack([flat, flat**2, flat[:, :-1] * flat[:, 1:]]))


def _misfits(terms: Floats, height: Floats, angle: Floats) -> Floats:
    """Sums of squared differences, less a constant. Gathered on the library's levels, they cost one product."""
    below, share = bracket(height, _SEARCH_LEVELS)
    decay, size = np.exp(height / -SCALE_HEIGHT), len(_SEARCH_LEVELS)
    upper = share * decay
    lower = decay - upper
    weights = (
        -2 * (np.bincount(below, lower * angle, size) + np.bincount(below + 1, upper * angle, size)),
        np.bincount(below, lower**2, size) + np.bincount(below + 1, upper**2, size),
        2 * np.bincount(below, lower * upper, size - 1),
    )
    misfits: Floats = terms @ np.concatenate(weights)
    return misfits


def _looks_disturbed(observation: Observation) -> bool:
    """More candidates give the noise more to chase, so the search gets the disturbed ones only with cause."""
    if len(observation.state_fractions()) == 1:
        return False
    observed = len(observation.angle)
    departure = observation.angle / observation.colocated[:observed] - 1
    return bool(classify(observation.height[:observed], departure, PROFILE_THRESHOLD))


def search_fit(observation: Observation) -> Analysis:
    height, angle, library = observation.height, observation.angle, _library(observation.climatology)
    search, fit = select(height[: len(angle)], SEARCH_WINDOW), select(height[: len(angle)], FIT_WINDOW)
    candidates = len(library.entries) if _looks_disturbed(observation) else library.undisturbed
    misfits = _misfits(library.terms[:candidates], height[search.levels], angle[search.levels])
    state, month, lat = library.entries[misfits.argmin()]
    found = observation.climatology.spectral(state).column(lat, height, month - 1)
    fitted = np.nan_to_num(found[fit.levels])
    factor = float(fitted.dot(angle[fit.levels]) / fitted.dot(fitted))

    named = (("search", search), ("fit", fit))
    warnings = ["the {} window was lowered to {:.1f}-{:.1f} km".format(n, *s.window) for n, s in named if s.lowered]
    if not _SCALE_FACTORS[0] <= factor <= _SCALE_FACTORS[1]:
        warnings.append(f"the background was not scaled: the fit gave the implausible factor {factor:.3g}")
        factor = 1.0
    chosen = Diagnostics(
        background_month=month,
        background_lat=lat,
        background_state=state,
        disturbed_weight=float(state != "mean"),
        scale_factor=factor,
        search_window=search.window,
        fit_window=fit.window,
    )
    return _blend(observation, factor * found, chosen, warnings)
