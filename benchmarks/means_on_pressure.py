"""Monthly means on pressure levels, against the means that the real day's own columns have on those levels.

The day is measured once, with simulated noise and tops of 80 km. The first figure isolates the change of coordinate: it
moves the true means by altitude, with the spreads that the record retrieved. All are over 5° bands and 100 to 1 hPa.
"""

from collections.abc import Iterator

import numpy as np

import baroclim_core as bc
from baroclim_core.arrays import Floats
from baroclim_core.builder.msis import ALTITUDES
from baroclim_core.means.monthly.arrangement import Arrangement
from baroclim_core.means.monthly.dry_air import HEIGHTS
from baroclim_core.physics.constants import REFRACTIVITY_COEFFICIENT
from baroclim_core.simulation.noise import NOISE_KINDS
from benchmarks.inputs import real
from benchmarks.measuring import Figure
from tests.support.closed_loop.changes import month_of_profiles
from tests.support.closed_loop.scoring import Case, truth_of
from tests.support.real_day import air_of_day

_PRESSURES = 100 * np.array([100, 70, 50, 30, 20, 10, 7, 5, 3, 2, 1.0])


def _on_pressure(pressure: Floats, values: Floats) -> Floats:
    """From (column, level) to (column, _PRESSURES)."""
    return np.array([np.interp(-np.log(_PRESSURES), *pair) for pair in zip(-np.log(pressure), values, strict=True)])


def _error(name: str, error: Floats, **goal: float) -> Figure:
    return Figure(f"{name}: largest error, K", np.abs(error).max(), f"{np.sqrt(np.mean(error**2)):.2f} K RMS", **goal)


def run() -> Iterator[Figure]:
    air = air_of_day(real)
    profiles = list(month_of_profiles(truth_of(air), Case(next(iter(NOISE_KINDS)), 80.0), copies=1))
    record = bc.monthly_means(profiles, workers=1).isel(time=0).sel(lat=slice(-85, 85))
    lat = record.lat.values
    fields = {str(name): values.values for name, values in record.items()}
    in_band = np.abs(air.lat - lat[:, None]) < 2.5
    weights = in_band / in_band.sum(axis=1, keepdims=True)

    pressure = air.refractivity * air.temperature / REFRACTIVITY_COEFFICIENT
    true = weights @ _on_pressure(pressure, air.temperature)
    columns = {"dry_temperature": air.temperature, "dry_pressure": pressure, "refractivity": air.refractivity}
    for name, values in columns.items():
        fields[name] = np.exp([np.interp(HEIGHTS, ALTITUDES, row) for row in np.log(weights @ values)])
    moved = Arrangement.of(coordinate="dry_pressure", levels=_PRESSURES).placed(fields, lat)
    yield _error("on pressure surfaces", moved["dry_temperature"] - true, at_most=0.4, accepted=0.238, allowance=0.15)
    yield _error("plain interpolation", _on_pressure(fields["dry_pressure"], fields["dry_temperature"]) - true)
