"""The bending angles of a user's profile, which the climatology continues above its top."""

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from baroclim_core.arrays import Floats
from baroclim_core.climatology.arguments import one_latitude
from baroclim_core.climatology.loading import load
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.table import Table
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.forward_model.given_air import LEVEL_QUANTITIES, GivenAir, given_air, refuse_hectopascals
from baroclim_core.forward_model.units import HIGHEST_RAY, MEASURED, in_our_unit, stated_unit
from baroclim_core.levels import parse_levels
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.physics.abel import inverse_abel
from baroclim_core.physics.constants import EARTH_RADIUS, SCALE_HEIGHT
from baroclim_core.physics.dry_air import DryAir
from baroclim_core.physics.interpolation import cosine_ramp

if TYPE_CHECKING:
    import xarray as xr

_TOP = 220.0  # km of impact altitude, where the integral goes over to an exponential
_STEP = 0.01  # km, of the integral
_USUAL_STEP, _USUAL_TOP = 0.2, 100.0  # km, of the rays
_ROUNDING = 1e-6  # km
# Above the top, the departure from the climatology loses its trend over the first of these, and fades over the second.
_TREND_LENGTH, _FADE_LENGTH = 5.0, 60.0  # km
_TREND_LAYER = 2.0  # km below the top, in which the trend of a refractivity is measured
_STEEPEST_TREND = 0.05  # per km, a third of the air's own decay, so that the continuation still falls
_LEAST_SPACING = 0.05  # km, from the top to the continuation's first level


def _continued(air: GivenAir, usual: DryAir) -> tuple[Floats, Floats]:
    """Altitudes in km and refractivities of the given air, and above it those of the climatology, `usual`.

    At a distance d above the top, ln(N / N_usual) = (v + s L (1 - exp(-d / L))) f(d). Here v is its value at the top,
    so that there is no step, s is its trend, and f fades from 1 to 0. Where the top is warmer than usual by a share
    e, and that dies away over L, hydrostatic balance makes s = e (1 / L + 1 / H). Else s is measured below the top.
    """
    top, log_usual = air.altitude[-1], np.log(usual.refractivity)
    layer = np.array([max(top - _TREND_LAYER, air.altitude[0], 0), top])
    log_given = np.interp(layer, air.altitude, np.log(air.refractivity))
    below, at_top = log_given - np.interp(layer, usual.altitude, log_usual)
    trend = (at_top - below) / (top - layer[0])
    if air.top_temperature is not None:
        warmth = math.log(air.top_temperature / np.interp(top, usual.altitude, usual.dry_temperature))
        trend = warmth * (1 / _TREND_LENGTH + 1 / SCALE_HEIGHT)
    trend = np.clip(trend, -_STEEPEST_TREND, _STEEPEST_TREND)

    above = usual.altitude > top + _LEAST_SPACING
    distance = usual.altitude[above] - top
    departure = at_top - trend * _TREND_LENGTH * np.expm1(-distance / _TREND_LENGTH)
    aloft = np.exp(log_usual[above] + departure * cosine_ramp(distance, _FADE_LENGTH, 0))
    return np.concatenate([air.altitude, usual.altitude[above]]), np.concatenate([air.refractivity, aloft])


def _ray_heights(altitude: Floats, refractivity: Floats, radius: float) -> Floats:
    """The impact altitude n (R + z) - R in km of each level's ray. Where that does not rise, no ray is tangent."""
    height: Floats = altitude + 1e-6 * refractivity * (radius + altitude)
    (trapping,) = np.nonzero(np.diff(height) <= 0)
    if len(trapping):
        high = trapping[-1] + 1
        low = trapping[np.diff(trapping, prepend=-2) > 1][-1]
        gradient = (refractivity[low] - refractivity[high]) / (altitude[high] - altitude[low])
        raise InputError(
            f"super-refraction from {altitude[low]:.3f} to {altitude[high]:.3f} km of altitude: the refractivity falls "
            f"by {gradient:.0f} N-units per km there, and from {1e6 / radius:.0f} on rays are trapped; give only the "
            "levels above it"
        )
    return height


def _angles(height: Floats, refractivity: Floats, radius: float, top: float, rays: Floats) -> tuple[Floats, Floats]:
    """alpha(a) = -2 a times the integral from a upward of (d ln n / dx) / sqrt(x^2 - a^2) dx, in rad.

    Also the share of it that comes from above `top`. `height`, `top` and `rays` are x - R in km. The kernel is that
    of the inverse transform, which is therefore applied to the gradient. Rays below the first height get NaN.
    """
    grid = np.arange(height[0], min(height[-1], _TOP), _STEP)
    log_index = np.exp(PchipInterpolator(height, np.log(np.log1p(1e-6 * refractivity)))(grid))
    fall = -np.gradient(log_index, _STEP, edge_order=2)
    share_above = np.clip((grid - top) / _STEP + 0.5, 0, 1)
    whole, from_above = (
        np.interp(rays, grid, 2 * np.pi * (radius + grid) * inverse_abel(radius + grid, part))
        for part in (fall, fall * share_above)
    )
    whole[rays < height[0] - _ROUNDING] = np.nan
    return whole, np.divide(from_above, whole, out=np.ones(len(rays)), where=~(rays >= top) & (whole != 0))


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


