"""The discrete model of section 3.3: band means, joined to MSIS aloft and in the troposphere."""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.build.msis import BAND_ROWS, LATITUDES, LONGITUDES, msis
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, LEVELS, MEAN_LEVELS
from baroclim_core.physics.interpolation import cosine_ramp
from baroclim_core.physics.optimal_blend import OptimalBlend

JOIN = slice(*np.searchsorted(LEVELS, [59.99, 80.01]))
_BACKGROUND_ERROR = np.interp(LEVELS[JOIN], [60, 62, 78, 80], [1.0, 0.15, 0.15, 0.0])
_BACKGROUND_LENGTH, _OBSERVATION_LENGTH = 15.0, 2.0  # km
_FIT_FIELDS = ("fit_factor", "fit_month", "fit_lat", "fit_lon", "join_transition")


class DiscreteModel(NamedTuple):
    angle: Floats  # on (month, band, LEVELS)
    weight_of_means: Floats  # on (month, band, LEVELS)
    fit: dict[str, Floats]  # each on (month, band)


def troposphere_window(lat: float) -> tuple[float, float]:
    """The impact altitudes in km between which MSIS's dry air gives way to the means."""
    return (10.0, 15.0) if abs(lat) < 30 else (7.0, 12.0) if abs(lat) < 60 else (5.0, 10.0)


def join_blend(background: Floats) -> OptimalBlend:
    """The paper's optimization from 60 to 80 km, for a background on those levels."""
    height, error = LEVELS[JOIN], _BACKGROUND_ERROR * background
    observation_error = float(error[(height >= 62) & (height <= 78)].mean())
    return OptimalBlend(height, error, _BACKGROUND_LENGTH, observation_error, _OBSERVATION_LENGTH, len(height))


def _join_aloft(mean: Floats, candidates: Floats) -> tuple[Floats, Floats, tuple[float, ...]]:
    observed = mean[JOIN]
    misfit = np.einsum("...h,...h", candidates - observed, candidates - observed)
    month, row, column = map(int, np.unravel_index(np.argmin(misfit), misfit.shape))
    found = msis().angles(month, row)[column]
    factor = found[JOIN].dot(observed) / found[JOIN].dot(found[JOIN])
    angle, weight = factor * found, np.zeros(len(LEVELS))
    background = angle[JOIN].copy()
    blend = join_blend(background)
    angle[: JOIN.start], weight[: JOIN.start] = mean[: JOIN.start], 1
    angle[JOIN] += blend.increment(observed - background)
    weight[JOIN] = np.clip(blend.increment(background) / background, 0, 1)
    lon = LONGITUDES[column - 1] if column else np.nan
    return angle, weight, (factor, month + 1, LATITUDES[row], lon, LEVELS[JOIN][np.argmax(blend.error_ratio >= 0.5)])


def discrete_model(means: Floats) -> DiscreteModel:
    """From means on (month, band, MEAN_LEVELS) that are complete from 5 to 80 km, or on (month, band, LEVELS).

    The latter reach the top already. Joining another MSIS profile to them would only upset their hydrostatic balance.
    """
    candidates = msis().angles(slice(None), slice(None), JOIN) if means.shape[-1] < len(LEVELS) else None
    angle, weight = np.empty((2, *CELLS, len(LEVELS)))
    fit = np.full((len(_FIT_FIELDS), *CELLS), np.nan)
    for month, band in np.ndindex(CELLS):
        joined, weight_aloft = means[month, band], np.ones_like(LEVELS)
        if candidates is not None:
            joined, weight_aloft, fit[:, month, band] = _join_aloft(joined, candidates)
        low, high = troposphere_window(float(BAND_CENTRES[band]))
        window = np.flatnonzero((low <= MEAN_LEVELS) & (high >= MEAN_LEVELS))
        around = msis().angles(month, int(BAND_ROWS[band]))
        dry = around[np.argmin(((around[:, window] - joined[window]) ** 2).sum(axis=1))]
        ramp = cosine_ramp(LEVELS, low, high)
        angle[month, band] = np.where(ramp > 0, dry + ramp * (joined - dry), dry)
        weight[month, band] = ramp * weight_aloft
    return DiscreteModel(angle, weight, dict(zip(_FIT_FIELDS, fit, strict=True)))
