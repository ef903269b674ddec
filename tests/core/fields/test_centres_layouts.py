"""Stand-ins for other centres' files: simulated air under their names, units, levels and attributes."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.fields.ecmwf_levels import L137
from baroclim_core.fields.geos_levels import L72
from baroclim_core.fields.opening import is_field
from baroclim_core.forward_model.field_angles import bending_angles
from tests.support import made_fields as made
from tests.support.made_fields import NOON, grib_message, netcdf_bytes

LAT = [40, 45, 50]
LON = [0, 5, 10, 15]
GRAVITY = 9.80665


def angles(source):
    return bending_angles(bc.open_fields(source).columns(45, 5, NOON), np.arange(5.0, 46, 2)).bending_angle


def heights_of(data, half_levels):
    """The closed form's, in m, on the full levels."""
    a, b = (np.reshape(values, (-1, 1, 1)) for values in half_levels)
    half = a + b * np.exp(data.lnsp.values[0])
    geopotential = made.air(np.c_[LAT], np.array(LON), (half[1:] + half[:-1]) / 2)[1]
    return data.t.copy(data=geopotential[None] / GRAVITY).assign_attrs(units="m")


def with_surface_pressure(data):
    return data.assign(sp=np.exp(data.lnsp).assign_attrs(units="Pa")).drop_vars(["lnsp", "hyai", "hybi"])


def test_merra_2_on_model_levels_is_read_with_its_published_coefficients():
    clean = made.on_model_levels(LAT, LON, half_levels=L72)
    merra = with_surface_pressure(clean).rename(t="T", q="QV", z="PHIS", sp="PS", level="lev")
    merra["PHIS"].attrs = {"units": "m+2 s-2"}
    merra["lev"].attrs = {"long_name": "vertical level", "units": "layer"}
    merra["H"] = heights_of(clean, L72).rename(level="lev").drop_vars("lev") - 30  # not at our levels' pressures
    (warning,) = bc.open_fields(merra).warnings
    assert "those of MERRA-2's 72 levels were taken" in warning
    np.testing.assert_allclose(angles(merra), angles(clean), rtol=1e-5)


def test_the_upper_72_of_ecmwfs_levels_are_not_taken_for_merra_2():
    upper = made.on_model_levels(LAT, LON, half_levels=L137).drop_vars(["hyai", "hybi"]).isel(level=slice(72))
    with pytest.raises(bc.InputError, match="no coefficients"):
        bc.open_fields(upper)


def test_gfs_on_model_levels_is_not_taken_for_pressure_levels(tmp_path):
    clean = made.on_model_levels(LAT, LON)
    half = (clean.hyai.values + clean.hybi.values * 1e5) / 100
    gfs = with_surface_pressure(clean).assign(z=(clean.z / GRAVITY).assign_attrs(units="gpm"))
    gfs = gfs.assign_coords(level=("level", (half[1:] + half[:-1]) / 2, {"units": "mb"}))
    gfs["lat"], gfs["lon"] = (axis.broadcast_like(gfs.sp[0]).variable for axis in (gfs.latitude, gfs.longitude))
    gfs = gfs.rename(
        t="tmp", q="spfh", z="hgtsfc", sp="pressfc", level="pfull", latitude="grid_yt", longitude="grid_xt"
    )
    (tmp_path / "atm.nc").write_bytes(netcdf_bytes(gfs.assign_attrs(ak=clean.hyai.values, bk=clean.hybi.values)))
    assert is_field(tmp_path / "atm.nc")
    np.testing.assert_allclose(angles(tmp_path / "atm.nc"), angles(clean), rtol=1e-5)


def test_jra_3q_has_a_file_for_each_quantity_and_counts_from_the_ground():
    clean = made.on_model_levels(LAT, LON)
    half = (clean.hyai.values + clean.hybi.values * 1e5) / 100
    jra = with_surface_pressure(clean).assign_coords(level=("level", (half[1:] + half[:-1]) / 2, {"units": "hPa"}))
    jra = jra.isel(level=slice(None, None, -1)).rename(level="hybrid_level")
    coefficients = {
        "a_hybrid_half_level": ("hybrid_half_level", clean.hyai.values[::-1], {"units": "Pa"}),
        "b_hybrid_half_level": ("hybrid_half_level", clean.hybi.values[::-1], {"units": "1"}),
    }
    files = [
        jra.t.to_dataset(name="tmp-hyb-an-gauss").assign(coefficients),
        jra.q.to_dataset(name="spfh-hyb-an-gauss").assign(coefficients),
        jra.sp.to_dataset(name="pres-sfc-an-gauss"),
        jra.z.assign_coords(time=[np.datetime64("1947-09-01", "ns")]).to_dataset(name="gp-sfc-cn-gauss"),
    ]
    np.testing.assert_allclose(angles(files), angles(clean), rtol=1e-5)


