"""A month's means, moved from their altitudes to other levels, to geopotential height, or to dry pressure.

A geopotential height is a fixed altitude at each latitude, so interpolation is all that it takes. A pressure surface
rises and sinks with the weather. The mean on it is not the mean at its mean altitude: at the edge of the winter vortex
they differ by over 1 K. The spreads that the record holds tell by how much, and `_on_pressure` allows for that.
"""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.levels import PRESSURE
from baroclim_core.means.monthly.dry_air import HEIGHTS
from baroclim_core.means.monthly.month import CORRECTED, QUANTITIES, SAMPLING_ERROR, Fields
from baroclim_core.means.monthly.variables import variables
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, REFRACTIVITY_COEFFICIENT, STANDARD_GRAVITY
from baroclim_core.physics.gravity import geometric_altitude, geopotential_height, gravity

_SPREADS = ("_standard_deviation", "_uncertainty", "_systematic_uncertainty")
_DECAYING = ("bending_angle", "refractivity", "dry_pressure")
_SMOOTHING = 1.0  # km; finer structure in a spread or a slope is that of the sample
_SAME_SAMPLE = 0.02  # the share by which a count may change between levels, if spreads are to be compared across them
_LEAST_WEIGHT = 0.3  # below this share of known neighbours, a smoothed value fades to 0
_INDEX = np.arange(len(HEIGHTS), dtype=float)
_KERNEL = np.exp(-0.5 * ((HEIGHTS[:, None] - HEIGHTS) / _SMOOTHING) ** 2)
_KERNEL /= _KERNEL.sum(axis=0)


class _Places(NamedTuple):
    """Where each new level lies among HEIGHTS, as an index on (band, level). It is NaN beyond them."""

    position: Floats

    @classmethod
    def among(cls, heights: Floats, wanted: Floats) -> "_Places":
        """`heights` on (band, HEIGHTS) rise, and may be missing. `wanted` is on (level,) or (band, level)."""
        position = np.full((len(heights), wanted.shape[-1]), np.nan)
        for band, levels in enumerate(np.broadcast_to(wanted, position.shape)):
            known = np.isfinite(heights[band])
            if known.any():
                position[band] = np.interp(levels, heights[band, known], _INDEX[known], left=np.nan, right=np.nan)
        return cls(position.round(6))

    def _neighbours(self, values: Array) -> tuple[Array, Array]:
        """A level that is one of HEIGHTS has itself on both sides."""
        inside = np.nan_to_num(self.position)
        below = np.take_along_axis(values, np.floor(inside).astype(np.intp), axis=1)
        above = np.take_along_axis(values, np.ceil(inside).astype(np.intp), axis=1)
        return below, above

    def linear(self, values: Floats) -> Floats:
        below, above = self._neighbours(values.astype(float))
        placed: Floats = below + self.position % 1 * (above - below)
        return placed

    def placed(self, name: str, values: Array) -> Array:
        """A count is the smaller of its neighbours, and a mean that falls off with height does so exponentially."""
        if name.endswith("count"):
            return np.where(np.isnan(self.position), 0, np.minimum(*self._neighbours(values)))
        if name in _DECAYING:
            return np.exp(self.linear(np.log(values.astype(float))))
        return self.linear(values)


def _on_axis(axis: str, fields: Fields) -> list[str]:
    return [name for name, (dimensions, _) in variables().items() if axis in dimensions and name in fields]


def _slope(values: Floats) -> Floats:
    """Per km, on (band, HEIGHTS)."""
    return np.asarray(np.gradient(values, HEIGHTS, axis=1))


def _smoothed(values: Floats) -> Floats:
    """A Gaussian mean of the known values nearby, on (band, HEIGHTS). It is 0 far from any."""
    weight = np.isfinite(values) @ _KERNEL
    smooth: Floats = np.nan_to_num(values) @ _KERNEL / np.maximum(weight, _LEAST_WEIGHT)
    return smooth


class _Spread(NamedTuple):
    """How temperature and pressure vary at fixed altitude, relative to their means, on (band, HEIGHTS)."""

    temperature_variance: Floats
    pressure_variance: Floats
    covariance: Floats

    @classmethod
    def of(cls, fields: Fields, suffix: str) -> "_Spread":
        """N = k1 p / T gives the covariance that the record lacks: var N = var p + var T - 2 cov, all relative."""
        temperature, pressure, refractivity = (
            (fields[name + suffix].astype(float) / fields[name]) ** 2
            for name in ("dry_temperature", "dry_pressure", "refractivity")
        )
        largest = np.sqrt(temperature * pressure)
        return cls(temperature, pressure, np.clip((pressure + temperature - refractivity) / 2, -largest, largest))

    def of_temperature_on_pressure(self, scale_height_slope: Floats) -> Floats:
        """Relative. A surface lies higher by H p'/p, so on it T'/T gains (H / T) (dT/dz) p'/p, which is dH/dz p'/p."""
        variance = self.temperature_variance + 2 * scale_height_slope * self.covariance
        variance += scale_height_slope**2 * self.pressure_variance
        spread: Floats = np.sqrt(variance.clip(0))
        return spread


