"""6,000 BUFR messages with a background, against the same without: `baroclim optimize`, start-up included.

The messages are copies of a real one from COSMIC-2, and the fields are simulated: GRIB on 137 model levels, global at
1.5 degrees, before and after its time. Each time is typical of three turns, with two workers.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import baroclim_core as bc
from baroclim_core.fields.ecmwf_levels import L137
from benchmarks.commands import run_command
from benchmarks.inputs import real
from benchmarks.measuring import Figure, typical_seconds
from tests.support import made_fields
from tests.support.real_data import COSMIC_2

_TURNS = 3
_MESSAGES = 6000


def _write_fields(path: Path, profile: bc.Profile) -> None:
    fields = made_fields.on_model_levels(np.arange(90, -91, -1.5), np.arange(0, 360, 1.5), (0, 6), L137)
    # At the profile's place it is the climatology's air, and moist. So the profile passes its check, as most do.
    usual = bc.load().profile(profile.lat, time=profile.time, coordinate="altitude")
    log_pressure = np.log((L137.usual_pressure[1:] + L137.usual_pressure[:-1]) / 2)
    temperature = np.interp(-log_pressure, -np.log(usual.dry_pressure), usual.dry_temperature)
    here = fields.t.sel(latitude=profile.lat, longitude=profile.lon % 360, method="nearest").values[0]
    fields["t"] += (temperature - here)[:, None, None]
    fields["q"] *= 4
    first = np.datetime64(profile.time.replace(tzinfo=None), "h") - np.timedelta64(2, "h")
    fields = fields.assign_coords(time=fields.time - fields.time[0] + first)
    path.write_bytes(b"".join(made_fields.grib_messages(fields, lead=12)))


def _seconds(folder: Path, *arguments: str) -> float:
    command = [sys.executable, "-m", "app.cli", "optimize", "day.bufr", *arguments, "--workers", 2, "-o", "results.nc"]
    return run_command(folder, command).seconds


def run() -> Iterator[Figure]:
    message = real(f"profiles/{COSMIC_2}").read_bytes()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "day.bufr").write_bytes(message * _MESSAGES)
        _write_fields(folder / "forecast.grib", bc.read(message)[0])
        turns = [[_seconds(folder), _seconds(folder, "--background", "forecast.grib")] for _ in range(_TURNS)]
        if {one.diagnostics["background"] for one in bc.read_results(folder / "results.nc")} != {"field"}:
            raise RuntimeError("not every message had the fields as its background")
    plain_turns, background_turns = zip(*turns, strict=True)
    with_fields, without = typical_seconds(background_turns, plain_turns)
    detail = f"{with_fields:.1f} s against {without:.1f} s"
    yield Figure("time with a background over that without", with_fields / without, detail, at_most=2.0)
