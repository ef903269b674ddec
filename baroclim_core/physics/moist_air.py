"""Air with water vapour: its refractivity, the measures of its humidity, and its values between levels."""

from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT

_VAPOUR_COEFFICIENT = 3730.0  # K2 Pa-1
_MASS_RATIO = 0.62198  # of a molecule of water to one of dry air
_GAS_CONSTANT = 287.0597  # J kg-1 K-1, of dry air
_GAS_CONSTANT_OF_HUMIDITY = 174.4653  # J kg-1 K-1; water vapour's is the sum of the two
_TRIPLE_POINT = 273.16  # K
_ALL_ICE = 250.16  # K
_STRATOSPHERE = 10_000.0  # Pa
_WETTEST_STRATOSPHERE = 1e-5  # kg/kg
DRIEST = 1e-9  # kg/kg; a thousandth of the stratosphere's humidity, which stands for none in a logarithm


class Air(NamedTuple):
    """Air on rising levels. Each has the shape (level,), or (column, level) for many columns."""

    altitude: Floats  # km above the geoid
    pressure: Floats  # Pa
    temperature: Floats  # K
    specific_humidity: Floats  # kg/kg

    @property
    def refractivity(self) -> Floats:
        return refractivity(self.pressure, self.temperature, self.specific_humidity)


def refractivity(pressure: Floats, temperature: Floats, specific_humidity: Floats) -> Floats:
    """N = 77.6 p / T + 3.73e5 e / T^2 in N-units, with p and e in hPa (Smith and Weintraub 1953).

    The vapour's pressure is e = p q / (0.62198 + 0.37802 q). The arguments are in Pa, K and kg/kg, and broadcast.
    """
    vapour_share = specific_humidity / (_MASS_RATIO + (1 - _MASS_RATIO) * specific_humidity)
    return pressure / temperature * (REFRACTIVITY_COEFFICIENT + _VAPOUR_COEFFICIENT * vapour_share / temperature)


def gas_constant(specific_humidity: Floats) -> Floats:
    """R = R_dry + (R_vapour - R_dry) q in J kg-1 K-1, with the constants of ECMWF's model. q is in kg/kg."""
    return _GAS_CONSTANT + _GAS_CONSTANT_OF_HUMIDITY * specific_humidity


def specific_humidity_of(vapour_pressure: Floats, pressure: Floats) -> Floats:
    """q = 0.62198 e / (p - 0.37802 e) in kg/kg, from Pa.

    Above 100 hPa it is held to 0.01 g/kg, twice what the stratosphere has. A relative humidity or a dew point cannot
    tell so little: one that is rounded up to 1 % would add 0.3 % to the refractivity at 10 hPa, and far more higher up.
    """
    vapour = np.minimum(vapour_pressure, pressure)
    humidity = _MASS_RATIO * vapour / (pressure - (1 - _MASS_RATIO) * vapour)
    return np.where(pressure < _STRATOSPHERE, np.minimum(humidity, _WETTEST_STRATOSPHERE), humidity)


def saturation_over_water(temperature: Floats) -> Floats:
    """e = 611.21 exp(17.502 (T - 273.16) / (T - 32.19)) in Pa, from K (Buck 1981). Radiosondes refer to it."""
    saturation: Floats = 611.21 * np.exp(17.502 * (temperature - _TRIPLE_POINT) / (temperature - 32.19))
    return saturation


def saturation_in_models(temperature: Floats) -> Floats:
    """The pressure in Pa to which a weather model's relative humidity refers, from K (IFS documentation, part IV).

    It is that over water above 0 °C, and that over ice below -23 °C. Between them water's share rises as a square.
    """
    over_ice = 611.21 * np.exp(22.587 * (temperature - _TRIPLE_POINT) / (temperature + 0.7))
    water_share = np.clip((temperature - _ALL_ICE) / (_TRIPLE_POINT - _ALL_ICE), 0, 1) ** 2
    saturation: Floats = over_ice + water_share * (saturation_over_water(temperature) - over_ice)
    return saturation


def between_levels(air: Air, altitude: Floats) -> Air:
    """One column's air at other altitudes in km, which lie within its levels.

    At the share w of a layer, T = T0 + w (T1 - T0), and ln q is linear too. Hydrostatic balance then gives
    ln(p / p0) = ln(p1 / p0) ln(T / T0) / ln(T1 / T0). An exponential refractivity would be biased in thick layers
    (Burrows, Healy and Culverwell 2014).
    """
    temperature = np.interp(altitude, air.altitude, air.temperature)
    log_humidity = np.interp(altitude, air.altitude, np.log(np.maximum(air.specific_humidity, DRIEST)))

    layer = air.altitude[1:-1].searchsorted(altitude)
    share = (altitude - air.altitude[layer]) / (air.altitude[1:] - air.altitude[:-1])[layer]
    warming = air.temperature[1:] / air.temperature[:-1] - 1
    warming[warming == 0] = 1e-12  # the formula's limit for an isothermal layer is reached from either side
    exponent = np.log(air.pressure[1:] / air.pressure[:-1]) / np.log1p(warming)
    pressure = air.pressure[layer] * np.exp(exponent[layer] * np.log1p(share * warming[layer]))
    return Air(altitude, pressure, temperature, np.exp(log_humidity))
