"""Weather-model fields: the speed of the forward operator, the memory that large fields need, and damaged files.

The fields are simulated, except that the speed is measured on ECMWF's forecast. Memory is the sum of the peaks of a
script's processes, which takes 2,000 columns between each two times, and their angles.
"""

import logging
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from baroclim_core.fields.ecmwf_levels import L137
from benchmarks.commands import Run, run_command
from benchmarks.inputs import real
from benchmarks.measuring import MEMORY, TIME, TIME_RATIO, Figure
from benchmarks.released import our_environment, seconds_beside_release
from tests.support import made_fields as made
from tests.support.damage import damaged
from tests.support.field_damage import outcome_of

_COLUMNS = 5000
_ONE_BY_ONE = 40
_SETUP = """
import baroclim_core as bc, numpy as np, xarray as xr
columns = xr.load_dataset({columns!r})
rays = columns.impact_height.values / 1000
if hasattr(bc, "open_fields"):
    fields = bc.open_fields({forecast!r})
    lat, lon = np.random.default_rng(0).uniform([32, -30], [81, 40], ({count}, 2)).T
"""
_AT_ONCE = (
    "assert np.isfinite(bc.forward(lat, lon=lon, fields=fields, impact_altitude=rays).bending_angle[:, 20:]).all()"
)
_ONE_CALL_EACH = """
names = "latitude", "geopotential_height", "pressure", "temperature"
for lat, z, p, t in zip(*(columns[name].values for name in names)):
    bc.forward(lat, 11, geopotential_height=z / 1000, pressure=p, temperature=t, impact_altitude=rays)
"""
_SCRIPT = """
import sys, baroclim_core as bc, numpy as np
fields = bc.open_fields(sys.argv[1:])
for time in fields.times[:-1]:
    lat, lon = np.random.default_rng(0).uniform([-90, 0], [90, 360], (2000, 2)).T
    found = bc.forward(lat, lon=lon, time=time + np.timedelta64(1, "h"), fields=fields, levels="10:60:1")
    assert np.isfinite(found.bending_angle).all()
"""


def _speed() -> Figure:
    files = {"columns": str(real("fields/metoffice_operator_ifs.nc")), "forecast": str(real("fields/forecast_ml.grib"))}
    ours, released = seconds_beside_release(_SETUP.format(**files, count=_COLUMNS), _AT_ONCE, _ONE_CALL_EACH, rounds=3)
    each = ours.cpu / _COLUMNS
    each_released = released.cpu / _ONE_BY_ONE
    detail = f"{1000 * each:.2f} ms a column against {1000 * each_released:.1f} ms; 356 rays"
    name = f"{_COLUMNS:,} columns of 137 levels: speed over one call each of the release"
    return Figure(name, each_released / each, detail, at_least=10, accepted=14, allowance=TIME_RATIO)


def _write_fine_field(path: Path, hours: int) -> None:
    """Global, at 0.25 degrees and on 137 model levels. One plane is in memory at a time."""
    lat = np.linspace(90, -90, 721)
    lon = np.arange(1440) / 4
    keys = made.grid_keys(lat, lon) | {"typeOfLevel": "hybrid", "PVPresent": 1, "pv": np.concatenate(L137)}
    ground = made.surface_pressure(lat[:, None], lon)
    wave = made.wave(lat[:, None], lon, hours)
    with path.open("wb") as file:

        def write(name: str, level: int, values: np.ndarray) -> None:
            own = keys | {"level": level, "shortName": name}
            file.write(made.grib_message(values, own, made.NOON + hours * made.HOUR, bits=16))

        write("lnsp", 1, np.log(ground))
        write("z", 1, made.air(lat[:, None], lon, ground, hours)[1])
        half = L137.usual_pressure
        for level, pressure in enumerate((half[1:] + half[:-1]) / 2, 1):
            temperature, _, humidity = made.air(0, 90, pressure)
            write("t", level, temperature + 10 * wave)
            write("q", level, humidity * (1 + 0.2 * wave))


def _run(folder: Path, pattern: str) -> Run:
    return run_command(folder, [sys.executable, "-c", _SCRIPT, pattern], True, our_environment())


def _fine_field(folder: Path) -> Figure:
    for hours in (0, 6):
        _write_fine_field(folder / f"{hours}.grib", hours)
    size = sum(path.stat().st_size for path in folder.iterdir())
    run = _run(folder, "*.grib")
    name = "0.25° and 137 levels at two times: memory, MB"
    detail = f"{size / 1e9:.1f} GB of GRIB in {run.seconds:.0f} s"
    return Figure(name, run.memory / 1e6, detail, at_most=1000, accepted=600, allowance=MEMORY)


def _month(folder: Path) -> Figure:
    field = made.on_model_levels(np.arange(-90, 91, 3), np.arange(0, 360, 3), half_levels=L137).astype("f4")
    for number in range(31 * 4):
        later = field.assign_coords(time=field.time + 6 * number * made.HOUR)
        later.to_netcdf(folder / f"day{number // 4:02}_{number % 4}.nc")
    day = _run(folder, "day00_*")
    month = _run(folder, "day*")
    detail = f"{month.memory / 1e6:.0f} MB against {day.memory / 1e6:.0f} MB; 3°, 137 levels, every 6 hours"
    name = "a month of fields: memory over a day's"
    return Figure(name, month.memory / day.memory, detail, at_most=1.05, accepted=1, allowance=MEMORY)


def _damage(folder: Path) -> Iterator[Figure]:
    names = ("forecast_ml.grib", "euroc_2023_fixed.nc", "ERA-5_2022_08_29_T17_00_01.nc", "ml_data.grib")
    samples = made.field_samples() | {name: real(f"fields/{name}").read_bytes() for name in names}
    logging.getLogger("baroclim_core.fields").setLevel(logging.ERROR)  # most of these files earn a warning
    outcomes = Counter[str]()
    failed = []
    slowest = (0.0, "")
    for number, (label, content) in enumerate(damaged(samples, 240)):
        path = folder / str(number)
        start = time.perf_counter()
        path.write_bytes(content)
        try:
            outcomes[outcome_of(path)] += 1
        except Exception as error:
            failed.append(f"{label}: {error!r}")
        slowest = max(slowest, (time.perf_counter() - start, label))
    detail = f"{dict(outcomes)} {failed[:5] or ''}"
    yield Figure("damaged fields: errors that are not for the user", len(failed), detail, at_most=0, accepted=0)
    yield Figure("damaged fields: the slowest, s", *slowest, at_most=30, accepted=6, allowance=TIME)


def run() -> Iterator[Figure]:
    yield _speed()
    for measure in (_fine_field, _month):
        with tempfile.TemporaryDirectory() as folder:
            yield measure(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield from _damage(Path(folder))
