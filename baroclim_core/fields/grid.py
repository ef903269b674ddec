"""Grids that are made of rows of latitude: regular, Gaussian and reduced Gaussian, global or regional."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Integers, Mask
from baroclim_core.errors import InputError

REGRID = "put it on a grid of latitude and longitude, for example with `cdo remapbil,r360x181`"
SPECTRAL = (
    "it holds spectral coefficients, and a grid is needed; ask the archive for one, as with `grid=1/1` in MARS or the "
    "Climate Data Store, or convert the file with `cdo sp2gp`"
)
_ROUNDING = 2e-3  # degrees; GRIB 1 counts in thousandths
_MOST_POINTS_KEPT = 70_000  # a global grid of 1 degree has 65,160
_SAMPLES_A_SIDE = 5  # of a thinned grid's cell
_WIDEST_ROW_GAP = 3.0  # usual gaps


class Corners(NamedTuple):
    """The four grid points around each place."""

    point: Integers  # (..., 4)
    weight: Floats  # (..., 4)
    is_inside: Mask  # (...); outside, the corners are those of the nearest edge


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows from south to north, whose points are evenly spaced from west to east and are numbered in that order.

    Each array has a value for each row. Angles are in degrees.
    """

    lat: Floats
    first_lon: Floats
    lon_step: Floats
    count: Integers
    is_round: bool  # whether the rows go all around the globe

    @property
    def size(self) -> int:
        return int(self.count.sum())

    @property
    def west(self) -> float:
        return float(self.first_lon.min())

    @property
    def east(self) -> float:
        return float((self.first_lon + self.lon_step * (self.count - 1)).max())

    @cached_property
    def lat_step(self) -> float:
        """The usual distance between rows."""
        return float(np.median(np.diff(self.lat))) if len(self.lat) > 1 else 0.0

    @property
    def lat_range(self) -> tuple[float, float]:
        """What is covered. A round row that lies within a step of its pole covers the pole too."""
        south = float(self.lat[0])
        north = float(self.lat[-1])
        reach = self.lat_step + _ROUNDING if self.is_round else 0.0
        return -90.0 if south - reach <= -90 else south, 90.0 if north + reach >= 90 else north

    def is_same(self, other: "Grid") -> bool:
        if self is other:
            return True
        if not np.array_equal(self.count, other.count):
            return False
        shift = (self.first_lon - other.first_lon + 180) % 360 - 180
        stretch = (self.lon_step - other.lon_step) * (self.count - 1)
        return bool(np.abs([self.lat - other.lat, shift, stretch]).max() <= _ROUNDING)

    def points(self) -> tuple[Floats, Floats]:
        """The latitude and longitude of every point."""
        row = np.repeat(np.arange(len(self.lat)), self.count)
        along = np.arange(self.size) - (self.count.cumsum() - self.count)[row]
        return self.lat[row], self.first_lon[row] + along * self.lon_step[row]

    def _along_row(self, row: Integers, lon: Floats) -> Corners:
        """The two neighbours within a row."""
        count = self.count[row]
        step = self.lon_step[row]
        if self.is_round:
            position = (lon - self.first_lon[row]) % 360 / step
            is_inside = np.ones(position.shape, bool)
        else:
            half_width = step * (count - 1) / 2
            from_middle = (lon - self.first_lon[row] - half_width + 180) % 360 - 180
            is_inside = np.abs(from_middle) <= half_width + _ROUNDING
            position = np.clip((from_middle + half_width) / step, 0, count - 1)
        western = position.astype(np.intp)
        share = position - western
        start = (self.count.cumsum() - self.count)[row]
        point = np.stack([start + western % count, start + (western + 1) % count], axis=-1)
        return Corners(point, np.stack([1 - share, share], axis=-1), is_inside)

    @cached_property
    def _rows_and_mirrors(self) -> tuple[Floats, Integers, Floats]:
        """Latitude, row and turn in longitude. Past a pole, the last row comes again, turned half-way round."""
        rows = [(float(lat), row, 0.0) for row, lat in enumerate(self.lat)]
        south, north = self.lat_range
        if south < self.lat[0]:
            rows.insert(0, (-180 - float(self.lat[0]), 0, 180.0))
        if north > self.lat[-1]:
            rows.append((180 - float(self.lat[-1]), len(self.lat) - 1, 180.0))
        lats, numbers, turns = zip(*rows, strict=True)
        return np.array(lats), np.array(numbers), np.array(turns)

    def corners(self, lat: Floats, lon: Floats) -> Corners:
        """For linear interpolation along two rows and then between them. The arguments have one shape."""
        lats, rows, turns = self._rows_and_mirrors
        position = np.interp(lat, lats, np.arange(len(lats)))
        below = position.astype(np.intp)
        share = position - below
        above = np.where(share > 0, below + 1, below)
        southern = self._along_row(rows[below], lon + turns[below])
        northern = self._along_row(rows[above], lon + turns[above])

        point = np.concatenate([southern.point, northern.point], axis=-1)
        weight = np.concatenate([southern.weight * (1 - share[..., None]), northern.weight * share[..., None]], axis=-1)
        # A corner without weight must not pass on a missing value.
        heaviest = np.take_along_axis(point, weight.argmax(axis=-1)[..., None], axis=-1)
        point = np.where(weight > 0, point, heaviest)

        is_inside = (lat >= lats[0] - _ROUNDING) & (lat <= lats[-1] + _ROUNDING)
        is_inside &= lats[above] - lats[below] <= _WIDEST_ROW_GAP * self.lat_step
        return Corners(point, weight, is_inside & southern.is_inside & northern.is_inside)

    def thinned(self, resolution: float) -> "Grid":
        """A regular grid of about that step over the same area, or this one if it is small or no finer."""
        south, north = self.lat_range
        rows = math.ceil((north - south) / resolution - 1e-6) + 1
        width = 360.0 if self.is_round else self.east - self.west
        steps = max(math.ceil(width / resolution - 1e-6), 1)
        count = steps if self.is_round else steps + 1
        if self.size <= max(_MOST_POINTS_KEPT, 1.5 * rows * count):
            return self
        first_lon = np.full(rows, 0.0 if self.is_round else self.west)
        lat = np.linspace(south, north, rows)
        return Grid(lat, first_lon, np.full(rows, width / steps), np.full(rows, count), self.is_round)


