"""Step 6: the disturbed states of the polar winter, how often they are met and what they look like.

Ordinary waves take a profile as often below the quiet air as above it, and a warming takes it only above. So each
disturbed state has a mirror image, which only waves reach. What a state holds beyond its mirror image is disturbed.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import beta

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.build.moments import Moments
from baroclim_core.build.prior import Prior
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVEL_STEP, LEVELS, MEAN_LEVELS
from baroclim_core.climatology.schema import STATES
from baroclim_core.climatology.winter import IN_WINTER, POLAR_WINTER, PROFILE_THRESHOLD, state_of_layers
from baroclim_core.physics.interpolation import cosine_ramp

_DISTURBED = len(STATES) - 1
GROUPS = 1 + 2 * _DISTURBED  # the quiet air, each disturbed state, and then the mirror image of each

_SMOOTHING = 1.5  # km
_TAILS = (5, 7, 10, 15, 25, 60)  # degrees of freedom of the Student t: some days have stronger waves than others
_LEAST_SCALE = 0.005  # of the quiet air, relative
_USUAL_SHIFT, _SHIFT_SPREAD = 0.23, 0.1  # of the angle in a warming, relative
_PRIOR_PROFILES = 30  # the usual shift, and a hemisphere's shares in one of its bands, count as this many
_FITTING_STEPS = 80
_COUNT_ERROR = 3.0  # the variance of an excess over that of its two counts, since the fit is uncertain too
_SKEW_ERROR = 0.008  # of a share: waves are not quite symmetric
_USUAL_SHARE = 0.1  # of disturbed profiles, for a prior that has no states
_CELL_ERROR = 0.5  # relative, of a month's and band's share about its hemisphere's
_ANOMALY_ERROR, _ANOMALY_LENGTH = 0.15, 15.0  # of the prior's anomaly, and its correlation length in km
_FEWEST_PROFILES = 5
_SAMPLED = slice(*MEAN_LEVELS.searchsorted([12.0, 80.0]), 10)  # every 2 km


class States(NamedTuple):
    """Only the mean state, or all of STATES."""

    state_anomaly: Floats  # on (state, band, MEAN_LEVELS)
    state_fraction: Floats  # on (state, month, band)


UNDISTURBED = States(np.zeros((1, len(BAND_CENTRES), len(MEAN_LEVELS))), np.ones((1, *CELLS)))


def states_from(anomaly: Floats, fraction: Floats) -> States:
    """From the disturbed states' departures and how often each is met."""
    smooth = gaussian_filter1d(anomaly, _SMOOTHING / LEVEL_STEP, mode="nearest")
    return States(
        np.concatenate([UNDISTURBED.state_anomaly, smooth]),
        np.concatenate([1 - fraction.sum(axis=0, keepdims=True), fraction]),
    )


def state_angles(discrete: Floats, states: States) -> Floats:
    """The discrete model of each state. Outside winter, and in the tropics, each is the mean state."""
    level = np.minimum(np.arange(len(LEVELS)), len(MEAN_LEVELS) - 1)
    in_height = cosine_ramp(LEVELS, 8, 16) * cosine_ramp(LEVELS, 140, 80)
    in_cell = IN_WINTER * cosine_ramp(np.abs(BAND_CENTRES), 20, 50)
    return discrete * (1 + states.state_anomaly[:, None, :, level] * in_height * in_cell[..., None])


class _Mixture(NamedTuple):
    """Each is on (profile,)."""

    from_quiet: Floats  # the distance from the centre of the quiet air
    disturbed: Floats  # the probability that the profile is
    mirrored: Floats  # the probability that it is in the mirror image instead


