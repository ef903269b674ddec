"""The weather that a model may hold: how some days' bending angles depart from the climatology.

The relative departure on KNOTS at a place x is u = f (m(lat) + s(lat) L(lat) sum over patterns p of phi_p(x) a_p).
The columns of L are vertical modes, s is the strength of the weather at that latitude, m is the part of the zonal mean
that the patterns leave, and f fades with the time since the data. The method is ours; docs/weather.md describes it.
"""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.climatology.grid import BAND_CENTRES, KNOTS, band_weights, between_bands
from baroclim_core.climatology.harmonics import FOLDS, OFFSET_PATTERNS, fold_of, offset_patterns, patterns
from baroclim_core.wording import counted

LON_STEP = 20.0
LONGITUDES = np.arange(0.0, 360.0, LON_STEP)  # where the remaining error is kept
# Planetary waves keep about 0.86 of their correlation for a day, and 0.4 for three.
_MEMORY = 1.5 * 86400  # s
_FORGOTTEN = 0.01  # a fade below this, after ten days, counts as none
# km; the departure is 0 at the first and last of these, and linear between them all.
_HEIGHTS = np.concatenate([[10.0], KNOTS, [150.0]])
_POINTS_AT_ONCE = 4096  # keeps memory flat


class LocalWeather(NamedTuple):
    """What the other profiles say of one place, before fading."""

    mean: Floats  # u on KNOTS
    covariance: Floats  # of the true large-scale departure about that mean
    offset: float  # rad, of the residual ionosphere in a profile without both signals
    offset_beyond_signals: float  # rad, in one whose own signals have corrected it
    weight: float  # the share of the variance that `mean` explains


def _longitude_weights(lon: Floats | float) -> Floats:
    """The weights of linear interpolation around the globe, on (..., LONGITUDES) for degrees on (...)."""
    apart = np.abs((np.asarray(lon)[..., None] - LONGITUDES + 180) % 360 - 180)
    weights: Floats = np.maximum(1 - apart / LON_STEP, 0)
    return weights


