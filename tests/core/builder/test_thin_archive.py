import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS, MONTHS
from tests.support.building import build
from tests.support.real_data import real_profiles
from tests.support.server import serving


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    build([real_profiles()], folder := tmp_path_factory.mktemp("real"))
    return folder / "model.nc"


def test_the_real_files_change_the_prior_only_near_their_data(file):
    model, points = bc.load(file), (BAND_CENTRES[:, None], MEAN_LEVELS[15:], MONTHS[:, None, None])
    has_data = model.stored_fields()["count"].any(axis=-1)
    near_data = has_data @ (np.abs(BAND_CENTRES - BAND_CENTRES[:, None]) < 40)
    change = np.abs(model.bending_angle(*points) / bc.load().bending_angle(*points) - 1)
    assert change[~near_data].max() < 1e-5  # the prior's discrete model is stored in single precision
    assert 0.002 < change[has_data].max(axis=-1).min() < change.max() < 0.15


def test_the_model_serves_and_says_how_little_it_rests_on(file):
    with serving("--model", file) as server:
        described = server.client.get("/models/default").json()
        april, june = (server.client.get(f"/profile?lat=45&month={m}&h_min=30&h_step=60").json() for m in (4, 6))
    assert described["source"] == april["model"]["source"] == "radio-occultation"
    assert "22 radio-occultation profiles" in described["description"]
    assert "15 of the 216 cells" in described["description"]
    assert april["ro_share"][0] > 0.5
    assert [april["ro_share"][1], *june["ro_share"]] == [0, 0, 0]
