"""Where an occultation's tangent point is at each height. It drifts by some 100 km on the way down."""

import math

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.fields.columns import Track

_FARTHEST = 15.0  # degrees from the occultation's own place; a point beyond that is a fill value, such as 0 N 0 E
_REACH = 0.5  # km beyond its ends, for which a track still serves


def wrapped(lon: Floats) -> Floats:
    """Longitudes from -180 up to 180 degrees. One that lies there already keeps every bit."""
    within: Floats = lon - 360 * np.floor((lon + 180) / 360)
    return within


def plausible_track(given: Track, lat: float | None, lon: float | None) -> Track | None:
    """The points that are whole and near the place (lat, lon), by rising height. None if there is none."""
    if lat is None or lon is None or not abs(lat) <= 90 or not len(given.altitude) == len(given.lat) == len(given.lon):
        return None
    is_near = (given.lat >= max(lat - _FARTHEST, -90)) & (given.lat <= min(lat + _FARTHEST, 90))
    is_near &= np.isfinite(given.altitude) & (np.abs(given.lon) <= 360)
    (near,) = is_near.nonzero()
    eastward = wrapped(given.lon[near] - lon)
    near = near[np.abs(eastward) <= _FARTHEST / math.cos(math.radians(lat))]
    if not len(near):
        return None
    rising = near[given.altitude[near].argsort(kind="stable")]
    return Track(given.altitude[rising], given.lat[rising], given.lon[rising])


def without_jumps(lon: Floats) -> Floats:
    """Longitudes that are continued across the date line, so that they can be interpolated. NaN stays."""
    if not len(lon) or lon.max() - lon.min() < 180:
        return lon
    first = lon[np.isfinite(lon).argmax()]
    continued: Floats = lon - 360 * np.rint((lon - first) / 360)
    return continued


def tangent_arrays(track: Track, impact_altitude: Floats) -> dict[str, Floats]:
    """The place in degrees at impact altitudes in km. It is linear between the track's points, and NaN beyond them."""
    for order in (slice(None), slice(None, None, -1)):
        if np.array_equal(track.altitude[order], impact_altitude):  # most files give the place of each level
            return {"tangent_lat": track.lat[order].copy(), "tangent_lon": wrapped(track.lon[order])}
    is_on_track = (impact_altitude >= track.altitude[0] - _REACH) & (impact_altitude <= track.altitude[-1] + _REACH)
    height = np.where(is_on_track, impact_altitude, np.nan)
    lat = np.interp(height, track.altitude, track.lat)
    lon = np.interp(height, track.altitude, without_jumps(track.lon))
    return {"tangent_lat": lat, "tangent_lon": wrapped(lon)}
