"""How single profiles vary about the mean, and how much of that is the air and how much is noise.

Noise has the same covariance in rad at all heights, while the air's falls with the square of the angle. That tells the
two apart, whatever the shape of the noise's correlation. Missions differ in noise and in how high they reach, so
profiles are summed in classes by their top, and each class has its own noise. The method is ours: see step 6 of
docs/method.md. "The heights" are every kilometre from 20 km up, and the air's covariances are relative.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import nnls

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, FINE_SCALE_LENGTH, KNOTS, MEAN_LEVELS
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.physics.optimal_blend import exponential_correlation
from baroclim_core.statistics.background_error import BackgroundError

_BANDS = len(BAND_CENTRES)
_SAMPLED = slice(MEAN_LEVELS.searchsorted(KNOTS[0]), MEAN_LEVELS.searchsorted(100.0), 5)  # every kilometre
_HEIGHT = MEAN_LEVELS[_SAMPLED]
_CLASS_DEPTHS = _HEIGHT.searchsorted([40, 50, 55, 60, 70, 80, 100])  # how many of those heights each class has
_AVERAGE = hat_functions(_HEIGHT, KNOTS) / hat_functions(_HEIGHT, KNOTS).sum(axis=1, keepdims=True)
_AVERAGED_FINE = _AVERAGE @ exponential_correlation(_HEIGHT, FINE_SCALE_LENGTH) @ _AVERAGE.T

_FEWEST_PROFILES = 12  # in a class and band
_NOISE_DEPTH = 15  # km below a class's top, in which its noise is found
_NOISE_FREE_BELOW = 45.0  # km, for a mean
_VARIANCE_ERROR = 4.0  # times variance^2 / profiles: twice a Gaussian's, for heavy tails and the estimated noise
# Gridding and quality control leave the noise's variance uneven in height by these shares, most at fine scales.
_UNEVEN_NOISE = 0.02
_UNEVEN_FINE_NOISE = 0.15
_PRIOR_ERROR = 0.7  # of a variance, relative
# The prior's variances may be off by a factor: the error of its logarithm, and its correlation length in km.
_RATIO_ERROR = 1.0
_RATIO_LENGTH = 60.0
_RATIO_STEPS = 20
_LEAST_SHARE = 0.02  # of a variance, that always stays
_TYPICAL_PROFILES = 20  # TYPICAL_NOISE counts as much as this many profiles

# rad^2, at the distances MEAN_LEVELS: 1.5 µrad, mostly correlated over a kilometre, with a small offset.
TYPICAL_NOISE = 1.5e-6**2 * (0.05 * (MEAN_LEVELS == 0) + 0.9 * np.exp(-MEAN_LEVELS) + 0.05 * np.exp(-MEAN_LEVELS / 50))


class ProductSums:
    """Sums of departures from the prior in rad, and of their products, on (class, band, ...).

    A profile belongs to the highest class that it reaches from 20 km without a gap, and counts up to that class's
    top. So within a class all heights have the same profiles.
    """

    def __init__(self) -> None:
        cells = len(_CLASS_DEPTHS), _BANDS
        self.count = np.zeros(cells)
        self.expected = np.zeros((*cells, len(_HEIGHT)))
        self.departure = np.zeros((*cells, len(_HEIGHT)))
        self.products = np.zeros((*cells, len(_HEIGHT), len(_HEIGHT)))

    def add(self, angle: Floats, expected: Floats, band: Integers) -> None:
        """The measured and the prior's angles are on (profile, MEAN_LEVELS). A row of band -1 is left out."""
        expected = expected[:, _SAMPLED].astype(float)
        departure = angle[:, _SAMPLED] - expected
        depth = np.isfinite(departure).cumprod(axis=1).sum(axis=1)
        top_class = _CLASS_DEPTHS.searchsorted(depth, side="right") - 1
        cells = np.where((band >= 0) & (top_class >= 0), top_class * _BANDS + band, -1)
        for index in np.unique(cells[cells >= 0]):
            cell = divmod(index, _BANDS)
            rows = np.nan_to_num(departure[cells == index])
            self.count[cell] += len(rows)
            self.expected[cell] += expected[cells == index].sum(axis=0)
            self.departure[cell] += rows.sum(axis=0)
            self.products[cell] += rows.T @ rows


