"""From a state's files to its air on the thinned grid. For users' files this runs in an isolated process."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.errors import InputError
from baroclim_core.fields import grib, netcdf
from baroclim_core.fields.dataset_view import DatasetView
from baroclim_core.fields.grid import Grid, cell_means
from baroclim_core.fields.netcdf_axes import GriddedFile
from baroclim_core.fields.stacks import LEVEL_ROLES, USUAL_SURFACE_PRESSURE
from baroclim_core.fields.states import Part, State
from baroclim_core.limits import Limits
from baroclim_core.physics.constants import SCALE_HEIGHT, STANDARD_GRAVITY
from baroclim_core.physics.model_levels import geopotential_above_surface, without_packing_noise
from baroclim_core.physics.moist_air import saturation_in_models, specific_humidity_of
from baroclim_core.roles import Named

# The last axis of a decoded state, in km, Pa, K and kg/kg.
QUANTITIES = ("geopotential_height", "pressure", "temperature", "specific_humidity")
_POINTS_AT_ONCE = 96  # so that the work arrays stay in the processor's cache
_FILLS = (-999.0, -9999.0)  # that files use without declaring them
_RANGES = {
    "temperature": (80.0, 2500.0, "K"),
    "specific_humidity": (-0.001, 0.1, "kg/kg"),
    "relative_humidity": (-0.5, 3.0, "times saturation"),
    "surface_pressure": (30_000.0, 120_000.0, "Pa"),
    "log_surface_pressure": (10.3, 11.7, "as a logarithm of Pa"),
    "surface_geopotential": (-1.0, 9.0, "km"),
    "geopotential": (-2.0, 1000.0, "km"),
}
_HEIGHT_FACTOR = 1.5  # by which a level's height may differ from that of its pressure in usual air


def _planes(part: Part, path: Path | None, named: Mapping[str, Named], limits: Limits) -> Iterator[Floats]:
    file = part.held.file
    stack = part.held.stack
    positions = part.positions.tolist()
    if file.dataset is not None:
        return netcdf.planes(GriddedFile(DatasetView(file.dataset), named, limits), stack, positions)
    assert path
    if file.format == "GRIB":
        return grib.planes(path, stack, positions, limits)
    return netcdf.planes(GriddedFile(netcdf.opened(path, limits), named, limits), stack, positions)


def _checked(plane: Floats, role: str) -> Floats:
    least, most, unit = _RANGES[role]
    if np.fmin.reduce(plane) < least:
        plane[np.isin(plane, _FILLS)] = np.nan
    lowest = np.fmin.reduce(plane)
    highest = np.fmax.reduce(plane)
    if lowest < least or highest > most:
        raise InputError(
            f"its {role.replace('_', ' ')} reaches {lowest if lowest < least else highest:.6g} {unit}, which no "
            f"air has; check its unit and its packing, or give the unit with --variable {role}=NAME:UNIT"
        )
    return plane


def _air(state: State, values: Mapping[str, Floats]) -> Array:
    """QUANTITIES on (point, level, quantity), from the ground up. `values` are on (level, point) and top first."""
    temperature = values["temperature"]
    pressure = np.broadcast_to(state.levels[:, None], temperature.shape)
    if state.half_levels:
        surface = values["surface_pressure"] if "surface_pressure" in values else np.exp(values["log_surface_pressure"])
        half_pressure = state.half_levels.pressure(surface[0])
        numbers = state.levels.astype(int)
        pressure = (half_pressure[numbers - 1] + half_pressure[numbers]) / 2

    humidity = values.get("specific_humidity", np.full(temperature.shape, np.nan))
    if "relative_humidity" in values:
        vapour = values["relative_humidity"] * saturation_in_models(temperature)
        humidity = np.where(np.isnan(humidity), specific_humidity_of(vapour, pressure), humidity)
    humidity = np.fmax(humidity, 0)  # packing leaves negative values aloft

    height = values.get("geopotential")
    if height is None:
        above_surface = geopotential_above_surface(half_pressure[numbers[0] - 1 :], temperature, humidity)
        height = values["surface_geopotential"] + above_surface / (1000 * STANDARD_GRAVITY)
    else:
        height = without_packing_noise(height, pressure, temperature, humidity, state.usual_pressure)
    air = np.empty((*temperature.shape[::-1], len(QUANTITIES)), "<f4")
    for place, quantity in enumerate((height, pressure, temperature, humidity)):
        air[:, :, place] = quantity[::-1].T
    return air


def _check_heights(state: State, top_height: Floats) -> None:
    usual = SCALE_HEIGHT * np.log(USUAL_SURFACE_PRESSURE / state.usual_pressure[0])
    is_thermosphere = usual > 110
    wrong = (top_height < usual / _HEIGHT_FACTOR) | ((top_height > usual * _HEIGHT_FACTOR) & ~is_thermosphere)
    if wrong.any():
        raise InputError(
            f"its level of {state.usual_pressure[0] / 100:.4g} hPa lies at {top_height[wrong][0]:.4g} km, and not near "
            f"{usual:.0f} km; check the units of the geopotential and of the levels"
        )


def decode(
    state: State, grid: Grid, paths: Mapping[str, Path], named: Mapping[str, Named], limits: Limits, target: Path
) -> Iterator[None]:
    """Write the state's air on `grid` to a NumPy file, as `_air` lays it out. Each item is a sign of life.

    `paths` says where each of the state's files lies, by its checksum.
    """
    shape = (grid.size, len(state.levels), len(QUANTITIES))
    limits.check("max_array_values", grid.size * len(state.levels), f"a field of {grid.size:,} columns")
    thinning: Any = None if grid.is_same(state.grid) else cell_means(state.grid, grid)
    values = {}
    for role, parts in state.parts.items():
        values[role] = np.full((len(state.levels) if role in LEVEL_ROLES else 1, grid.size), np.nan, np.float32)
        for part in parts:
            planes = _planes(part, paths.get(part.held.file.checksum), named, limits)
            for row, plane in zip(part.rows, planes, strict=True):
                checked = _checked(plane, role)
                values[role][row] = checked if thinning is None else thinning @ checked.astype(np.float32)
                yield None

    with target.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for start in range(0, grid.size, _POINTS_AT_ONCE):
            some = {role: whole[:, start : start + _POINTS_AT_ONCE].astype(float) for role, whole in values.items()}
            air = _air(state, some)
            _check_heights(state, air[:, -1, 0])
            file.write(air.data)
            yield None
