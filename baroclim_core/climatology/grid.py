"""The cells and levels that a model is built on."""

from typing import NamedTuple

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
_BAND_NUMBERS = np.arange(float(len(BAND_CENTRES)))


class Bands(NamedTuple):
    """Equal bands of latitude from pole to pole."""

    number: int

    @property
    def edges(self) -> Floats:
        return np.linspace(-90.0, 90.0, self.number + 1)

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def of(self, lat: Floats) -> Integers:
        """The band that each latitude lies in. One on an edge lies in the northern band."""
        return np.minimum(self.edges.searchsorted(lat, "right") - 1, self.number - 1)


MODEL_BANDS = Bands(len(BAND_CENTRES))


def _among_bands(lat: Floats | float) -> Floats:
    """A latitude's place among the model's bands, as an index that need not be whole. It stops at the outer centres."""
    place: Floats = np.interp(lat, BAND_CENTRES, _BAND_NUMBERS)
    return place


def band_weights(lat: Floats | float) -> Floats:
    """The weights of linear interpolation between the model's bands, on (..., band) for latitudes on (...)."""
    weights: Floats = np.maximum(1 - np.abs(_among_bands(lat)[..., None] - _BAND_NUMBERS), 0)
    return weights


def between_bands(table: Array, lat: Floats | float) -> Floats:
    """Interpolate linearly in a table whose first axis is the band. The latitudes' axes take its place."""
    weights = band_weights(lat)
    values: Floats = weights @ table.reshape(len(table), -1)
    return values.reshape(weights.shape[:-1] + table.shape[1:])


def between_cells(table: Array, lat: float, season: float) -> Floats:
    """The same for one place in a table on (month, band, ...). `season` counts months from mid-January.

    Every retrieval comes here, so only the four cells around the place are read.
    """
    place = float(_among_bands(lat))
    band = min(int(place), len(BAND_CENTRES) - 2)
    month = int(season)
    north = place - band
    later = season - month
    weights = np.array([(1 - later) * (1 - north), (1 - later) * north, later * (1 - north), later * north])
    corners = np.concatenate([table[month, band : band + 2], table[(month + 1) % 12, band : band + 2]])
    values: Floats = weights.dot(corners.reshape(4, -1)).reshape(table.shape[2:])
    return values
