"""The models, checkpoints, results and folders that the releases wrote open whole."""

import hashlib
import json
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.means.monthly.means_file import open_means
from tests.released.interface import EXAMPLE
from tests.support.server import baroclim

RELEASES = sorted(record.parent for record in Path(__file__).parent.glob("*/interface.txt"))


def stored(pattern):
    """Run a test on each release's files of this name."""
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


@stored("model.nc")
def test_the_model_gives_the_angles_that_it_gave(path):
    model = bc.load(path)
    lat, h, month, angle = np.transpose(json.loads(path.with_name("model_angles.json").read_text()))
    np.testing.assert_allclose(model.bending_angle(lat, h, month.astype(int)), angle, rtol=1e-10)
    assert model.source == "simulation"
    assert bc.optimize(bc.read(EXAMPLE)[0], model).status == "ok"


@stored("weather.nc")
def test_the_weather_gives_the_angles_that_it_gave(path):
    model = bc.load(path)
    for lat, lon, h, time, angle in json.loads(path.with_name("weather_angles.json").read_text()):
        assert model.bending_angle(lat, h, time=time, lon=lon) == pytest.approx(angle, rel=1e-10, abs=0)
    assert bc.optimize(bc.read(EXAMPLE)[0], model).status == "ok"


@stored("model.nc")
def test_every_field_of_the_model_is_read(path):
    fields = bc.load(path).stored_fields()
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        for name in dataset.variables.keys() - dataset.dimensions.keys():
            np.testing.assert_array_equal(fields[name], dataset[name][:])


@stored("results.*")
def test_results_are_read_as_profiles(path):
    good, rejected = bc.read(path)
    original = bc.read(EXAMPLE)[0]
    assert (good.id, good.lat, good.time) == (original.id, original.lat, original.time)
    np.testing.assert_allclose(good.bending_angle, original.bending_angle, rtol=1e-12)
    np.testing.assert_allclose(rejected.impact_altitude, [1, 2])


@stored("results.*")
def test_results_are_read_back(path):
    check_results(path, path.with_suffix(".json"))


@stored("gridded.*")
def test_gridded_results_are_read_back(path):
    check_results(path, path.with_suffix(".json"))


def check_results(path, document):
    """Hold what is read against the plain JSON of the same results."""
    good, rejected = bc.read_results(path)
    written, refused = json.loads(document.read_text())["results"]
    assert (good.id, good.status, rejected.reason) == (written["id"], "ok", refused["reason"])
    assert good.diagnostics["observation_error"] == pytest.approx(written["diagnostics"]["observation_error"])
    for name in ("optimized_bending_angle", "refractivity", "dry_temperature", "dry_temperature_uncertainty"):
        np.testing.assert_allclose(getattr(good, name), np.array(written[name], float), rtol=1e-6)


@stored("summary.*")
def test_results_without_arrays_are_read_back(path):
    written = json.loads(path.with_suffix(".json").read_text())["results"]
    rows = [(result.id, result.status, result.reason_code) for result in bc.read_results(path)]
    assert rows == [(result["id"], result["status"], result["reason_code"]) for result in written]


@stored("folder")
def test_a_folder_is_read_back(path):
    temperature = []
    for file in sorted(path.glob("*.nc")):
        with netCDF4.Dataset(file) as dataset:
            temperature += list(dataset["dry_temperature"][:].filled(np.nan))
    assert len(temperature) == 6
    np.testing.assert_array_equal([result.dry_temperature for result in bc.read_results(path)], temperature)


def checkpoint_for(source, folder, stored_part):
    """The stored part, naming `source` as its release would have: by a hash of its path, size and time."""
    item = [str(source.resolve()), source.stat().st_size, str(source.stat().st_mtime_ns)]
    key = hashlib.blake2b(json.dumps(item).encode(), digest_size=10).hexdigest()
    folder.mkdir()
    with zipfile.ZipFile(stored_part) as old, zipfile.ZipFile(folder / "0.part", "w") as part:
        for name in old.namelist():
            content = old.read(name)
            part.writestr(name, json.dumps(json.loads(content) | {"items": [key]}) if name == "index.json" else content)


@stored("checkpoint.part")
def test_the_checkpoint_resumes_without_reading_its_source_again(path, tmp_path):
    source = tmp_path / "profiles.tar.gz"
    source.write_bytes(b"only the checkpoint has the profiles")
    checkpoint_for(source, tmp_path / "model.checkpoint", path)
    ended = baroclim("build", source, "-o", tmp_path / "model.nc", "--workers", 1)
    assert ended.returncode == 0, ended.stderr
    resumed, released = bc.load(tmp_path / "model.nc"), bc.load(path.with_name("model.nc"))
    assert sum(resumed.provenance["profiles"].values()) == sum(released.provenance["profiles"].values()) == 40
    np.testing.assert_allclose(
        resumed.stored_fields()["mean_before_control"], released.stored_fields()["mean_before_control"], rtol=1e-5
    )


@stored("means.nc")
def test_every_field_of_the_monthly_means_is_read(path):
    means = open_means(path)
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        for name in dataset.variables.keys() - {"time", "time_bounds"}:
            np.testing.assert_array_equal(means[name], dataset[name][:])


@stored("means_checkpoint.part")
def test_monthly_means_go_on_from_the_checkpoint_and_keep_it_once_its_source_has_left(path, tmp_path):
    source = tmp_path / "inbox" / "months.tar.gz"
    source.parent.mkdir()
    source.write_bytes(b"only the checkpoint has the profiles")
    checkpoint_for(source, tmp_path / "checkpoint", path)
    released = open_means(path.with_name("means.nc"))
    for _ in ("with the source", "without it"):
        resumed = bc.monthly_means(
            source.parent, checkpoint=tmp_path / "checkpoint", rolling=True, band_width=30, workers=1
        )
        assert json.loads(resumed.attrs["profiles"]) == json.loads(released.attrs["profiles"])
        np.testing.assert_array_equal(resumed["count"], released["count"])
        source.unlink(missing_ok=True)


@stored("checkpoint.part")
def test_monthly_means_read_the_source_again_if_its_checkpoint_knows_no_years(path, tmp_path):
    source = tmp_path / "profile.json"
    source.write_bytes(EXAMPLE.read_bytes())
    checkpoint_for(source, tmp_path / "checkpoint", path)
    with zipfile.ZipFile(path) as part:
        knows_years = json.loads(part.read("index.json"))["format_version"] >= 3
    means = bc.monthly_means(source, checkpoint=tmp_path / "checkpoint", band_width=30, workers=1)
    assert sum(json.loads(means.attrs["profiles"]).values()) == (40 if knows_years else 1)


@stored("outbox")
def test_an_outbox_is_read_back(path):
    assert [one.time for one in bc.read(path)] == [one.time for one in bc.read(path.with_name("inbox"))]
