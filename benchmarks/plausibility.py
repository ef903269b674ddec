"""Our own verdict on quality: on simulated faults that are over 20 K off at 10-35 km, on real air with 1.5 µrad of
simulated noise, and on the real occultations. Profiles that are rejected outright are not counted among the faults."""

from collections import Counter
from collections.abc import Iterator, Sequence

import baroclim_core as bc
from benchmarks.accepted import with_accepted
from benchmarks.inputs import real
from benchmarks.measuring import Figure
from tests.support.closed_loop.scoring import CASES, observed
from tests.support.distortions import OTHER_KINDS, distorted, far_off, from_simulator
from tests.support.real_day import true_day, true_warming

_SEED = 2026
_FAULTS = 200


def _share(name: str, results: Sequence[bc.Result], **target: float) -> Figure:
    flagged = [result for result in results if result.own_quality_flag != "nominal"]
    codes = Counter(code for result in flagged for code in result.own_quality_codes)
    detail = f"{len(flagged)} of {len(results)}; " + ", ".join(f"{code} {n}" for code, n in codes.most_common())
    return Figure(f"{name}: non-nominal, %", 100 * len(flagged) / len(results), detail, **target)


def _figures() -> Iterator[Figure]:
    yield _share("the simulator's distortions", far_off(from_simulator("distortion", _SEED), _FAULTS), at_least=90)

    truth = true_day(real)
    warming = true_warming(real, draws=5)
    day = []
    disturbed = []
    for number, case in enumerate(CASES):  # each atmosphere of the day gets one of the kinds of noise and tops
        day += observed(truth.rows(slice(number, None, len(CASES))), case, _SEED)
        disturbed += observed(warming, case, _SEED)
    for model in ("default", "msis"):
        yield _share(f"the real day, on {model}", bc.optimize_many(day, model, workers=1), at_most=1)
        yield _share(f"the real warming, on {model}", bc.optimize_many(disturbed, model, workers=1), at_most=0)
    for kind in OTHER_KINDS:
        yield _share(f"the real day with a {kind}", far_off(distorted(day[::3], kind, _SEED), _FAULTS))

    retrieved = bc.optimize_many([real("profiles"), real("layouts")], workers=1)
    yield _share("real occultations", retrieved)
    for result in retrieved[~retrieved.is_nominal]:
        yield Figure(f"{result.id}, {result.status}", 1, f"{result.own_quality_codes}; provider: {result.quality_flag}")


def run() -> Iterator[Figure]:
    return with_accepted("plausibility", _figures())
