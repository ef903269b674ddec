"""The spectral model, against numpy.polynomial on the same coefficients and against MSIS. One core."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pymsis

import baroclim_core as bc
from baroclim_core.arrays import Floats
from benchmarks.measuring import MB, MEMORY, TIME_RATIO, Figure, against, seconds_each
from tests.support import polynomial_model


def _msis_profile(altitude: Floats) -> Floats:
    air = pymsis.calculate(np.datetime64("2010-01-15"), 0, 5, altitude, 150, 150, [[4] * 7], version=0)
    log_index = np.log1p(0.776e-6 * 287.06 * air[..., pymsis.Variable.MASS_DENSITY].ravel().astype(float))
    radius = (6371 + altitude) * np.exp(log_index)
    gradient = np.diff(log_index) / np.diff(radius)
    angle = np.zeros(len(radius))
    for level, ray in enumerate(radius[:-1]):
        angle[level] = -2 * ray * gradient[level:] @ np.diff(np.arccosh(radius[level:] / ray))
    return angle


def run() -> Iterator[Figure]:
    model = bc.load()
    random = np.random.default_rng(0)
    count = 1_000_000
    points = random.uniform(-90, 90, count), random.uniform(3, 150, count), random.integers(1, 13, count)
    plain = partial(polynomial_model.bending_angle, model.fields, *points)
    ours, baseline, tuned = seconds_each(partial(model.bending_angle, *points), plain, partial(plain, 4096), rounds=7)
    yield Figure(
        "a million scattered points: speed-up",
        baseline / ours,
        against(ours, baseline),
        at_least=5,
        accepted=4.7,
        allowance=TIME_RATIO,
    )
    yield Figure("if the baseline works in blocks that fit the cache", tuned / ours, against(ours, tuned))
    tracemalloc.start()
    angle = model.bending_angle(*points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Figure("their extra memory, MB", peak / MB, at_most=200, accepted=23, allowance=MEMORY)
    yield Figure("their largest relative difference", np.abs(angle / plain() - 1).max(), at_most=1e-9)

    height = 3 + np.arange(1500) / 10
    ours, baseline = seconds_each(partial(model.bending_angle, 5, height, 1), partial(_msis_profile, height))
    yield Figure(
        "a 1,500-level profile: speed-up",
        baseline / ours,
        against(ours, baseline),
        at_least=30,
        accepted=168,
        allowance=TIME_RATIO,
    )
