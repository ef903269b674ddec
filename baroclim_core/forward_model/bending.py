"""The bending angles of soundings and of a field's columns, as tables and as Datasets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Floats
from baroclim_core.climatology.arguments import latitudes, longitudes, one_latitude, times
from baroclim_core.climatology.loading import ModelSource, chosen_model, load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.table import Table
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.forward_model.given_air import given_air, refuse_hectopascals
from baroclim_core.forward_model.humidity import refuse_other_units
from baroclim_core.forward_model.measures import HEIGHTS, LEVEL_QUANTITIES, MEASURED, in_our_unit, stated_unit
from baroclim_core.forward_model.operator import FOR_SOUNDINGS, HIGHEST_RAY, TOP, UsualAir, bend
from baroclim_core.forward_model.several import SeveralTables
from baroclim_core.levels import parse_levels
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.dry_air import DryAir
from baroclim_core.times import as_utc, iso_time

if TYPE_CHECKING:
    import xarray as xr

    from baroclim_core.fields.collection import Fields
    from baroclim_core.fields.opening import FieldSources
    from baroclim_core.forward_model.sounding_tables import Sounding

_USUAL_STEP = 0.2  # km, of the rays
_USUAL_TOP = 100.0  # km, of the rays
_USUAL_RAYS = (np.arange(-25, HIGHEST_RAY / _USUAL_STEP + 1) * _USUAL_STEP).round(9)
_ANSWER = ("bending_angle", "background_bending_angle", "background_share")


def _in_our_units(given: Mapping[str, Any], units: Mapping[str, str], limits: Limits) -> dict[str, Floats]:
    """Those of the values that are not None."""
    if not isinstance(units, Mapping) or not units.keys() <= set(MEASURED):
        raise ParameterError("units", f"a unit for some of {', '.join(MEASURED)}, by name", units)
    values = {}
    for name, value in given.items():
        if value is not None:
            values[name] = in_our_unit(name, value, stated_unit(name, value, units))
            limits.check("max_levels", len(values[name]), f"{name} with {len(values[name])} levels")
    lengths = {name: len(values[name]) for name in LEVEL_QUANTITIES if name in values}
    if len(set(lengths.values())) > 1:
        raise ParameterError(" and ".join(lengths), "of one length", list(lengths.values()))
    return values


def _geoid_radius(values: Mapping[str, Floats]) -> float:
    """In km, from the radius of curvature and the undulation in m."""
    radius = 0.0
    for name, default in (("radius_of_curvature", 1000 * EARTH_RADIUS), ("geoid_undulation", 0.0)):
        value = values.get(name, np.array([default]))
        if len(value) != 1 or np.isnan(value[0]):
            raise ParameterError(name, "a single number", value.tolist())
        radius += float(value[0]) / 1000
    return radius


def _asked_rays(impact_altitude: Floats | None, levels: str | ArrayLike | None, limits: Limits) -> Floats | None:
    rays = impact_altitude
    if levels is not None:
        rays = parse_levels(levels, "impact_altitude")
        if rays[-1] > HIGHEST_RAY:
            raise ParameterError("levels", f"impact altitudes up to {HIGHEST_RAY:g} km", levels)
    if rays is not None:
        if not len(rays):
            raise ParameterError("impact_altitude", "at least one height, or left out", [])
        limits.check("max_levels", len(rays), f"an answer of {len(rays)} levels")
    return rays


def _usual_part(lowest: float) -> slice:
    """Of _USUAL_RAYS: from the lowest ray to 100 km."""
    first = int(_USUAL_RAYS.searchsorted(lowest))
    return slice(first, max(first + 1, int(_USUAL_RAYS.searchsorted(_USUAL_TOP, "right"))))


def _labels_of_rays(top: float, lowest: float, super_refraction_top: float) -> dict[str, Any]:
    labels: dict[str, Any] = {"continued_above": float(top), "lowest_impact_altitude": float(lowest)}
    if not math.isnan(super_refraction_top):
        labels["super_refraction_top"] = float(super_refraction_top)
        labels["warning"] = (
            f"there is super-refraction up to {super_refraction_top:.3f} km of altitude, so only the rays above "
            f"{lowest:.3f} km of impact altitude have an angle"
        )
    return labels


def forward_table(
    climatology: Climatology,
    lat: float,
    month: int | str | None = None,
    *,
    time: Any = None,
    lon: float | None = None,
    levels: str | ArrayLike | None = None,
    units: Mapping[str, str] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    **measured: Any,
) -> Table:
    """`forward` for one sounding, as a table that can be written in each format. `measured` are some of MEASURED."""
    column = climatology.profile_table(lat, month, time=time, lon=lon, h_max=TOP)
    usual = DryAir(*(column.values[name] for name in DryAir._fields))
    units = {} if units is None else units
    values = _in_our_units(measured, units, limits)
    given = {name: values[name] for name in LEVEL_QUANTITIES if name in values}
    unlabelled = {name for name in given if not stated_unit(name, measured[name], units)}
    if "pressure" in unlabelled and "temperature" in given and not given.keys() & {*HEIGHTS, "refractivity"}:
        refuse_hectopascals(given["pressure"], given["temperature"], usual)
    refuse_other_units(given, unlabelled)
    air = given_air(one_latitude(lat), given, usual)

    asked = _asked_rays(values.get("impact_altitude"), levels, limits)
    rays = _USUAL_RAYS if asked is None else asked
    above = UsualAir(usual.altitude, np.log(usual.refractivity), usual.dry_temperature)
    bent = bend(air.column, above, _geoid_radius(values), rays, FOR_SOUNDINGS)
    top = air.column.altitude[-1]
    if bent.super_refraction_top >= top or bent.lowest_impact_altitude > HIGHEST_RAY:
        raise InputError(f"super-refraction reaches the profile's top, at {top:.3f} km, so no ray is tangent in it")
    part = _usual_part(bent.lowest_impact_altitude) if asked is None else slice(None)
    background = climatology.bending_angle(lat, rays[part], month, time=time, lon=lon)

    labels = {name: value for name, value in column.labels.items() if name != "state"}
    of_rays = _labels_of_rays(top, bent.lowest_impact_altitude, bent.super_refraction_top)
    labels |= {name: of_rays.pop(name) for name in ("continued_above", "lowest_impact_altitude")}
    labels |= {"heights_from": "profile" if air.has_heights else "climatology"} | of_rays
    answer = dict(zip(_ANSWER, (bent.bending_angle[part], background, bent.background_share[part]), strict=True))
    return Table(climatology.identity, labels, {"impact_altitude": rays[part].copy()}, answer)


def _sounding_table(climatology: Climatology, sounding: "Sounding", limits: Limits) -> Table:
    if sounding.problem:
        raise InputError(sounding.problem)
    if sounding.arguments.get("lat") is None:
        raise ParameterError("lat", "given, in the profile or beside it", None)
    if sounding.date_problem:
        raise InputError(f"{sounding.date_problem}; or give the month beside the profile")
    table = forward_table(climatology, **sounding.arguments, limits=limits)
    warnings = [*sounding.warnings, *filter(None, [table.labels.get("warning")])]
    return replace(table, labels=table.labels | {"warning": "; ".join(warnings)}) if warnings else table


def _rejected(climatology: Climatology, labels: dict[str, Any], reason: str, names: Sequence[str]) -> Table:
    nothing = np.zeros(0)
    labels = labels | {"status": "rejected", "reason": str(reason)}
    return Table(climatology.identity, labels, {"impact_altitude": nothing}, dict.fromkeys(names, nothing))


def _several(tables: list[Table], limits: Limits) -> SeveralTables:
    if all("reason" in table.labels for table in tables):
        raise InputError(f"none of the {len(tables)} profiles has angles; the first: {tables[0].labels['reason']}")
    return SeveralTables(tables, limits)


def sounding_tables(climatology: Climatology, soundings: Sequence["Sounding"], limits: Limits) -> Table | SeveralTables:
    """One sounding's table, or its error. Of several soundings, one that is refused does not fail the others."""
    if len(soundings) == 1:
        return _sounding_table(climatology, soundings[0], limits)
    tables = []
    points = 0
    for sounding in soundings:
        try:
            table = _sounding_table(climatology, sounding, limits)
            table = replace(table, labels={"id": sounding.id, "status": "ok"} | table.labels)
        except (InputError, ParameterError) as error:
            table = _rejected(climatology, {"id": sounding.id}, str(error), _ANSWER)
        tables.append(table)
        points += len(table.axes["impact_altitude"])
        limits.check("max_points", points, "the number of angles")
    return _several(tables, limits)


