"""The adaptive method: the profile itself shapes its background, within what the air does at that place and season.

The true angle is the climatology times 1 + large-scale + fine-scale departure. The first lives on KNOTS with the
model's covariance, so a well-measured stratosphere informs the levels above. The second is gravity waves, with an
exponential correlation, and is solved together with the noise in O(n).
"""

from functools import lru_cache

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.climatology.grid import BAND_CENTRES, FINE_SCALE_LENGTH, KNOTS, MONTHS, between_cells
from baroclim_core.climatology.model import Climatology
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.physics.optimal_blend import OptimalBlend
from baroclim_core.results.diagnostics import Diagnostics
from baroclim_core.retrieval.analysis import Analysis, Observation
from baroclim_core.retrieval.mixture import Prior, posterior
from baroclim_core.retrieval.windows import FIT_WINDOW, first_level_from

# Calm and active days: factors on the covariance, with how often each holds. Their mean is about 1.
_VARIANCE_FACTORS, _VARIANCE_WEIGHTS = np.array([0.35, 1.0, 3.0]), np.array([0.4, 0.45, 0.15])
# A state is a mean over many days and longitudes. One profile may see it stronger, and as much more rarely.
_AMPLITUDES = np.array([1.0, 2.0, 4.0])
_FADES_FROM = 10.0  # km; the departure at the lowest knot is carried down to here
_IN_FIT_WINDOW = (FIT_WINDOW[0] <= KNOTS) & (FIT_WINDOW[1] >= KNOTS)


@lru_cache(maxsize=16)
def _state_departures(climatology: Climatology) -> Floats:
    """ln(state / mean) on (month, band, disturbed state, KNOTS)."""
    points = BAND_CENTRES[:, None], KNOTS, MONTHS[:, None, None]
    logs = np.log([climatology.bending_angle(*points, state=state) for state in climatology.states])
    return np.ascontiguousarray(np.moveaxis(logs[1:] - logs[0], 0, 2))


def _prior(observation: Observation) -> tuple[Prior, Integers]:
    """And the state that each component belongs to."""
    climatology, place = observation.climatology, (observation.lat, observation.season)
    fractions = observation.state_fractions()
    means, weights, states = np.zeros((1, len(KNOTS))), np.ones(1), np.zeros(1, int)
    if len(fractions) > 1:
        departures = between_cells(_state_departures(climatology), *place)
        means = np.vstack([means, *(amplitude * departures for amplitude in _AMPLITUDES)])
        disturbed = (fractions[1:] / (len(_AMPLITUDES) * _AMPLITUDES[:, None])).ravel()
        weights = np.concatenate([[1 - disturbed.sum()], disturbed]) + 1e-12
        means[0] = -(weights @ means) / weights[0]  # the climatology is the mean of all states, the quiet one included
        states = np.concatenate([states, *[np.arange(1, len(fractions))] * len(_AMPLITUDES)])
    covariance = between_cells(climatology.fields["background_covariance"], *place)
    factors = np.concatenate([_VARIANCE_FACTORS] * len(means))
    repeats = len(_VARIANCE_FACTORS)
    prior = Prior(covariance, means.repeat(repeats, axis=0), factors, (weights[:, None] * _VARIANCE_WEIGHTS).ravel())
    return prior, states.repeat(repeats)


def adaptive(observation: Observation) -> Analysis:
    climatology, start = observation.climatology, first_level_from(observation.height, KNOTS[0])
    height, angle, colocated = observation.height[start:], observation.angle[start:], observation.colocated[start:]
    observed = len(angle)
    fine_scale = between_cells(climatology.fields["fine_scale_error"], observation.lat, observation.season)
    fine_error = colocated * np.interp(height, KNOTS, fine_scale)
    blend = OptimalBlend(height, fine_error, FINE_SCALE_LENGTH, *observation.noise, observed)

    # Each knot's shape, and in the last row the observed departure, less what the fine scale can take of them.
    shapes = np.zeros((len(KNOTS) + 1, len(height)))
    np.multiply(hat_functions(height, KNOTS), colocated, out=shapes[:-1])
    shapes[-1, :observed] = angle - colocated[:observed]
    weighed = blend.weigh(shapes[:, :observed])
    fine_parts = blend.spread(weighed)
    shapes -= fine_parts
    products = shapes[:-1, :observed] @ weighed.T

    prior, states = _prior(observation)
    departure, patterns, weights = posterior(prior, products[:, :-1], products[:, -1])
    optimized = colocated + departure @ shapes[:-1] + fine_parts[-1]
    factor = 1 + np.interp(observation.height, [_FADES_FROM, *KNOTS], [0, *departure])
    prior_error = np.sqrt(fine_error**2 + colocated**2 * np.interp(height, KNOTS, prior.covariance.diagonal()))
    by_state = np.bincount(states, weights)
    chosen = Diagnostics(
        background_month=observation.month,
        background_lat=observation.lat,
        background_state=climatology.states[1 + by_state[1:].argmax() if by_state[0] < 0.5 else 0],
        disturbed_weight=float(by_state[1:].sum()),
        scale_factor=1 + float(departure[_IN_FIT_WINDOW].mean()),
        fit_window=(float(height[0]), float(height[observed - 1])),
    )
    remaining = fine_error * blend.error_ratio, patterns @ shapes[:-1]
    background = observation.colocated * factor
    return Analysis(background, start, optimized, prior_error, blend, *remaining, observation.noise, chosen, [])
