import os
import subprocess
import sys

import numpy as np
import pytest

from baroclim_core.simulation.provider_files import json_bytes
from tests.support.real_data import ROOT
from tests.support.samples import example
from tests.support.server import metric


def test_metrics_show_noise_misfit_and_verdicts_by_mission_with_few_labels(server):
    bumped = example().bending_angle * np.where(abs(example().impact_altitude - 25) < 2, 1.6, 1)
    profiles = [example(receiver="PAZ1"), example(receiver="44"), example(receiver="paz", bending_angle=bumped)]
    profiles += [example(receiver=name) for name in ("999", "a name of the client's")]
    results = server.client.post("/optimize", content=json_bytes(profiles)).json()["results"]

    assert metric(server, "baroclim_verdicts_total", mission="paz", verdict="nominal") == 2
    assert metric(server, "baroclim_verdicts_total", mission="paz", verdict="non-nominal") == 1
    for name, diagnostic in (("noise_radians", "observation_error"), ("misfit", "misfit")):
        total = sum(result["diagnostics"][diagnostic] for result in results[:3])
        assert metric(server, f"baroclim_{name}_sum", mission="paz") == pytest.approx(total, rel=0.005)
        assert metric(server, f"baroclim_{name}_count", mission="paz", method="adaptive") == 3
    assert metric(server, "baroclim_verdicts_total", mission="other", verdict="nominal") >= 2
    assert not [word for word in ("wmo999", "a name") if word in server.client.get("/metrics").text]


_EVERY_SERIES = """
from app.service.metrics import Metrics
from baroclim_core.profiles.identity import _MISSIONS
from baroclim_core.results.options import METHODS

metrics = Metrics()
for route in range(20):
    metrics.count_request("GET", f"/bending-angle/{route}", 200, 0.1)
for mission in [*_MISSIONS, "other"]:
    metrics._measures["misfit"].labels(mission, "adaptive")
    for method in METHODS:
        metrics._measures["observation_error"].labels(mission, method)
"""


@pytest.mark.skipif(not hasattr(os, "posix_fallocate"), reason="disk space cannot be reserved here")
def test_every_series_fits_the_disk_space_that_a_worker_reserves(tmp_path):
    """A file that grew would have holes, and a write to one kills the worker if the disk is full."""
    variables = os.environ | {"PROMETHEUS_MULTIPROC_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", _EVERY_SERIES], env=variables, cwd=ROOT, check=True)
    files = [path.stat() for path in tmp_path.glob("*.db")]
    assert [512 * file.st_blocks >= file.st_size for file in files] == [True, True]
