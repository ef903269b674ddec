import shutil
from collections import Counter

import numpy as np
import pytest

import baroclim_core as bc
from tests.support import made_fields as made
from tests.support.damage import damaged
from tests.support.field_damage import outcome_of
from tests.support.made_fields import NOON, field_samples, grib_message, grib_messages, netcdf_bytes

PRESSURE, MODEL = made.on_pressure_levels([40, 50], [0, 10, 20]), made.on_model_levels([40, 50], [0, 10, 20])


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (PRESSURE.sel(level=slice(1000, 50)), "top is too low: its levels go from 1000 to 50 hPa; get them up to 10"),
        (PRESSURE.sel(level=[1000, 500, 100, 30, 10]), "too few levels: 5 levels"),
        (PRESSURE.drop_sel(level=[100, 70, 50, 30]), "levels are missing between 150 and 20 hPa"),
        (PRESSURE.drop_vars("z"), "no geopotential on its pressure levels; add `z`"),
        (PRESSURE.drop_vars("t"), "no temperature on pressure levels or model levels"),
        (PRESSURE.rename(t="a", z="b", q="c"), "among the variables a, b, c.*--variable temperature=NAME"),
        (PRESSURE.isel(time=0, drop=True), "has no time"),
        (PRESSURE.assign(t=PRESSURE.t.assign_attrs(units="F")), "the unit of t is 'F'; known are K and degC"),
        (PRESSURE.assign_coords(longitude=[0, 10, 25]), "not evenly spaced.*cdo remapbil"),
        (PRESSURE.assign(t=PRESSURE.t - 273.15), "temperature reaches .* K, which no air has"),
        (PRESSURE.assign(z=PRESSURE.z / 9.80665), "check the units of the geopotential"),
        (MODEL.drop_vars(["hyai", "hybi"]), "no coefficients, and are not ECMWF's 137"),
        (MODEL.drop_sel(level=9), "22 of 23 model levels"),
        (MODEL.drop_sel(level=23), "22 of 23 model levels"),
        (MODEL.sel(level=slice(9, None)), "top is too low"),
        (MODEL.drop_vars("lnsp"), "no surface pressure; add `lnsp` or `sp`"),
        (MODEL.drop_vars("z"), "no geopotential of the surface"),
        (PRESSURE.t, "or else xarray Datasets"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_field_that_cannot_serve_is_refused_with_the_cause_and_the_remedy(field, cause):
    with pytest.raises(bc.BaroclimError, match=cause):
        bc.forward(45, lon=5, time=NOON, fields=field)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"pressure,temperature\n", "neither GRIB nor netCDF"),
        (lambda: grib_messages(PRESSURE[["t"]].isel(level=[0]))[0][:-9], "cut short"),
        (lambda: netcdf_bytes(PRESSURE, "NETCDF3_64BIT")[:-900], "truncated"),
        (lambda: netcdf_bytes(PRESSURE)[:-900], "the netCDF file is damaged"),
        (
            lambda: grib_message(np.full(496, 250), {}, sample="rotated_ll_pl_grib2"),
            "its grid, rotated_ll, is not read",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_serve_is_named_and_does_not_fail_the_others(content, cause, tmp_path):
    (tmp_path / "bad").write_bytes(content())
    with pytest.raises(bc.InputError, match=f"bad cannot serve as a field: .*{cause}"):
        bc.open_fields(tmp_path)
    (tmp_path / "good").write_bytes(netcdf_bytes(PRESSURE))
    fields = bc.open_fields(tmp_path)
    assert fields.name == "good"
    assert [cause in warning for warning in fields.warnings] == ([] if "neither" in cause else [True])


def test_a_time_that_cannot_serve_is_named():
    later = made.on_pressure_levels([40, 50], [0, 10, 20], hours=[6]).drop_vars("z")
    (warning,) = bc.open_fields([PRESSURE, later]).warnings
    assert warning.startswith("the field of 2018-11-15T18:00:00Z cannot serve: it has no geopotential")


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_file_past_a_limit_is_named_and_does_not_fail_the_others(is_zipped, tmp_path):
    folder = tmp_path / "fields"
    folder.mkdir()
    limits = bc.Limits(max_array_values=1000)
    (folder / "large").write_bytes(b"".join(grib_messages(made.on_pressure_levels(hectopascals=[500]))))
    with pytest.raises(bc.InputError, match=r"a grid of 684 points.*BAROCLIM_MAX_ARRAY_VALUES"):
        bc.open_fields(folder, limits=limits)
    (folder / "small").write_bytes(b"".join(grib_messages(PRESSURE)))
    fields = bc.open_fields(shutil.make_archive(folder, "zip", folder) if is_zipped else folder, limits=limits)
    (warning,) = fields.warnings
    assert "large was passed over" in warning
    assert fields.columns(45, 5, NOON).reasons == [None]


def test_a_time_that_is_past_a_limit_once_decoded_does_not_fail_the_others():
    large = made.on_pressure_levels(np.arange(40, 51), np.arange(10), hours=[24])
    fields = bc.open_fields([PRESSURE, large], limits=bc.Limits(max_array_values=1000))
    served, refused = fields.columns(45, 5, fields.times).reasons
    assert served is None
    assert "BAROCLIM_MAX_ARRAY_VALUES" in str(refused)


def test_an_archive_of_occultations_is_no_field():
    with pytest.raises(bc.InputError, match="archive of occultations"):
        bc.open_fields("ucar:cosmic1")


def test_seeded_damage_gives_angles_or_a_refusal(tmp_path):
    outcomes = Counter()
    for number, (_, content) in enumerate(damaged(field_samples(), 8, seed=3)):
        (tmp_path / str(number)).write_bytes(content)
        outcomes[outcome_of(tmp_path / str(number))] += 1
    assert outcomes.keys() == {"refused", "answered"}