def field_tables(
    climatology: Climatology,
    fields: "Fields",
    lat: ArrayLike | None,
    lon: ArrayLike | None,
    time: Any = None,
    *,
    levels: str | ArrayLike | None = None,
    units: Mapping[str, str] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    **measured: Any,
) -> Table | SeveralTables:
    """The table of the fields' column at one place and time, or its reason as an error. Lists give several tables.

    `measured` may be the rays, the radius and the undulation. Fields that have a single time need no `time`.
    """
    from baroclim_core.forward_model.field_angles import bending_angles

    values = _in_our_units(measured, units or {}, limits)
    if air := [name for name in values if name in LEVEL_QUANTITIES]:
        raise ParameterError(air[0], "left out where fields are given", measured[air[0]])
    for name, value in (("lat", lat), ("lon", lon)):
        if value is None:
            raise ParameterError(name, "given for a field", None)
    if time is None and len(fields.times) > 1:
        raise ParameterError("time", f"given, since the fields have several ({fields.description})", None)
    place = latitudes(lat), longitudes(lon), times(fields.times[0] if time is None else time)
    columns = fields.columns(*place)
    is_one = not any(part.ndim for part in place)
    if is_one and columns.reasons[0]:
        raise InputError(f"{columns.reasons[0]}; the fields have {fields.description}")

    asked = _asked_rays(values.get("impact_altitude"), levels, limits)
    rays = _USUAL_RAYS[: _usual_part(0).stop] if asked is None else asked
    angles = bending_angles(columns, rays, radius=_geoid_radius(values), climatology=climatology)
    usual = climatology.without_weather().bending_angle(columns.lat[:, None], rays, time=columns.time[:, None])
    arrays = dict(zip(_ANSWER, (angles.bending_angle, usual, 1 - angles.field_share), strict=True))
    arrays["field_share"] = angles.field_share
    of_fields = {"field_name": fields.name, "field_checksum": fields.checksum}
    tops = columns.top
    tables = []
    for index, reason in enumerate(columns.reasons):
        labels: dict[str, Any] = {"lat": float(columns.lat[index]), "lon": float(columns.lon[index])}
        labels["time"] = iso_time(as_utc(columns.time[index]))
        if reason:
            tables.append(_rejected(climatology, labels, reason, list(arrays)))
            continue
        lowest = angles.lowest_impact_altitude[index]
        labels |= {} if is_one else {"status": "ok"}
        labels |= _labels_of_rays(tops[index], lowest, angles.super_refraction_top[index])
        labels |= {"field_times": columns.sources[index]} | of_fields
        part = _usual_part(lowest) if asked is None else slice(None)
        own = {name: array[index, part] for name, array in arrays.items()}
        tables.append(Table(climatology.identity, labels, {"impact_altitude": rays[part].copy()}, own))
    return tables[0] if is_one else _several(tables, limits)


