"""Builds from simulated archives against their true field, and the last release's builds from the same files."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import baroclim_core as bc
from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, KNOTS, MEAN_LEVELS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.winter import POLAR_WINTER
from baroclim_core.simulation.archive import write_archive
from baroclim_core.simulation.occultations import Occultation, occultations
from baroclim_core.simulation.truth import Simulation
from baroclim_core.sources.period import Period
from baroclim_core.times import season_of
from benchmarks.measuring import Figure
from benchmarks.released import released_python
from tests.support.building import build_from, profiles_of
from tests.support.real_data import ROOT
from tests.support.recovery import COSMIC_2_LATITUDES, JANUARY, errors_of, like_cosmic_2, rows_of, screening

_ALL_LATITUDES = np.arange(-88.0, 89, 4)
_SEEDS = (0, 1, 2)
_MIXED = Simulation(profiles=20_000, period=JANUARY)


def _built(simulation: Simulation, folder: Path, prior: str = "default") -> tuple[Climatology, Climatology]:
    """Our model and the release's. The folder gets the archive, and each build's files."""
    write_archive(simulation, folder / "archive", "ropp", lambda *_: None)
    for name, python in (("ours", [sys.executable]), ("released", [str(released_python()), "-I"])):
        arguments = ["build", str(folder / "archive" / "profiles"), "-o", str(folder / f"{name}.nc"), "--workers", "1"]
        arguments += ["--prior", prior]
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


def _error_over_stated(model: Climatology, simulation: Simulation, month: int) -> Floats:
    """At the centres of the bands that have data, and at 20-80 km."""
    levels = (MEAN_LEVELS >= 20) & (MEAN_LEVELS <= 80)
    fields, ratios = model.stored_fields(), []
    for band in np.flatnonzero(fields["count"][month - 1].any(axis=-1)):
        lat, height = float(BAND_CENTRES[band]), MEAN_LEVELS[levels]
        error = model.bending_angle(lat, height, month) / simulation.mean_angle(lat, height, month - 1) - 1
        ratios.append(error / fields["model_error"][month - 1, band, levels])
    return np.concatenate(ratios)


def _poor_prior(folder: Path) -> Iterator[Figure]:
    """MSIS is off in a pattern that nobody designed. No constant of the estimator was chosen on this archive."""
    simulation = like_cosmic_2(period=Period.parse("2011-07", "2011-07"), uniform=False, seed=101)
    models = _built(simulation, folder, prior="msis")
    errors = [errors_of(model, simulation, COSMIC_2_LATITUDES, months=(7,)) for model in models]
    of_prior = errors_of(bc.load("msis"), simulation, COSMIC_2_LATITUDES, months=(7,))
    yield Figure("prior msis: its own largest error at 20-52 km, %", of_prior.largest(20, 52))
    yield _figure("prior msis: largest error at 20-52 km, %", [one.largest(20, 52) for one in errors])
    yield _figure("prior msis: largest error at 52-80 km, %", [one.largest(52, 80) for one in errors])
    yield _figure("prior msis: dry temperature at 40-50 km, K", [one.largest_in_temperature() for one in errors])
    covered = np.abs(_error_over_stated(models[0], simulation, 7)) <= 2
    yield Figure("prior msis: errors at 20-80 km within twice the stated one, %", 100 * covered.mean(), at_least=90)


def _four_sigma(folder: Path) -> Iterator[Figure]:
    """Whether the means would be better off with the sound profiles that four sigma takes."""
    simulation = replace(_MIXED, profiles=9000, copies=0, seed=102)
    build_from(profiles_of(simulation), folder)
    lost = {row["id"] for row in rows_of(folder / "passed-over.csv") if row["outcome"] == "four_sigma"}
    sound = [one for one in occultations(simulation) if not one.outlier]
    kept = np.array([one.profile.id not in lost for one in sound])
    noise = np.array(
        [np.interp(55, one.profile.impact_altitude, one.profile.bending_angle - one.true_angle) for one in sound]
    )
    yield Figure("four sigma: sound profiles that it takes, %", 100 * (1 - kept.mean()))
    yield Figure("four sigma: their noise at 55 km, over that of the rest", noise[~kept].std() / noise[kept].std())
    ratio = noise[kept].std() / noise.std() / np.sqrt(kept.mean())
    yield Figure("four sigma: noise of the mean at 55 km, over that with all sound profiles", ratio, at_most=1)


def run() -> Iterator[Figure]:
    for case in (_like_cosmic_2, _offset, _five_missions, _calm_air, _poor_prior, _four_sigma):
        with tempfile.TemporaryDirectory() as folder:
            yield from case(Path(folder))