def _normal(distance: Floats, variance: Floats) -> Floats:
    density: Floats = np.exp(-(distance**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return density


def _student(distance: Floats, variance: Floats, tails: int) -> Floats:
    """The density of Student's t; importing scipy.stats for it would cost every worker half a second."""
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


def _fitted_mixture(departure: Floats, band: Integers) -> _Mixture:
    """Fit one layer's relative departures by expectation-maximization (Dempster, Laird and Rubin 1977).

    The quiet air is a Student t with each band's own centre and scale. Disturbed air is a Gaussian that lies a shift
    above it, and its mirror image lies as far below. The bands, numbered from 0 without a gap, share the shift.
    Waves in temperature are symmetric in the logarithm of the angle, and noise in the angle itself. The fit is to the
    square root, which lies between.
    """

    def band_mean(values: Floats, weights: Floats) -> Floats:
        means: Floats = np.bincount(band, weights * values) / np.bincount(band, weights)
        return means[band]

    value = 2 * np.sqrt(np.maximum(1 + departure, 0.01))
    everyone, profiles = np.ones(len(value)), np.bincount(band)[band]
    from_quiet = value - band_mean(value, everyone)
    variance = band_mean(from_quiet**2, everyone) + _LEAST_SCALE**2
    shift, shares = _USUAL_SHIFT, np.array([[0.9], [0.05], [0.05]])
    for step in range(_FITTING_STEPS):
        if step % 10 == 0:  # the lower half has no warmings, and shows how heavy the tails of the waves are
            tails = _likeliest_tails(from_quiet[from_quiet < 0], variance[from_quiet < 0])
        in_quiet = _student(from_quiet, variance, tails)
        above = _normal(from_quiet - shift, variance + _SHIFT_SPREAD**2)
        below = _normal(from_quiet + shift, variance + _SHIFT_SPREAD**2)
        chances = shares * np.array([in_quiet, above, below]) + 1e-300
        chances /= chances.sum(axis=0)
        quiet, disturbed, mirrored = chances

        own = profiles / (profiles + _PRIOR_PROFILES)
        shares = np.array([own * band_mean(one, everyone) + (1 - own) * one.mean() for one in chances])
        weight = quiet * (tails + 1) / (tails + from_quiet**2 / variance)
        from_quiet = value - band_mean(value, weight)
        variance = band_mean(from_quiet**2 * weight / quiet, quiet) + _LEAST_SCALE**2
        total = (disturbed - mirrored) @ from_quiet + _PRIOR_PROFILES * _USUAL_SHIFT
        shift = max(total / (disturbed.sum() + mirrored.sum() + _PRIOR_PROFILES), PROFILE_THRESHOLD)
    return _Mixture(from_quiet, disturbed, mirrored)


def _drawn(chance: Floats) -> Mask:
    """As many profiles as the chances add up to, picked evenly along them in their order. Nothing is random."""
    order = np.argsort(chance)
    drawn = np.zeros(len(chance), bool)
    drawn[order] = np.diff(np.round(np.cumsum(chance[order])), prepend=0) > 0
    return drawn


def _groups_in_hemisphere(in_layers: Floats, band: Integers) -> Integers:
    """A profile is disturbed if either layer is. It is in recovery if the lower layer has the larger excess."""
    _, numbered = np.unique(band, return_inverse=True)
    lower, upper = _fitted_mixture(in_layers[:, 0], numbered), _fitted_mixture(in_layers[:, 1], numbered)
    disturbed = _drawn(1 - (1 - lower.disturbed) * (1 - upper.disturbed))
    mirrored = _drawn(np.where(disturbed, 0, 1 - (1 - lower.mirrored) * (1 - upper.mirrored)))
    from_quiet = np.column_stack([lower.from_quiet, upper.from_quiet])
    state, mirror_state = state_of_layers(from_quiet, -np.inf), state_of_layers(-from_quiet, -np.inf)
    return np.select([disturbed, mirrored], [state, _DISTURBED + mirror_state], 0)


def winter_groups(in_layers: Floats, band: Integers) -> Integers:
    """The group of each of a month's profiles, from its `layer_departures`.

    It is -1 where one of those is NaN, and in a band with too few profiles to tell.
    """
    known = np.isfinite(in_layers).all(axis=1)
    known &= np.bincount(band[known], minlength=len(BAND_CENTRES))[band] >= 2 * _FEWEST_PROFILES
    group = np.full(len(band), -1)
    for side in (-1, 1):
        rows = known & (side * BAND_CENTRES[band] > 0)
        if rows.any():
            group[rows] = _groups_in_hemisphere(in_layers[rows], band[rows])
    return group


def _excess_share(counts: Floats) -> tuple[Floats, Floats]:
    """From counts on (group, ...): the share of disturbed profiles beyond their mirror images, and its variance."""
    total = np.maximum(counts.sum(axis=0), 1)
    disturbed, mirrored = counts[1 : 1 + _DISTURBED].sum(axis=0), counts[1 + _DISTURBED :].sum(axis=0)
    return (disturbed - mirrored) / total, _COUNT_ERROR * (disturbed + mirrored + 2) / total**2


def _hemispheres_share(counts: Floats, prior_share: float) -> float:
    """The expected share of disturbed profiles, from the counts by group of a whole polar winter.

    Beforehand, it is as likely that the archive has no disturbances at all as that their share is exponentially
    distributed. With few profiles that gives the prior's share, and an excess that chance explains gives next to none.
    """
    measured, variance = _excess_share(counts)
    share = np.linspace(0, 1, 2001)
    chance = np.exp(-share / (2 * (prior_share or _USUAL_SHARE)))
    chance[0] = chance[1:].sum()
    misfit = (share - measured) ** 2 / (variance + _SKEW_ERROR**2)
    return float(np.average(share, weights=chance * np.exp((misfit.min() - misfit) / 2)))


def _fractions(counts: Floats, prior_fraction: Floats) -> Floats:
    """On (disturbed state, month, band), from counts on (group, month, band).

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
        own, variance = _excess_share(counts[:, cells])
        weight = (_CELL_ERROR * share) ** 2 / ((_CELL_ERROR * share) ** 2 + variance)
        by_state = np.maximum(pooled[1 : 1 + _DISTURBED] - pooled[1 + _DISTURBED :], 0) + usual + 0.01
        fraction[:, cells] = np.outer(by_state / by_state.sum(), np.clip(share + weight * (own - share), 0, 0.9))
    return fraction


def _anomaly(by_group: Moments, state: int, prior_anomaly: Floats) -> Floats:
    """One state's relative departure from the mean in one band, on MEAN_LEVELS.

    by_group: on (month, group, level). The waves among the state's profiles cancel against the mirror image:
    the state lies (sum over both of departure - quiet mean) / (count - the mirror's count) from the quiet air.
    That updates the prior's anomaly, whose error is correlated in height, so that the data's top leaves no step.
    """
    count, total, squares = (values[..., _SAMPLED] for values in (by_group.count, by_group.total, by_group.squares))
    quiet = total[:, 0] / np.maximum(count[:, 0], 1)
    overall = total.sum(axis=1) / np.maximum(count.sum(axis=1), 1)
    pair = [state, _DISTURBED + state]
    excess = count[:, state] - count[:, _DISTURBED + state]
    from_quiet = total[:, pair].sum(axis=1) - count[:, pair].sum(axis=1) * quiet
    from_mean = (from_quiet + excess * (quiet - overall)) / np.maximum(1 + overall, 0.5)

    used = excess.sum(axis=0) >= np.maximum(_FEWEST_PROFILES, 2 * np.sqrt(count[:, pair].sum(axis=(0, 1))))
    if not used.any():
        return prior_anomaly
    profiles, height = excess.sum(axis=0)[used], MEAN_LEVELS[_SAMPLED][used]
    measured = from_mean.sum(axis=0)[used] / profiles
    error = np.sqrt(squares[:, pair].sum(axis=(0, 1))[used]) / profiles + 0.005
    covariance = _ANOMALY_ERROR**2 * np.exp(-np.abs(MEAN_LEVELS[:, None] - height) / _ANOMALY_LENGTH)
    system = covariance[_SAMPLED][used] + np.diag(error**2)
    anomaly: Floats = prior_anomaly + covariance @ np.linalg.solve(system, measured - prior_anomaly[_SAMPLED][used])
    return anomaly


def states_of(prior: Prior) -> States:
    return States(prior.state_anomaly, prior.state_fraction)


def measured_states(by_group: Moments, prior: Prior) -> States:
    """From the departures of each group's profiles, on (month, group x band, MEAN_LEVELS).

    Without any profile in a polar winter, the states are the prior's.
    """
    if not by_group.count.any():
        return states_of(prior)
    shape = CELLS[0], GROUPS, len(BAND_CENTRES), len(MEAN_LEVELS)
    count, total, squares = (values.reshape(shape) for values in (by_group.count, by_group.total, by_group.squares))
    anomaly = np.zeros((len(STATES), len(BAND_CENTRES), len(MEAN_LEVELS)))
    fraction = np.zeros((len(STATES), *CELLS))
    anomaly[: len(prior.state_anomaly)] = prior.state_anomaly
    fraction[: len(prior.state_fraction)] = prior.state_fraction

    for band in range(len(BAND_CENTRES)):
        in_band = Moments(count[:, :, band], total[:, :, band], squares[:, :, band])
        for state in range(1, len(STATES)):
            anomaly[state, band] = _anomaly(in_band, state, anomaly[state, band])
    counts = count.max(axis=-1).transpose(1, 0, 2)
    return states_from(np.clip(anomaly[1:], -0.6, 1.0), _fractions(counts, fraction[1:]))
