"""The discrete model of section 3.3. Band means are joined to MSIS aloft and in the troposphere."""

from functools import cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.builder.msis import BAND_ROWS, LATITUDES, LONGITUDES, msis
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVELS, MEAN_LEVELS
from baroclim_core.means.estimator import EstimatedMeans, troposphere_window
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.physics.optimal_blend import OptimalBlend

JOIN = slice(*np.searchsorted(LEVELS, [59.99, 80.01]))
_BACKGROUND_ERROR = np.interp(LEVELS[JOIN], [60, 62, 78, 80], [1.0, 0.15, 0.15, 0.0])
_BACKGROUND_LENGTH = 15.0  # km
_OBSERVATION_LENGTH = 2.0  # km
_JOIN_CORE = slice(*np.searchsorted(LEVELS, [61.99, 78.01]))  # where the background error is 15 %
# Profiles that a cell has throughout that range: from here the join begins to count, and from here it is whole.
_JOIN_EARNED = (200, 1000)


class Fit(NamedTuple):
    """The MSIS profile that continues the means, under the names that the model file uses."""

    fit_factor: float
    fit_month: float
    fit_lat: float
    fit_lon: float  # NaN for the zonal mean
    join_transition: float  # km


class DiscreteModel(NamedTuple):
    angle: Floats  # on (month, band, LEVELS)
    weight_of_means: Floats  # on (month, band, LEVELS)
    fit: dict[str, Floats]  # each field of Fit, on (month, band); NaN without a join


def join_blend(background: Floats) -> OptimalBlend:
    """The paper's optimization from 60 to 80 km, for a background in rad on LEVELS. Its gain is B (B + O)^-1.

    B has errors of 15 % at 62-78 km, 100 % at 60 km and none at 80 km, correlated as exp(-d / 15 km). O has the mean of
    those errors at 62-78 km in rad at every level, correlated as exp(-d / 2 km).
    """
    height = LEVELS[JOIN]
    error = _BACKGROUND_ERROR * background[JOIN]
    observation_error = float(error[(height >= 62) & (height <= 78)].mean())
    return OptimalBlend(height, error, _BACKGROUND_LENGTH, observation_error, _OBSERVATION_LENGTH, len(height))


@cache
def _candidates() -> Floats:
    """MSIS at the levels of the join, on (month, latitude, the zonal mean and each longitude, level)."""
    return msis().angles(slice(None), slice(None), JOIN)


def _joined_aloft(mean: Floats) -> tuple[Floats, Floats, Fit]:
    """Search MSIS for the least-squares match m at 60-80 km, scale it, and optimize it with the means y there.

        background = m (m . y) / (m . m)          angle = background + B (B + O)^-1 (y - background)

    mean: rad, up to 80 km at least. Returns the angle and the weight of the means, both on LEVELS, and the fit.
    """
    observed = mean[JOIN]
    candidates = _candidates()
    misfit = np.einsum("...h,...h", candidates, candidates) - 2 * candidates @ observed
    month, row, column = map(int, np.unravel_index(np.argmin(misfit), misfit.shape))
    found = msis().angles(month, row)[column]
    factor = found[JOIN].dot(observed) / found[JOIN].dot(found[JOIN])
    background = factor * found
    blend = join_blend(background)

    angle = background.copy()
    weight = np.zeros(len(LEVELS))
    angle[: JOIN.start] = mean[: JOIN.start]
    weight[: JOIN.start] = 1
    angle[JOIN] += blend.increment(observed - background[JOIN])
    weight[JOIN] = np.clip(blend.increment(background[JOIN]) / background[JOIN], 0, 1)
    fit = Fit(
        fit_factor=factor,
        fit_month=month + 1,
        fit_lat=LATITUDES[row],
        fit_lon=LONGITUDES[column - 1] if column else np.nan,
        join_transition=LEVELS[JOIN][np.argmax(blend.error_ratio >= 0.5)],
    )
    return angle, weight, fit


def _window_levels(band: int) -> slice:
    low, high = troposphere_window(float(BAND_CENTRES[band]))
    return slice(*LEVELS.searchsorted([low, high + 0.01]))


