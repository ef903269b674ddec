"""The background error of the adaptive method, estimated from how an archive's profiles vary."""

from collections.abc import Mapping

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers
from baroclim_core.build.background_error import BackgroundError
from baroclim_core.build.moments import Moments
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, FINE_SCALE_LENGTH, KNOTS, MEAN_LEVELS
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.physics.optimal_blend import exponential_correlation

_ABOVE_LOWEST_KNOT = slice(int(MEAN_LEVELS.searchsorted(KNOTS[0])), None)
_HEIGHT = MEAN_LEVELS[_ABOVE_LOWEST_KNOT]
_AVERAGE = hat_functions(_HEIGHT, KNOTS) / hat_functions(_HEIGHT, KNOTS).sum(axis=1, keepdims=True)
_NOISE_LENGTH, _NOISE_LAYER, _HIGHEST_NOISE = 1.0, 5.0, 80.0  # km
_PRIOR_PROFILES = 30  # the prior's error counts as much as this many profiles
# The archive cannot show the error of the model itself, so this share of the prior's variance always stays.
_LEAST_SHARE = 0.1


def knot_sums(departure: Floats, band: Integers) -> Floats:
    """On (band, 3, knot, knot): for each pair of knots, the count, the first one's sum, and the sum of products."""
    missing = np.isnan(departure[:, _ABOVE_LOWEST_KNOT])
    known = (missing @ _AVERAGE.T < 0.05).astype(float)
    values = np.where(missing, 0, departure[:, _ABOVE_LOWEST_KNOT]) @ _AVERAGE.T * known
    sums = np.zeros((len(BAND_CENTRES), 3, len(KNOTS), len(KNOTS)))
    for index in np.unique(band):
        present, found = known[band == index], values[band == index]
        sums[index] = present.T @ present, found.T @ present, found.T @ found
    return sums


def _noise_variance(count: Floats, variance: Floats, signal_variance: Floats) -> float:
    """What the top of the data varies by, beyond what the air explains."""
    covered = (count > max(count.max() / 2, 1)) & (_HEIGHT <= _HIGHEST_NOISE)
    layer = covered & (_HEIGHT[covered].max() - _NOISE_LAYER <= _HEIGHT)
    return max(float(np.mean((variance - signal_variance)[layer])), 0.0)


def _in_cell(
    sums: Floats, count: Floats, variance: Floats, angle: Floats, covariance: Floats, fine: Floats
) -> tuple[Floats, Floats]:
    pairs, totals, products = sums
    measured = (products - totals * totals.T / np.maximum(pairs, 1)) / np.maximum(pairs - 1, 1)
    signal = np.interp(_HEIGHT, KNOTS, covariance.diagonal() + fine**2) * angle**2
    noise = _noise_variance(count, variance, signal) / angle**2
    weights = _AVERAGE * np.sqrt(noise)
    in_knots = weights @ exponential_correlation(_HEIGHT, _NOISE_LENGTH) @ weights.T
    averaged_fine = _AVERAGE @ exponential_correlation(_HEIGHT, FINE_SCALE_LENGTH) @ _AVERAGE.T
    by_count = np.maximum(pairs.diagonal() - 1, 0) / (pairs.diagonal() + _PRIOR_PROFILES)

    between_knots = _AVERAGE @ (variance / angle**2 - noise) - (measured - in_knots).diagonal()
    trust = by_count * (fine**2 / (fine**2 + _AVERAGE @ noise)) ** 2
    fine_variance = fine**2 + trust * (between_knots / (1 - averaged_fine.diagonal()) - fine**2)
    fine = np.sqrt(np.maximum(fine_variance, _LEAST_SHARE * fine**2))

    trust = np.sqrt(by_count) * covariance.diagonal() / (covariance + in_knots).diagonal()
    change = np.outer(trust, trust) * (measured - in_knots - np.outer(fine, fine) * averaged_fine - covariance)
    variances, patterns = np.linalg.eigh((1 - _LEAST_SHARE) * covariance + change * (pairs > 1))
    return (patterns * np.maximum(variances, 0)) @ patterns.T + _LEAST_SHARE * covariance, fine


def estimated_background_error(
    sums: Floats, kept: Moments, angle: Floats, prior: Mapping[str, Array]
) -> BackgroundError:
    """Departures are relative to `angle`. The prior stays where profiles are few, or noise hides the air."""
    error = BackgroundError(*(prior[name].astype(float) for name in BackgroundError._fields))
    levels = kept.count, np.nan_to_num(kept.standard_deviation**2), angle
    for cell in np.ndindex(CELLS):
        if sums[cell][0].max() > 1:
            count, variance, in_cell = (values[cell][_ABOVE_LOWEST_KNOT] for values in levels)
            found = _in_cell(sums[cell], count, variance, in_cell, error[0][cell], error[1][cell])
            error.background_covariance[cell], error.fine_scale_error[cell] = found
    return error
