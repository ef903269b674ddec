"""The disturbed states of the polar winter, how often they are met and what they look like.

Ordinary waves take a profile as often below the quiet air as above it, and a warming takes it only above. The two
overlap, so a threshold would class strong waves as warmings and miss weak warmings. A mixture is fitted instead.
The method is ours: see step 6 of docs/method.md. Departures and anomalies are relative, and shares run from 0 to 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import beta

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVEL_STEP, LEVELS, MEAN_LEVELS
from baroclim_core.climatology.schema import STATES
from baroclim_core.climatology.winter import IN_WINTER, POLAR_WINTER, PROFILE_THRESHOLD, state_of_layers
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.statistics.moments import Moments
from baroclim_core.statistics.prior_model import Prior

_SMOOTHING = 1.5  # km
_FEWEST_PROFILES = 10  # in a month and band

_TAILS = (5, 7, 10, 15, 25, 60)  # degrees of freedom of the Student t: some days have stronger waves than others
_LEAST_SCALE = 0.005  # of the quiet air, relative
_USUAL_SHIFT = 0.23  # of the angle in a warming, relative
_SHIFT_SPREAD = 0.45  # warmings differ in size by this share of their mean
_PRIOR_PROFILES = 30  # the usual shift, and a hemisphere's share in one of its bands, count as this many
_FITTING_STEPS = 80

_COUNT_ERROR = 3.0  # the variance of a count over that count, since the fit is uncertain too
_SKEW_ERROR = 0.015  # of a share: strong waves are a little skewed, and their upper tail passes for warmings
_USUAL_SHARE = 0.1  # of disturbed profiles, for a prior that has no states
_CELL_ERROR = 0.5  # relative, of a month's and band's share about its hemisphere's

_ANOMALY_ERROR = 0.15  # of the prior's anomaly
_ANOMALY_LENGTH = 15.0  # km, its correlation length
_SAMPLED = slice(MEAN_LEVELS.searchsorted(12.0), MEAN_LEVELS.searchsorted(80.0), 10)  # every 2 km


class States(NamedTuple):
    """Only the mean state, or all of STATES."""

    state_anomaly: Floats  # on (state, band, MEAN_LEVELS)
    state_fraction: Floats  # on (state, month, band)


UNDISTURBED = States(np.zeros((1, len(BAND_CENTRES), len(MEAN_LEVELS))), np.ones((1, *CELLS)))


def states_from(anomaly: Floats, fraction: Floats) -> States:
    """All states, from the disturbed ones' anomalies on (state, band, MEAN_LEVELS) and shares on (state, month, band).

    The anomalies are smoothed by a Gaussian of 1.5 km, and the mean state gets the share that is left.
    """
    smooth = gaussian_filter1d(anomaly, _SMOOTHING / LEVEL_STEP, mode="nearest")
    return States(
        np.concatenate([UNDISTURBED.state_anomaly, smooth]),
        np.concatenate([1 - fraction.sum(axis=0, keepdims=True), fraction]),
    )


def state_angles(discrete: Floats, states: States) -> Floats:
    """discrete (1 + anomaly) in rad on (state, month, band, LEVELS), from the discrete model of the mean state.

    The anomaly fades out below 16 km and above 80 km. Outside winter, and in the tropics, each state is the mean state.
    """
    level = np.minimum(np.arange(len(LEVELS)), len(MEAN_LEVELS) - 1)
    in_height = cosine_ramp(LEVELS, 8, 16) * cosine_ramp(LEVELS, 140, 80)
    in_cell = IN_WINTER * cosine_ramp(np.abs(BAND_CENTRES), 20, 50)
    return discrete * (1 + states.state_anomaly[:, None, :, level] * in_height * in_cell[..., None])


def _normal(distance: Floats, variance: Floats) -> Floats:
    """The Gaussian density exp(-x^2 / 2 v) / sqrt(2 pi v), element by element."""
    density: Floats = np.exp(-(distance**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return density


def _student(distance: Floats, variance: Floats, tails: int) -> Floats:
    """The density (1 + x^2 / (n v))^(-(n + 1) / 2) / (sqrt(n v) B(1/2, n/2)) of Student's t, with n = `tails`.

    Importing scipy.stats for it would cost every worker half a second.
    """
    squared_width = tails * variance
    shape = (1 + distance**2 / squared_width) ** (-(tails + 1) / 2)
    density: Floats = shape / (np.sqrt(squared_width) * beta(0.5, tails / 2))
    return density


def _likeliest_tails(distance: Floats, variance: Floats) -> int:
    """The degrees of freedom that suit these distances from the centre best, at the scale that goes with each."""
    standard = distance / np.sqrt(variance)
    spread = np.full(len(standard), standard @ standard / max(len(standard), 1) + _LEAST_SCALE)
    likelihoods = [np.log(_student(standard, spread * (tails - 2) / tails, tails)).sum() for tails in _TAILS]
    return _TAILS[int(np.argmax(likelihoods))]


def _fitted_mixture(departure: Floats, band: Integers) -> tuple[Floats, Floats]:
    """Each profile's distance from the quiet air, and its chance of being disturbed, from one layer's departures.

        density of v = (1 - share) t(v - centre; variance) + share normal(v - centre - shift; variance + (0.45 shift)^2)

    All arrays are on (profile,). Each band has its own centre, variance and share. The bands, numbered from 0 without
    a gap, have one shift. The fit is by expectation-maximization. Waves in temperature are symmetric in the logarithm
    of the angle, and noise in the angle itself, so it is v = 2 sqrt(1 + departure) that is fitted, which lies between.
    """

    def band_mean(values: Floats, weights: Floats) -> Floats:
        means: Floats = np.bincount(band, weights * values) / np.bincount(band, weights)
        return means[band]

    value = 2 * np.sqrt(np.maximum(1 + departure, 0.01))
    everyone = np.ones(len(value))
    profiles = np.bincount(band)[band]
    own_weight = profiles / (profiles + _PRIOR_PROFILES)
    from_quiet = value - band_mean(value, everyone)
    variance = band_mean(from_quiet**2, everyone) + _LEAST_SCALE**2
    shift = _USUAL_SHIFT
    share = _USUAL_SHARE * everyone
    for step in range(_FITTING_STEPS):
        if step % 10 == 0:  # the lower half has no warmings, and shows how heavy the tails of the waves are
            tails = _likeliest_tails(from_quiet[from_quiet < 0], variance[from_quiet < 0])
        as_quiet = (1 - share) * _student(from_quiet, variance, tails) + 1e-300
        as_disturbed = share * _normal(from_quiet - shift, variance + (_SHIFT_SPREAD * shift) ** 2)
        quiet = as_quiet / (as_quiet + as_disturbed)
        disturbed = 1 - quiet

        share = own_weight * band_mean(disturbed, everyone) + (1 - own_weight) * disturbed.mean()
        nearness = (tails + 1) / (tails + from_quiet**2 / variance)
        from_quiet = value - band_mean(value, quiet * nearness)
        variance = band_mean(nearness * from_quiet**2, quiet) + _LEAST_SCALE**2
        total = disturbed @ from_quiet + _PRIOR_PROFILES * _USUAL_SHIFT
        shift = max(total / (disturbed.sum() + _PRIOR_PROFILES), PROFILE_THRESHOLD)
    return from_quiet, disturbed


def _drawn(chance: Floats) -> Mask:
    """As many profiles as the chances add up to, picked evenly along them in their order. Nothing is random."""
    order = np.argsort(chance)
    drawn = np.zeros(len(chance), bool)
    drawn[order] = np.diff(np.round(np.cumsum(chance[order])), prepend=0) > 0
    return drawn


def _states_in_hemisphere(in_layers: Floats, band: Integers) -> Integers:
    """A profile is disturbed if either layer is. It is in recovery if the lower layer has the larger excess."""
    _, numbered = np.unique(band, return_inverse=True)
    lower, lower_chance = _fitted_mixture(in_layers[:, 0], numbered)
    upper, upper_chance = _fitted_mixture(in_layers[:, 1], numbered)
    disturbed = _drawn(1 - (1 - lower_chance) * (1 - upper_chance))
    return np.where(disturbed, state_of_layers(np.column_stack([lower, upper]), -np.inf), 0)


def winter_states(in_layers: Floats, band: Integers) -> Integers:
    """The index into STATES of each of a month's profiles, from its `layer_departures`.

    It is -1 where one of those is NaN, and in a band with too few profiles to tell.
    """
    known = np.isfinite(in_layers).all(axis=1)
    known &= np.bincount(band[known], minlength=len(BAND_CENTRES))[band] >= _FEWEST_PROFILES
    state = np.full(len(band), -1)
    for side in (-1, 1):
        rows = known & (side * BAND_CENTRES[band] > 0)
        if rows.any():
            state[rows] = _states_in_hemisphere(in_layers[rows], band[rows])
    return state


def _disturbed_share(counts: Floats) -> tuple[Floats, Floats]:
    """From counts on (state, ...): the share k / n of disturbed profiles, and its variance 3 (k + 2) / n^2."""
    total = np.maximum(counts.sum(axis=0), 1)
    disturbed = counts[1:].sum(axis=0)
    return disturbed / total, _COUNT_ERROR * (disturbed + 2) / total**2


def _hemispheres_share(counts: Floats, prior_share: float) -> float:
    """The expected share of disturbed profiles, from the counts by state of a whole polar winter.

    Beforehand, it is as likely that the archive has no disturbances at all as that their share is exponentially
    distributed about twice the prior's. So a share that chance explains gives next to none.
    """
    measured, variance = _disturbed_share(counts)
    share = np.linspace(0, 1, 2001)
    chance = np.exp(-share / (2 * (prior_share or _USUAL_SHARE)))
    chance[0] = chance[1:].sum()
    misfit = (share - measured) ** 2 / (variance + _SKEW_ERROR**2)
    return float(np.average(share, weights=chance * np.exp((misfit.min() - misfit) / 2)))


def _fractions(counts: Floats, prior_fraction: Floats) -> Floats:
    """On (disturbed state, month, band), from counts on (state, month, band).

    Each cell's own share is weighed against its hemisphere's, and is split among the states as that one is.
    """
    fraction = prior_fraction.copy()
    for side in (-1, 1):
        cells = POLAR_WINTER & (side * BAND_CENTRES > 0)
        pooled = counts[:, cells].sum(axis=1)
        if not pooled.any():
            continue
        usual = prior_fraction[:, cells].mean(axis=1)
        share = _hemispheres_share(pooled, float(usual.sum()))
        own, variance = _disturbed_share(counts[:, cells])
        weight = (_CELL_ERROR * share) ** 2 / ((_CELL_ERROR * share) ** 2 + variance)
        by_state = pooled[1:] + usual + 0.01
        fraction[:, cells] = np.outer(by_state / by_state.sum(), np.minimum(share + weight * (own - share), 0.9))
    return fraction


def _anomaly(by_state: Moments, state: int, prior_anomaly: Floats) -> Floats:
    """One state's relative departure from the mean in one band, on MEAN_LEVELS.

        anomaly = prior + P (P + R)^-1 (measured - prior),  with P = 0.15^2 exp(-d / 15 km)

    by_state: of departures from the prior, on (month, state, level). Each profile is taken against its own month's
    mean. `measured` is the mean of that, and R has its error variances. Through P, the data's top leaves no step.
    """
    count = by_state.count[..., _SAMPLED]
    total = by_state.total[..., _SAMPLED]
    used = count[:, state].sum(axis=0) >= _FEWEST_PROFILES / 2
    if not used.any():
        return prior_anomaly
    month_mean = total.sum(axis=1) / np.maximum(count.sum(axis=1), 1)
    from_mean = (total[:, state] - count[:, state] * month_mean) / np.maximum(1 + month_mean, 0.5)
    profiles = count[:, state].sum(axis=0)[used]
    height = MEAN_LEVELS[_SAMPLED][used]
    measured = from_mean.sum(axis=0)[used] / profiles
    error = np.sqrt(by_state.squares[:, state, _SAMPLED].sum(axis=0)[used]) / profiles + _LEAST_SCALE

    covariance = _ANOMALY_ERROR**2 * np.exp(-np.abs(MEAN_LEVELS[:, None] - height) / _ANOMALY_LENGTH)
    system = covariance[_SAMPLED][used] + np.diag(error**2)
    anomaly: Floats = prior_anomaly + covariance @ np.linalg.solve(system, measured - prior_anomaly[_SAMPLED][used])
    return anomaly


def states_of(prior: Prior) -> States:
    return States(prior.state_anomaly, prior.state_fraction)


def measured_states(by_state: Moments, prior: Prior) -> States:
    """From the departures of each state's profiles, on (month, state x band, MEAN_LEVELS).

    Without any profile in a polar winter, the states are the prior's.
    """
    if not by_state.count.any():
        return states_of(prior)
    shape = CELLS[0], len(STATES), len(BAND_CENTRES), len(MEAN_LEVELS)
    count, total, squares = (values.reshape(shape) for values in (by_state.count, by_state.total, by_state.squares))
    anomaly = np.zeros(shape[1:])
    fraction = np.zeros((len(STATES), *CELLS))
    anomaly[: len(prior.state_anomaly)] = prior.state_anomaly
    fraction[: len(prior.state_fraction)] = prior.state_fraction

    for band in range(len(BAND_CENTRES)):
        in_band = Moments(count[:, :, band], total[:, :, band], squares[:, :, band])
        for state in range(1, len(STATES)):
            anomaly[state, band] = _anomaly(in_band, state, anomaly[state, band])
    counts = count.max(axis=-1).transpose(1, 0, 2)
    return states_from(np.clip(anomaly[1:], -0.6, 1.0), _fractions(counts, fraction[1:]))
