"""Refractivity by altitude, from whichever quantities a user gave.

Values between the given levels come from PCHIP, a cubic that never overshoots, so that a tropopause does not ring.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError
from baroclim_core.forward_model.humidity import bridged, specific_humidity_in
from baroclim_core.forward_model.launches import refuse_several
from baroclim_core.forward_model.measures import DRY_QUANTITIES
from baroclim_core.forward_model.operator import Column, subdivided
from baroclim_core.forward_model.rounding import smoothed_imbalance, without_stairs
from baroclim_core.levels import HEIGHT_RANGE
from baroclim_core.physics import moist_air
from baroclim_core.physics.constants import DRY_GAS_CONSTANT, SCALE_HEIGHT, STANDARD_GRAVITY
from baroclim_core.physics.dry_air import DryAir, dry_temperature
from baroclim_core.physics.gravity import geometric_altitude, geopotential_height, gravity

_STEP = 0.05  # km, at most, of the hydrostatic integral
_DECIMALS = 7  # of km or of ln Pa; levels that agree in these are one
_REPEATS_AGREE = 0.05  # relative
_PRESSURE_NOISE = 0.02  # relative; a sounding's pressures may rise by this from one level to the next
# Pa. The weather moves the height of a pressure least near the ground. But where the temperature is only the dry one
# of a refractivity, it is right only above the water vapour.
_ANCHOR = 85_000.0
_DRY_ANCHOR = 20_000.0
_MOST_HECTOPASCALS = 1100.0
_LEAST_TOP = 2.0  # km
_HIGHEST_BOTTOM = 100.0  # km
_PLAUSIBLE_FACTOR = 10.0  # between the lowest level's refractivity and the climatology's


class GivenAir(NamedTuple):
    column: Column
    has_heights: bool  # or else the climatology gave the height of one pressure


def _by_level(position: Floats, values: Floats, name: str) -> tuple[Floats, Floats]:
    """The pairs that lack neither, by strictly rising position. Values at one position are averaged."""
    known = np.isfinite(position + values)
    levels, level_of = np.unique(position[known].round(_DECIMALS), return_inverse=True)
    means = np.bincount(level_of, values[known]) / np.bincount(level_of)
    if (differs := np.abs(values[known] / means[level_of] - 1) > _REPEATS_AGREE).any():
        place = np.flatnonzero(known)[differs][-1] + 1
        raise InputError(f"level {place} repeats another with a different {name}; give one profile at a time")
    return levels, means


def _curve(position: Floats, values: Floats, name: str, against: str) -> PchipInterpolator:
    """It gives NaN outside the levels."""
    levels, means = _by_level(position, values, name)
    if len(levels) < 2:
        raise InputError(f"at least two levels must have both {name} and {against}")
    return PchipInterpolator(levels, means, extrapolate=False)


def _at_pressure(usual: DryAir, pressure: Floats, values: Floats) -> Floats:
    """One of the climatology's quantities at pressures in Pa."""
    found: Floats = np.interp(-np.log(pressure), -np.log(usual.dry_pressure), values)
    return found


def refuse_hectopascals(pressure: Floats, temperature: Floats, usual: DryAir) -> None:
    """A sounding in hPa also passes for one in Pa from 30 km upward. Its temperatures tell the two apart."""
    known = np.isfinite(pressure + temperature)
    if known.any() and pressure[known].max() <= _MOST_HECTOPASCALS:
        in_pascals, in_hectopascals = (
            np.abs(temperature[known] - _at_pressure(usual, size * pressure[known], usual.dry_temperature)).mean()
            for size in (1, 100)
        )
        if in_hectopascals < in_pascals / 2:
            raise InputError("by its temperatures, the pressure is in hPa and not in Pa; state its unit")


def _with_every_height(
    lat: float, altitude: Floats, pressure: Floats, temperature: Floats, usual: DryAir, anchor: float
) -> Floats:
    """Altitudes in km, with those that are missing taken from the hypsometric equation, dZ = -(R T / g) d ln p.

    The integral is tied to the known altitudes. Without any, it is tied to the climatology's altitude of the given
    pressure that is nearest to `anchor`.
    """
    position = (-np.log(pressure)).round(_DECIMALS)
    curve = _curve(position, temperature, "temperature or refractivity", "pressure")
    integral = curve.antiderivative()
    kilometres_a_kelvin = DRY_GAS_CONSTANT / STANDARD_GRAVITY / 1000

    known = np.flatnonzero(np.isfinite(altitude + integral(position)))
    known = known[position[known].argsort()]
    tied_at = position[known]
    tied_altitude = altitude[known]
    if not len(known):
        tied_at = np.clip([-np.log(anchor)], curve.x[0], curve.x[-1])
        tied_altitude = _at_pressure(usual, np.exp(-tied_at), usual.altitude)
    offset = geopotential_height(lat, tied_altitude) - kilometres_a_kelvin * integral(tied_at)
    height = kilometres_a_kelvin * integral(position) + np.interp(position, tied_at, offset)
    if np.nanmax(height) > HEIGHT_RANGE[1]:
        raise InputError(f"the pressures and temperatures reach above {HEIGHT_RANGE[1]:g} km; check their units")
    return np.where(np.isnan(altitude), geometric_altitude(lat, height), altitude)


