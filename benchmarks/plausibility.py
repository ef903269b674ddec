"""The check against the climatology on every atmosphere of the real day, with 1.5 µrad of simulated noise."""

from collections.abc import Iterator

from benchmarks.inputs import real
from benchmarks.measuring import Figure
from tests.support.plausibility import verdicts_on
from tests.support.real_day import true_day


def run() -> Iterator[Figure]:
    truth = true_day(real)
    for model in ("default", "msis"):
        counts = verdicts_on(truth, model)
        rejected = counts["implausible_angle"]
        warned = counts.total() - counts[None] - rejected
        yield Figure(f"{model}: rejected", rejected, f"of {counts.total()}", at_most=0)
        yield Figure(f"{model}: warned of, %", 100 * warned / counts.total(), f"{warned}", at_most=1)