def _effect_of_waves(fields: Fields, scale_height: Floats) -> tuple[Floats, Floats]:
    """How much higher in km, and warmer in K, a pressure surface is than the place where it lies in the mean air.

    With the scale height H, the relative variances V of p and T and their covariance C, hydrostatic balance gives

        lift    = H (C - V_p / 2 + V_p (dH/dz) / 2)
        warming = lift dT/dz + (H^2 V_p / 2) d2T/dz2 + H d(T C)/dz - T V_T

    to second order in the departures. Both are on (band, HEIGHTS), and 0 where there is no spread.
    """
    temperature = fields["dry_temperature"].astype(float)
    count = fields["count"]
    spread = _Spread.of(fields, "_standard_deviation")
    lift = spread.covariance + spread.pressure_variance * (_slope(scale_height) - 1) / 2
    lift *= scale_height
    warming = lift * _slope(temperature)
    warming += scale_height**2 * spread.pressure_variance / 2 * _slope(_slope(temperature))
    warming += scale_height * _slope(temperature * spread.covariance)
    warming -= temperature * spread.temperature_variance
    # Where profiles end, the spread jumps because the sample changes, and not the air.
    warming[2 * np.abs(np.gradient(count, axis=1)) > _SAME_SAMPLE * count] = np.nan
    of_sample = 1 - 1 / np.maximum(count, 1)  # the spreads are divided by n - 1, and a mean by n
    return _smoothed(of_sample * lift), _smoothed(of_sample * warming)


def _on_pressure(fields: Fields, lat: Floats, pressure: Floats) -> Fields:
    """The dry air on levels in Pa. Geopotential height takes the place of pressure, by dZ = (R T / g0) dp / p."""
    temperature = fields["dry_temperature"].astype(float)
    mean_pressure = fields["dry_pressure"].astype(float)
    thickness = DRY_GAS_CONSTANT * temperature / (1000 * STANDARD_GRAVITY)  # km of Z for each e-fold of pressure
    scale_height = thickness * STANDARD_GRAVITY / np.array([gravity(one, HEIGHTS) for one in lat])
    lift, warming = _effect_of_waves(fields, scale_height)
    height = np.array([geopotential_height(one, HEIGHTS + own) for one, own in zip(lat, lift, strict=True)])

    places = _Places.among(-np.log(mean_pressure), -np.log(pressure))
    moved = {name: places.placed(name, fields[name]) for name in _on_axis("altitude", fields)}
    moved |= {
        "dry_temperature": places.linear(temperature + warming),
        "geopotential_height": places.linear(np.where(np.isnan(temperature), np.nan, height)),
        "geopotential_height_response": moved["dry_pressure_response"],
    }
    slope = _smoothed(_slope(scale_height))
    relative = {}
    for suffix in _SPREADS:
        spread = _Spread.of(fields, suffix)
        relative[suffix] = places.linear(spread.of_temperature_on_pressure(slope))
        moved[f"geopotential_height{suffix}"] = places.linear(thickness * np.sqrt(spread.pressure_variance))

    # On a pressure surface N = k1 p / T varies with T alone, and the mean of 1 / T is (1 + V_T) / mean T.
    variance = np.nan_to_num(relative["_standard_deviation"]) ** 2 * (1 - 1 / np.maximum(moved["count"], 1))
    moved["refractivity"] = REFRACTIVITY_COEFFICIENT * pressure / moved["dry_temperature"] * (1 + variance)
    for name in ("dry_temperature", "refractivity"):
        moved |= {name + suffix: moved[name] * share for suffix, share in relative.items()}
    return moved


def _interpolated(fields: Fields, axis: str, bands: int, heights: Floats) -> Fields:
    """The fields that lie on an axis, at heights in km on (level,) or (band, level)."""
    places = _Places.among(np.tile(HEIGHTS, (bands, 1)), heights)
    return {name: places.placed(name, fields[name]) for name in _on_axis(axis, fields)}


def _moved(fields: Fields, lat: Floats, coordinate: str, levels: Floats) -> Fields:
    if coordinate == PRESSURE:
        moved = fields | _on_pressure(fields, lat, levels)
        return {name: values for name, values in moved.items() if not name.startswith(PRESSURE)}
    altitudes = levels if coordinate == "altitude" else np.array([geometric_altitude(one, levels) for one in lat])
    angles = _interpolated(fields, "impact_altitude", len(lat), levels)
    return fields | angles | _interpolated(fields, "altitude", len(lat), altitudes)


def on_levels(fields: Fields, lat: Floats, coordinate: str, levels: Floats) -> Fields:
    """One month's fields on levels of altitude or geopotential height in km, or of dry pressure in Pa.

    `lat` has the bands' centres in degrees. The bending angle takes levels in km as impact altitudes, and keeps its own
    beside levels of pressure. The means without their sampling error have pressure surfaces of their own, so they are
    moved by themselves, and the error is the difference there too.
    """
    moved = _moved(fields, lat, coordinate, levels)
    if f"dry_temperature{CORRECTED}" not in fields:
        return moved
    corrected = _moved(fields | {name: fields[name + CORRECTED] for name in QUANTITIES}, lat, coordinate, levels)
    for name in moved.keys() & {*QUANTITIES, "geopotential_height"}:
        moved[name + CORRECTED] = corrected[name]
        moved[name + SAMPLING_ERROR] = moved[name] - corrected[name]
    return moved
