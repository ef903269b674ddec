"""The true zonal mean, by one Gaussian update of the prior with all the means.

The estimator is ours and not the paper's. docs/method.md derives it, with the same symbols. Departures and their errors
are relative to the prior's angle. A month's unknowns are one vector of 18 bands times UNKNOWNS, and its matrices are
square in that. The shared offset is out of the means already: left free here, it would take the air's changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky
from scipy.ndimage import gaussian_filter1d

from baroclim_core.arrays import Floats, Mask
from baroclim_core.climatology.grid import (
    BAND_CENTRES,
    CELLS,
    FINE_SCALE_LENGTH,
    KNOTS,
    LEVEL_STEP,
    LEVELS,
    MEAN_LEVELS,
    MODEL_BANDS,
)
from baroclim_core.errors import BuildError
from baroclim_core.physics.interpolation import cosine_ramp, hat_functions
from baroclim_core.physics.optimal_blend import exponential_correlation
from baroclim_core.statistics.background_error import BackgroundError
from baroclim_core.statistics.shared_offset import SharedOffset
from baroclim_core.statistics.tuning import TUNING
from baroclim_core.statistics.zonal_prior import UNKNOWNS, departure_basis, fine_structure, prior_error_parts

_BANDS = len(BAND_CENTRES)
LOWEST_DEPARTURE = -0.9  # keeps the angle positive whatever the data are


def troposphere_window(lat: float) -> tuple[float, float]:
    """The impact altitudes in km between which MSIS's dry air gives way to the means."""
    if abs(lat) < 30:
        return 10.0, 15.0
    return (7.0, 12.0) if abs(lat) < 60 else (5.0, 10.0)


class EstimatedMeans(NamedTuple):
    """What the estimator makes of the means. Arrays start with the axes month and band."""

    angle: Floats  # rad, on LEVELS
    error: Floats  # relative, one standard deviation, on MEAN_LEVELS
    weight: Floats  # on MEAN_LEVELS: what the cell's own mean at that level weighs against the prior
    profiles: Floats  # in that mean
    offset: Floats  # rad, that was taken out of the month's measurements; NaN for a cell without any


@dataclass(frozen=True, kw_only=True)
class MonthMeans:
    """What an archive or a published record says of one month. Arrays start with the axis band, of any width."""

    lat: Floats  # degrees: the middle of each band
    departure: Floats  # the mean angle, less the shared offset, over the prior's, minus 1; on MEAN_LEVELS
    count: Floats  # of profiles of equal weight that would give as good a mean
    variance: Floats  # of one profile's departure; NaN where it is not known
    latitude_weights: Floats  # the mean over the profiles of `prior.latitude_weights`
    offset: SharedOffset
    air: BackgroundError  # how the air varies from profile to profile, in the model's own bands
    noise: Floats  # rad^2: the covariance of one profile's noise, at the distances MEAN_LEVELS

    def used_levels(self, band: int) -> Mask:
        """Those whose means count: from where the model leaves MSIS's dry air, up to 80 km."""
        lowest, _ = troposphere_window(float(self.lat[band]))
        used: Mask = (self.count[band] > 0) & (lowest <= MEAN_LEVELS) & (TUNING.highest_mean >= MEAN_LEVELS)
        return used

    def bands_with_data(self) -> list[int]:
        return [band for band in range(len(self.lat)) if self.used_levels(band).any()]


class _Cell(NamedTuple):
    """One band's means y, reduced to what they say of the unknowns at the place where they were sampled.

    y may have further columns, which go through the same estimator.
    """

    band: int
    latitude_weights: Floats
    information: Floats  # Z' (R + F)^-1 Z
    evidence: Floats  # Z' (R + F)^-1 y, on (UNKNOWNS, column)
    own_gain: Floats  # F (R + F)^-1 (Z, y), on (MEAN_LEVELS, UNKNOWNS + column)
    fine_variance: Floats  # what is left of F's diagonal
    mean_variance: Floats  # of the mean at each level; infinite where there is none

    def own_departure(self, unknowns: Floats) -> Floats:
        """F (R + F)^-1 (y - Z u) on (MEAN_LEVELS, column), from the unknowns on (band, UNKNOWNS, column)."""
        where_sampled = np.tensordot(self.latitude_weights, unknowns, 1)
        own: Floats = self.own_gain[:, UNKNOWNS:] - self.own_gain[:, :UNKNOWNS] @ where_sampled
        return own


