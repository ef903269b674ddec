"""What all profiles of a day share: an offset that is not air, and the air's zonal mean.

The field has a tight prior, and weighs a profile down if it seems to have an offset of its own. Both make single
profiles better, and both hold their mean back at the climatology. So what the field leaves over is averaged in each
band, with weights that do not depend on it, and is given back under a prior so wide that only the noise limits it.
"""

from collections import Counter
from functools import cache

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from baroclim_core.arrays import Array, Floats, Integers, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, KNOTS, MODEL_BANDS
from baroclim_core.climatology.harmonics import FOLDS, fold_of
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.retrieval.adaptive.layers import CENTRES, KNOTS_TO_LAYERS, LAGS
from baroclim_core.retrieval.adaptive.noise import COVARIANCE_BY_LAG, WINDOW
from baroclim_core.statistics.mesosphere import in_offset_layers
from baroclim_core.statistics.shared_offset import OffsetSums, SharedOffset, estimate_offset
from baroclim_core.statistics.tuning import TUNING as BUILDER_TUNING
from baroclim_core.statistics.zonal_prior import NODES, hydrostatic, matern, wide_in_height
from baroclim_core.weather.tuning import TUNING

_BELOW_BURSTS = WINDOW[1] > CENTRES


def mean_weights(soundings: Array, trust: Floats) -> Floats:
    """trust / (s^2 + air_scatter^2), on (sounding,). The noise's size s rests on short wavelengths, and on no mean."""
    weights: Floats = trust / (np.exp(2 * soundings["log_size"].astype(float)) + TUNING.air_scatter**2)
    return weights


def _is_surplus(facts: Array) -> Mask:
    """All but the first few of each place. They may be copies, whose noise would not average out."""
    seen: Counter[tuple[float, float]] = Counter()
    is_surplus = np.empty(len(facts), bool)
    places = zip(facts["lat"] // TUNING.same_place, facts["lon"] % 360 // TUNING.same_place, strict=True)
    for row, place in enumerate(places):
        seen[place] += 1
        is_surplus[row] = seen[place] > TUNING.most_at_a_place
    return is_surplus


def shared_offset(soundings: Array, weights: Floats) -> SharedOffset:
    """From evidence that air cannot mimic. Its sums are plain ones, so the soundings that weigh least stay out."""
    (rows,) = (weights >= TUNING.least_weight * np.median(weights)).nonzero()
    facts = soundings["facts"][rows]
    of_forecast = soundings["of_forecast"][rows]  # it is put back, so that a forecast's bias cannot pass for an offset
    departure = in_offset_layers(CENTRES, soundings["departure"][rows] + of_forecast)
    departure[_is_surplus(facts)] = np.nan
    expected = in_offset_layers(CENTRES, soundings["climatology"][rows] - of_forecast)
    return estimate_offset(OffsetSums.of(facts, departure, expected))


def _band_evidence(
    soundings: Array, residual: Floats, weights: Floats, folds: Integers, air: Floats
) -> tuple[Floats, Floats]:
    """J = H^T E^-1 H on (KNOTS, KNOTS) and e = H^T E^-1 r on (FOLDS + 1, KNOTS), from the soundings of one band.

    r is the weighted mean of the residual in each layer, without each fold and then with all. H is the mean angle
    times the interpolation from KNOTS. E is the covariance of r: with a sounding's share v_k of the layer k,
    E_kl = sum over soundings of v_k v_l (noise_kl + c_k c_l air_kl).
    """
    known = np.isfinite(residual) & _BELOW_BURSTS
    layers = np.flatnonzero(known.any(axis=0))
    both = np.ix_(layers, layers)
    weight = (weights[:, None] * known)[:, layers]
    residual = np.nan_to_num(residual[:, layers])
    angle = np.nan_to_num(soundings["climatology"][:, layers])
    members = np.vstack([folds != np.arange(FOLDS)[:, None], np.ones(len(folds))])
    means = members @ (weight * residual) / np.maximum(members @ weight, 1e-300)

    share = weight / weight.sum(axis=0)
    of_noise = share * np.exp(soundings["log_size"])[:, None]
    of_air = share * angle
    kinds = np.average(soundings["kind_probability"], axis=0, weights=weights)
    error = of_noise.T @ of_noise * (kinds @ COVARIANCE_BY_LAG)[LAGS[both]] + of_air.T @ of_air * air[both]
    design = of_air.sum(axis=0)[:, None] * KNOTS_TO_LAYERS[layers]
    weighed = cho_solve(cho_factor(error), design)
    return design.T @ weighed, means @ weighed


@cache
def _wide_prior() -> Floats:
    """W on (band and KNOTS) twice: hydrostatic for what all latitudes share, and the builder's wide prior for bands.

    Warm air lifts all the air above it, so a global departure goes on above the profiles' tops. One band's is more
    often a wave, and fades.
    """
    from_nodes = hat_functions(KNOTS, NODES).T
    shared = from_nodes @ hydrostatic(TUNING.global_temperature, BUILDER_TUNING.wide_length) @ from_nodes.T
    of_bands = TUNING.band_share * matern(BAND_CENTRES, BUILDER_TUNING.wide_reach)
    prior: Floats = np.kron(np.ones_like(of_bands), shared) + np.kron(of_bands, wide_in_height(KNOTS))
    return prior


def zonal_mean(soundings: Array, residual: Floats, weights: Floats, air: Floats, of_field: Floats) -> Floats:
    """The relative departure that the field's zonal mean u lacks: (I + W J)^-1 W (e + J u) - u, for all bands at once.

    So u is only a first guess, and the wide prior W alone carries the mean above the tops and into empty bands.
    `of_field` is u, on (FOLDS + 1, band, KNOTS) as the result is. `residual` is what the offset and the field leave of
    each departure, in rad on (sounding, CENTRES), and NaN where there is none. `air` is the relative covariance of one
    profile's air, on (band, CENTRES, CENTRES).
    """
    facts = soundings["facts"]
    band = MODEL_BANDS.of(facts["lat"])
    folds = fold_of(facts["lat"], facts["lon"])
    by_band = np.zeros((len(BAND_CENTRES), len(KNOTS), len(KNOTS)))
    evidence = np.zeros_like(of_field)
    for one in np.unique(band):
        rows = band == one
        by_band[one], evidence[:, one] = _band_evidence(
            soundings[rows], residual[rows], weights[rows], folds[rows], air[one]
        )
    prior = _wide_prior()
    information = block_diag(*by_band)
    pull = evidence.reshape(-1, len(prior)) + of_field.reshape(-1, len(prior)) @ information
    mean = np.linalg.solve(np.eye(len(prior)) + prior @ information, prior @ pull.T).T
    lacking: Floats = mean.reshape(of_field.shape) - of_field
    return lacking
