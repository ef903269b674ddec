"""Weigh an archive's means against a prior model by their standard errors, so that a thin archive does no harm."""

from collections.abc import Mapping

import numpy as np

from baroclim_core.arrays import Array, Floats, Mask
from baroclim_core.build.moments import Moments
from baroclim_core.build.step5_discrete_model import JOIN, DiscreteModel, discrete_model, troposphere_window
from baroclim_core.build.step6_disturbed_states import States, states_from
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, KNOTS, LEVELS, MEAN_LEVELS
from baroclim_core.climatology.schema import STATES
from baroclim_core.climatology.winter import POLAR_WINTER
from baroclim_core.physics.interpolation import cosine_ramp, hat_functions

# The prior's own relative error, to which a quarter of the air's variance is added for the years that differ.
_PRIOR_ERROR = np.interp(MEAN_LEVELS, [40, 55, 80], [0.03, 0.05, 0.10])
_TYPICAL_NOISE = 2e-6  # rad
_EXPECTED_PROFILES = 4  # the expected scatter counts as much as this many profiles
_FADE_ABOVE, _FADE_BELOW, _END_LEVELS = 8.0, 3.0, 5  # km, km, levels
_STATE_ERROR, _STATE_PROFILES = 0.1, 30


def _weights(kept: Moments, prior_angle: Floats, prior: Mapping[str, Array]) -> Floats:
    on_knots = prior["background_covariance"].diagonal(axis1=-2, axis2=-1) + prior["fine_scale_error"] ** 2
    air = on_knots @ hat_functions(MEAN_LEVELS, KNOTS)
    expected = air + (_TYPICAL_NOISE / prior_angle) ** 2
    scatter = (kept.squares / prior_angle**2 + _EXPECTED_PROFILES * expected) / (
        np.maximum(kept.count - 1, 0) + _EXPECTED_PROFILES
    )
    information = kept.count * (_PRIOR_ERROR**2 + air / 4) / scatter
    weights: Floats = np.nan_to_num(information / (1 + information))
    return weights


def _continued(values: Floats, known: Mask) -> Floats:
    """On LEVELS: across gaps, and fading beyond both ends of the data so that the model has no step."""
    if not known.any():
        return np.zeros(len(LEVELS))
    height, values = MEAN_LEVELS[known], values[known]
    inside: Floats = np.interp(
        LEVELS, height, values, left=values[:_END_LEVELS].mean(), right=values[-_END_LEVELS:].mean()
    )
    inside *= cosine_ramp(LEVELS, height[0] - _FADE_BELOW, height[0])
    return inside * cosine_ramp(LEVELS, height[-1] + _FADE_ABOVE, height[-1])


def weighed_model(kept: Moments, prior: Mapping[str, Array]) -> DiscreteModel:
    """With many profiles this is the paper's discrete model; a cell without any is the prior's."""
    prior_angle = prior["discrete_bending_angle"].astype(float)
    on_mean_levels = prior_angle[..., : len(MEAN_LEVELS)]
    weights, known = _weights(kept, on_mean_levels, prior), (kept.count > 0) & np.isfinite(on_mean_levels)
    change = np.maximum(weights * (kept.mean / on_mean_levels - 1), -0.9)
    weight, departure = (
        np.array([_continued(values[cell], known[cell]) for cell in np.ndindex(CELLS)]).reshape(prior_angle.shape)
        for values in (weights, change)
    )
    paper = discrete_model((prior_angle * (1 + departure))[..., : len(MEAN_LEVELS)])

    # MSIS takes over from the prior only as far as the data that chose it can be trusted.
    reaches_join_top = known[..., JOIN.stop - 1]
    trust, taper = np.zeros_like(weight), np.empty(weight.shape[1:])
    trust[..., JOIN.start :] = (weight[..., JOIN].mean(axis=-1) * reaches_join_top)[..., None]
    for band, (low, high) in enumerate(map(troposphere_window, BAND_CENTRES)):
        trust[:, band, high > LEVELS] = weight[:, band, (low <= LEVELS) & (high >= LEVELS)].mean(axis=-1, keepdims=True)
        taper[band] = cosine_ramp(LEVELS, low, high) * cosine_ramp(LEVELS, 85, 70)
    angle = (1 - trust) * prior_angle * (1 + taper * departure) + trust * paper.angle
    share = weight * ((1 - trust) * taper + trust * paper.weight_of_means)
    return DiscreteModel(
        angle, share, {name: np.where(reaches_join_top, fit, np.nan) for name, fit in paper.fit.items()}
    )


def weighed_states(by_state: Moments, prior: Mapping[str, Array]) -> States:
    """From the departures of each state's profiles, pooled over the winter months of each band."""
    shape = len(STATES), len(BAND_CENTRES), -1
    anomaly, fraction = np.zeros(by_state.count.shape).reshape(shape), np.zeros((len(STATES), *CELLS))
    anomaly[: len(prior["state_anomaly"])], fraction[: len(prior["state_fraction"])] = (
        prior["state_anomaly"],
        prior["state_fraction"],
    )
    enough = by_state.count * _STATE_ERROR**2 / (by_state.standard_deviation**2 + _STATE_PROFILES * _STATE_ERROR**2)
    weight = np.nan_to_num(enough / (1 + enough)).reshape(shape)
    anomaly += weight * (np.nan_to_num(by_state.mean).reshape(shape) - anomaly)
    counts = by_state.count.max(axis=-1).reshape(len(STATES), 1, -1)
    fraction = (counts + _STATE_PROFILES * fraction) / (counts.sum(axis=0) + _STATE_PROFILES) * POLAR_WINTER
    return states_from(np.clip(anomaly[1:], -0.6, 1.0), fraction[1:])