class _Measured(NamedTuple):
    """Relative variances or covariances of the air, each with the inverse of its sampling variance; 0 if unknown."""

    value: Floats
    weight: Floats

    def joined(self, other: "_Measured") -> "_Measured":
        """The weighted mean of the two."""
        weight = self.weight + other.weight
        total = self.weight * self.value + other.weight * other.value
        return _Measured(total / np.where(weight > 0, weight, 1), weight)


def _noise_covariance(covariance: Floats, air_deviation: Floats, profiles: float) -> Floats:
    """N(d) in rad^2, for each distance d in km, from the covariance S in rad^2 of one class and band.

    For each d, S(h, h - d) = N(d) + g(d) s(h) s(h - d) is fitted by weighted least squares over the top 15 km of h.
    s is the air's standard deviation in rad as the prior has it; only its change with height matters.
    """
    variance = covariance.diagonal()
    noise = np.zeros(len(variance))
    for distance in range(len(variance)):
        upper = np.arange(max(len(variance) - _NOISE_DEPTH, distance), len(variance))
        lower = upper - distance
        error = np.sqrt(_VARIANCE_ERROR * variance[upper] * variance[lower] / profiles)
        # The unknowns are scaled to be about 1 at most. Holding them to that serves the distances with few pairs.
        design = np.column_stack([np.full(len(upper), variance[-1]), 2 * air_deviation[upper] * air_deviation[lower]])
        design /= error[:, None]
        fitted = np.linalg.solve(design.T @ design + np.eye(2), design.T @ (covariance[upper, lower] / error))
        noise[distance] = fitted[0] * variance[-1]
    noise[0] = max(noise[0], 0)
    return np.clip(noise, -noise[0], noise[0])


def _on_knots(relative: Floats) -> tuple[Floats, Floats]:
    """From a covariance S on the lowest of the heights: that of the averages about each knot, and the fine variance.

        on (KNOTS, KNOTS): A S A'          on KNOTS: (A diag(S) - diag(A S A')) / (1 - diag(A E A'))

    A averages with hat functions, and E is the fine scale's correlation. The variance that averaging takes away is the
    fine scale's, less the share of it that an average keeps.
    """
    average = _AVERAGE[:, : len(relative)]
    of_averages = average @ relative @ average.T
    fine = (average @ relative.diagonal() - of_averages.diagonal()) / (1 - _AVERAGED_FINE.diagonal())
    return of_averages, fine


def _weight(total: Floats, noise: Floats, known: Mask, profiles: float) -> Floats:
    """1 / (4 total / profiles + noise): the inverse error variance of a measured covariance, or 0 where it is unknown.

    The arrays have one shape, and are products of two relative variances.
    total: of air and noise together. noise: of the part of the noise that may differ between heights.
    """
    error = _VARIANCE_ERROR * total / profiles + noise
    usable = known & (error > 0)
    return np.where(usable, 1 / np.where(usable, error, 1), 0)


