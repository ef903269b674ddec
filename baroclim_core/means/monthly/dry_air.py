"""From mean bending angles to mean dry air.

Temperature is not linear in the angle: where planetary waves are strong, the temperature of the mean angle is a kelvin
from the mean temperature. Single profiles show that difference, although their own mean leans on a background.
"""

from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from baroclim_core.arrays import Floats, Mask
from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT
from baroclim_core.physics.dry_air import BatchInversion, invert
from baroclim_core.physics.optimal_blend import OptimalBlend
from baroclim_core.statistics.tuning import TUNING

HEIGHTS = MEAN_LEVELS[MEAN_LEVELS <= 60]  # km: altitudes for dry air, and impact altitudes for the angle
DRY_QUANTITIES = ("refractivity", "dry_pressure", "dry_temperature")
_FAR_APART = 1e4  # km between profiles that are laid end to end, so that none feels another
_NOISE_LENGTH = 1.0  # km, as in the paper's methods
_LEAST_SHARE = 0.05  # of the background; keeps an optimized angle positive


@cache
def _inversion(precision: DTypeLike) -> BatchInversion:
    return BatchInversion(MEAN_LEVELS, precision)


def dry_air_of(lat: float, angle: Floats, radius: float) -> Floats:
    """DRY_QUANTITIES on (quantity, HEIGHTS), by the retrieval's own inversion of one angle in rad on MEAN_LEVELS."""
    air = invert(lat, MEAN_LEVELS, angle, radius)
    altitude = np.maximum.accumulate(air.altitude)
    logarithms = [np.interp(HEIGHTS, altitude, np.log(getattr(air, name))) for name in DRY_QUANTITIES]
    return np.exp(logarithms)


def rough_dry_air(angle: Floats) -> tuple[Floats, Floats]:
    """The same for many angles on (profile, MEAN_LEVELS) at once, but good only for differences between them.

    The values are on (quantity, profile, HEIGHTS). With them comes each altitude's place among MEAN_LEVELS, as an
    index that need not be whole.
    """
    altitude, refractivity, pressure = _inversion(angle.dtype)(angle)
    index = np.arange(float(len(MEAN_LEVELS)))
    place = np.array([np.interp(HEIGHTS, row, index) for row in altitude])
    below = place.astype(np.intp)
    share = (place - below).astype(angle.dtype)
    below += len(MEAN_LEVELS) * np.arange(len(angle))[:, None]
    air = np.empty((len(DRY_QUANTITIES), *place.shape), angle.dtype)
    for row, values in enumerate((refractivity.ravel(), pressure.ravel())):
        lower = values.take(below)
        air[row] = lower + share * (values[1:].take(below) - lower)
    air[2] = REFRACTIVITY_COEFFICIENT * air[1] / air[0]
    return air, place


class NonlinearSums:
    """Weighted sums by band of single profiles' angles and of their dry air."""

    def __init__(self, bands: int) -> None:
        self.weight = np.zeros(bands)
        self._angle = np.zeros((bands, len(MEAN_LEVELS)))
        self._air = np.zeros((len(DRY_QUANTITIES), bands, len(HEIGHTS)))

    def add(self, weights: Floats, angle: Floats, air: Floats) -> None:
        """`weights` are on (band, profile), and the others as `rough_dry_air` takes and gives them."""
        self.weight += weights.sum(axis=1)
        self._angle += weights @ angle
        self._air += weights @ air

    def factor(self, band: int) -> Floats:
        """On (quantity, HEIGHTS): the mean of the profiles' dry air, over the dry air of their mean angle."""
        if not self.weight[band]:
            return np.ones((len(DRY_QUANTITIES), len(HEIGHTS)))
        of_mean, _ = rough_dry_air(self._angle[[band]] / self.weight[band])
        factor: Floats = self._air[:, band] / self.weight[band] / of_mean[:, 0]
        return factor


def blend_with_background(angle: Floats, background: Floats, spread: Floats, noise: float) -> Floats:
    """background + B (B + O)^-1 (angle - background), as in section 5 of the paper, for many profiles at once.

    The arrays are on (profile, MEAN_LEVELS), and the angles and `noise` are in rad. B has the relative standard
    deviation `spread`. Where a profile has no data, the departure next below fades as B's correlation does.
    """
    known: Mask = np.isfinite(angle)
    error = spread * background
    height = (MEAN_LEVELS + _FAR_APART * np.arange(len(angle))[:, None])[known]
    blend = OptimalBlend(height, error[known], TUNING.profile_length, noise, _NOISE_LENGTH, len(height))
    in_errors = np.zeros(angle.shape)
    in_errors[known] = blend.increment((angle - background)[known]) / error[known]
    levels = np.arange(len(MEAN_LEVELS))
    last_known = np.maximum.accumulate(known * levels, axis=1)
    fading = np.exp(-MEAN_LEVELS / TUNING.profile_length)[levels - last_known]
    increment = np.take_along_axis(in_errors, last_known, axis=1) * fading * error
    found: Floats = np.maximum(background + increment, _LEAST_SHARE * background).astype(angle.dtype)
    return found
