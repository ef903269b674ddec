"""How far the true bending angle may lie from the climatology, before a profile is seen.

The relative departure has three parts: the large scale on KNOTS, waves of 5 to 15 km, and finer ripples. Providers
smooth their profiles by different amounts, so each profile tells how much of the ripples it has.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, FINE_SCALE_LENGTH, KNOTS, MONTHS, between_cells
from baroclim_core.climatology.model import Climatology
from baroclim_core.retrieval.layers import KNOTS_TO_LAYERS, LAGS, SAMPLED_DISTANCES, between_layer_means

# A model's covariance is a mean over calm and stormy days, and the usual day is calmer than that mean.
_USUAL_DAY = 0.45
# A major warming moves the angle by half of itself, and the whole column moves together.
_MAJOR_WARMING = 2.0
_POLAR_CAP = (50.0, 70.0)  # degrees; between these latitudes its chance rises a thousandfold
# Correlations over a long distance are the least certain part of a covariance, and a wrong one carries an error up.
_TAPER_LENGTH = 18.0  # km
_TAPER = np.exp(-(((KNOTS - KNOTS[:, None]) / _TAPER_LENGTH) ** 2) / 2)
_MOST_TAPERED = 10.0
_RIPPLE_SMOOTHING, _REACH = 1.0, 12  # km: the width of the Gaussian that removes ripples, and how far it is summed
# A state is a mean over many days and longitudes. One profile may see it stronger, and as much more rarely.
STATE_AMPLITUDES = np.array([1.0, 2.0, 4.0])


def _without_ripples(by_lag: Floats) -> Floats:
    """The covariance by lag in km of a smoothed process. Both its ends are smoothed, which doubles the variance."""
    kernel = np.exp(-(np.arange(-_REACH, _REACH + 1) ** 2) / (4 * _RIPPLE_SMOOTHING**2))
    return np.convolve(np.concatenate([by_lag[_REACH:0:-1], by_lag]), kernel / kernel.sum(), "valid")


# The covariances on (layer, layer) of a fine scale of unit variance, whose correlation is exponential.
_FINE_BY_LAG = between_layer_means(np.exp(-SAMPLED_DISTANCES / FINE_SCALE_LENGTH))
_WAVES = _without_ripples(_FINE_BY_LAG)[LAGS]
_RIPPLES = _FINE_BY_LAG[LAGS] - _WAVES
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
        return self._replace(ripples=ripples, waves=max(ripples, 1.0))

    def fine_covariance(self) -> Floats:
        """f f^T (waves W + ripples R), element by element on (layer, layer), where f is `fine_scale`."""
        size = KNOTS_TO_LAYERS @ self.fine_scale
        covariance: Floats = size[:, None] * size * (self.waves * _WAVES + self.ripples * _RIPPLES)
        return covariance

    def covariance(self) -> Floats:
        """Of the whole departure on (layer, layer): H `large_scale` H^T plus the fine scale. H is KNOTS_TO_LAYERS."""
        covariance: Floats = KNOTS_TO_LAYERS @ self.large_scale @ KNOTS_TO_LAYERS.T + self.fine_covariance()
        return covariance

    def detail_variance(self, height: Floats) -> Floats:
        """Of the ripples that layer means leave out."""
        variance: Floats = np.interp(height, KNOTS, self.fine_scale**2 * (self.ripples * _DETAIL_SHARE))
        return variance


def _usual_prior(covariance: Floats, fine_scale: Floats) -> AirPrior:
    return AirPrior(mean=np.zeros(len(KNOTS)), large_scale=_USUAL_DAY * _TAPER * covariance, fine_scale=fine_scale)


def in_major_warming(usual: AirPrior, climatology: Climatology, lat: float, season: float) -> AirPrior:
    covariance = between_cells(climatology.fields["background_covariance"], lat, season)
    return usual._replace(large_scale=usual.large_scale + _MAJOR_WARMING * covariance)


def climatological_prior(climatology: Climatology, lat: float, season: float) -> AirPrior:
    covariance = between_cells(climatology.fields["background_covariance"], lat, season)
    return _usual_prior(covariance, between_cells(climatology.fields["fine_scale_error"], lat, season))


def typical_prior(climatology: Climatology, ratio: float) -> AirPrior:
    """The mean over all latitudes and months, with the larger scales `ratio` times as strong beside the ripples.

    The stronger they are, the more of them moves together, as in a warming.
    """
    covariance = climatology.fields["background_covariance"].mean(axis=(0, 1), dtype=float)
    usual = _usual_prior(covariance, climatology.fields["fine_scale_error"].mean(axis=(0, 1), dtype=float))
    tapered = min(ratio, _MOST_TAPERED)
    large_scale = tapered * usual.large_scale + (ratio - tapered) * _USUAL_DAY * covariance
    return usual._replace(large_scale=large_scale, waves=max(tapered / 2, 1))


def major_warming_odds(lat: float, fractions: Floats) -> float:
    """`fractions` says how often each disturbed state is met."""
    low, high = _POLAR_CAP
    in_cap = min(max((abs(lat) - low) / (high - low), 0.1), 1.0)
    return 2 * in_cap**3 * float(fractions.sum())


class Candidates(NamedTuple):
    """Departures that may be added to a prior's mean: that of the quiet state, then each state's at each amplitude."""

    departures: Floats  # on (candidate, KNOTS)
    probabilities: Floats


@lru_cache(maxsize=16)
def _state_departures(climatology: Climatology) -> Floats:
    """ln(state / mean) on (month, band, disturbed state, KNOTS)."""
    points = BAND_CENTRES[:, None], KNOTS, MONTHS[:, None, None]
    logs = np.log([climatology.bending_angle(*points, state=state) for state in climatology.states])
    return np.ascontiguousarray(np.moveaxis(logs[1:] - logs[0], 0, 2))


def disturbed_states(climatology: Climatology, lat: float, season: float, fractions: Floats) -> Candidates:
    """`fractions` says how often each disturbed state is met. The candidates average to zero, as the climatology is
    the mean of all states."""
    of_states = between_cells(_state_departures(climatology), lat, season)
    departures = (of_states[:, None, :] * STATE_AMPLITUDES[:, None]).reshape(-1, len(KNOTS))
    probabilities = (fractions[:, None] / (len(STATE_AMPLITUDES) * STATE_AMPLITUDES)).ravel()
    quiet = 1 - probabilities.sum()
    return Candidates(np.vstack([-(probabilities @ departures) / quiet, departures]), np.append(quiet, probabilities))