def _measured_class(sums: ProductSums, cell: tuple[int, int], deviation: Floats) -> tuple[_Measured, _Measured, Floats]:
    """The air's covariance of knot averages, its fine variance, and the noise N in rad^2, in one class and band.

    The air's is (S_kl - N(|h_k - h_l|)) / (angle_k angle_l), where S is the sample covariance in rad^2.
    deviation: the prior's relative standard deviation of the air, on the heights.
    """
    depth = _CLASS_DEPTHS[cell[0]]
    profiles = sums.count[cell]
    expected = sums.expected[cell][:depth] / profiles
    mean = sums.departure[cell][:depth] / profiles
    covariance = (sums.products[cell][:depth, :depth] - profiles * np.outer(mean, mean)) / (profiles - 1)
    covariance += np.diag((1e-5 * expected) ** 2)  # identical profiles would have none
    noise = _noise_covariance(covariance, deviation[:depth] * expected, profiles)

    quiet = np.flatnonzero(_HEIGHT[:depth] <= _NOISE_FREE_BELOW)
    angle = expected * (1 + np.interp(np.arange(depth), quiet, mean[quiet] / expected[quiet]))
    air, fine_air = _on_knots((covariance - toeplitz(noise)) / np.outer(angle, angle))
    total, fine_total = _on_knots(covariance / np.outer(angle, angle))
    known = _AVERAGE[:, depth:].sum(axis=1) == 0
    variance = total.diagonal()
    uneven = _UNEVEN_NOISE * np.abs(total - air).diagonal()
    weight = _weight(np.outer(variance, variance), np.outer(uneven, uneven), np.outer(known, known), profiles)
    fine_weight = _weight(fine_total**2, (_UNEVEN_FINE_NOISE * (fine_total - fine_air)) ** 2, known, profiles)
    return _Measured(air, weight), _Measured(fine_air, fine_weight), noise


def _common_ratio(variance: Floats, weight: Floats, prior_variance: Floats) -> Floats:
    """By knot, the factor by which the prior's variances are off in all bands. The arguments are on (band, knot).

    Where noise hides the air in each single band, all bands together may still show it, and the heights below say what
    to expect. The factor's logarithm is a Gaussian about 0 that is correlated in height; Gauss-Newton steps find its
    likeliest value.
    """
    ratio = variance / prior_variance
    ratio_weight = weight * prior_variance**2
    covariance = _RATIO_ERROR**2 * exponential_correlation(KNOTS, _RATIO_LENGTH)
    logarithm = np.zeros(len(KNOTS))
    for _ in range(_RATIO_STEPS):
        common = np.exp(logarithm)
        # A band's own ratio scatters about the common one, however well it is measured.
        precision = ratio_weight * common**2 / (1 + ratio_weight * (_PRIOR_ERROR * common) ** 2)
        evidence = np.sum(precision * (logarithm + ratio / common - 1), axis=0)
        target = np.linalg.solve(np.eye(len(KNOTS)) + covariance * precision.sum(axis=0), covariance @ evidence)
        logarithm += np.clip(target - logarithm, -1, 1) / 2
    return np.exp(logarithm)


def _expected(value: Floats, product_of_variances: Floats) -> _Measured:
    """The prior's covariance as a measurement, whose standard error is 0.7 sqrt(variance_k variance_l)."""
    return _Measured(value, 1 / (_PRIOR_ERROR**2 * product_of_variances))


def _valid_covariance(covariance: Floats, least_variance: Floats) -> Floats:
    """A positive definite matrix near it on (KNOTS, KNOTS), with the same variances unless they are below the least.

    The eigenvalues of the correlation are raised to 0.02, and its diagonal is then scaled back to 1.
    """
    deviation = np.sqrt(np.maximum(covariance.diagonal(), least_variance))
    correlation = np.clip(covariance / np.outer(deviation, deviation), -1, 1)
    np.fill_diagonal(correlation, 1)
    sizes, patterns = np.linalg.eigh(correlation)
    correlation = (patterns * np.maximum(sizes, _LEAST_SHARE)) @ patterns.T
    scale = deviation / np.sqrt(correlation.diagonal())
    valid: Floats = correlation * np.outer(scale, scale)
    return valid


