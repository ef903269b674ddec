"""Every fifth MLS profile of a real day, with simulated noise. A score is the RMS error of dry temperature at 25-45 km
over that of search-fit on msis. Lists are in the order of the cases, or of the heights 25, 30, 35, 40 and 45 km."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from baroclim_core.results.options import METHODS
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.loops import Loop, listed, rms_figure
from benchmarks.measuring import Figure
from tests.support.closed_loop.scoring import CASES, SCORED_HEIGHTS, Case, Errors
from tests.support.real_day import true_day

_OURS = "adaptive on default"
_COLOCATED = "colocated on default"
_BASELINE = "search-fit on msis"
_TUNED = "tuned colocated on default"
_FIRST_ERROR = 4e-6  # rad
_ERROR_STEP = 2**0.5  # the factor between two trials


def _tuned_colocated(loop: Loop, baseline: Errors) -> tuple[Errors, float]:
    """With the one observation error for all profiles that scores best. It is chosen knowing the truth."""

    @cache
    def trial(step: int) -> Errors:
        return loop.ours("default", "colocated", observation_error=_FIRST_ERROR * _ERROR_STEP**step)

    step = 0
    while (best := min(step, step - 1, step + 1, key=lambda one: trial(one).score(baseline))) != step:
        step = best
    return trial(step), _FIRST_ERROR * _ERROR_STEP**step


def _of_case(case: Case, errors: dict[str, Errors]) -> Iterator[Figure]:
    ours = errors[_OURS]
    detail = f"south to north {listed(ours.by_zone(errors[_COLOCATED]))}; "
    detail += f"ours over tuned colocated: {ours.worst_zone(errors[_TUNED]):.2f}"
    yield Figure(f"{case}: over colocated, worst zone", ours.worst_zone(errors[_COLOCATED]), detail, at_most=1.02)
    for quantity in ("refractivity", "dry_temperature"):
        yield Figure(f"{case}: {quantity} within 1 sigma, %", 100 * ours.coverage(quantity), at_least=58, at_most=82)


def _all_figures() -> Iterator[Figure]:
    truth = true_day(real, every=5)
    tuned_errors = []
    scores = defaultdict(list)
    by_method = defaultdict(list)
    biases = defaultdict(list)
    for case in CASES:
        loop = Loop(truth, case)
        errors = {
            f"{method} on {model}": loop.ours(model, method, uncertainty=(method, model) == ("adaptive", "default"))
            for method, model in product(METHODS, ("msis", "default"))
        }
        errors[_TUNED], error = _tuned_colocated(loop, errors[_BASELINE])
        tuned_errors.append(error * 1e6)
        yield from _of_case(case, errors)
        for name, found in errors.items():
            scores[name].append(found.score(errors[_BASELINE]))
            by_method[name].append(found)
            biases[name].append([found.bias(height) for height in SCORED_HEIGHTS])

    yield Figure("profiles", len(truth.lat))
    yield Figure("tuned colocated: observation error, µrad", np.mean(tuned_errors), listed(tuned_errors, 1))
    for name, found in scores.items():
        yield Figure(f"{name}: score", np.mean(found), listed(found), at_most=0.66 if name == _OURS else np.inf)
    for name, found in by_method.items():
        yield rms_figure(name, found)
        yield Figure(f"{name}: bias, K", np.mean(biases[name]), listed(np.mean(biases[name], axis=0)))


def run() -> Iterator[Figure]:
    return with_accepted("real_day", _all_figures())
