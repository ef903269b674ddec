"""The bending angles of many columns of a field at once."""

import os
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.climatology.arguments import seasons
from baroclim_core.climatology.column import column_of_air
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.spectral import SpectralModel
from baroclim_core.errors import ParameterError
from baroclim_core.fields.columns import Columns
from baroclim_core.forward_model.operator import FOR_FIELDS, HIGHEST_RAY, TOP, Column, UsualAir, bend, subdivided
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.moist_air import Air, between_levels
from baroclim_core.times import PAST_WHOLE_SEASON

_STEP = 0.1  # km, at most, between the altitudes at which the air between levels is worked out
_USUAL_ALTITUDES = np.concatenate([np.arange(20, 100, 0.25), np.arange(100, TOP + 1, 1.0)])  # km
_LAT_STEP = 2.5  # degrees, between the climatology's columns


class Angles(NamedTuple):
    """The first two are on (column, ray), and the others on (column,). All are NaN where there is no column."""

    bending_angle: Floats  # rad; NaN below the lowest ray too
    field_share: Floats  # of each angle; the rest is from the climatology above the field's top
    lowest_impact_altitude: Floats  # km
    super_refraction_top: Floats  # km of altitude, of the highest layer that traps rays; NaN if there is none


class _UsualColumns:
    """A model's air at mid-months and fixed latitudes, since an inversion for each column would be slow."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, int], Floats] = {}

    def _node(self, model: SpectralModel, row: int, month: int) -> Floats:
        if (row, month) not in self._known:
            lat = row * _LAT_STEP - 90
            season = month + PAST_WHOLE_SEASON
            air = column_of_air(model, lat, _USUAL_ALTITUDES, season, coordinate="altitude")
            self._known[row, month] = np.array([np.log(air["refractivity"]), air["dry_temperature"]])
        return self._known[row, month]

    def at(self, model: SpectralModel, lat: float, season: float) -> UsualAir:
        position = (lat + 90) / _LAT_STEP
        row = min(int(position), int(180 / _LAT_STEP) - 1)
        month = int(season)
        northern = position - row
        later = season - month
        values = np.zeros((2, len(_USUAL_ALTITUDES)))
        for one_row, row_weight in ((row, 1 - northern), (row + 1, northern)):
            for one_month, month_weight in ((month, 1 - later), (month + 1, later)):
                values += row_weight * month_weight * self._node(model, one_row, one_month % 12)
        return UsualAir(_USUAL_ALTITUDES, *values)


_usual_columns: WeakKeyDictionary[SpectralModel, _UsualColumns] = WeakKeyDictionary()


def _finely(air: Air) -> Column:
    fine = between_levels(air, subdivided(air.altitude, _STEP))
    return Column(fine.altitude, fine.refractivity, float(air.temperature[-1]))


def bending_angles(
    columns: Columns,
    impact_altitude: ArrayLike,
    *,
    radius: ArrayLike = EARTH_RADIUS,
    climatology: Climatology | str | os.PathLike[str] = "default",
) -> Angles:
    """The angles of rays through each column, with its water vapour. No column's angles depend on the others.

    impact_altitude: in km, shape (ray,) or (column, ray), in any order. NaN, and a ray above 150 km, give NaN.
    radius: in km, the radius of curvature plus the geoid undulation; one number, or one for each column.
    climatology: continues each column above its top. A model's weather is left out.
    """
    given = np.array(impact_altitude, float, ndmin=1)
    try:
        rays = np.broadcast_to(np.where(given <= HIGHEST_RAY, given, np.nan), (len(columns), given.shape[-1]))
        radii = np.broadcast_to(np.asarray(radius, float), len(columns))
    except ValueError:
        allowed = f"the same for all columns, or given for each of the {len(columns)}"
        raise ParameterError("impact_altitude and radius", allowed, (given.shape, np.shape(radius))) from None
    if (np.abs(radii - EARTH_RADIUS) > 300).any():
        raise ParameterError("radius", f"in km, near {EARTH_RADIUS:g}", radius)
    model = load(climatology).spectral()
    usual = _usual_columns.setdefault(model, _UsualColumns())
    season = seasons(None, np.where(np.isnat(columns.time), np.datetime64(0, "us"), columns.time))

    angles = Angles(*np.full((2, *rays.shape), np.nan), *np.full((2, len(columns)), np.nan))
    for index in range(len(columns)):
        air = columns.column(index)
        if air and np.isfinite(radii[index]):
            above = usual.at(model, float(columns.lat[index]), float(season[index]))
            bent = bend(_finely(air), above, float(radii[index]), rays[index], FOR_FIELDS)
            angles.bending_angle[index] = bent.bending_angle
            angles.field_share[index] = 1 - bent.background_share
            angles.lowest_impact_altitude[index] = bent.lowest_impact_altitude
            angles.super_refraction_top[index] = bent.super_refraction_top
    return angles
