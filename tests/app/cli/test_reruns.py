"""Whatever happens to its sources and its runs, each kind of output keeps its rule.

RERUN_SEEDS=40 tries that many histories of each kind, and RERUN_PYTHON names another install to try.
"""

import json
import os
import subprocess
import sys

import pytest

from tests.support import forking_command
from tests.support.histories.folder import FolderHistory, RollingHistory
from tests.support.histories.means import MeansHistory, RollingMeansHistory
from tests.support.samples import EXAMPLE
from tests.support.server import environment

SEEDS = range(int(os.environ.get("RERUN_SEEDS", "1")))
STEPS = 14
# A thin day's warning counts the day's profiles, so it shows what the weather rested on without the cost of a fit.
KINDS = {
    "per source": (FolderHistory, "--per source"),
    "per day": (FolderHistory, "--per day"),
    "with weather": (FolderHistory, "--per source --weather"),
    "rolling": (RollingHistory, "--rolling"),
    "rolling with weather": (RollingHistory, "--rolling --weather"),
    "means": (MeansHistory, ""),
    "rolling means": (RollingMeansHistory, "--rolling"),
}


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warm")
    warm_up = [
        ["optimize", str(EXAMPLE), "--weather", "-o", f"{folder}/results/"],
        ["optimize", str(EXAMPLE), "--model", "msis", "-o", f"{folder}/msis.json"],
        ["means", str(EXAMPLE), "--band-width", "30", "--workers", "1", "-o", f"{folder}/means.nc"],
    ]
    start = [os.environ.get("RERUN_PYTHON", sys.executable), "-P", forking_command.__file__]
    with subprocess.Popen(start, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment()) as server:
        print(json.dumps(warm_up), file=server.stdin)

        def command(runs):
            print(json.dumps(runs), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield command


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_rule_holds(command, tmp_path, kind, seed):
    kind_of_history, options = KINDS[kind]
    history = kind_of_history(command, tmp_path, options, seed)
    try:
        history.live(STEPS)
    finally:
        print(*history.log, sep="\n")
    assert history.compared
