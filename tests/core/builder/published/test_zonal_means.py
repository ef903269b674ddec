import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.builder.published.model_from_files import model_from_zonal_means
from baroclim_core.builder.published.model_from_reanalysis import band_means
from baroclim_core.builder.published.monthly_files import parse_variables
from baroclim_core.builder.published.reanalysis_files import read_zonal_means
from baroclim_core.builder.published.sources import netcdf_files
from baroclim_core.climatology.grid import LEVELS
from baroclim_core.climatology.model_file import save_model
from baroclim_core.sources.period import Period
from tests.support.real_data import REANALYSIS, real_file

HECTOPASCALS = np.array([1, 2, 3, 5, 7, 10, 20, 30, 50, 70, 100, 200, 300, 500, 700, 1000.0])


def isothermal():
    """250 K, with the names, units and order of an ERA5 download."""
    time, lat = xr.date_range("2020-01", periods=12, freq="MS"), np.linspace(90, -90, 19)
    axes, ones = ("valid_time", "pressure_level", "latitude", "longitude"), np.ones((12, len(HECTOPASCALS), 19, 2))
    geopotential = 287.06 * 250 * np.log(1000 / HECTOPASCALS)[:, None, None] * ones
    return xr.Dataset(
        {"t": (axes, 250 * ones, {"units": "K"}), "z": (axes, geopotential, {"units": "m**2 s**-2"})},
        {"valid_time": time, "pressure_level": ("pressure_level", HECTOPASCALS, {"units": "hPa"}), "latitude": lat},
    )


def saved(dataset, folder):
    dataset.to_netcdf(folder / "means.nc")
    return folder / "means.nc"


def test_an_isothermal_reanalysis_gives_a_model_of_that_temperature(tmp_path):
    save_model(model_from_zonal_means([saved(isothermal(), tmp_path)], Period()), tmp_path / "model.nc")
    model = bc.load(tmp_path / "model.nc")
    assert (model.source, model.states) == ("reanalysis", ("mean",))
    for lat in (-85, 5, 45):
        error = model.profile(lat, 3, h_min=17, h_max=42).dry_temperature - 250
        assert abs(error.mean()) < 0.15
        assert abs(error).max() < 1  # between the file's levels, the shape is that of MSIS


def test_other_units_and_orders_read_the_same(tmp_path):
    first, other = (
        read_zonal_means(saved(isothermal(), tmp_path), Period()),
        isothermal().mean("longitude", keep_attrs=True),
    )
    other["z"] = (other.z / 9.80665).assign_attrs(units="m")
    other["pressure_level"] = "pressure_level", HECTOPASCALS * 100, {"units": "Pa"}
    second = read_zonal_means(saved(other.sortby("latitude").transpose(), tmp_path), Period())
    for name in ("lat", "pressure", "temperature", "geopotential_height"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name))


def write_like_jra_3q(folder, temperature="tmp-pres-an-ll125-mn", geopotential="hgt-pres-an-ll125-mn"):
    """A file for each variable and half year, with geopotential in gpm."""
    data = isothermal().rename(valid_time="time", latitude="lat", longitude="lon")
    fields = {temperature: data.t, geopotential: (data.z / 9.80665).assign_attrs(units="gpm"), "ugrd": data.t * 0}
    for name, field in fields.items():
        for start in (0, 6):
            field[start : start + 6].to_dataset(name=name).to_netcdf(folder / f"jra3q.{name}.{start}.nc")
    (folder / "README").write_text("not netCDF")
    return netcdf_files([folder])


def test_fields_in_separate_files_read_as_one_file_does(tmp_path):
    apart = read_zonal_means(write_like_jra_3q(tmp_path), Period())
    together = read_zonal_means(saved(isothermal(), tmp_path), Period())
    for name in ("year", "month", "lat", "pressure", "temperature", "geopotential_height"):
        np.testing.assert_allclose(getattr(apart, name), getattr(together, name))
    assert apart.credits["file"].endswith("and 3 more")
    assert apart.credits["files_not_used"].startswith("2")


def test_unknown_names_are_listed_and_can_be_given(tmp_path):
    files = write_like_jra_3q(tmp_path, "TMP_GDS0_ISBL", "HGT_GDS0_ISBL")
    with pytest.raises(bc.BuildError, match=r"HGT_GDS0_ISBL.*--variable temperature=NAME"):
        read_zonal_means(files, Period())
    named = parse_variables(["temperature=TMP_GDS0_ISBL", "geopotential=HGT_GDS0_ISBL"])
    assert read_zonal_means(files, Period(), named).temperature.shape == (12, 19, 16)
    with pytest.raises(bc.BuildError, match="2020-01 has only one of"):
        read_zonal_means(files[1:], Period(), named)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.drop_vars("z"), "no geopotential"),
        (lambda data: data.isel(valid_time=slice(10)), "lacks 11, 12"),
        (lambda data: data.isel(latitude=slice(10)), "without data"),
        (lambda data: data.where(data.latitude > -70), "latitudes that have values, -60 to 90"),
        (lambda data: data.where(data.valid_time.dt.month != 3), "month 3 has no temperature"),
        (lambda data: data.assign(z=data.z.assign_attrs(units="m")), "check the units"),
        (lambda data: data.assign(t=data.t.assign_attrs(units="F")), "known units"),
    ],
)
def test_what_is_wrong_with_a_file_is_named(tmp_path, spoil, message):
    with pytest.raises(bc.BuildError, match=message):
        model_from_zonal_means([saved(spoil(isothermal()), tmp_path)], Period())


def test_empty_rows_count_as_absent_in_whichever_field_and_month(tmp_path):
    data = isothermal()
    data["t"] = (data.t + data.latitude / 9).assign_attrs(units="K")
    absent = read_zonal_means(saved(data.drop_sel(latitude=[90, 30, -90]), tmp_path), Period())
    whole = read_zonal_means(saved(data, tmp_path), Period())
    data.t.loc[{"latitude": [90, 30]}] = np.nan
    data.z.loc[{"latitude": -90}] = np.nan
    data["t"][1], data["z"][1] = (data[name][1].fillna(isothermal()[name][1]) for name in "tz")
    empty = read_zonal_means(saved(data, tmp_path), Period())
    np.testing.assert_allclose(band_means(empty, 0), band_means(absent, 0))
    np.testing.assert_allclose(band_means(empty, 1)[0][:9], band_means(whole, 1)[0][:9])


def test_a_real_file_with_empty_polar_rows(tmp_path):
    built = model_from_zonal_means([real_file("hard_inputs/zonal_means/empty_pole_rows.nc")], Period())
    save_model(built, tmp_path / "model.nc")
    angles = bc.load(tmp_path / "model.nc").bending_angle([-75, 0, 60], 30, 7)
    np.testing.assert_allclose(angles, [207.7e-6, 323.9e-6, 346.2e-6], rtol=0.01)


def test_the_embedded_default_is_what_the_builder_makes():
    built = model_from_zonal_means([real_file(REANALYSIS)], Period.parse("2006-08", "2012-12"))
    angles = (one["discrete_bending_angle"][..., LEVELS > 15] for one in (built.fields, bc.load().stored_fields()))
    np.testing.assert_allclose(*angles, rtol=1e-3)
    assert built.description == bc.load().description
    assert "2009-02" in built.provenance["disturbed_months"]["recovery, north"]  # after the warming of January 2009
