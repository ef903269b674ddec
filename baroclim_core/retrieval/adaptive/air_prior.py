"""How far the true bending angle may lie from the climatology, before a profile is seen.

The relative departure has three parts: the large scale on KNOTS, waves of 5 to 15 km, and finer ripples. Providers
smooth their profiles by different amounts, so each profile tells how much of the ripples it has.

The paper has no such prior. Its sizes are our own, and stand in tuning.py.
"""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, FINE_SCALE_LENGTH, KNOTS, MONTHS, between_cells
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.winter import WARMING_LAYER, WAVE_ACTIVITY
from baroclim_core.retrieval.adaptive.layers import KNOTS_TO_LAYERS, LAGS, SAMPLED_DISTANCES, between_layer_means
from baroclim_core.retrieval.adaptive.tuning import TUNING

_WINTER_WEIGHT = WAVE_ACTIVITY**2  # on (month, band); the variance of planetary waves, relative to its largest
_IN_WARMING_LAYER = (WARMING_LAYER[0] <= KNOTS) & (WARMING_LAYER[1] >= KNOTS)
_TAPER = np.exp(-(((KNOTS - KNOTS[:, None]) / TUNING.taper_length) ** 2) / 2)
_CLIMATOLOGY_ERROR = np.outer(*[np.interp(KNOTS, *TUNING.climatology_error)] * 2)
_REACH = 12  # km; how far the Gaussian that removes ripples is summed
_AMPLITUDES = np.array(TUNING.state_amplitudes)


def _without_ripples(by_lag: Floats) -> Floats:
    """The covariance of a smoothed process from that of the whole one, both by lag in km. _REACH lags are lost.

    It is the convolution with exp(-lag^2 / (4 smoothing^2)), normalized: both ends of a lag are smoothed,
    which doubles the kernel's variance.
    """
    kernel = np.exp(-(np.arange(-_REACH, _REACH + 1) ** 2) / (4 * TUNING.ripple_smoothing**2))
    return np.convolve(np.concatenate([by_lag[_REACH:0:-1], by_lag]), kernel / kernel.sum(), "valid")


# The covariances on (layer, layer) of a fine scale of unit variance, whose correlation is exponential.
_FINE_BY_LAG = between_layer_means(np.exp(-SAMPLED_DISTANCES / FINE_SCALE_LENGTH))
_WAVES = _without_ripples(_FINE_BY_LAG)[LAGS]
_FINE_PARTS = np.array([_WAVES.ravel(), (_FINE_BY_LAG[LAGS] - _WAVES).ravel()])  # W and R
_FROM_KNOTS = np.ascontiguousarray(KNOTS_TO_LAYERS.T)
_DETAIL_SHARE = 1 - float(_FINE_BY_LAG[0])


class AirPrior(NamedTuple):
    """Relative departures from the climatology. The arrays lie on KNOTS."""

    mean: Floats
    large_scale: Floats  # a covariance
    fine_scale: Floats  # the standard deviation of waves and ripples together
    waves: float = 1.0  # factors on their variances
    ripples: float = 1.0

    def with_ripples(self, ripples: float) -> "AirPrior":
        """Strong ripples show strong waves too. Weak ones may only show smoothing."""
        return AirPrior(
            self.mean, self.large_scale, self.fine_scale, waves=self.waves * max(ripples, 1.0), ripples=ripples
        )

    def covariance(self) -> Floats:
        """Of the whole departure on (layer, layer): H `large_scale` H^T + f f^T (waves W + ripples R).

        H is KNOTS_TO_LAYERS, f is H `fine_scale`, and the second product is element by element.
        """
        size = KNOTS_TO_LAYERS @ self.fine_scale
        covariance: Floats = np.dot((self.waves, self.ripples), _FINE_PARTS).reshape(len(size), -1)
        covariance *= size
        covariance *= size[:, None]
        covariance += KNOTS_TO_LAYERS.dot(self.large_scale.dot(_FROM_KNOTS))
        return covariance

    def detail_variance(self, height: Floats) -> Floats:
        """Of the ripples that layer means leave out."""
        variance: Floats = np.interp(height, KNOTS, self.fine_scale**2 * (self.ripples * _DETAIL_SHARE))
        return variance


def _usual_large_scale(covariance: Floats, winter: float = 0.0) -> Floats:
    """((1 - winter) usual_day _TAPER + winter usual_winter_day) `covariance`, element by element.

    The planetary waves of winter move the whole column together, so their long correlations are not tapered.
    """
    large_scale: Floats = ((1 - winter) * TUNING.usual_day * _TAPER + winter * TUNING.usual_winter_day) * covariance
    return large_scale


