"""Dry-temperature errors at 25-45 km on simulated atmospheres: the reanalysis of 2013-2016, plus waves and warmings."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import baroclim_core as bc
from baroclim_core.build.zonal_means import read_zonal_means
from baroclim_core.sources.period import Period
from baroclim_core.validation.closed_loop import ZONES, Truth, retrieval_errors, true_atmospheres
from benchmarks.inputs import real
from benchmarks.measuring import Figure
from tests.support.real_data import REANALYSIS

_NOISES, _TOPS = (0.7e-6, 1.5e-6, 3e-6), (60, 100)


def _methods(truth: Truth, noise: float, top: float) -> Iterator[Figure]:
    errors, case = partial(retrieval_errors, truth, noise=noise, top=top), f"{noise * 1e6:g} µrad, top {top} km"
    adaptive, colocated = errors(bc.load(), "adaptive", uncertainty=True), errors(bc.load(), "colocated")
    searched, paper = errors(bc.load(), "search-fit").rms(), errors(bc.load("msis"), "search-fit").rms()
    detail = (
        f"adaptive, colocated, search-fit, on msis: {np.round([adaptive.rms(), colocated.rms(), searched, paper], 2)}"
    )
    usual = noise == _NOISES[1]
    yield Figure(
        f"{case}: adaptive over search-fit on msis", adaptive.rms() / paper, detail, at_most=0.72 if usual else 1
    )
    zones = {zone: adaptive.rms(rows=adaptive.zone(zone)) / colocated.rms(rows=adaptive.zone(zone)) for zone in ZONES}
    worst = max(zones, key=zones.__getitem__)
    yield Figure(f"{case}: adaptive over colocated, worst zone", zones[worst], worst, at_most=1.03)
    bias = max(abs(adaptive.bias(low, low + 1)) for low in range(5, 35))
    yield Figure(f"{case}: largest global bias up to 35 km, K", bias, at_most=0.3 if usual else np.inf)
    others = ", ".join(f"{name} {adaptive.coverage(name, 30, 60):.0%}" for name in ("refractivity", "dry_temperature"))
    covered = 100 * adaptive.coverage("bending_angle", 30, 60)
    yield Figure(f"{case}: angles within 1 sigma at 30-60 km, %", covered, others, 60, 76)


def _states(name: str, truth: Truth) -> Iterator[Figure]:
    for method, top in product(("search-fit", "adaptive"), _TOPS):
        errors = partial(retrieval_errors, truth, bc.load(), method, _NOISES[1], top)
        used, unused = errors().rms(), errors(disturbed=False).rms()
        detail = f"{used:.3f} K against {unused:.3f} K"
        yield Figure(f"{name}, {method}, top {top} km: with over without states", used / unused, detail, at_most=1)


def run() -> Iterator[Figure]:
    means = read_zonal_means(real(REANALYSIS), Period.parse("2013-01", None))
    truth = true_atmospheres(means, 3000, seed=2026)
    for noise, top in product(_NOISES, _TOPS):
        yield from _methods(truth, noise, top)
    yield from _states("warmings", true_atmospheres(means, 1000, seed=2027, only_warmings=True))
    yield from _states("elsewhere", Truth(*(values[~truth.warming] for values in truth)))