def _weighed_air(large: list[_Measured], fine: list[_Measured], prior: BackgroundError) -> BackgroundError:
    """Each band's measurements against its prior, which is first scaled by what all bands have in common.

    Each element is (w measured + w_0 expected) / (w + w_0), with inverse error variances as the weights. The lists have
    one entry for each band, and `prior` and the result are of one month.
    """
    prior_fine = prior.fine_scale_error
    prior_large = prior.background_covariance + prior_fine[:, :, None] * prior_fine[:, None, :] * _AVERAGED_FINE
    large_ratio = _common_ratio(
        np.array([one.value.diagonal() for one in large]),
        np.array([one.weight.diagonal() for one in large]),
        prior_large.diagonal(axis1=1, axis2=2),
    )
    fine_ratio = _common_ratio(
        np.array([one.value for one in fine]), np.array([one.weight for one in fine]), prior_fine**2
    )
    air = BackgroundError(prior.background_covariance.copy(), prior_fine.copy())
    for band in range(_BANDS):
        if not large[band].weight.any():
            continue
        expected_fine = fine_ratio * prior_fine[band] ** 2
        fine_variance = fine[band].joined(_expected(expected_fine, expected_fine**2)).value
        fine_error = np.sqrt(np.maximum(fine_variance, _LEAST_SHARE * expected_fine))

        expected = prior_large[band] * np.sqrt(np.outer(large_ratio, large_ratio))
        variance = expected.diagonal()
        of_averages = large[band].joined(_expected(expected, np.outer(variance, variance))).value
        covariance = of_averages - np.outer(fine_error, fine_error) * _AVERAGED_FINE
        air.background_covariance[band] = _valid_covariance(covariance, 5 * _LEAST_SHARE * variance)
        air.fine_scale_error[band] = fine_error
    return air


def _noise_shapes(distance: Floats) -> Floats:
    """Valid correlations on (distance, shape): white, exponential, and the Mexican hats of a filtered phase."""
    shapes = [(distance == 0).astype(float)]
    shapes += [np.exp(-distance / length) for length in (0.5, 1.0, 3.0, 50.0)]
    for width in (1.0, 1.5, 2.2, 3.3):
        squared = (distance / width) ** 2
        shapes.append((1 - squared) * np.exp(-squared / 2))
    return np.column_stack(shapes)


def _fitted_noise(noise: Floats, profiles: float) -> Floats:
    """A valid covariance in rad^2 at the distances MEAN_LEVELS, from the measured one at every kilometre.

    It is the non-negative least-squares sum of `_noise_shapes`, averaged with TYPICAL_NOISE by their profiles.
    """
    unit = TYPICAL_NOISE[0]
    sizes, _ = nnls(_noise_shapes(np.arange(float(len(noise)))), noise / unit)
    fitted = unit * _noise_shapes(MEAN_LEVELS) @ sizes
    # Some typical noise stays, so that no wavelength is taken to be free of it.
    fitted = 0.9 * fitted + 0.1 * TYPICAL_NOISE * sizes.sum()
    weighed: Floats = (profiles * fitted + _TYPICAL_PROFILES * TYPICAL_NOISE) / (profiles + _TYPICAL_PROFILES)
    return weighed


def measured_variability(sums: ProductSums, prior: BackgroundError) -> tuple[BackgroundError, Floats]:
    """Of one month: the air's relative errors by band, and the noise's covariance at the distances MEAN_LEVELS.

    Both tend to the archive's own as profiles are added. A band with few profiles keeps the prior's.
    """
    large = [_Measured(np.zeros(_AVERAGED_FINE.shape), np.zeros(_AVERAGED_FINE.shape))] * _BANDS
    fine = [_Measured(np.zeros(len(KNOTS)), np.zeros(len(KNOTS)))] * _BANDS
    total_noise = np.zeros(_NOISE_DEPTH)
    profiles = 0.0
    for top_class, band in np.argwhere(sums.count >= _FEWEST_PROFILES):
        variance = prior.background_covariance[band].diagonal() + prior.fine_scale_error[band] ** 2
        deviation = np.interp(_HEIGHT, KNOTS, np.sqrt(variance))
        class_large, class_fine, noise = _measured_class(sums, (top_class, band), deviation)
        large[band] = large[band].joined(class_large)
        fine[band] = fine[band].joined(class_fine)
        total_noise += sums.count[top_class, band] * noise[:_NOISE_DEPTH]
        profiles += sums.count[top_class, band]
    if not profiles:
        return prior, TYPICAL_NOISE
    return _weighed_air(large, fine, prior), _fitted_noise(total_noise / profiles, profiles)
