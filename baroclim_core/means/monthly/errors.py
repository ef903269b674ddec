"""What a month's means may be wrong by, and how much of a change they pass.

The estimator is linear, so all of that follows from sending other departures through it beside the data: draws of the
means' own errors, changes of the air, and offsets.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import MEAN_LEVELS, between_bands
from baroclim_core.climatology.winter import WAVE_ACTIVITY
from baroclim_core.means.monthly.dry_air import HEIGHTS, rough_dry_air
from baroclim_core.physics.temperature_response import angle_response
from baroclim_core.statistics.mesosphere import in_offset_layers
from baroclim_core.statistics.shared_offset import SharedOffset
from baroclim_core.statistics.tuning import TUNING
from baroclim_core.statistics.zonal_prior import departure_basis, hydrostatic

_DRAWS = 64  # so a random uncertainty is itself good to 9 %
_SHAPES = 6  # of each kind of departure from the prior; they hold nearly all of its variance
_WARMING = 0  # its place among the changes
_GROWTH = 1  # the prior's errors follow it
_ONSET = (18.0, 22.0), (0.0, 1.0)  # km and K
_TEMPERATURE = 3  # along the axis quantity, which is the angle and then DRY_QUANTITIES
_SMALL = 0.01  # a factor that keeps a change within the inversion's linear range


def _root(covariance: Floats, columns: int) -> Floats:
    """The leading columns of a matrix L with L L' = covariance."""
    sizes, shapes = np.linalg.eigh(covariance)
    root: Floats = (shapes * np.sqrt(sizes.clip(0)))[:, -columns:]
    return root


@cache
def _changes_in_height() -> tuple[Floats, Floats]:
    """Relative changes of the angle on (MEAN_LEVELS, change): those of all latitudes, and those of the winter."""
    altitude = np.arange(0.0, 140.0, 0.5)
    warming = np.interp(MEAN_LEVELS, altitude, angle_response(altitude, 0.0) @ np.interp(altitude, *_ONSET))
    kinds = TUNING.stratosphere, TUNING.mesosphere, TUNING.winter
    *usual, winter = (departure_basis(MEAN_LEVELS) @ _root(hydrostatic(kind), _SHAPES) for kind in kinds)
    return np.column_stack([warming, (1 + MEAN_LEVELS) / 1e4, *usual]), winter


@lru_cache(maxsize=1)
def normal_draws(bands: int) -> Floats:
    """On (band, MEAN_LEVELS, draw). They are always the same, so that a month's result is too."""
    return np.random.default_rng(0).standard_normal((bands, len(MEAN_LEVELS), _DRAWS), np.float32)


class Trials(NamedTuple):
    """Relative departures on (band, MEAN_LEVELS, trial)."""

    true: Floats  # changes of the air
    measured: Floats  # the same as the estimator gets them, and then the offsets that may remain

    @classmethod
    def of(cls, month: int, lat: Floats, offset: SharedOffset, relative_patterns: Floats) -> "Trials":
        """`relative_patterns` is that of BandSums. What the offset would take of a change is taken here too."""
        everywhere, in_winter = _changes_in_height()
        activity = between_bands(WAVE_ACTIVITY[month - 1], lat)[:, None, None]
        true = np.dstack([np.broadcast_to(everywhere, (len(lat), *everywhere.shape)), activity * in_winter])
        taken = offset.air_gain @ in_offset_layers(MEAN_LEVELS, true.mean(axis=0).T).T
        remaining = _root(offset.covariance, len(offset.covariance))
        return cls(true, np.dstack([true - relative_patterns @ taken, relative_patterns @ remaining]))


class BandErrors(NamedTuple):
    """On (quantity, HEIGHTS). The first two are relative."""

    random: Floats
    systematic: Floats
    response: Floats


def band_errors(angle: Floats, true: Floats, estimated: Floats) -> BandErrors:
    """From one band's mean angle in rad, its true trials, and its estimates of all trials and draws.

        random = the root mean square of the draws
        systematic^2 = sum over the prior's errors of (estimated - true)^2 + sum of offsets^2 + the processing's
        response = 1 + (estimated - true) / true

    Temperature's response is for 1 K above 20 km. The others' is for a change that grows in proportion to height.
    """
    changes = np.column_stack([np.zeros(len(angle)), true, estimated]).T
    air, _ = rough_dry_air(angle * (1 + _SMALL * changes))
    relative = np.concatenate([changes[None, 1:, : len(HEIGHTS)], (air[:, 1:] / air[:, :1] - 1) / _SMALL])
    count = true.shape[1]
    wanted, found, offsets, draws = np.split(relative, [count, 2 * count, -_DRAWS], axis=1)
    missed = found - wanted
    response = 1 + missed[:, _GROWTH] / wanted[:, _GROWTH]
    response[_TEMPERATURE] = np.interp(HEIGHTS, *_ONSET) + missed[_TEMPERATURE, _WARMING] * air[-1, 0]
    systematic = np.sum(missed[:, _GROWTH + 1 :] ** 2, axis=1) + np.sum(offsets**2, axis=1) + TUNING.least_error**2
    return BandErrors(np.sqrt(np.mean(draws**2, axis=1)), np.sqrt(systematic), response)
