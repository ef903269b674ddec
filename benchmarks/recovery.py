"""Builds from simulated archives against their true field."""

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
from benchmarks.accepted import with_accepted
from benchmarks.measuring import Figure
from tests.support.building import build, build_from, profiles_of
from tests.support.recovery import COSMIC_2_LATITUDES, JANUARY, errors_of, like_cosmic_2, rows_of, screening

_ALL_LATITUDES = np.arange(-88.0, 89, 4)
_SEEDS = (0, 1, 2)
_MIXED = Simulation(profiles=20_000, period=JANUARY)


def _built(simulation: Simulation, folder: Path, prior: str = "default") -> Climatology:
    return build_from(profiles_of(simulation), folder, prior)


def _like_cosmic_2(folder: Path) -> Iterator[Figure]:
    worst = np.zeros(4)
    for seed in _SEEDS:
        simulation = like_cosmic_2(seed=seed)
        errors = errors_of(_built(simulation, folder), simulation, COSMIC_2_LATITUDES)
        found = [errors.largest(20, 52), errors.largest(52, 80), errors.largest_step(), errors.largest_in_temperature()]
        worst = np.maximum(worst, found)
    yield Figure("like COSMIC-2: largest error at 20-52 km, %", worst[0], at_most=0.7)
    yield Figure("like COSMIC-2: largest error at 52-80 km, %", worst[1])
    yield Figure("like COSMIC-2: largest step in a kilometre, %", worst[2], at_most=1)
    yield Figure("like COSMIC-2: dry temperature at 40-50 km, K", worst[3], at_most=1.2)


def _offset(folder: Path) -> Iterator[Figure]:
    clean = replace(_MIXED, profiles=9000, missions=("metop",), day_offset=0.0)
    before = _built(clean, folder)
    after = _built(replace(clean, offset=-0.2e-6), folder)
    ratio = after.bending_angle(_ALL_LATITUDES, 70, 1) / before.bending_angle(_ALL_LATITUDES, 70, 1)
    yield Figure("an offset of -0.2 µrad moves the model at 70 km by, %", 100 * np.abs(ratio - 1).max(), at_most=5)


def _disturbed(model: Climatology) -> float:
    return 100 * float(1 - model.fields["state_fraction"][0, 0, POLAR_WINTER[0]].mean())


def _five_missions(folder: Path) -> Iterator[Figure]:
    """This one goes through files."""
    simulation = replace(_MIXED, warmings=0.1)
    write_archive(simulation, folder / "archive", "json", lambda *_: None)
    model = build([folder / "archive" / "profiles"], folder)
    passed_over = folder / "model.passed-over.csv"
    errors = errors_of(model, simulation, _ALL_LATITUDES)
    yield Figure("five missions: largest error at 20-52 km, %", errors.largest(20, 52))
    yield Figure("five missions: largest error at 52-80 km, %", errors.largest(52, 80))
    yield Figure("five missions: dry temperature at 40-50 km, K", errors.largest_in_temperature())
    yield Figure("a tenth of warmings: disturbed, %", _disturbed(model), at_least=6.7, at_most=13.3)

    screened = screening(folder / "archive", model, passed_over)
    yield Figure("outliers removed, %", 100 * screened.outliers_removed, at_least=99)
    yield Figure("copies found, %", 100 * screened.copies_found, at_least=99)
    yield Figure("clean profiles kept, %", 100 * screened.clean_kept, at_least=90)
    yield from _four_sigma(simulation, {row["id"] for row in rows_of(passed_over) if row["outcome"] == "four_sigma"})


