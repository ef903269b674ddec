import pickle
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.climatology.caching import cached_by_model
from baroclim_core.climatology.expansion import expand
from baroclim_core.climatology.grid import CELLS, LEVELS
from baroclim_core.climatology.model_file import read_model, save_model

BYTES = bc.load().file_bytes
RELEASED_WEATHER = Path(__file__).parents[2] / "released" / "0.2.0" / "weather.nc"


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
        ("format_version", 5, "newer release"),
        ("source", "radio-occultation", "edited"),
        ("baroclim_content", "", "no baroclim model"),
    ],
)
def test_a_newer_or_relabelled_file_is_refused(path, attribute, value, message):
    with netCDF4.Dataset(path, "a") as file:
        file.setncattr(attribute, value)
    with pytest.raises(bc.ModelError, match=message):
        bc.load(path)


@pytest.mark.parametrize("protocol", [None, 4, 5])
def test_the_arrays_of_a_loaded_model_cannot_be_changed(protocol):
    model = bc.load(RELEASED_WEATHER)
    if protocol:
        model = pickle.loads(pickle.dumps(model, protocol))
    cached = cached_by_model(1)(lambda model: (np.ones(2), {"more": np.ones(2)}))(model)
    for array in (*model.fields.values(), model.weather.profile_lat, cached[0], cached[1]["more"]):
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0


def test_a_copy_of_old_weather_keeps_its_version_and_new_weather_has_its_own(tmp_path):
    content = read_model(RELEASED_WEATHER.read_bytes(), every_field=True)
    save_model(content, tmp_path / "copy.nc")
    zonal_mean = np.zeros((len(content.fields["weather_offset"]), *content.fields["weather_modes"].shape[:2]))
    fields = content.fields | {"weather_zonal_mean": zonal_mean}
    save_model(replace(content, fields=fields, format_version=None), tmp_path / "new.nc")
    copy, new = bc.load(tmp_path / "copy.nc"), bc.load(tmp_path / "new.nc")
    assert (copy.format_version, new.format_version) == (2, 3)
    # Half a year from the weather, only the course of the year is left.
    day = {"lat": 85, "h": 50, "time": copy.weather.middle + timedelta(days=180)}
    assert new.bending_angle(**day) == copy.without_weather().bending_angle(**day)
    assert new.bending_angle(**day) != pytest.approx(copy.bending_angle(**day), rel=1e-3)


def test_a_missing_file_names_the_embedded_models():
    with pytest.raises(bc.ModelError, match="default and msis"):
        bc.load("nowhere.nc")


def test_a_profile_that_reaches_its_surface_angle_is_not_expanded():
    angle = np.tile(0.02 * np.exp(-LEVELS / 7), (*CELLS, 1))
    angle[2, 0] *= 1 + 2 * np.exp(-((LEVELS - 4) ** 2))
    with pytest.raises(bc.BuildError, match=r"month 3, latitude -85.*surface value"):
        expand(angle, np.full(CELLS, 2.0))
