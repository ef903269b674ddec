"""Builds from simulated archives against their true field, and the last release's builds from the same files."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.winter import POLAR_WINTER
from baroclim_core.simulation.archive import write_archive
from baroclim_core.simulation.occultations import Occultation, occultations
from baroclim_core.simulation.truth import Simulation
from baroclim_core.times import season_of
from benchmarks.measuring import Figure
from benchmarks.released import released_python
from tests.support.real_data import ROOT
from tests.support.recovery import COSMIC_2_LATITUDES, JANUARY, errors_of, like_cosmic_2, rows_of, screening

_ALL_LATITUDES = np.arange(-88.0, 89, 4)
_SEEDS = (0, 1, 2)
_MIXED = Simulation(profiles=20_000, period=JANUARY)


def _built(simulation: Simulation, folder: Path) -> tuple[Climatology, Climatology]:
    """Our model and the release's. The folder gets the archive, and each build's files."""
    write_archive(simulation, folder / "archive", "ropp", lambda *_: None)
    for name, python in (("ours", [sys.executable]), ("released", [str(released_python()), "-I"])):
        arguments = ["build", str(folder / "archive" / "profiles"), "-o", str(folder / f"{name}.nc"), "--workers", "1"]
        subprocess.run([*python, "-m", "app.cli", *arguments], cwd=ROOT, check=True, capture_output=True)
    return bc.load(folder / "ours.nc"), bc.load(folder / "released.nc")


def _figure(name: str, both: list[float], **target: float) -> Figure:
    return Figure(name, both[0], f"the release: {both[1]:.3g}", **target)


def _like_cosmic_2(folder: Path) -> Iterator[Figure]:
    worst = np.zeros((2, 4))
    for seed in _SEEDS:
        simulation = like_cosmic_2(seed=seed)
        for row, model in enumerate(_built(simulation, folder / str(seed))):
            errors = errors_of(model, simulation, COSMIC_2_LATITUDES)
            found = [errors.largest(20, 52), errors.largest(52, 80), errors.largest_step()]
            worst[row] = np.maximum(worst[row], [*found, errors.largest_in_temperature()])
    yield _figure("like COSMIC-2: largest error at 20-52 km, %", worst[:, 0].tolist(), at_most=0.7)
    yield _figure("like COSMIC-2: largest error at 52-80 km, %", worst[:, 1].tolist())
    yield _figure("like COSMIC-2: largest step in a kilometre, %", worst[:, 2].tolist(), at_most=1)
    yield _figure("like COSMIC-2: dry temperature at 40-50 km, K", worst[:, 3].tolist(), at_most=1.2)


def _offset(folder: Path) -> Iterator[Figure]:
    clean = replace(_MIXED, profiles=9000, missions=("metop",), day_offset=0.0)
    without, with_offset = _built(clean, folder / "clean"), _built(replace(clean, offset=-0.2e-6), folder / "offset")
    moved = []
    for before, after in zip(without, with_offset, strict=True):
        ratio = after.bending_angle(_ALL_LATITUDES, 70, 1) / before.bending_angle(_ALL_LATITUDES, 70, 1)
        moved.append(100 * np.abs(ratio - 1).max())
    yield _figure("an offset of -0.2 µrad moves the model at 70 km by, %", moved, at_most=5)


def _disturbed(model: Climatology) -> float:
    return 100 * float(1 - model.fields["state_fraction"][0, 0, POLAR_WINTER[0]].mean())


def _five_missions(folder: Path) -> Iterator[Figure]:
    simulation = replace(_MIXED, warmings=0.1)
    models = _built(simulation, folder)
    errors = [errors_of(model, simulation, _ALL_LATITUDES) for model in models]
    yield _figure("five missions: largest error at 20-52 km, %", [one.largest(20, 52) for one in errors])
    yield _figure("five missions: largest error at 52-80 km, %", [one.largest(52, 80) for one in errors])
    yield _figure("five missions: dry temperature at 40-50 km, K", [one.largest_in_temperature() for one in errors])
    yield _figure("a tenth of warmings: disturbed, %", list(map(_disturbed, models)), at_least=6.7, at_most=13.3)

    lists = [folder / f"{name}.passed-over.csv" for name in ("ours", "released")]
    screened = [screening(folder / "archive", model, path) for model, path in zip(models, lists, strict=True)]
    yield _figure("outliers removed, %", [100 * one.outliers_removed for one in screened], at_least=99)
    yield _figure("copies found, %", [100 * one.copies_found for one in screened], at_least=99)
    yield _figure("clean profiles kept, %", [100 * one.clean_kept for one in screened], at_least=90)
    warmings = {one.profile.id for one in occultations(simulation) if one.warming and not one.outlier}
    lost = [warmings & {row["id"] for row in rows_of(path) if row["outcome"] == "four_sigma"} for path in lists]
    yield _figure("warmings lost to four sigma, %", [100 * len(some) / len(warmings) for some in lost])


def _departure(simulation: Simulation, one: Occultation, height: float) -> float:
    """Of the air from its mean, at the profile's level nearest to a height."""
    profile = one.profile
    level = np.abs(profile.impact_altitude - height).argmin()
    lat, season = profile.lat or 0, season_of(profile.time) if profile.time else 0
    return float(one.true_angle[level] / simulation.mean_angle(lat, profile.impact_altitude[[level]], season)[0] - 1)


def _calm_air(folder: Path) -> Iterator[Figure]:
    """Half the usual waves, which is a third of the prior's standard deviation, and no warmings."""
    simulation = replace(_MIXED, warmings=0, variability=0.5)
    models = _built(simulation, folder)
    yield _figure("no warmings: disturbed, %", list(map(_disturbed, models)), at_most=2)
    in_band = [one for one in occultations(simulation) if 40 <= (one.profile.lat or 0) < 50]
    for height in (35.0, 55.0):
        true, knot = np.std([_departure(simulation, one, height) for one in in_band]), KNOTS.searchsorted(height)
        ratios = []
        for model in models:
            large, fine = model.fields["background_covariance"][0, 13], model.fields["fine_scale_error"][0, 13]
            ratios.append(float(np.sqrt(large[knot, knot] + fine[knot] ** 2) / true))
        yield _figure(f"calm air: its stated spread at 45° N and {height:g} km, over the true one", ratios)


def run() -> Iterator[Figure]:
    for case in (_like_cosmic_2, _offset, _five_missions, _calm_air):
        with tempfile.TemporaryDirectory() as folder:
            yield from case(Path(folder))