class Weather:
    """`fields` are a model's, and `record` is the part of its provenance that tells of the weather."""

    def __init__(self, fields: Mapping[str, Array], record: Mapping[str, Any]) -> None:
        self.record = record
        # The kind of the fields that it was fitted about, or None if it departs from the climatology.
        self.background: str | None = record["background"]["kind"] if "background" in record else None
        self.profile_lat = fields["weather_profile_lat"]
        self.profile_lon = fields["weather_profile_lon"]
        self._start, self._end = fields["weather_period"].tolist()
        self._strength = fields["weather_strength"].astype(float)
        self._modes = fields["weather_modes"].astype(float)
        self._coefficients = fields["weather_coefficients"].astype(float)
        self._offset = fields["weather_offset"]
        # A file of release 0.3.0 or older has none of these three. It takes the same offset out of every profile.
        self._confidence = np.array(record.get("confidence", np.ones(len(BAND_CENTRES))))
        self.offset_evidence: list[str] | None = record.get("offset_evidence")
        self._offset_without_signals = np.array(record.get("offset_without_signals", np.zeros(OFFSET_PATTERNS)))
        # A file of format version 2 has none.
        self._zonal_mean = fields.get("weather_zonal_mean", np.zeros((FOLDS + 1, len(BAND_CENTRES), len(KNOTS))))
        self._covariance = fields["weather_covariance"].reshape(-1, len(KNOTS) ** 2)
        self._weight = fields["weather_weight"].astype(float)

    def __repr__(self) -> str:
        return f"Weather({counted(self.record['profiles'], 'profile')}, {self.record['start']} to {self.record['end']})"

    @property
    def summary(self) -> dict[str, Any]:
        """The times of the first and the last profile, their number, and the kind of any forecast behind them."""
        summary = {name: self.record[name] for name in ("start", "end", "profiles")}
        return summary | {"background": self.background} if self.background else summary

    @property
    def middle(self) -> datetime:
        return datetime.fromtimestamp(round((self._start + self._end) / 2), UTC)

    def fade(self, seconds: Floats) -> Floats:
        """f = (1 + t) exp(-t), where t is the time outside the period in units of 1.5 days."""
        outside = np.maximum(np.maximum(self._start - seconds, seconds - self._end), 0) / _MEMORY
        fade: Floats = (1 + outside) * np.exp(-outside)
        return fade * (fade > _FORGOTTEN)

    def fade_at(self, time: datetime | None) -> float:
        """The same for one profile, and 0 for one without a time."""
        return float(self.fade(np.array(time.timestamp()))) if time else 0.0

    def confidence(self, lat: float) -> float:
        """From 0 to 1: how far the weather counts at a latitude, by the number of profiles around it."""
        return float(between_bands(self._confidence, lat))

    def weight(self, lat: Floats, lon: Floats | None) -> Floats:
        """The share of the variance at 30-60 km that the field explains, at places in degrees that broadcast.

        Without `lon` it is the zonal mean of that share.
        """
        by_longitude = between_bands(self._weight, lat)
        if lon is None:
            return np.asarray(by_longitude.mean(axis=-1))
        return np.asarray(np.vecdot(by_longitude, _longitude_weights(lon)))

    def for_profile(self, lat: float, lon: float, seconds: float) -> LocalWeather:
        """From the field that was fitted without this place, so that no profile is trusted twice.

        The place is in degrees, and the time in seconds since 1970. The covariance is on (KNOTS, KNOTS).
        """
        lats, lons, times = np.array([[lat], [lon], [seconds]])
        fold = fold_of(lats, lons)[0]
        amounts = patterns(lats, lons, times)[0] @ self._coefficients[fold]
        shapes = offset_patterns(lats, lons, times)[0]
        bands = band_weights(lat)
        of_cells = np.outer(bands, _longitude_weights(lon)).ravel()
        (around,) = of_cells.nonzero()
        return LocalWeather(
            mean=(bands @ self._strength) * (bands @ (self._modes @ amounts)) + bands @ self._zonal_mean[fold],
            covariance=(of_cells[around] @ self._covariance[around]).reshape(len(KNOTS), -1),
            offset=float(shapes @ (self._offset[fold] + self._offset_without_signals)),
            offset_beyond_signals=float(shapes @ self._offset[fold]),
            weight=float(of_cells @ self._weight.ravel()),
        )

    def _on_heights(self, lat: Floats, lon: Floats | None, seconds: Floats | None) -> Floats:
        """u on (point, _HEIGHTS), from the field of all profiles."""
        amounts = patterns(lat, lon, seconds) @ self._coefficients[FOLDS]
        amounts *= between_bands(self._strength, lat)[:, None]
        on_knots = np.einsum("pkm,pm->pk", between_bands(self._modes, lat), amounts)
        on_knots += between_bands(self._zonal_mean[FOLDS], lat)
        return np.pad(on_knots if seconds is None else self.fade(seconds)[:, None] * on_knots, ((0, 0), (1, 1)))

    def column(self, lat: float, lon: float | None, seconds: float | None, height: Floats) -> Floats:
        """u at one place, on impact altitudes in km. `lon` and `seconds` may be None, as for `patterns`."""
        lons, times = (None if value is None else np.array([value]) for value in (lon, seconds))
        departure: Floats = np.interp(height, _HEIGHTS, self._on_heights(np.array([lat]), lons, times)[0])
        return departure

    def scattered(self, lat: Floats, lon: Floats | None, seconds: Floats | None, height: Floats) -> Floats:
        """u at points that each have their own place, time and height."""
        place = np.interp(np.nan_to_num(height), _HEIGHTS, np.arange(len(_HEIGHTS)))
        below = np.minimum(place.astype(np.intp), len(_HEIGHTS) - 2)
        departure = np.empty(len(lat))
        for first in range(0, len(lat), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            lons, times = (None if values is None else values[part] for values in (lon, seconds))
            columns = self._on_heights(lat[part], lons, times)
            lower, upper = np.take_along_axis(columns, below[part, None] + [0, 1], axis=1).T
            departure[part] = lower + (place[part] - below[part]) * (upper - lower)
        return departure