def _rays(impact_altitude: Floats | None, levels: str | ArrayLike | None, lowest: float) -> Floats:
    if levels is not None:
        rays = parse_levels(levels, "impact_altitude")
        if rays[-1] > HIGHEST_RAY:
            raise ParameterError("levels", f"impact altitudes up to {HIGHEST_RAY:g} km", levels)
        return rays
    if impact_altitude is None:
        first = math.ceil(lowest / _USUAL_STEP)
        return (np.arange(first, max(first, _USUAL_TOP / _USUAL_STEP) + 1) * _USUAL_STEP).round(9)
    if not len(impact_altitude):
        raise ParameterError("impact_altitude", "at least one height, or left out", [])
    return impact_altitude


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
    """`forward`, as a table that can be written in each format. `measured` are some of MEASURED."""
    column = climatology.profile_table(lat, month, time=time, lon=lon, h_max=_TOP)
    usual = DryAir(*(column.values[name] for name in DryAir._fields))
    units = {} if units is None else units
    values = _in_our_units(measured, units, limits)
    on_pressure_alone = values.keys() & set(LEVEL_QUANTITIES) == {"pressure", "temperature"}
    if on_pressure_alone and not stated_unit("pressure", measured["pressure"], units):
        refuse_hectopascals(values["pressure"], values["temperature"], usual)
    air = given_air(one_latitude(lat), {name: values[name] for name in LEVEL_QUANTITIES if name in values}, usual)

    radius = _geoid_radius(values)
    altitude, refractivity = _continued(air, usual)
    height = _ray_heights(altitude, refractivity, radius)
    rays = _rays(values.get("impact_altitude"), levels, height[0])
    limits.check("max_levels", len(rays), f"an answer of {len(rays)} levels")
    angle, share = _angles(height, refractivity, radius, height[len(air.altitude) - 1], rays)
    background = climatology.bending_angle(lat, rays, month, time=time, lon=lon)
    labels = {name: value for name, value in column.labels.items() if name != "state"} | {
        "continued_above": float(air.altitude[-1]),
        "lowest_impact_altitude": float(height[0]),
        "heights_from": "profile" if air.has_heights else "climatology",
    }
    answer = {"bending_angle": angle, "background_bending_angle": background, "background_share": share}
    return Table(climatology.identity, labels, {"impact_altitude": rays}, answer)


def forward(
    lat: float,
    month: int | str | None = None,
    *,
    time: Any = None,
    lon: float | None = None,
    altitude: ArrayLike | None = None,
    geopotential_height: ArrayLike | None = None,
    pressure: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    refractivity: ArrayLike | None = None,
    impact_altitude: ArrayLike | None = None,
    levels: str | ArrayLike | None = None,
    radius_of_curvature: float | None = None,
    geoid_undulation: float | None = None,
    units: Mapping[str, str] | None = None,
    climatology: Climatology | str | os.PathLike[str] = "default",
    limits: Limits = DEFAULT_LIMITS,
) -> "xr.Dataset":
    """The bending angles of one profile of the air, by the Abel transform, which takes it as spherically symmetric.

    Give `refractivity`, or else `temperature` and `pressure` for dry air, on `altitude`, `geopotential_height` or the
    pressure alone. Levels come in any order, with NaN for gaps. One known height or pressure is enough for the
    others; without any height, the climatology gives one, and the attribute `heights_from` says so.

    impact_altitude: the rays, up to 150 km and in any order. Or else `levels`, such as `10:60:0.5`, in km. By default
        they go from the lowest ray to 100 km. A ray below the profile's `lowest_impact_altitude` gets NaN.
    units: by name, where they are not km, Pa, K and N-units, or m for the radius and the undulation; for example
        `{"pressure": "hPa", "temperature": "degC", "altitude": "m"}`. A DataArray's own `units` count too.
    climatology: continues the profile above the altitude `continued_above`, at that place and month or time.

    Beside `bending_angle`, the result has the climatology's own `background_bending_angle`, and in `background_share`
    the part of each angle that the continuation gave. Super-refraction raises InputError, with its height.
    """
    table = forward_table(
        load(climatology),
        lat,
        month,
        time=time,
        lon=lon,
        levels=levels,
        units=units,
        limits=limits,
        altitude=altitude,
        geopotential_height=geopotential_height,
        pressure=pressure,
        temperature=temperature,
        refractivity=refractivity,
        impact_altitude=impact_altitude,
        radius_of_curvature=radius_of_curvature,
        geoid_undulation=geoid_undulation,
    )
    return table.to_xarray()