def cell_means(fine: Grid, coarse: Grid) -> Any:
    """The sparse matrix that gives each point of a thinned grid the mean of the fine one over its cell.

    Picking single points would turn short waves into long ones. An edge has no cell across it, so there the mean goes
    only along the edge.
    """
    from scipy.sparse import csr_array

    lat, lon = coarse.points()
    lat_reach = np.where((lat > lat[0]) & (lat < lat[-1]), coarse.lat_step, 0)
    lon_reach = np.where(coarse.is_round | ((lon > lon[0]) & (lon < lon[-1])), coarse.lon_step[0], 0)
    offsets = (np.arange(_SAMPLES_A_SIDE) + 0.5) / _SAMPLES_A_SIDE - 0.5
    rows = np.repeat(np.arange(coarse.size, dtype=np.int32), 4)
    matrix = csr_array((coarse.size, fine.size), dtype=np.float32)
    for northward, eastward in product(offsets, offsets):
        corners = fine.corners(lat + northward * lat_reach, lon + eastward * lon_reach)
        weights = (corners.weight.ravel() / len(offsets) ** 2).astype(np.float32)
        matrix += csr_array((weights, (rows, corners.point.ravel().astype(np.int32))), shape=matrix.shape)
    return matrix


def _seam(row_lon: Floats) -> float | None:
    """A longitude in the gap that a row leaves. None if the row goes all around the globe."""
    lon = np.unique(row_lon)
    gaps = np.diff(lon, append=lon[0] + 360)
    if len(lon) > 2 and gaps.max() < 1.5 * np.median(gaps):
        return None
    return float(lon[gaps.argmax()] + gaps.max() / 2)


def grid_of_points(lat: Floats, lon: Floats) -> tuple[Grid, Integers]:
    """The grid of a file's points, and for each point of the grid its position among them.

    The arguments are in degrees, shape (point,), in any order and with longitudes in any convention. A meridian
    that comes twice, as 0 and as 360, is taken once.
    """
    if not len(lat) or not (np.abs(lat) <= 90 + _ROUNDING).all() or not (np.abs(lon) <= 720).all():
        raise InputError("its latitudes or longitudes are missing, or are not in degrees")
    lats = np.unique(lat)
    row = lats.searchsorted(lat)
    lon = (lon + _ROUNDING) % 360 - _ROUNDING
    seam = _seam(lon[row == np.bincount(row).argmax()])
    if seam is not None:
        lon = (lon - seam) % 360 + seam
        lon -= 360 * ((lon.min() + 180) // 360)
    order = np.argsort(row * 1000.0 + lon, kind="stable")
    order = order[np.diff(row[order] * 1000.0 + lon[order], prepend=-np.inf) > _ROUNDING / 2]

    count = np.bincount(row[order])
    lon = lon[order]
    ends = count.cumsum()
    first = lon[ends - count]
    last = lon[ends - 1]
    step = 360 / count if seam is None else np.where(count > 1, (last - first) / np.maximum(count - 1, 1), 1.0)
    grid = Grid(lats.clip(-90, 90), first, step, count, seam is None)
    if (np.abs(grid.points()[1] - lon) > np.repeat(0.02 * step + _ROUNDING, count)).any():
        raise InputError(f"its longitudes are not evenly spaced; {REGRID}")
    return grid, order