class _Month(NamedTuple):
    """A month's cells together. The unknowns of all bands are one vector."""

    row: int  # along the axis month, from 0
    cells: list[_Cell]
    information: Floats
    evidence: Floats


class _Update(NamedTuple):
    """With P a month's own prior covariance, and J and e its information and evidence."""

    precision: Floats  # W = (I + J P)^-1 J
    pull: Floats  # a = (I + J P)^-1 e - W c; the month's own departure is P times this


class _Solution(NamedTuple):
    all_year: Floats  # c, the departure that all months share
    all_year_covariance: Floats  # Q, its error
    updates: list[_Update]


@cache
def _on_mean_levels() -> tuple[Floats, Floats, Floats]:
    """The hat functions of KNOTS, the fine scale's correlation, and Z."""
    fine = exponential_correlation(MEAN_LEVELS, FINE_SCALE_LENGTH)
    return hat_functions(MEAN_LEVELS, KNOTS), fine, departure_basis(MEAN_LEVELS)


class _Scatter(NamedTuple):
    air: Floats  # of one profile, on (MEAN_LEVELS, used level)
    sampling: Floats  # R, on (used level, used level)


def _scatter(means: MonthMeans, band: int, angle: Floats) -> _Scatter:
    """The covariances of one profile's relative departure, C, and of the band's means, R.

        C_kl = s_k s_l (B_kl + f_k f_l exp(-d / 1.5 km) + N(d) / (angle_k angle_l) + gridding error),  d = |h_k - h_l|

    B and f are the air's, N is the noise in rad^2, and `angle` is the prior's in rad. So the correlations are modelled.
    The scale s makes the variances follow the measured ones, as far as there are profiles to measure.
    Where fewer profiles reach a level they are among those of the fuller levels, so R_kl = C_kl / max(n_k, n_l).
    That expects the steps which profiles make in a mean where they end.
    """
    hats, fine_correlation, _ = _on_mean_levels()
    used = means.used_levels(band)
    of_model = MODEL_BANDS.of(means.lat)[band]
    large = means.air.background_covariance[of_model] @ hats
    fine = means.air.fine_scale_error[of_model] @ hats
    expected = np.sum(hats * large, axis=0) + fine**2 + means.noise[0] / angle**2 + TUNING.gridding_error**2
    ratio = means.variance[band] / expected
    profiles = np.where(np.isfinite(ratio), np.maximum(means.count[band] - 1, 0), 0)
    width = TUNING.scatter_smoothing / LEVEL_STEP
    measured = gaussian_filter1d(profiles * np.nan_to_num(ratio), width) + TUNING.expected_profiles
    scale = np.sqrt(measured / (gaussian_filter1d(profiles, width) + TUNING.expected_profiles))

    air = hats.T @ large[:, used] + np.outer(fine, fine[used]) * fine_correlation[:, used]
    air[used, np.arange(used.sum())] += TUNING.gridding_error**2
    air *= np.outer(scale, scale[used])
    in_noise = (scale / angle)[used]
    count = means.count[band, used]
    index = np.flatnonzero(used)
    noise = means.noise[np.abs(index - index[:, None])] * np.outer(in_noise, in_noise)
    return _Scatter(air, (air[used] + noise) / np.maximum.outer(count, count))


def _reduced(means: MonthMeans, band: int, sampling: Floats, columns: Floats, weather: Floats | None = None) -> _Cell:
    """Z' (R + F)^-1 Z and Z' (R + F)^-1 y, for one band's means y = Z u + fine structure + sampling error.

    Z is on (used level, UNKNOWNS), and y is `columns`, on (used level, column). `weather` is a part of R, on
    (MEAN_LEVELS, used level), that counts as the band's own departure and not as an error.
    """
    used = means.used_levels(band)
    basis = _on_mean_levels()[2][used]
    fine = fine_structure()[:, used]
    error = cho_factor(sampling + fine[used], check_finite=False)
    weighed = cho_solve(error, np.column_stack([basis, columns]), check_finite=False)
    fine_variance = fine_structure().diagonal()
    mean_variance = np.full(len(MEAN_LEVELS), np.inf)
    if weather is None:
        fine_variance = fine_variance - np.sum(fine.T * cho_solve(error, fine.T), axis=0)
    mean_variance[used] = sampling.diagonal()
    return _Cell(
        band=band,
        latitude_weights=means.latitude_weights[band],
        information=basis.T @ weighed[:, :UNKNOWNS],
        evidence=basis.T @ weighed[:, UNKNOWNS:],
        own_gain=(fine if weather is None else fine + weather) @ weighed,
        fine_variance=fine_variance,
        mean_variance=mean_variance,
    )


