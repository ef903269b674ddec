"""`bc.optimize` of the real COSMIC profile with BLAS's default threads, against the same with one thread.

The time is the clock's, since waiting for another thread is what is measured. The other matrix work is a product of
two matrices of 500 by 500, after which BLAS's threads keep spinning for a while.
"""

import os
from collections.abc import Iterator

from baroclim_core.processes.isolation import SINGLE_THREADED
from benchmarks.inputs import real
from benchmarks.interpreters import Timed, seconds_apart
from benchmarks.measuring import TIME_RATIO, Figure, MissingData, against
from benchmarks.released import our_environment
from tests.support.real_data import COSMIC

_SETUP = """
import numpy as np
import scipy.linalg
import baroclim_core as bc

profile, model = bc.read({path!r})[0], bc.load()
matrix = np.random.default_rng(0).random((500, 500))
"""
_STATEMENT = "assert bc.optimize(profile, model).status == 'ok'"
# NumPy and SciPy each bring a BLAS with threads of its own.
_WORK_BEFORE = {
    "alone": "",
    "just after NumPy's matrix work": "matrix @ matrix",
    "just after SciPy's matrix work": "scipy.linalg.blas.dgemm(1, matrix, matrix)",
}
_REST = 0.15  # seconds in which the threads of one side stop spinning, so that they do not slow the other


def run() -> Iterator[Figure]:
    if os.cpu_count() == 1:
        raise MissingData("BLAS has no threads on one core")
    setup = _SETUP.format(path=str(real(f"profiles/{COSMIC}")))
    one_thread = our_environment() | SINGLE_THREADED
    default = {name: value for name, value in one_thread.items() if name not in SINGLE_THREADED}
    for title, before in _WORK_BEFORE.items():
        sides = [Timed(setup, _STATEMENT, environment, before) for environment in (default, one_thread)]
        threaded, single = (one.wall for one in seconds_apart(*sides, rounds=31, turn=0.05, rest=_REST))
        name = f"{title}: time over that with one thread"
        detail = against(threaded, single)
        yield Figure(name, threaded / single, detail, at_most=1.15, accepted=1, allowance=TIME_RATIO)
