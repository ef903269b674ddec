"""`baroclim compare`: known errors that it must return, and its time and memory against `baroclim optimize`.

The profiles of the first part are the Met Office operator's angles of a real forecast, with simulated errors. Those of
the second are copies of a real BUFR message from COSMIC-2, with its tangent point's track and its refractivity. Their
reference is a simulated global field in GRIB, on 137 model levels at 1.5 degrees, at two times. Each time is typical
of three turns on two cores, with the start-up and the decoding of the field.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import baroclim_core as bc
from baroclim_core.comparison.variables import unit_of
from baroclim_core.fields.ecmwf_levels import L137
from benchmarks.commands import Run, run_command
from benchmarks.inputs import real
from benchmarks.measuring import MB, Figure, typical_seconds
from tests.support import made_fields
from tests.support.comparing import FORECAST, forecast_profiles
from tests.support.real_data import COSMIC_2

_TURNS = 3
_MESSAGES = 6000
_ERRORS = {"cosmic2": (0.6, 0.5), "metop": (-0.4, 1.0)}  # bias and noise in %
_COPIES = 50  # of each of the 40 columns
_OPTIMIZE = ("optimize",)
_COMPARE = ("compare", "--reference", "field.grib")


def _known_errors() -> Iterator[Figure]:
    """Each figure is that of the worst level at 10-60 km."""
    forecast = bc.open_fields(real(FORECAST))
    profiles = []
    for seed, (mission, (bias, noise)) in enumerate(_ERRORS.items()):
        profiles += forecast_profiles(mission, bias, noise, _COPIES, seed)
    found = bc.compare(profiles, forecast, levels="10:60:1").sel(zone="global")
    for mission, (bias, noise) in _ERRORS.items():
        own = found.sel(mission=mission)
        detail = f"{own.bending_angle_count.min().item():,} profiles, with a bias of {bias} % and a noise of {noise} %"
        off = abs(own.bending_angle_bias - bias).max(skipna=False).item()
        yield Figure(f"{mission}: error of the bias, % of the angle", off, detail, at_most=0.15)
        off = 100 * abs(own.bending_angle_spread / noise - 1).max(skipna=False).item()
        yield Figure(f"{mission}: error of the noise, % of itself", off, detail, at_most=10)

    found = bc.compare(forecast_profiles("metop", 0, 0, 1), forecast, levels="10:60:1")
    found = found.sel(mission="all", zone="global")
    for name in ("bending_angle", "refractivity"):
        off = abs(found[f"{name}_bias"]).max(skipna=False).item()
        yield Figure(f"without errors: bias of {name}, %", off, "40 profiles", at_most=0.15)
    for name in ("optimized_bending_angle", "dry_temperature"):
        off = abs(found[f"{name}_bias"]).max(skipna=False).item()
        detail = "the retrieval's own error, since the profiles end at 75 km"
        yield Figure(f"without errors: bias of {name}, {unit_of(name)}", off, detail)


def _write_field(path: Path, profile: bc.Profile) -> None:
    hour = (np.datetime64(profile.time.replace(tzinfo=None), "h") - made_fields.NOON) // made_fields.HOUR
    lat = np.arange(-90, 90.1, 1.5)
    lon = np.arange(0, 360, 1.5)
    field = made_fields.on_model_levels(lat, lon, hours=(hour, hour + 3), half_levels=L137)
    path.write_bytes(b"".join(made_fields.grib_messages(field)))


def _run(folder: Path, words: tuple[str, ...], watch_memory: bool = False) -> Run:
    command = [sys.executable, "-m", "app.cli", *words, "day.bufr", "-o", f"{words[0]}.nc", "--workers", 2]
    return run_command(folder, command, watch_memory)


def _check_all_were_compared(folder: Path, count: int) -> None:
    if xr.load_dataset(folder / "compare.nc").provider_refractivity_count.max() != count:
        raise RuntimeError("not every message was compared")


def _speed(folder: Path, message: bytes) -> Figure:
    """The two take turns, so that a busy machine slows both alike."""
    (folder / "day.bufr").write_bytes(message * _MESSAGES)
    turns = [[_run(folder, words).seconds for words in (_COMPARE, _OPTIMIZE)] for _ in range(_TURNS)]
    _check_all_were_compared(folder, _MESSAGES)
    comparing, optimizing = typical_seconds(*zip(*turns, strict=True))
    detail = f"{comparing:.2f} s against {optimizing:.2f} s"
    return Figure("time of compare over time of optimize", comparing / optimizing, detail, at_most=2)


def _memory(folder: Path, message: bytes) -> Figure:
    peaks = []
    for count in (_MESSAGES // 3, 10 * _MESSAGES // 3):
        (folder / "day.bufr").write_bytes(message * count)
        peaks.append(_run(folder, _COMPARE, watch_memory=True).memory)
        _check_all_were_compared(folder, count)
    title = f"memory for {10 * _MESSAGES // 3:,} messages over {_MESSAGES // 3:,}"
    return Figure(title, peaks[1] / peaks[0], f"{peaks[1] / MB:.0f} MB in all", at_most=1.2)


def run() -> Iterator[Figure]:
    yield from _known_errors()
    message = real(f"profiles/{COSMIC_2}").read_bytes()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_field(folder / "field.grib", bc.read(message)[0])
        yield _speed(folder, message)
        yield _memory(folder, message)