def _gathered(row: int, cells: list[_Cell]) -> _Month:
    """J = sum of (w w') x J_band and e = sum of w x e_band, with Kronecker products.

    A band's mean sees the band centres through its latitude weights w.
    """
    weights = np.array([cell.latitude_weights for cell in cells])
    pairs = weights[:, :, None] * weights[:, None, :]
    information = np.tensordot(pairs, [cell.information for cell in cells], (0, 0)).transpose(0, 2, 1, 3)
    evidence = np.tensordot(weights, [cell.evidence for cell in cells], (0, 0))
    size = _BANDS * UNKNOWNS
    return _Month(row, cells, information.reshape(size, size), evidence.reshape(size, -1))


def _covariance(factors: Floats, month: int, *, all_year: bool) -> Floats:
    """P = sum of factor * (in latitude x in height), with Kronecker products and one factor for each part.

    The sum is over the parts that all months share, or over those that a month has of its own.
    """
    parts = prior_error_parts()
    chosen = factors * [part.all_year == all_year for part in parts]
    in_latitude = chosen[:, None, None] * np.array([part.in_latitude[month] for part in parts])
    blocks = np.tensordot(in_latitude, np.array([part.in_height for part in parts]), axes=(0, 0))
    return blocks.transpose(0, 2, 1, 3).reshape(_BANDS * UNKNOWNS, _BANDS * UNKNOWNS)


def _solved(months: list[_Month], factors: Floats) -> _Solution:
    """Each month's own departure is eliminated first, which leaves one system for the shared one.

        W_m = (I + J_m P_m)^-1 J_m          b_m = (I + J_m P_m)^-1 e_m
        Q = (I + S sum of W_m)^-1 S         c = Q sum of b_m          a_m = b_m - W_m c

    S is the covariance of the shared parts, and P_m that of month m's own. Neither is inverted: both may be singular.
    """
    identity = np.eye(_BANDS * UNKNOWNS)
    alone = []
    for month in months:
        own = _covariance(factors, month.row, all_year=False)
        both = np.column_stack([month.information, month.evidence])
        both = np.linalg.solve(identity + month.information @ own, both)
        alone.append(_Update(precision=both[:, :-1], pull=both[:, -1]))
    shared = _covariance(factors, 0, all_year=True)
    covariance = np.linalg.solve(identity + shared @ sum(one.precision for one in alone), shared)
    all_year = covariance @ sum(one.pull for one in alone)
    updates = [_Update(one.precision, one.pull - one.precision @ all_year) for one in alone]
    return _Solution(all_year, covariance, updates)


def _support(update: _Update, solution: _Solution, month: int, *, all_year: bool) -> Floats:
    """On (2, part): how much of each part the data show, a' P a, and how much they should, trace(W P - W Q W P)."""
    precision = update.precision - update.precision @ solution.all_year_covariance @ update.precision
    by_band = precision.reshape(_BANDS, UNKNOWNS, _BANDS, UNKNOWNS).transpose(0, 2, 1, 3).reshape(_BANDS**2, -1)
    pull = update.pull.reshape(_BANDS, UNKNOWNS)
    support = np.zeros((2, len(prior_error_parts())))
    for index, part in enumerate(prior_error_parts()):
        if part.all_year == all_year:
            support[0, index] = np.sum(pull * (part.in_latitude[month] @ pull @ part.in_height))
            support[1, index] = part.in_latitude[month].ravel() @ by_band @ part.in_height.ravel()
    return support


