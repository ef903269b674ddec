import netCDF4
import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.climatology.expansion import expand
from baroclim_core.climatology.grid import CELLS, LEVELS
from baroclim_core.climatology.model_file import read_model, save_model

BYTES = bc.load().file_bytes


@pytest.fixture
def path(tmp_path):
    (tmp_path / "copy.nc").write_bytes(BYTES)
    return tmp_path / "copy.nc"


def test_a_saved_model_loads_with_the_same_values(tmp_path):
    save_model(read_model(BYTES, every_field=True), tmp_path / "mine.nc")
    model = bc.load(tmp_path / "mine.nc")
    assert (model.name, model.provenance) == ("mine", bc.load().provenance)
    assert model.bending_angle(5, 30, 1) == bc.load().bending_angle(5, 30, 1)


def test_the_file_describes_itself_and_survives_other_tools(path, tmp_path):
    with xr.open_dataset(path) as file:
        assert (file.Conventions, file.format_version, file.chebyshev.shape[1:]) == ("CF-1.10", 1, (12, 18, 128))
        assert all({"units", "long_name"} <= variable.attrs.keys() for variable in file.data_vars.values())
        file.to_netcdf(tmp_path / "again.nc")
    assert bc.load(tmp_path / "again.nc").source == "reanalysis"


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "not a netCDF"), (BYTES[:700_000], "damaged"), (BYTES[:900_000] + bytes(64) + BYTES[900_064:], "damaged")],
    ids=["empty", "truncated", "overwritten"],
)
def test_a_damaged_file_is_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(bc.ModelError, match=f"copy.nc.*{message}"):
        bc.load(path)


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("format_version", 3, "newer release"),
        ("source", "radio-occultation", "edited"),
        ("baroclim_content", "", "no baroclim model"),
    ],
)
def test_a_newer_or_relabelled_file_is_refused(path, attribute, value, message):
    with netCDF4.Dataset(path, "a") as file:
        file.setncattr(attribute, value)
    with pytest.raises(bc.ModelError, match=message):
        bc.load(path)


def test_a_missing_file_names_the_embedded_models():
    with pytest.raises(bc.ModelError, match="default and msis"):
        bc.load("nowhere.nc")


def test_a_profile_that_reaches_its_surface_angle_is_not_expanded():
    angle = np.tile(0.02 * np.exp(-LEVELS / 7), (*CELLS, 1))
    angle[2, 0] *= 1 + 2 * np.exp(-((LEVELS - 4) ** 2))
    with pytest.raises(bc.BuildError, match=r"month 3, latitude -85.*surface value"):
        expand(angle, np.full(CELLS, 2.0))