def test_jra_55_in_grib_1_counts_from_the_ground(tmp_path):
    clean = made.on_model_levels(LAT, LON)
    centre = made.grid_keys(LAT, LON) | {"centre": 34, "table2Version": 200}
    hybrid = {"indicatorOfTypeOfLevel": 109, "PVPresent": 1, "pv": np.r_[clean.hyai[::-1], clean.hybi[::-1]]}
    planes = [(np.exp(clean.lnsp), 1, {"indicatorOfTypeOfLevel": 1}), (clean.z, 6, {"indicatorOfTypeOfLevel": 1})]
    for level in range(1, clean.sizes["level"] + 1):
        planes.append((clean.t[0, -level], 11, hybrid | {"level": level}))
        planes.append((clean.q[0, -level], 51, hybrid | {"level": level}))
    with (tmp_path / "anl_mdl").open("wb") as file:
        for values, code, keys in planes:
            file.write(
                grib_message(values, centre | keys | {"indicatorOfParameter": code}, sample="regular_ll_pl_grib1")
            )
    np.testing.assert_allclose(angles(tmp_path / "anl_mdl"), angles(clean), rtol=1e-4)


def test_packed_heights_of_model_levels_add_no_noise():
    clean = made.on_model_levels(LAT, LON, half_levels=L137)
    height = heights_of(clean, L137)
    packed = height.copy(data=1.2 * np.round(height.values / 1.2))  # 80 km in 16 bits
    np.testing.assert_allclose(angles(clean.assign(z=packed)), angles(clean.assign(z=height)), rtol=1e-4)


def test_the_cloud_copy_of_era5_has_long_names():
    clean = made.on_pressure_levels(LAT, LON)
    cloud = clean.rename(t="temperature", z="geopotential", q="specific_humidity")
    cloud = cloud.assign_coords(level=cloud.level.assign_attrs(units="Hectopascal(hPa)"))
    np.testing.assert_allclose(angles(cloud), angles(clean))


def test_a_thick_layer_as_in_ecmwfs_open_data_is_warned_of():
    levels = [1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 50, 10]
    (warning,) = bc.open_fields(made.on_pressure_levels(LAT, LON, hectopascals=levels)).warnings
    assert "no level between 50 and 10 hPa" in warning


@pytest.mark.parametrize(
    ("attributes", "is_a_mean"),
    [
        ({"GRIB_stepType": "avgua"}, True),
        ({"cell_methods": "area: time: mean"}, True),
        ({"cell_methods": "area: mean time: point", "GRIB_stepType": "instant"}, False),
    ],
)
def test_a_mean_over_time_in_netcdf_is_warned_of(attributes, is_a_mean):
    data = made.on_pressure_levels(LAT, LON)
    warnings = bc.open_fields(data.assign(t=data.t.assign_attrs(attributes))).warnings
    assert ["mean over a time" in warning for warning in warnings] == [True] * is_a_mean


def on_icons_levels(data):
    return data.rename(t="temp", level="height").assign_coords(height=np.arange(1.0, data.sizes["level"] + 1))


def on_icons_cells(data):
    return data.stack(ncells=("latitude", "longitude"), create_index=False).drop_vars(["latitude", "longitude"])


def rotated(data):
    return data.assign_coords(latitude=data.latitude.assign_attrs(standard_name="grid_latitude"))


def spectral(data):
    return on_icons_cells(data.assign(t=data.t.assign_attrs(CDI_grid_type="spectral"))[["t"]])


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (on_icons_levels, "levels of temp, along height, are neither.*get the field on pressure levels"),
        (on_icons_cells, "unstructured, put it on a grid of latitude and longitude"),
        (rotated, "rotated.*put it on a grid of latitude and longitude"),
        (spectral, "spectral coefficients.*cdo sp2gp"),
    ],
)
def test_other_grids_and_levels_in_netcdf_are_refused_with_the_remedy(saved, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.open_fields(saved(made.on_pressure_levels(LAT, LON)))


def test_icons_model_levels_in_grib_are_refused_with_the_remedy(tmp_path):
    layer = {"typeOfFirstFixedSurface": 150, "typeOfSecondFixedSurface": 150, "shortName": "t"}
    (tmp_path / "icon").write_bytes(grib_message(np.full(496, 250), layer))
    with pytest.raises(bc.InputError, match=r"generalized heights, are neither.*get the field on pressure levels"):
        bc.open_fields(tmp_path / "icon")