def _learned_factors(months: list[_Month]) -> Floats:
    """The factors on the parts under which the means are likeliest, given that each is log-normal about 1.

    At that maximum, what the data show of a part equals what they should, but for the pull of the log-normal.
    Each step multiplies the factor by the ratio of the two.
    """
    least = np.array([part.least_factor for part in prior_error_parts()])
    factors = np.ones(len(least))
    for _ in range(TUNING.factor_steps):
        solution = _solved(months, factors)
        together = _Update(
            precision=np.sum([one.precision for one in solution.updates], axis=0),
            pull=np.sum([one.pull for one in solution.updates], axis=0),
        )
        support = _support(together, solution, 0, all_year=True)
        for month, update in zip(months, solution.updates, strict=True):
            support += _support(update, solution, month.row, all_year=False)
        shown, expected = factors * np.maximum(support, 0)
        # The log-normal pulls toward 1. The 1 on both sides damps the step of a part that the data hardly see.
        stiffness = 2 / TUNING.factor_spread**2
        upward = shown + stiffness * (1 + np.maximum(-np.log(factors), 0))
        downward = expected + stiffness * (1 + np.maximum(np.log(factors), 0))
        factors = np.maximum(factors * upward / downward, least)
    return factors


def _variance_on_levels(covariance: Floats) -> Floats:
    """From a month's covariance P to the variance diag(Z P_band Z') of the departure, on (band, MEAN_LEVELS)."""
    within_bands = np.einsum("bibj->bij", covariance.reshape(_BANDS, UNKNOWNS, _BANDS, UNKNOWNS))
    basis = departure_basis(MEAN_LEVELS)
    variance: Floats = np.sum((basis @ within_bands) * basis, axis=-1)
    return variance


def _variance_without_data() -> Floats:
    """On (month, band, MEAN_LEVELS): that of the departure, with every factor at 1."""
    basis = departure_basis(MEAN_LEVELS)
    variance = np.tile(fine_structure().diagonal(), (*CELLS, 1))
    for part in prior_error_parts():
        in_height = np.sum((basis @ part.in_height) * basis, axis=1)
        variance += part.in_latitude.diagonal(axis1=1, axis2=2)[..., None] * in_height
    return variance


class _Posterior(NamedTuple):
    """Arrays start with the axes month and band. A month without data has no departure."""

    departure: Floats  # on LEVELS
    variance: Floats  # on MEAN_LEVELS


def _posterior(months: list[_Month], factors: Floats, unaided: Floats) -> _Posterior:
    """A month's unknowns are c + P a. Their error has the covariance G P + G Q G', with G = I - P W."""
    solution = _solved(months, factors)
    found = _Posterior(np.zeros((*CELLS, len(LEVELS))), unaided.copy())
    for month, update in zip(months, solution.updates, strict=True):
        own = _covariance(factors, month.row, all_year=False)
        unknowns = (solution.all_year + own @ update.pull).reshape(_BANDS, UNKNOWNS)
        remaining = np.eye(len(own)) - own @ update.precision
        error_covariance = remaining @ (own + solution.all_year_covariance @ remaining.T)
        found.departure[month.row] = unknowns @ departure_basis(LEVELS).T

        fine_variance = np.tile(fine_structure().diagonal(), (_BANDS, 1))
        for cell in month.cells:
            found.departure[month.row, cell.band, : len(MEAN_LEVELS)] += cell.own_departure(unknowns[..., None])[:, 0]
            fine_variance[cell.band] = cell.fine_variance
        found.variance[month.row] = _variance_on_levels(error_covariance) + fine_variance
    return found


def _carried_share(has_data: Mask) -> Floats:
    """The share of the departure that is kept: 1 within 10° of a band with data, and by a cosine to 0 at 40°.

    It is on (month, band, 1), from a mask on (month, band). So the prior stays far from the data, and in other months.
    """
    apart = np.abs(BAND_CENTRES[:, None] - BAND_CENTRES)
    distance = np.where(has_data[:, None, :], apart, 180).min(axis=-1, keepdims=True)
    return cosine_ramp(distance, *TUNING.carried)


