"""What a file that is given back keeps of its provider's levels.

Our retrieval knows nothing of a ray without an angle, nor how well the troposphere was tracked. The provider's
heights, errors and confidence fill that in, by the same rules in every format.
"""

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.physics.constants import SCALE_HEIGHT
from baroclim_core.profiles.original import Retrieved, is_top_first

FULL_CONFIDENCE = 100.0  # %
# Our errors carry only the noise that is seen high up. Below this altitude in km, which is above any tropopause, water
# vapour and tracking add up to a hundred times as much.
OWN_ERRORS_FROM = 20.0
_SAME_RAY = 0.3  # km; two retrievals from one ray differ by less in altitude
_POSSIBLE_HEIGHTS = (-5.0, 200.0)  # km
_NO_LEVEL = -1


def _through(values: Floats, position: Floats, beyond: float | None = None) -> Floats:
    """The values that are known, interpolated linearly to every position. Outside them is `beyond`, or the last."""
    (known,) = np.nonzero(np.isfinite(values) & np.isfinite(position))
    if not len(known):
        return np.full(len(values), np.nan)
    known = known[np.argsort(position[known])]
    return np.interp(position, position[known], values[known], left=beyond, right=beyond)


def _filled(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)


def _ray_numbers(values: Floats) -> Floats:
    return np.arange(len(values), dtype=float)


def _same_rays(old: Floats, retrieved: Retrieved) -> Integers | None:
    """Each ray's old level, if there is one for each, in the rays' order or in the opposite one."""
    if len(old) != len(retrieved.altitude):
        return None
    levels = np.arange(len(old))
    if is_top_first(retrieved.impact_altitude) != is_top_first(old):
        levels = levels[::-1]
    is_far = np.abs(old[levels] - retrieved.altitude) > _SAME_RAY
    return None if is_far.any() else levels


def _nearest(old: Floats, altitude: Floats) -> Integers:
    """The old level that is nearest to each altitude, within the heights that the old levels span."""
    (known,) = np.nonzero(np.isfinite(old))
    if not len(known):
        return np.full(len(altitude), _NO_LEVEL)
    known = known[np.argsort(old[known])]
    heights = old[known]
    nearest = known[np.searchsorted((heights[1:] + heights[:-1]) / 2, altitude)]
    is_within = (altitude > heights[0] - _SAME_RAY) & (altitude < heights[-1] + _SAME_RAY)
    return np.where(is_within, nearest, _NO_LEVEL)


class OldLevels:
    """The levels of the provider's retrieval, as seen from our rays.

    `altitude` has their heights in km, shape (old level,). `are_rays` is for a format whose levels are the rays by
    definition. Each method takes values on the old levels, and gives values of the shape (ray,).
    """

    def __init__(self, altitude: Floats, retrieved: Retrieved, are_rays: bool = False) -> None:
        self._old_altitude = altitude
        self._retrieved = retrieved
        self.of_each_ray = np.arange(len(retrieved.altitude)) if are_rays else _same_rays(altitude, retrieved)

    def at_rays(self, old: Floats) -> Floats:
        """Each ray gets the value of its own old level, or else of the nearest. NaN where there is none."""
        if self.of_each_ray is not None:
            return old[self.of_each_ray]
        return np.append(old, np.nan)[_nearest(self._old_altitude, self._retrieved.altitude)]

    def altitudes(self) -> Floats:
        """Ours in km, without holes: some readers do not screen heights, and others drop an angle that has none.

        A ray that we have no height for gets the provider's, moved as its neighbours were. Failing that, it gets its
        impact altitude h less the refraction's lift, which falls as exp(-h / H). Only rays below the provider's lowest
        level stay without one, since they may end in the ground.
        """
        ours = self._retrieved.altitude
        if self._lacks_no_height():
            return ours
        old = self.at_rays(self._old_altitude)
        moved_by = np.nan_to_num(_through(ours - old, _ray_numbers(ours)))
        altitude = _filled(ours, old + moved_by)

        impact = self._impact_altitudes()
        decay = np.exp(-impact.clip(*_POSSIBLE_HEIGHTS) / SCALE_HEIGHT)
        estimate = impact - decay * _through((impact - altitude) / decay, impact)
        if np.isfinite(self._old_altitude).any():
            lowest = np.nanmin(np.append(self._old_altitude, altitude))
            estimate[estimate < lowest] = np.nan
        return _filled(altitude, estimate)

    def _lacks_no_height(self) -> bool:
        """A quick look for the usual cases: we have every ray, or all but the lowest, which the provider lacks too."""
        is_missing = np.isnan(self._retrieved.altitude)
        if not is_missing.any():
            return True
        if is_missing.all() or self.of_each_ray is None:
            return False
        impact = self._retrieved.impact_altitude
        are_lowest = impact[is_missing].max() < impact[~is_missing].min()
        return bool(are_lowest and (np.isnan(self._old_altitude[self.of_each_ray]) == is_missing).all())

    def _impact_altitudes(self) -> Floats:
        """A ray that lacks its own lies between its neighbours."""
        impact = self._retrieved.impact_altitude
        return _filled(impact, _through(impact, _ray_numbers(impact), beyond=np.nan))

    def bridged(self, ours: Floats, old: Floats) -> Floats:
        """A positive quantity without holes, for a format whose readers would interpolate a fill value.

        A ray without an angle gets the provider's value, scaled as its neighbours were. Failing that, a gap is
        interpolated in the logarithm. A rejected profile has no value to go by, and stays missing.
        """
        if np.isfinite(ours).all():
            return ours
        old = self.at_rays(np.where(old > 0, old, np.nan))
        values = _filled(ours, old * _through(ours / old, _ray_numbers(ours)))
        logarithm = np.log(np.where(values > 0, values, np.nan))
        return _filled(values, np.exp(_through(logarithm, self._impact_altitudes(), beyond=np.nan)))

    def error(self, ours: Floats, old: Floats) -> Floats:
        """Ours from OWN_ERRORS_FROM up. Below it, the larger of the two, and none where the provider states none."""
        providers = self.at_rays(old)
        low_down = np.where(ours > providers, ours, providers)
        return np.where(self._retrieved.altitude >= OWN_ERRORS_FROM, ours, low_down)

    def confidence(self, old: Floats) -> Floats:
        """In %. A level that the provider doubted stays doubted, since we retrieve it from the same observation."""
        return np.fmin(FULL_CONFIDENCE, self.at_rays(old))
