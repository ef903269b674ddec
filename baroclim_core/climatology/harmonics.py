"""The horizontal patterns that a day's weather is made of, and the folds that keep a profile out of its own field.

A pattern is P_n^m(sin lat) cos(m angle - phase), with the associated Legendre function P_n^m. For a planetary wave
the angle is the longitude. For a migrating tide it is the local solar time, so that the pattern follows the sun.
Model files hold coefficients in the order of these patterns, so a change here takes a new format version.
"""

from functools import cache

import numpy as np

from baroclim_core.arrays import Floats, Integers

_HIGHEST_DEGREE = 10
_HIGHEST_TIDAL_DEGREE = 6
_TIDAL_ORDERS = (1, 2)  # diurnal and semidiurnal
_PATTERNS = np.array(
    [(n, 0, 0, 0) for n in range(_HIGHEST_DEGREE + 1)]
    + [(n, m, sine, 0) for n in range(_HIGHEST_DEGREE + 1) for m in range(1, n + 1) for sine in (0, 1)]
    + [(n, m, sine, 1) for m in _TIDAL_ORDERS for n in range(m, _HIGHEST_TIDAL_DEGREE + 1) for sine in (0, 1)]
)
DEGREE = _PATTERNS[:, 0]
ORDER = _PATTERNS[:, 1]
IS_TIDE = _PATTERNS[:, 3] == 1
_PHASE = _PATTERNS[:, 2] * np.pi / 2
_SECONDS_IN_A_DAY = 86400.0
_DAYS_IN_A_YEAR = 365.2422
_FIRST_EQUINOX = 79.0  # days since 1970
_OBLIQUITY = np.radians(23.44)
_TWILIGHT = 0.1  # in the sine of the sun's elevation
_LAT_STEP = 0.25  # degrees

OFFSET_PATTERNS = 6
OFFSET_SHAPES = [0, 2, 3]  # those among them that are fitted; only the files of older releases use the others
FOLDS = 32
_CELL = 2.0  # degrees; wider than two centres differ in the place of one occultation


def _spectrum() -> Floats:
    """The prior variance of each pattern: (1 + (n / 4.5)^2)^-2.5, and four times that for the zonal mean."""
    variance: Floats = (1 + (DEGREE / 4.5) ** 2) ** -2.5 * np.where(ORDER == 0, 4.0, 1.0)
    return variance


SPECTRUM = _spectrum()


@cache
def _by_latitude() -> Floats:
    """sqrt(k (2n + 1) (n - m)! / (n + m)!) P_n^m(sin lat) on (latitude, pattern), with k = 1 for m = 0 and else 2.

    Each latitude is then scaled so that coefficients of variance SPECTRUM give a variance of 1.
    """
    from scipy.special import factorial, lpmv  # slow to import, and most models have no weather

    sin_lat = np.sin(np.radians(np.arange(-90, 90.1, _LAT_STEP)))[:, None]
    norm = (2 * DEGREE + 1) * np.where(ORDER == 0, 1, 2) * factorial(DEGREE - ORDER) / factorial(DEGREE + ORDER)
    functions = np.sqrt(norm) * lpmv(ORDER, DEGREE, sin_lat)
    variance = functions**2 @ (SPECTRUM * np.where(ORDER == 0, 1.0, 0.5))
    table: Floats = functions / np.sqrt(variance)[:, None]
    return table


def patterns(lat: Floats, lon: Floats | None, seconds: Floats | None) -> Floats:
    """Every pattern on (point, pattern), for points in degrees and in seconds since 1970.

    Without longitudes the patterns are their zonal means, and without times their daily means.
    """
    table = _by_latitude()
    place = (lat + 90) / _LAT_STEP
    row = np.minimum(place.astype(np.intp), len(table) - 2)
    south = table[row]
    values: Floats = south + (place - row)[:, None] * (table[row + 1] - south)
    if lon is None:
        values *= ORDER == 0
        return values
    angle = np.radians(lon)[:, None]
    if seconds is None:
        values *= ~IS_TIDE
    else:
        angle = angle + (2 * np.pi * (seconds / _SECONDS_IN_A_DAY % 1))[:, None] * IS_TIDE
    values *= np.cos(ORDER * angle - _PHASE)
    return values


def offset_patterns(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
    """The shapes that the residual ionosphere may have, on (point, OFFSET_PATTERNS), each at most 1.

    They are a constant, daylight, the hours from 6 to 18, the sine of the sun's elevation by day, and daylight times
    the Legendre polynomials P_1 and P_2 of sin(lat).
    """
    days = seconds / _SECONDS_IN_A_DAY
    sin_lat = np.sin(np.radians(lat))
    declination = _OBLIQUITY * np.sin(2 * np.pi * (days - _FIRST_EQUINOX) / _DAYS_IN_A_YEAR)
    toward_noon = -np.cos(np.radians(lon) + 2 * np.pi * (days % 1))
    sun = sin_lat * np.sin(declination) + np.cos(np.radians(lat)) * np.cos(declination) * toward_noon
    daylight, daytime = (1 + np.tanh(np.array([sun, toward_noon]) / _TWILIGHT)) / 2
    by_latitude = daylight * sin_lat, daylight * (1.5 * sin_lat**2 - 0.5)
    return np.array([np.ones(len(lat)), daylight, daytime, np.maximum(sun, 0), *by_latitude]).T


def fold_of(lat: Floats, lon: Floats) -> Integers:
    """One of FOLDS for each place. Cells of the same fold lie far apart.

    A field is fitted once without each fold, and a profile gets the one that never saw its place. So it needs no
    name to be kept out, and its copy from another centre is kept out too.
    """
    # The edges lie between round numbers, so that a format's rounding cannot move a profile across one.
    row = (lat + 90.0137) // _CELL
    column = ((lon + 0.0137) % 360) // _CELL
    fold: Integers = ((7 * row + column) % FOLDS).astype(np.intp)
    return fold
