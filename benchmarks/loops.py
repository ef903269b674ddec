"""What the accuracy benchmarks share: retrievals by this checkout and by the release, from the same profiles."""

import pickle
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import SimpleNamespace

import baroclim_core as bc
from benchmarks.closed_loop.scoring import Case, Errors, Truth, errors_of, observed
from benchmarks.released import released_python

_SCRIPT = Path(__file__).with_name("inside_release.py")
_FIELDS = ("impact_altitude", "bending_angle", "lat", "lon", "time", "month", "radius_of_curvature", "geoid_undulation")


def ask_release(function: str, profiles: Sequence[bc.Profile], *arguments: object) -> list[dict]:
    """Call a function of inside_release.py, which answers for each profile."""
    plain = [{name: getattr(profile, name) for name in _FIELDS} for profile in profiles]
    question = pickle.dumps((function, (plain, *arguments)))
    answer = subprocess.run([released_python(), "-I", _SCRIPT], input=question, stdout=subprocess.PIPE, check=True)
    return pickle.loads(answer.stdout)


def released_results(
    profiles: Sequence[bc.Profile], model: str = "default", method: str = "adaptive", **options: object
) -> list[SimpleNamespace]:
    """Each has a result's `arrays` and `diagnostics`."""
    return [SimpleNamespace(**one) for one in ask_release("retrieve", profiles, model, method, options)]


class Loop:
    """One case of a closed loop. Every method gets the same noisy profiles."""

    def __init__(self, truth: Truth, case: Case, seed: int = 0) -> None:
        self.truth, self.profiles = truth, observed(truth, case, seed)

    def ours(self, model: str = "default", method: str = "adaptive", **options: object) -> Errors:
        climatology = bc.load(model)
        return errors_of(self.truth, (bc.optimize(one, climatology, method, **options) for one in self.profiles))

    def released(self, model: str = "default", method: str = "adaptive", **options: object) -> Errors:
        return errors_of(self.truth, released_results(self.profiles, model, method, **options))

    def baseline(self) -> Errors:
        """The usual practice, and the unit of every score."""
        return self.ours("msis", "search-fit")


def listed(values: Iterable[float], digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)
