"""The cells and levels that a model is built on."""

import numpy as np

from baroclim_core.arrays import Array, Floats, Integers

MONTHS = np.arange(1, 13)
BAND_WIDTH = 10.0
BAND_CENTRES = np.arange(-85.0, 90.0, BAND_WIDTH)
CELLS = (len(MONTHS), len(BAND_CENTRES))

LEVEL_STEP = 0.2  # km
# Impact altitudes in km. Means end at 100 km; the discrete model goes on to well above the highest Chebyshev node.
MEAN_LEVELS = np.arange(501) / 5
LEVELS = np.concatenate([np.arange(750) / 5, np.arange(150.0, 300.0, 2.0), np.arange(300.0, 1501.0, 10.0)])
# Impact altitudes in km at which the large-scale background error is kept.
KNOTS = np.concatenate([np.arange(20.0, 60.0, 2.5), [60.0, 64.0, 68.0, 72.0, 76.0, 80.0, 90.0, 100.0]])
FINE_SCALE_LENGTH = 1.5  # km, the correlation length of the rest of that error


def band_of(lat: Floats) -> Integers:
    return np.minimum(((lat + 90) // BAND_WIDTH).astype(np.intp), len(BAND_CENTRES) - 1)


def between_cells(table: Array, lat: float, season: float) -> Floats:
    """Interpolate linearly in a table on (month, band, ...). `lat` is in degrees, and `season` counts months from
    mid-January. The values keep the table's other axes and its units."""
    place = min(max((lat - float(BAND_CENTRES[0])) / BAND_WIDTH, 0), len(BAND_CENTRES) - 1)
    band, month = min(int(place), len(BAND_CENTRES) - 2), int(season)
    north, later = place - band, season - month
    weights = np.array([(1 - later) * (1 - north), (1 - later) * north, later * (1 - north), later * north])
    corners = np.concatenate([table[month, band : band + 2], table[(month + 1) % 12, band : band + 2]])
    values: Floats = weights.dot(corners.reshape(4, -1)).reshape(table.shape[2:])
    return values
