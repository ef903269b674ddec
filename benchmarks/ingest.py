"""Real atmPrf files onto the 200 m grid and into a checkpoint, against a loop over xarray.open_dataset. One core."""

import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from baroclim_core.climatology.grid import MEAN_LEVELS
from baroclim_core.ingest.finding import find_sources
from baroclim_core.means.gridding import Bundle, grid_bundle_alone
from baroclim_core.means.settings import BuildSettings
from benchmarks.inputs import real
from benchmarks.measuring import TIME_RATIO, Figure, against, seconds_each
from tests.support.real_data import NOISY_ATMPRF, QUIET_ATMPRF

_FILES = 200


def _with_xarray(paths: list[str]) -> None:
    for path in paths:
        with xr.open_dataset(path) as file:
            height = file["Impact_parm"].values.astype(float) - file.rfict - file.rgeoid
            np.interp(MEAN_LEVELS, height[::-1], file["Bend_ang"].values[::-1])


def run() -> Iterator[Figure]:
    sources = [real(f"profiles/{name}") for name in (QUIET_ATMPRF, NOISY_ATMPRF)]
    with tempfile.TemporaryDirectory() as folder:
        paths = [shutil.copyfile(sources[index % 2], f"{folder}/{index}_nc") for index in range(_FILES)]
        settings = BuildSettings(sources=paths, checkpoint=Path(folder))
        bundle = Bundle(find_sources(paths, settings).sources, Path(folder, "files.part"))
        ours = partial(grid_bundle_alone, bundle, settings)
        if (count := sum(len(segment.facts()) for segment in ours().segments)) != _FILES:
            raise RuntimeError(f"only {count} files were read")
        quick, slow = (seconds / _FILES for seconds in seconds_each(ours, partial(_with_xarray, paths), rounds=7))
    yield Figure(
        "speed-up", slow / quick, f"{against(quick, slow)} a file", at_least=5, accepted=4.0, allowance=TIME_RATIO
    )