def in_major_warming(usual: AirPrior, climatology: Climatology, lat: float, season: float) -> AirPrior:
    """The mean gains major_warming_rise B h / sqrt(h^T B h), and the large scale gains the model's covariance B.

    h sums the knots in WARMING_LAYER, so B h is the shape that the model itself expects of a rise there.
    """
    covariance = between_cells(climatology.fields["background_covariance"], lat, season)
    shape = covariance @ _IN_WARMING_LAYER
    rise = TUNING.major_warming_rise * shape / np.sqrt(shape @ _IN_WARMING_LAYER)
    return usual._replace(mean=usual.mean + rise, large_scale=usual.large_scale + covariance)


@cached_by_model(maxsize=1)
def _by_cell(climatology: Climatology) -> Floats:
    """The large scale's covariance, the fine scale and the winter's weight in a row, for one interpolation."""
    parts = climatology.fields["background_covariance"], climatology.fields["fine_scale_error"], _WINTER_WEIGHT
    return np.concatenate([part.reshape(*CELLS, -1) for part in parts], axis=2)


def climatological_prior(climatology: Climatology, lat: float, season: float) -> AirPrior:
    """The usual day's variability at this place and season, plus the error of the climatology itself."""
    row = between_cells(_by_cell(climatology), lat, season)
    knots = len(KNOTS)
    covariance = row[: knots**2].reshape(knots, knots)
    fine_scale = row[knots**2 : -1]
    winter = float(row[-1])
    return AirPrior(np.zeros(knots), _usual_large_scale(covariance, winter) + _CLIMATOLOGY_ERROR, fine_scale)


def typical_prior(climatology: Climatology, ratio: float) -> AirPrior:
    """The mean over all latitudes and months, with the larger scales `ratio` times as strong beside the ripples.

    With the model's mean covariance B on (KNOTS, KNOTS) and t = min(ratio, most_tapered), the large scale is
    usual_day (t _TAPER + ratio - t) B, and the waves' variance is max(t / 2, 1) times the usual one. So the stronger
    they are, the more of them moves together, as in a warming.
    """
    covariance = climatology.fields["background_covariance"].mean(axis=(0, 1), dtype=float)
    fine_scale = climatology.fields["fine_scale_error"].mean(axis=(0, 1), dtype=float)
    tapered = min(ratio, TUNING.most_tapered)
    large_scale = tapered * _usual_large_scale(covariance) + (ratio - tapered) * TUNING.usual_day * covariance
    return AirPrior(np.zeros(len(KNOTS)), large_scale, fine_scale, waves=max(tapered / 2, 1))


def major_warming_odds(lat: float, fractions: Floats) -> float:
    """The prior odds against the usual analysis: they go as x^3 sum(fractions), where x rises to 1 across the cap.

    `fractions`, on (disturbed state,), says how often each is met. `lat` is in degrees.
    """
    low, high = TUNING.polar_cap
    in_cap = min(max((abs(lat) - low) / (high - low), TUNING.least_in_cap), 1.0)
    return TUNING.major_warming_odds * in_cap**3 * float(fractions.sum())


class Candidates(NamedTuple):
    """Departures that may be added to a prior's mean: that of the quiet state, then each state's at each amplitude."""

    departures: Floats  # on (candidate, KNOTS)
    probabilities: Floats


@cached_by_model(maxsize=1)
def _state_departures(climatology: Climatology) -> Floats:
    """ln(state / mean) on (month, band, disturbed state, KNOTS)."""
    points = BAND_CENTRES[:, None], KNOTS, MONTHS[:, None, None]
    logs = np.log([climatology.bending_angle(*points, state=state) for state in climatology.states])
    return np.ascontiguousarray(np.moveaxis(logs[1:] - logs[0], 0, 2))


def disturbed_states(climatology: Climatology, lat: float, season: float, fractions: Floats) -> Candidates:
    """A state that is met in the share f of `fractions` gives the relative departure a ln(state / mean) for each a
    of the n state_amplitudes, with the probability f / (n a).

    The quiet state has the rest, and makes the candidates average to zero, as the climatology is the states' mean.
    """
    of_states = between_cells(_state_departures(climatology), lat, season)
    departures = (of_states[:, None, :] * _AMPLITUDES[:, None]).reshape(-1, len(KNOTS))
    probabilities = (fractions[:, None] / (len(_AMPLITUDES) * _AMPLITUDES)).ravel()
    quiet = 1 - probabilities.sum()
    return Candidates(np.vstack([-(probabilities @ departures) / quiet, departures]), np.append(quiet, probabilities))