def forward(
    lat: ArrayLike,
    month: int | str | None = None,
    *,
    time: Any = None,
    lon: ArrayLike | None = None,
    fields: "FieldSources | None" = None,
    altitude: ArrayLike | None = None,
    geopotential_height: ArrayLike | None = None,
    pressure: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    refractivity: ArrayLike | None = None,
    specific_humidity: ArrayLike | None = None,
    mixing_ratio: ArrayLike | None = None,
    vapour_pressure: ArrayLike | None = None,
    dew_point: ArrayLike | None = None,
    relative_humidity: ArrayLike | None = None,
    impact_altitude: ArrayLike | None = None,
    levels: str | ArrayLike | None = None,
    radius_of_curvature: float | None = None,
    geoid_undulation: float | None = None,
    units: Mapping[str, str] | None = None,
    model: ModelSource | None = None,
    climatology: ModelSource = "default",
    limits: Limits = DEFAULT_LIMITS,
) -> "xr.Dataset":
    """The bending angles of one profile of the air, or of a weather model's fields, by the Abel transform.

    Give `refractivity`, or else `temperature`, `pressure` and perhaps one of the humidities, on `altitude`,
    `geopotential_height` or the pressure alone. Levels come in any order, with NaN for gaps. One known height or
    pressure is enough for the others; without any height, the climatology gives one, and `heights_from` says so.

    fields: in place of a profile, what `open_fields` takes or gives. `lat`, `lon` and `time` may then be lists, which
        add the dimension `profile`; a place that has no column gets a `reason`.
    impact_altitude: the rays, up to 150 km and in any order. Or else `levels`, such as `10:60:0.5`, in km. By default
        they go from the lowest ray to 100 km. A ray below `lowest_impact_altitude` gets NaN.
    units: by name, where they are not km, Pa, K, N-units, kg/kg and %, or m for the radius and the undulation; for
        example `{"pressure": "hPa", "temperature": "degC", "altitude": "m"}`. A DataArray's own `units` count too.
    model, or climatology: continues the air above the altitude `continued_above`, at that place and month or time.

    Beside `bending_angle`, the result has the climatology's own `background_bending_angle`, and in `background_share`
    the part of each angle that the continuation gave. With super-refraction, only the rays above it have an angle.
    """
    measured: dict[str, Any] = {
        "altitude": altitude,
        "geopotential_height": geopotential_height,
        "pressure": pressure,
        "temperature": temperature,
        "refractivity": refractivity,
        "specific_humidity": specific_humidity,
        "mixing_ratio": mixing_ratio,
        "vapour_pressure": vapour_pressure,
        "dew_point": dew_point,
        "relative_humidity": relative_humidity,
        "impact_altitude": impact_altitude,
        "radius_of_curvature": radius_of_curvature,
        "geoid_undulation": geoid_undulation,
    }
    options: dict[str, Any] = {"time": time, "lon": lon, "levels": levels, "units": units, "limits": limits}
    loaded = load(chosen_model(model, climatology))
    if fields is None:
        return forward_table(loaded, one_latitude(lat), month, **options, **measured).to_xarray()
    from baroclim_core.fields.opening import open_fields

    if month is not None:
        raise ParameterError("month", "left out for a field, which takes a time", month)
    return field_tables(loaded, open_fields(fields, limits=limits), lat, **options, **measured).to_xarray()
