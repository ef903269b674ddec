import shutil

import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.builder.published.bending_angle_files import (
    impact_altitude_of,
    on_impact_altitude,
    read_published_means,
)
from baroclim_core.builder.published.monthly_files import parse_variables
from baroclim_core.builder.published.sources import netcdf_files
from baroclim_core.sources.period import Period
from tests.support.published_means import (
    HEIGHT,
    LAT,
    exponential_air,
    like_starr_and_randel,
    true_angles,
    write_like_mmcgrd,
)

RECORD = like_starr_and_randel()


def read(dataset, folder, *variables, kind="impact-altitude", period=None):
    dataset.to_netcdf(folder / "means.nc")
    return read_published_means([folder / "means.nc"], period or Period(), parse_variables(variables), kind, bc.load())


def test_a_folder_of_ucars_months_needs_no_options_and_a_copy_counts_once(tmp_path):
    (tmp_path / "copies").mkdir()
    for month in (2, 3, 12):
        shutil.copy(write_like_mmcgrd(tmp_path, 2008, month), tmp_path / "copies")
    means = read_published_means(netcdf_files([tmp_path]), Period.parse("2008-03", None), {}, None, bc.load())
    assert (means.year.tolist(), means.month.tolist(), means.height_kind) == ([2008, 2008], [3, 12], "impact-altitude")
    np.testing.assert_allclose(means.angle[1], np.where(abs(LAT[:, None]) < 45, true_angles(12), np.nan), rtol=1e-6)


@pytest.mark.parametrize("said", [{}, {"standard_name": "altitude"}, {"long_name": "impact height"}])
def test_the_kind_of_height_is_never_guessed(tmp_path, said):
    with pytest.raises(bc.BuildError, match="--height-kind"):
        read(RECORD.assign_coords(alt=RECORD.alt.assign_attrs(said)), tmp_path, kind=None)


def test_a_file_may_say_that_its_heights_are_impact_altitudes(tmp_path):
    stated = RECORD.assign_coords(alt=RECORD.alt.assign_attrs(long_name="Impact altitude"))
    assert read(stated, tmp_path, kind=None).height_kind == "impact-altitude"


def test_altitude_becomes_impact_altitude_as_in_the_closed_form_whatever_the_prior():
    height = np.arange(4, 60, 0.2)
    altitude, angle = exponential_air(height)
    angle[100:110] = np.nan
    for lat, season in ((0, 0), (-85, 6)):
        error = impact_altitude_of(altitude, angle, bc.load().spectral(), lat, season) - height
        assert np.abs(error[height > 8]).max() < 0.002  # km, which is 0.03 % in angle


def test_means_on_altitude_are_moved_with_their_counts(tmp_path):
    record = like_starr_and_randel("altitude", months=[7])
    record["count"] = xr.full_like(record.Bend_ang, 50).where(record.lat < 80, 0)
    given = read(record, tmp_path, kind="altitude")
    moved, layer = on_impact_altitude(given, bc.load()), HEIGHT >= 12
    assert np.nanmax(np.abs(given.angle[0] / true_angles(7) - 1)[:, HEIGHT == 20]) > 0.02
    assert np.abs(moved.angle[0] / true_angles(7) - 1)[LAT < 80][:, layer].max() < 0.001
    assert np.isnan(moved.angle[0, LAT > 80]).all()
    assert (moved.count[0, LAT < 80][:, layer] == 50).all()


def test_other_names_units_and_orders_read_the_same(tmp_path):
    other = RECORD.rename(Bend_ang="BA", alt="zz", lat="y", time="t").isel(y=slice(None, None, -1)).transpose()
    other["BA"] = (other.BA * 1e6).fillna(-999).drop_attrs(deep=False)
    other["n"] = ("y", "t"), np.arange(72).reshape(36, 2) + 1
    means = read(other, tmp_path, "bending_angle=BA:µrad", "latitude=y", "time=t", "count=n")
    np.testing.assert_allclose(means.angle, RECORD.Bend_ang)
    assert means.count[:, 0, 100].tolist() == [71, 72]


def test_over_longitudes_counts_add_up_and_errors_shrink(tmp_path):
    record = RECORD[["Bend_ang"]].expand_dims(lon=4).copy()
    record["count"], record["standard_error"] = xr.full_like(record.Bend_ang, 5), xr.full_like(record.Bend_ang, 1e-6)
    means = read(record, tmp_path)
    assert (means.count[0, 0, 100], means.standard_error[0, 0, 100]) == (20, pytest.approx(0.5e-6))


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        ([200912, 201001], {}),
        ([20091215, 20100115], {}),
        ([2009.9166, 2010.0], {"units": "year"}),
        (["2009-12-01", "2010-01-01"], {}),
        ([93.5, 94.5], {"units": "months since 2002-03-01"}),
        ([345, 375], {"units": "days since 2009-01-01", "calendar": "360_day"}),
    ],
)
def test_months_are_read_however_they_are_written(tmp_path, values, attributes):
    means = read(RECORD.assign_coords(time=("time", values, attributes)), tmp_path)
    assert (means.year.tolist(), means.month.tolist()) == ([2009, 2010], [12, 1])


def test_year_and_month_may_be_dimensions_of_their_own(tmp_path):
    record = RECORD.rename(time="month").assign_coords(month=[1, 2]).expand_dims(year=[2008, 2009])
    means = read(record, tmp_path, period=Period.parse("2008-02", "2009-01"))
    assert (means.year.tolist(), means.month.tolist()) == ([2008, 2009], [2, 1])


def test_a_table_of_a_model_does_not_pass_for_observations(tmp_path):
    assert read(bc.load().grid(1), tmp_path, kind=None).simulated
    assert not read(RECORD, tmp_path).simulated


@pytest.mark.parametrize(
    ("dataset", "variables", "message"),
    [
        (RECORD.rename(Bend_ang="BA"), [], "variables BA, Temp.*--variable bending_angle=NAME"),
        (RECORD, ["count=N"], "no count with the name 'N'"),
        (RECORD, ["bending_angle=Bend_ang:mrad"], "0.001.* times those of default"),
        (RECORD, ["height=alt:m"], "0 to 0.06 km.*check their unit"),
        (RECORD.assign(Bend_ang=RECORD.Bend_ang.drop_attrs(deep=False)), [], "not stated.*Bend_ang:UNIT"),
        (RECORD.drop_vars("time"), [], "no time"),
        (RECORD.assign_coords(time=[0, 1]), [], "neither CF times"),
        (RECORD.assign_coords(lat=LAT + 90), [], "between -90 and 90"),
    ],
)
def test_what_is_wrong_with_a_file_is_named(tmp_path, dataset, variables, message):
    with pytest.raises(bc.BuildError, match=message):
        read(dataset, tmp_path, *variables)


@pytest.mark.parametrize("entries", [["Bend_ang"], ["angle=BA"], ["count="], ["count=a", "count=b"]])
def test_a_bad_variable_option_lists_the_roles(entries):
    with pytest.raises(bc.ParameterError, match="bending_angle, count"):
        parse_variables(entries)
