import numpy as np
import pytest

from baroclim_core.report.coastlines import coastlines, outline

CAPES = {"Agulhas": (20.0, -34.83), "Comorin": (77.55, 8.08), "York": (142.53, -10.69), "Barrow": (-156.48, 71.39)}


@pytest.mark.parametrize("cape", CAPES)
def test_the_coast_passes_a_known_cape(cape):
    assert np.hypot(*(np.vstack(coastlines()) - CAPES[cape]).T).min() < 0.5


def test_land_across_the_date_line_has_no_shore_along_it():
    steps = [[350, 100], [10, 0], [0, 10], [-360, 0], [5, 0], [0, 0]]
    land = {"transform": {"scale": [1, 1], "translate": [-180, -90]}, "arcs": [steps]}
    assert [line.tolist() for line in outline(land)] == [[[170, 10], [180, 10]], [[-180, 20], [-175, 20]]]


def test_the_service_has_the_coastlines_with_their_credit(client):
    served = client.get("/static/coastlines.json").json()
    assert "Natural Earth" in served["credit"]
    assert len(served["lines"]) == len(coastlines())