def _dry_air(angle: Floats, month: int, band: int) -> Floats:
    """On LEVELS: MSIS for that month and latitude, at the longitude that fits best in the troposphere's window."""
    window = _window_levels(band)
    around = msis().angles(month, int(BAND_ROWS[band]))
    misfit = np.sum((around[:, window] - angle[window]) ** 2, axis=1)
    best: Floats = around[np.argmin(misfit)]
    return best


def _joined_below(angle: Floats, dry: Floats, band: int) -> tuple[Floats, Floats]:
    """dry + w (angle - dry) in rad on LEVELS, and the weight w, which rises by a cosine in the band's window."""
    ramp = cosine_ramp(LEVELS, *troposphere_window(float(BAND_CENTRES[band])))
    return np.where(ramp > 0, dry + ramp * (angle - dry), dry), ramp


def discrete_model(means: Floats) -> DiscreteModel:
    """The paper's model, from means on (month, band, MEAN_LEVELS) that are complete from 5 to 80 km.

    Means on (month, band, LEVELS) reach the top already, and get no join aloft: another MSIS profile would only upset
    their hydrostatic balance.
    """
    angle = np.empty((*CELLS, len(LEVELS)))
    weight = np.empty((*CELLS, len(LEVELS)))
    fits = np.full((len(Fit._fields), *CELLS), np.nan)
    for month, band in np.ndindex(CELLS):
        joined = means[month, band]
        weight_aloft: Floats = np.ones(len(LEVELS))
        if len(joined) < len(LEVELS):
            joined, weight_aloft, fits[:, month, band] = _joined_aloft(joined)
        angle[month, band], weight_below = _joined_below(joined, _dry_air(joined, month, band), band)
        weight[month, band] = weight_below * weight_aloft
    return DiscreteModel(angle, weight, dict(zip(Fit._fields, fits, strict=True)))


def _with_global_mean(estimated: Floats, joined: Floats, earned: Floats) -> Floats:
    """The joined angles, less the logarithmic change that the join made to all of a month's bands alike.

    MSIS has no trend, so the join alone takes a fifteenth of a cooling at 35 km away. The angles are on (month, band,
    LEVELS), and `earned` is the join's weight on (month, band). Above MEAN_LEVELS the correction stays the same.
    """
    area = np.cos(np.radians(BAND_CENTRES))[:, None]
    earned = earned[..., None]
    levels = np.minimum(np.arange(len(LEVELS)), len(MEAN_LEVELS) - 1)
    change = np.log(joined[..., levels] / estimated[..., levels])
    shared = np.sum(area * change, axis=1, keepdims=True) / np.sum(area * earned, axis=1, keepdims=True).clip(1e-9)
    corrected: Floats = joined * np.exp(-earned * shared)
    return corrected


def discrete_model_of(estimate: EstimatedMeans, prior_angle: Floats) -> DiscreteModel:
    """The paper's model of the estimate, as far as each cell's own data can choose among the MSIS profiles.

    Aloft, that takes hundreds of profiles that reach 78 km; the paper had 2,000 or more. Elsewhere the estimate goes
    on to the top, and the dry air of the troposphere is the prior's.
    """
    angle = estimate.angle.copy()
    weight = np.pad(estimate.weight, [(0, 0), (0, 0), (0, len(LEVELS) - len(MEAN_LEVELS))])
    fits = np.full((len(Fit._fields), *CELLS), np.nan)
    earned = cosine_ramp(estimate.profiles[..., _JOIN_CORE].min(axis=-1), *_JOIN_EARNED)
    for month, band in np.argwhere(estimate.profiles[..., _JOIN_CORE].all(axis=-1)):
        cell = month, band
        joined, weight_aloft, fits[:, month, band] = _joined_aloft(angle[cell])
        angle[cell] += earned[cell] * (joined - angle[cell])
        weight[cell] *= 1 + earned[cell] * (weight_aloft - 1)
    angle = _with_global_mean(estimate.angle, angle, earned)

    for month, band in np.ndindex(CELLS):
        cell = month, band
        dry = prior_angle[cell]
        earned_below = weight[cell][_window_levels(band)].mean()
        if earned_below:
            dry = dry + earned_below * (_dry_air(angle[cell], month, band) - dry)
        angle[cell], weight_below = _joined_below(angle[cell], dry, band)
        weight[cell] *= weight_below
    return DiscreteModel(angle, weight, dict(zip(Fit._fields, fits, strict=True)))
