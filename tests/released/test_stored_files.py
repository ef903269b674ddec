"""The model, the checkpoint and the results that release 0.1.0 wrote open whole."""

import hashlib
import json
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import baroclim_core as bc
from tests.released.interface import EXAMPLE
from tests.support.server import baroclim

STORED = Path(__file__).parent / "0.1.0"


def test_the_model_gives_the_angles_that_it_gave():
    model = bc.load(STORED / "model.nc")
    lat, h, month, angle = np.transpose(json.loads((STORED / "model_angles.json").read_text()))
    np.testing.assert_allclose(model.bending_angle(lat, h, month.astype(int)), angle, rtol=1e-10)
    assert model.source == "simulation"
    assert bc.optimize(bc.read(EXAMPLE)[0], model).status == "ok"


def test_every_field_of_the_model_is_read():
    fields = bc.load(STORED / "model.nc").stored_fields()
    with netCDF4.Dataset(STORED / "model.nc") as dataset:
        dataset.set_auto_mask(False)
        for name in dataset.variables.keys() - dataset.dimensions.keys():
            np.testing.assert_array_equal(fields[name], dataset[name][:])


@pytest.mark.parametrize("suffix", ["json", "csv", "nc"])
def test_results_are_read_as_profiles(suffix):
    good, rejected = bc.read(STORED / f"results.{suffix}")
    original = bc.read(EXAMPLE)[0]
    assert (good.id, good.lat, good.time) == (original.id, original.lat, original.time)
    np.testing.assert_allclose(good.bending_angle, original.bending_angle, rtol=1e-12)
    np.testing.assert_allclose(rejected.impact_altitude, [1, 2])


def checkpoint_for(source, folder):
    """The stored part, naming `source` as 0.1.0 would have: by a hash of its path, size and time."""
    item = [str(source.resolve()), source.stat().st_size, str(source.stat().st_mtime_ns)]
    key = hashlib.blake2b(json.dumps(item).encode(), digest_size=10).hexdigest()
    folder.mkdir()
    with zipfile.ZipFile(STORED / "checkpoint.part") as stored, zipfile.ZipFile(folder / "0.part", "w") as part:
        for name in stored.namelist():
            content = stored.read(name)
            part.writestr(name, json.dumps(json.loads(content) | {"items": [key]}) if name == "index.json" else content)


def test_the_checkpoint_resumes_without_reading_its_source_again(tmp_path):
    source = tmp_path / "profiles.tar.gz"
    source.write_bytes(b"only the checkpoint has the profiles")
    checkpoint_for(source, tmp_path / "model.checkpoint")
    ended = baroclim("build", source, "-o", tmp_path / "model.nc", "--workers", 1)
    assert ended.returncode == 0, ended.stderr
    resumed, released = bc.load(tmp_path / "model.nc"), bc.load(STORED / "model.nc")
    assert sum(resumed.provenance["profiles"].values()) == sum(released.provenance["profiles"].values()) == 40
    np.testing.assert_allclose(
        resumed.stored_fields()["mean_before_control"], released.stored_fields()["mean_before_control"], rtol=1e-5
    )
