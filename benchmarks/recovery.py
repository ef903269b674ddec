"""A build from 100,000 simulated profiles with 2 % outliers, against their truth from 15 to 58 km."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Figure
from tests.support.recovery import recovery
from tests.support.server import baroclim


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        archive, model = Path(folder, "archive"), Path(folder, "model.nc")
        baroclim("simulate", "--profiles", 100_000, "-o", archive).check_returncode()
        baroclim("build", archive / "profiles", "-o", model).check_returncode()
        found = recovery(archive, model)
    yield Figure("the prior's mean departure from the truth, %", 100 * found.prior_departure, at_least=2)
    detail = f"the prior: {found.prior_within_tolerance:.1%}"
    yield Figure("within three standard errors or 0.3 %, %", 100 * found.within_tolerance, detail, at_least=99)
    yield Figure("outliers removed, %", 100 * found.outliers_removed, at_least=99)
    yield Figure("clean profiles kept, %", 100 * found.clean_kept, at_least=90)
