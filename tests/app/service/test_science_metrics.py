import numpy as np
import pytest

from baroclim_core.simulation.provider_files import json_bytes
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