def estimate(by_month: Sequence[MonthMeans], prior_angle: Floats) -> EstimatedMeans:
    """prior (1 + x) and its error, from the twelve months' means and the prior's angle in rad on (month, band, LEVELS).

    The learned factors hold where there are data. Elsewhere the error is stated as if none of them were below 1: the
    two variances are mixed by the weight P / (P + R) of a level's own mean. Where only a share k of x is carried, the
    variance is k times that, plus (1 - k) P, plus the square of what was left out.
    """
    on_mean_levels = prior_angle[..., : len(MEAN_LEVELS)]
    months = []
    for row, means in enumerate(by_month):
        cells = []
        for band in means.bands_with_data():
            sampling = _scatter(means, band, on_mean_levels[row, band]).sampling
            cells.append(_reduced(means, band, sampling, means.departure[band, means.used_levels(band)]))
        if cells:
            months.append(_gathered(row, cells))
    if not months:
        raise BuildError(f"there are no data between the troposphere and {TUNING.highest_mean:g} km")
    mean_variance = np.full(on_mean_levels.shape, np.inf)
    for month in months:
        for cell in month.cells:
            mean_variance[month.row, cell.band] = cell.mean_variance

    unaided = _variance_without_data()
    factors = _learned_factors(months)
    found = _posterior(months, factors, unaided)
    cautious = _posterior(months, np.maximum(factors, 1), unaided)
    weight = unaided / (unaided + mean_variance)
    variance = weight * found.variance + (1 - weight) * cautious.variance

    carried = _carried_share(weight.any(axis=-1))
    left_out = (1 - carried) * found.departure[..., : len(MEAN_LEVELS)]
    variance = carried * variance + (1 - carried) * unaided + left_out**2
    # An offset that was not seen stays in the means, and is carried on from the highest that count.
    lowest_angle = np.where(weight > 0.5, on_mean_levels, np.inf).min(axis=-1, keepdims=True)
    unseen = np.array([means.offset.uncertainty for means in by_month])[:, None, None]
    variance += (unseen / np.maximum(on_mean_levels, lowest_angle)) ** 2
    offset = np.array([means.offset.mean for means in by_month])[:, None]
    return EstimatedMeans(
        angle=prior_angle * (1 + np.maximum(carried * found.departure, LOWEST_DEPARTURE)),
        error=np.sqrt(variance + TUNING.least_error**2),
        weight=weight,
        profiles=np.array([means.count for means in by_month]),
        offset=np.where(weight.any(axis=-1), offset, np.nan),
    )


def _keep_moist_air(found: Floats, means: MonthMeans, band: int, trials: Floats, draws: Floats) -> None:
    """Below the used levels the prior is dry and has nothing to add, so the plain means stand there. In place."""
    below = (means.count[band] > 0) & (MEAN_LEVELS[means.used_levels(band)][0] > MEAN_LEVELS)
    variance = np.nan_to_num(means.variance[band, below], nan=TUNING.moist_air**2)
    errors = np.outer(np.sqrt(variance / means.count[band, below]), draws[band, 0])
    found[below] = np.column_stack([means.departure[band, below], trials[band, below], errors])


def band_departures(
    means: MonthMeans, month: int, angle: Floats, area_weights: Floats, trials: Floats, draws: Floats
) -> Floats:
    """The same update for one month on its own, on (band, MEAN_LEVELS, 1 + trial + draw). NaN for a band without data.

    The factors are fixed and wide, so the estimate is linear in the means and filters every month alike. The mean of
    the weather that a band's own profiles met counts as signal, so where noise is small this is the plain mean.

    angle: the prior's in rad, on (band, MEAN_LEVELS).
    area_weights: the mean of `prior.latitude_weights` over each band's area, for which the estimate stands.
    trials: other departures to estimate in place of the means, on (band, MEAN_LEVELS, trial).
    draws: standard normal numbers on (band, MEAN_LEVELS, draw). They are given the means' covariance R, and estimated.
    """
    cells = []
    for band in means.bands_with_data():
        used = means.used_levels(band)
        scatter = _scatter(means, band, angle[band])
        errors = cholesky(scatter.sampling, lower=True, check_finite=False) @ draws[band, used]
        columns = np.column_stack([means.departure[band, used], trials[band, used], errors])
        cells.append(_reduced(means, band, scatter.sampling, columns, scatter.air / means.count[band, used].max()))
    found = np.full((*angle.shape, 1 + trials.shape[-1] + draws.shape[-1]), np.nan)
    if cells:
        gathered = _gathered(month - 1, cells)
        factors = np.full(len(prior_error_parts()), TUNING.monthly_factor)
        prior = _covariance(factors, month - 1, all_year=True) + _covariance(factors, month - 1, all_year=False)
        pull = np.linalg.solve(np.eye(len(prior)) + gathered.information @ prior, gathered.evidence)
        unknowns = (prior @ pull).reshape(_BANDS, UNKNOWNS, -1)
        for cell in cells:
            smooth = _on_mean_levels()[2] @ np.tensordot(area_weights[cell.band], unknowns, 1)
            found[cell.band] = smooth + cell.own_departure(unknowns)
            _keep_moist_air(found[cell.band], means, cell.band, trials, draws)
    return found
