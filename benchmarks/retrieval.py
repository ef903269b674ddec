"""A whole retrieval of the 1,124-level COSMIC profile, against a textbook one in NumPy. One core."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from benchmarks.inputs import cosmic_profile
from benchmarks.measuring import Figure, against, seconds_each
from tests.support import textbook


def run() -> Iterator[Figure]:
    profile, model = cosmic_profile(), bc.load()
    results = {method: bc.optimize(profile, model, method) for method in METHODS}
    # The baseline is handed its background and noise, so it is spared that part of the work.
    whole = partial(textbook.retrieve, profile, textbook.settings_of(results["colocated"], model))
    baseline, bare, *ours = seconds_each(
        whole, partial(whole, uncertainty=False), *(partial(bc.optimize, profile, model, method) for method in METHODS)
    )
    for (method, result), seconds in zip(results.items(), ours, strict=True):
        yield Figure(f"{method}: speed-up", baseline / seconds, against(seconds, baseline), at_least=25)
        yield Figure(f"{method}: if the textbook skips the uncertainty", bare / seconds, against(seconds, bare))
        theirs = textbook.retrieve(profile, textbook.settings_of(result, model)).refractivity
        difference = 100 * np.abs(result.refractivity / theirs - 1).max()
        yield Figure(f"{method}: refractivity differs by, %", difference, "the worst level", at_most=0.01)