def _hydrostatic_air(
    lat: float, altitude: Floats, pressure: Floats, temperature: Floats, humidity: Floats
) -> moist_air.Air:
    """The air on fine altitudes. `humidity` is the specific one, and every argument may have gaps.

    ln p has the shape of d ln p / dz = -g / (R T), and is stretched to meet the given pressures within their rounding.
    """
    given = _curve(altitude, temperature, "temperature", "a height or a pressure")
    curve = PchipInterpolator(given.x, without_stairs(given.x, given(given.x)))
    inside = np.isfinite(given(altitude.round(_DECIMALS)))
    known_at, known = _by_level(altitude[inside], pressure[inside], "pressure")
    if not len(known):
        raise InputError("at least one level among those of the temperature must have a pressure")
    if (rises := known[1:] > known[:-1] * (1 + _PRESSURE_NOISE)).any():
        raise InputError(f"the pressure must fall with height, and rises at {known_at[1:][rises][0]:.4g} km")

    fine = subdivided(np.union1d(curve.x, known_at), _STEP)
    fine_temperature = curve(fine)
    fine_humidity = bridged(fine, altitude, humidity)
    gradient = -1000 * gravity(lat, fine) / (moist_air.gas_constant(fine_humidity) * fine_temperature)
    shape = cumulative_trapezoid(gradient, fine, initial=0)
    imbalance = smoothed_imbalance(known_at, known, np.log(known) - np.interp(known_at, fine, shape))
    return moist_air.Air(fine, np.exp(shape + np.interp(fine, known_at, imbalance)), fine_temperature, fine_humidity)


def _from_temperature(
    lat: float, altitude: Floats, pressure: Floats, temperature: Floats, given: Mapping[str, Floats]
) -> Column:
    air = _hydrostatic_air(lat, altitude, pressure, temperature, specific_humidity_in(given, pressure, temperature))
    if given.keys() - {*DRY_QUANTITIES}:  # a level with a humidity may lack the pressure or the temperature
        filled = (np.interp(altitude, air.altitude, values) for values in (air.pressure, air.temperature))
        air = _hydrostatic_air(lat, altitude, pressure, temperature, specific_humidity_in(given, *filled))
    return Column(air.altitude, air.refractivity, float(air.temperature[-1]))


def _virtual(temperature: Floats, pressure: Floats, given: Mapping[str, Floats]) -> Floats:
    """The temperature in K at which dry air would be as dense."""
    height = -SCALE_HEIGHT * np.log(pressure)
    humidity = bridged(height, height, specific_humidity_in(given, pressure, temperature))
    return temperature * moist_air.gas_constant(humidity) / DRY_GAS_CONSTANT


def _refuse_implausible(air: Column, usual: DryAir) -> None:
    bottom = air.altitude[0]
    top = air.altitude[-1]
    if top < _LEAST_TOP or bottom > _HIGHEST_BOTTOM:
        raise InputError(
            f"the profile must start below {_HIGHEST_BOTTOM:g} km and reach {_LEAST_TOP:g} km, and spans "
            f"{bottom:.4g} to {top:.4g} km; check the units"
        )
    expected = np.interp(bottom, usual.altitude, usual.refractivity)
    if not 1 / _PLAUSIBLE_FACTOR < air.refractivity[0] / expected < _PLAUSIBLE_FACTOR:
        raise InputError(
            f"the refractivity at the lowest level, {bottom:.4g} km, comes to {air.refractivity[0]:.3g} N-units, and "
            f"air has about {expected:.3g} there; check the units (pressure is in Pa unless stated) and the order"
        )


def given_air(lat: float, given: Mapping[str, Floats], usual: DryAir) -> GivenAir:
    """From some of LEVEL_QUANTITIES, in our units and of one length, in any order and with NaN for gaps.

    Refractivity counts before temperature, and altitude before geopotential height. `usual` is the climatology.
    """
    missing = np.full(len(next(iter(given.values()), [])), np.nan)
    altitude, height, pressure, temperature, refractivity = (given.get(name, missing) for name in DRY_QUANTITIES)
    has_pressure, has_temperature, has_refractivity = (
        np.isfinite(values).any() for values in (pressure, temperature, refractivity)
    )
    altitude = np.where(np.isnan(altitude), geometric_altitude(lat, height), altitude)
    has_heights = bool(np.isfinite(altitude).any())
    if not ((has_refractivity and (has_heights or has_pressure)) or (has_temperature and has_pressure)):
        raise InputError(
            "the profile needs refractivity on altitude, geopotential_height or pressure, or else temperature and "
            f"pressure; it has {', '.join(name for name in given if np.isfinite(given[name]).any()) or 'no values'}"
        )

    refuse_several(given)
    if (np.isnan(altitude) & np.isfinite(pressure)).any():
        if has_temperature:
            altitude = _with_every_height(
                lat, altitude, pressure, _virtual(temperature, pressure, given), usual, _ANCHOR
            )
        else:
            dry = dry_temperature(refractivity, pressure)
            altitude = _with_every_height(lat, altitude, pressure, dry, usual, _DRY_ANCHOR)
    if has_refractivity:
        levels = _curve(altitude, refractivity, "refractivity", "a height or a pressure").x
        air = Column(levels, _by_level(altitude, refractivity, "refractivity")[1], None)
    else:
        air = _from_temperature(lat, altitude, pressure, temperature, given)
    _refuse_implausible(air, usual)
    return GivenAir(air, has_heights)