def _four_sigma(simulation: Simulation, lost: set[str]) -> Iterator[Figure]:
    """Whether the means would be better off with the sound profiles that four sigma takes."""
    sound = [one for one in occultations(simulation) if not (one.outlier or one.copy_of)]
    kept = np.array([one.profile.id not in lost for one in sound])
    noise = np.array(
        [np.interp(55, one.profile.impact_altitude, one.profile.bending_angle - one.true_angle) for one in sound]
    )
    yield Figure("four sigma: sound profiles that it takes, %", 100 * (1 - kept.mean()))
    yield Figure("four sigma: warmings that it takes, %", 100 * (1 - kept[[one.warming for one in sound]].mean()))
    yield Figure("four sigma: their noise at 55 km, over that of the rest", noise[~kept].std() / noise[kept].std())
    ratio = noise[kept].std() / noise.std() / np.sqrt(kept.mean())
    yield Figure("four sigma: noise of the mean at 55 km, over that with all sound profiles", ratio, at_most=1)
    polar = np.array([one.profile.lat > 60 for one in sound])
    air = np.array([_departure(simulation, one, 45) for one, in_winter in zip(sound, polar, strict=True) if in_winter])
    chance = air.std() * np.sqrt(1 / kept[polar].sum() - 1 / polar.sum())
    detail = f"{100 * chance:.2f} by chance; the air's spread is {100 * air.std():.1f}"
    yield Figure(
        "four sigma: shift of the polar winter's air at 45 km, %", 100 * (air[kept[polar]].mean() - air.mean()), detail
    )


def _departure(simulation: Simulation, one: Occultation, height: float) -> float:
    """Of the air from its mean, at the profile's level nearest to a height."""
    profile = one.profile
    level = np.abs(profile.impact_altitude - height).argmin()
    lat = profile.lat or 0
    season = season_of(profile.time) if profile.time else 0
    return float(one.true_angle[level] / simulation.mean_angle(lat, profile.impact_altitude[[level]], season)[0] - 1)


def _calm_air(folder: Path) -> Iterator[Figure]:
    """Half the usual waves, which is a third of the prior's standard deviation, and no warmings."""
    simulation = replace(_MIXED, warmings=0, variability=0.5)
    model = _built(simulation, folder)
    yield Figure("no warmings: disturbed, %", _disturbed(model), at_most=2)
    in_band = [one for one in occultations(simulation) if 40 <= (one.profile.lat or 0) < 50]
    large = model.fields["background_covariance"][0, 13]
    fine = model.fields["fine_scale_error"][0, 13]
    for height in (35.0, 55.0):
        true = np.std([_departure(simulation, one, height) for one in in_band])
        knot = KNOTS.searchsorted(height)
        ratio = np.sqrt(large[knot, knot] + fine[knot] ** 2) / true
        yield Figure(f"calm air: its stated spread at 45° N and {height:g} km, over the true one", ratio)


def _error_over_stated(model: Climatology, simulation: Simulation, month: int) -> Floats:
    """At the centres of the bands that have data, and at 20-80 km."""
    levels = (MEAN_LEVELS >= 20) & (MEAN_LEVELS <= 80)
    fields = model.fields
    ratios = []
    for band in np.flatnonzero(fields["count"][month - 1].any(axis=-1)):
        lat = float(BAND_CENTRES[band])
        height = MEAN_LEVELS[levels]
        error = model.bending_angle(lat, height, month) / simulation.mean_angle(lat, height, month - 1) - 1
        ratios.append(error / fields["model_error"][month - 1, band, levels])
    return np.concatenate(ratios)


def _poor_prior(folder: Path) -> Iterator[Figure]:
    """MSIS is off in a pattern that nobody designed. No constant of the estimator was chosen on this archive."""
    simulation = like_cosmic_2(period=Period.parse("2011-07", "2011-07"), uniform=False, seed=101)
    model = _built(simulation, folder, prior="msis")
    errors, of_prior = (errors_of(one, simulation, COSMIC_2_LATITUDES, months=(7,)) for one in (model, bc.load("msis")))
    yield Figure("prior msis: its own largest error at 20-52 km, %", of_prior.largest(20, 52))
    yield Figure("prior msis: largest error at 20-52 km, %", errors.largest(20, 52))
    yield Figure("prior msis: largest error at 52-80 km, %", errors.largest(52, 80))
    yield Figure("prior msis: dry temperature at 40-50 km, K", errors.largest_in_temperature())
    covered = np.abs(_error_over_stated(model, simulation, 7)) <= 2
    yield Figure("prior msis: errors at 20-80 km within twice the stated one, %", 100 * covered.mean(), at_least=90)


def _all_figures() -> Iterator[Figure]:
    for case in (_like_cosmic_2, _offset, _five_missions, _calm_air, _poor_prior):
        with tempfile.TemporaryDirectory() as folder:
            yield from case(Path(folder))


def run() -> Iterator[Figure]:
    return with_accepted("recovery", _all_figures())
