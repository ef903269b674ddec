"""The two backgrounds of section 5: the co-located one, and search and fit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.grid import MODEL_BANDS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.winter import PROFILE_THRESHOLD, classify
from baroclim_core.notices import Notice
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.physics.interpolation import bracket
from baroclim_core.physics.optimal_blend import OptimalBlend
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.results.options import Options
from baroclim_core.retrieval.analysis import OPTIMIZE_FROM, Analysis, AngleCovariance, Observation
from baroclim_core.retrieval.scatter import scatter_of
from baroclim_core.retrieval.tuning import TUNING
from baroclim_core.retrieval.windows import first_level_from, select

_SEARCH_LATITUDES = np.arange(-90.0, 91.0, 5.0)
_SEARCH_LEVELS = np.arange(10.0, 70.1, 0.5)
_GRID_STEP = 0.4  # km
_GRID = np.arange(0.0, 120.0, _GRID_STEP)


def _angle_covariance(
    height: Floats, error: Floats, blend: OptimalBlend, observation_error: float, observation_length: float
) -> AngleCovariance:
    """On _GRID, from `error` on the blended levels. Below OPTIMIZE_FROM the error is the observation's."""
    blended = height[-len(error) :]
    size = np.where(_GRID < OPTIMIZE_FROM, observation_error, np.interp(_GRID, blended, error))
    distance = np.interp(np.maximum(_GRID, OPTIMIZE_FROM), blended, blend.error_distance())
    distance += np.minimum(_GRID - OPTIMIZE_FROM, 0) / observation_length
    # An integral sees a short correlation through the data's spacing, and not through this grid's.
    half_decay = np.maximum(np.gradient(distance), 1e-9) / 2
    spacing = np.interp(_GRID, height, np.gradient(height)) / _GRID_STEP
    size *= np.sqrt(spacing * np.tanh(half_decay) / np.tanh(half_decay * spacing))
    return AngleCovariance(_GRID, np.outer(size, size) * np.exp(-np.abs(distance - distance[:, None])))


def _blend(
    observation: Observation, options: Options, background: Floats, chosen: Diagnostics, warnings: list[Notice]
) -> Analysis:
    """optimized = background + B (B + O)^-1 (observed - background), from OPTIMIZE_FROM up.

    The error in B is a share of the background, and that in O is constant. Both correlations are exponential.
    """
    noise = options.observation_error
    window = None
    if noise is None:
        noise, window = scatter_of(observation.observed_height, observation.angle, observation.colocated)
    start = first_level_from(observation.height, OPTIMIZE_FROM)
    angle = observation.angle[start:]
    height = observation.height[start:]
    error = (options.background_error or TUNING.background_error) * background[start:]
    background_length = options.background_correlation_length or TUNING.background_length
    noise_length = options.observation_correlation_length or TUNING.observation_length
    blend = OptimalBlend(height, error, background_length, noise, noise_length, len(angle))
    blended = background[start:] + blend.increment(angle - background[start : start + len(angle)])
    remaining = error * blend.error_ratio
    return Analysis(
        background=background,
        optimized=np.concatenate([observation.angle[:start], blended]),
        error=remaining,
        background_error=error,
        observation_error=noise,
        covariance=partial(_angle_covariance, observation.height, remaining, blend, noise, noise_length),
        diagnostics=chosen | Diagnostics(noise_window=window, observation_correlation_length=noise_length),
        warnings=warnings,
    )


def colocated(observation: Observation, options: Options) -> Analysis:
    """The background is the climatology at the profile's own latitude and season.

    With a forecast it is that, as it comes: the paper's OPSv5.6.
    """
    if observation.forecast is not None:
        return _blend(observation, options, observation.forecast.angle, Diagnostics(scale_factor=1.0), [])
    chosen = Diagnostics(
        background_month=observation.month,
        background_lat=observation.lat,
        background_state="mean",
        disturbed_weight=0.0,
        scale_factor=1.0,
    )
    return _blend(observation, options, observation.colocated, chosen, [])


class _Library(NamedTuple):
    """Every background that the search may choose, those of the mean state first."""

    entries: list[tuple[str, int, float]]  # state, month, latitude
    undisturbed: int
    # On _SEARCH_LEVELS, without the exponential decay: the angles, their squares, and products of neighbours.
    terms: Floats


@cached_by_model(maxsize=16)
def _library(climatology: Climatology) -> _Library:
    """The model's angle every 5 degrees and in each month, for the mean and for each state where it is met.

    With b = angle exp(h / SCALE_HEIGHT) in rad, the terms are [b, b^2, b[k] b[k+1]], on (entry, 3 levels - 1).
    """
    met = climatology.fields["state_fraction"][..., MODEL_BANDS.of(_SEARCH_LATITUDES)] > 0
    met[0] = True
    entries = [
        (climatology.states[state], int(month) + 1, float(_SEARCH_LATITUDES[row]))
        for state, month, row in np.argwhere(met)
    ]
    angles = [climatology.spectral(state).column(lat, _SEARCH_LEVELS, month - 1) for state, month, lat in entries]
    flat = np.array(angles) * np.exp(_SEARCH_LEVELS / SCALE_HEIGHT)
    return _Library(entries, met[0].size, np.hstack([flat, flat**2, flat[:, :-1] * flat[:, 1:]]))


def _misfits(terms: Floats, height: Floats, angle: Floats) -> Floats:
    """The sum over levels of (background - observed)^2 for each background, less the constant sum of observed^2.

    A background at a level is lower b[k] + upper b[k+1], from its values b on the library's levels. So the sum is
    linear in b[k], b[k]^2 and b[k] b[k+1], which are the `terms`, and all backgrounds cost one product.
    """
    below, share = bracket(height, _SEARCH_LEVELS)
    decay = np.exp(height / -SCALE_HEIGHT)
    size = len(_SEARCH_LEVELS)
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
    if not observation.state_fractions().any():
        return False
    observed = len(observation.angle)
    departure = observation.angle / observation.colocated[:observed] - 1
    return bool(classify(observation.height[:observed], departure, PROFILE_THRESHOLD))


def search_fit(observation: Observation, options: Options) -> Analysis:
    """The background is the month and latitude that fit best in the search window, scaled to the fit window.

    Both steps are least squares in the angle: the factor is sum(background observed) / sum(background^2).
    """
    height = observation.height
    angle = observation.angle
    library = _library(observation.climatology)
    search, fit = (select(height[: len(angle)], window) for window in (TUNING.search_window, TUNING.fit_window))
    candidates = len(library.entries) if options.disturbed and _looks_disturbed(observation) else library.undisturbed
    misfits = _misfits(library.terms[:candidates], height[search.levels], angle[search.levels])
    state, month, lat = library.entries[misfits.argmin()]
    found = observation.climatology.spectral(state).column(lat, height, month - 1)
    fitted = np.nan_to_num(found[fit.levels])
    factor = float(fitted.dot(angle[fit.levels]) / fitted.dot(fitted))

    warnings = []
    for name, selection in (("search", search), ("fit", fit)):
        if selection.lowered:
            low, high = selection.window
            warnings.append(Notice("window_lowered", f"the {name} window was lowered to {low:.1f}-{high:.1f} km"))
    if not TUNING.scale_factors[0] <= factor <= TUNING.scale_factors[1]:
        sentence = f"the background was not scaled: the fit gave the implausible factor {factor:.3g}"
        warnings.append(Notice("background_not_scaled", sentence))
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
    return _blend(observation, options, factor * found, chosen, warnings)
