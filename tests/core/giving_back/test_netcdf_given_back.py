"""The netCDF library reads what comes back, and unpacks and masks it by the file's own attributes."""

import io
import json
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.simulation import provider_files
from tests.support import real_data as real
from tests.support.giving_back import edited, given_back, make_non_nominal, read_netcdf
from tests.support.samples import WRITERS, example, levels_of

pytestmark = pytest.mark.filterwarnings("ignore:WARNING. valid_range not used")  # of UCAR's own attributes

# Each variable's quantity, and the factor and the offset to its unit.
ROPP = {
    "bangle_opt": ("optimized_bending_angle", 1, 0),
    "bangle_opt_sigma": ("bending_angle_uncertainty", 1, 0),
    "alt_refrac": ("altitude", 1000, 0),
    "geop_refrac": ("geopotential_height", 1000, 0),
    "refrac": ("refractivity", 1, 0),
    "refrac_sigma": ("refractivity_uncertainty", 1, 0),
    "dry_temp": ("dry_temperature", 1, 0),
    "dry_temp_sigma": ("dry_temperature_uncertainty", 1, 0),
}
ATMPRF = {
    "Opt_bend_ang": ("optimized_bending_angle", 1, 0),
    "Opt_bend_ang_stdv": ("bending_angle_uncertainty", 1, 0),
    "MSL_alt": ("altitude", 1, 0),
    "Ref": ("refractivity", 1, 0),
    "Ref_stdv": ("refractivity_uncertainty", 1, 0),
    "Pres": ("dry_pressure", 0.01, 0),
    "Temp": ("dry_temperature", 1, -273.15),
}
AWS_1 = {
    "optimizedBendingAngle": ("optimized_bending_angle", 1, 0),
    "altitude": ("altitude", 1000, 0),
    "geopotential": ("geopotential_height", 9806.65, 0),
    "refractivity": ("refractivity", 1, 0),
    "dryPressure": ("dry_pressure", 1, 0),
}
AWS_2 = {
    "pre_Abel/optimized_bending_angle": ("optimized_bending_angle", 1, 0),
    "pre_Abel/optimized_bending_angle_uncertainty": ("bending_angle_uncertainty", 1, 0),
    "post_Abel/altitude": ("altitude", 1000, 0),
    "post_Abel/geopotential": ("geopotential_height", 9806.65, 0),
    "post_Abel/refractivity": ("refractivity", 1, 0),
    "post_Abel/dry_pressure": ("dry_pressure", 1, 0),
}
ROPP_VERDICT = {"bangle_opt_qual", "refrac_qual", "dry_temp_qual", "pcd"}
ROPP_MAKER = {"processing_software", "bangle_method", "refrac_method"}
ATMPRF_DERIVED = {"inverter", "dnmin", "zdnmin", "difmaxref", "zmaxref", "zso"}
AWS_2_MAKER = {"institution_version", "IdentifierProductDOI"}
# The places of our numbers, then the other variables and the attributes that may change.
REAL = {
    f"profiles/{real.COSMIC}": (ROPP, ROPP_VERDICT, ROPP_MAKER),
    f"profiles/{real.QUIET_ATMPRF}": (ATMPRF, set(), ATMPRF_DERIVED),
    f"profiles/{real.NOISY_ATMPRF}": (ATMPRF, set(), ATMPRF_DERIVED),
    f"profiles/{real.AIRCRAFT}": (ATMPRF, set(), {"bad", "errstr"}),
    "layouts/aws_1.1_romsaf.nc": (AWS_1, {"quality"}, {"processing_center_version", "optimization_references"}),
    "layouts/aws_2.0_romsaf.nc": (AWS_2, {"post_Abel/quality"}, AWS_2_MAKER),
    "layouts/aws_2.0_ucar.nc": (AWS_2, {"post_Abel/quality"}, AWS_2_MAKER),
    "hard_inputs/profiles/gathered_atmprf.nc": (ATMPRF, set(), set()),
}


def assert_ours(file, places, results):
    altitude = np.array([result.altitude for result in results])
    for path, (quantity, factor, offset) in places.items():
        expected = np.array([getattr(result, quantity) for result in results]) * factor + offset
        if places in (AWS_1, AWS_2) and "angle" not in quantity:
            expected = expected[:, ::-1]
        if path in ("dry_temp", "dry_temp_sigma"):  # ROPP's valid ranges
            low, high = (150, 350) if path == "dry_temp" else (0, 50)
            expected[(expected < low) | (expected > high)] = np.nan
        precision = 1e-7 if file.stored[path].dtype.itemsize == 4 else 1e-14
        found = file.values[path].reshape(expected.shape)
        if "uncertainty" in quantity:  # lower down it is the provider's
            found, expected = found[altitude >= 20], expected[altitude >= 20]
        elif quantity in ("altitude", "geopotential_height"):  # a ray keeps a height where we have none
            found = np.where(np.isnan(expected), np.nan, found)
        np.testing.assert_allclose(found, expected, rtol=precision, err_msg=path)


def assert_same(first, second, but=(), but_attributes=()):
    """All of `first` is in `second`, as it is stored."""
    assert first.file_format == second.file_format
    for path in first.stored.keys() - set(but):
        np.testing.assert_array_equal(second.stored[path], first.stored[path], err_msg=path, strict=True)
        assert second.descriptions[path] == first.descriptions[path]
    for name in first.attributes.keys() - set(but_attributes):
        assert repr(second.attributes[name]) == repr(first.attributes[name]), name


def resaved(content, folder, change=lambda dataset: dataset, **options):
    (folder / "before.nc").write_bytes(content)
    change(xr.load_dataset(folder / "before.nc", decode_cf=False)).to_netcdf(folder / "after.nc", **options)
    return (folder / "after.nc").read_bytes()


def add(file, name, dimensions, values, dtype="f4", fill=None, **attributes):
    variable = file.createVariable(name, dtype, dimensions, fill_value=fill)
    variable.setncatts(attributes)
    variable[...] = values


@pytest.mark.parametrize("name", REAL)
def test_real_files_come_back_with_our_numbers_and_all_else_as_it_was(name, tmp_path):
    content, (places, others, attributes) = real.real_file(name).read_bytes(), REAL[name]
    given = given_back(content)
    old, new = read_netcdf(content, tmp_path), read_netcdf(given.content, tmp_path)
    assert_ours(new, places, given.results)
    assert_same(old, new, {*places, *others}, attributes)
    assert new.attributes["baroclim_version"] == bc.__version__
    assert json.loads(new.attributes["baroclim_model"]) == bc.load().identity
    assert json.loads(new.attributes["baroclim_options"])["method"] == "adaptive"

    again = given_back(given.content)
    assert_same(new, read_netcdf(again.content, tmp_path))
    for result in again.results:
        assert result.status == "rejected" or abs(result.diagnostics["provider_refractivity_difference"]) < 1e-3


@pytest.mark.parametrize(
    ("name", "places", "centre"),
    [
        ("ropp", ROPP, "processing_centre"),
        ("atmprf", ATMPRF, "center"),
        ("atmprf-new", ATMPRF, "center"),
        ("aws-1.1", AWS_1, "processing_center"),
        ("aws-2.0", AWS_2, "institution"),
    ],
)
def test_our_numbers_are_added_to_a_file_that_had_none(name, places, centre, tmp_path):
    content = WRITERS[name](example())
    given = given_back(content, centre="Météo:85")
    new = read_netcdf(given.content, tmp_path)
    assert_ours(new, places, given.results)
    assert_same(read_netcdf(content, tmp_path), new)
    assert new.attributes[centre] == "Météo"
    assert_same(new, read_netcdf(given_back(given.content).content, tmp_path))


@pytest.mark.parametrize("file_format", ["NETCDF3_64BIT", "NETCDF4"])
def test_ropp_with_padded_and_rejected_profiles_and_the_later_levels(file_format, tmp_path):
    weak = replace(example(), bending_angle=example().bending_angle / 10)
    content = provider_files.ropp_bytes([example(), weak, levels_of(example(), slice(20, 250))])

    def add_old_retrieval(file):
        for dimension, length in (("dim_lev2a", 7), ("dim_lev2b", 5), ("dim_lev2d", 6)):
            file.createDimension(dimension, length)
        add(file, "refrac", ("dim_unlim", "dim_lev2a"), np.ones((3, 7)), "f8", units="N-units")
        add(file, "dry_press", ("dim_unlim", "dim_lev2a"), np.ones((3, 7)), "f8", units="hPa")
        add(file, "gradient", ("dim_unlim", "dim_lev2a"), np.ones((3, 7)))
        add(file, "geop", ("dim_unlim", "dim_lev2b"), np.ones((3, 5)))
        add(file, "press_sfc", ("dim_unlim",), np.ones(3))
        add(file, "geop_sfc", ("dim_unlim",), np.ones(3))
        add(file, "level_coeff_a", ("dim_unlim", "dim_lev2d"), np.ones((3, 6)))
        file["pcd"][:] = 4, 65535, 1

    content = edited(content, tmp_path, add_old_retrieval)
    compression = {"encoding": {"bangle": {"zlib": True}, "refrac": {"zlib": True}}} if file_format == "NETCDF4" else {}
    content = resaved(content, tmp_path, format=file_format, **compression)
    given = given_back(content)
    new = read_netcdf(given.content, tmp_path)
    assert_ours(new, ROPP | {"dry_press": ("dry_pressure", 0.01, 0)}, given.results)
    cleared = {"gradient", "geop", "press_sfc"}
    assert_same(read_netcdf(content, tmp_path), new, {"refrac", "dry_press", "pcd", "overall_qual", *cleared})
    assert all(np.isnan(new.values[name]).all() for name in cleared)
    assert np.isfinite(new.values["refrac"]).sum(axis=1).tolist() == [len(example().bending_angle), 0, 230]
    assert new.stored["pcd"].tolist() == [4, 1 + 16 + 32 + 64, 1 + 16 + 32 + 64]
    np.testing.assert_array_equal(new.values["refrac_qual"], new.values["refrac"] * 0 + [[100], [0], [0]])


@pytest.mark.parametrize("order", [("profile", "MSL_alt"), ("MSL_alt", "profile")])
def test_gathered_atmprf_comes_back_in_the_order_of_its_dimensions(order, tmp_path):
    def gather(dataset):
        dataset = dataset.assign({name: dataset.attrs.pop(name) for name in ("lat", "rfict", "bad")})
        both = xr.concat([dataset, dataset.assign(Bend_ang=dataset.Bend_ang / 10)], "profile")
        return both.transpose(*order).rename_dims(MSL_alt="level")

    given = given_back(resaved(WRITERS["atmprf"](example()), tmp_path, gather))
    new = read_netcdf(given.content, tmp_path)
    by_profile = {name: values if order[0] == "profile" else values.T for name, values in new.values.items()}
    assert_ours(new._replace(values=by_profile), ATMPRF, given.results)
    assert new.stored["bad"].tolist() == ["0", "1"]


def test_units_packing_and_valid_ranges_are_the_files_own_and_nothing_wraps(tmp_path):
    def add_packed(file):
        add(file, "Ref", ("MSL_alt",), 0, "i2", -32768, scale_factor=0.001)  # holds up to 32.767
        add(file, "Temp", ("MSL_alt",), 0, "i2", -1, scale_factor=0.01, add_offset=100.0, units="K")
        add(file, "MSL_alt", ("MSL_alt",), 0, units="m", valid_range=np.float32([0, 50_000]))
        add(file, "Pres", ("MSL_alt",), 0, units="Pa", valid_min=np.float32(100))

    given = given_back(edited(WRITERS["atmprf"](example()), tmp_path, add_packed))
    new, (result,) = read_netcdf(given.content, tmp_path), given.results
    for name, ours, is_held, tolerance in [
        ("Ref", result.refractivity, result.refractivity < 32.7675, 0.00051),
        ("Temp", result.dry_temperature, True, 0.0051),
        ("MSL_alt", result.altitude * 1000, result.altitude <= 50, 0.01),
        ("Pres", result.dry_pressure, result.dry_pressure >= 100, 0.01),
    ]:
        np.testing.assert_allclose(new.values[name], np.where(is_held, ours, np.nan), rtol=0, atol=tolerance)


def test_atmprf_loses_what_was_derived_and_gets_our_verdict_beside_the_providers(tmp_path):
    def add_derived(file):
        file.setncatts({"trhwmo": 16.5, "trtcp": np.float32(-80), "stdv": 1e-6, "errstr": "L2 was weak"})
        add(file, "Geop_height", ("MSL_alt",), 1, fill=-999)
        add(file, "Bend_ang_conf", ("MSL_alt",), 100)

    content = edited(WRITERS["atmprf-new"](example()), tmp_path, add_derived)
    flagged = given_back(content, change=make_non_nominal).content
    new = read_netcdf(given_back(flagged, change=make_non_nominal).content, tmp_path)
    assert [new.attributes[name] for name in ("trhwmo", "trtcp", "stdv")] == [-999, -999, 1e-6]
    assert (new.attributes["bad"], new.attributes["errstr"]) == ("1", "L2 was weak; baroclim: doubtful_angle")
    assert np.isnan(new.values["Geop_height"]).all()
    assert (new.values["Bend_ang_conf"] == 100).all()


@pytest.mark.parametrize("name", ["ropp", "atmprf", "aws-2.0"])
def test_a_second_pass_does_not_clear_our_flag(name, tmp_path):
    flagged = given_back(WRITERS[name](example()), change=make_non_nominal).content
    assert_same(read_netcdf(flagged, tmp_path), read_netcdf(given_back(flagged).content, tmp_path))


def test_text_in_any_encoding_stays_as_it_was(tmp_path):
    def add_text(file):
        file.setncatts({"utf8": "Météo".encode(), "latin1": "Météo".encode("latin-1"), "several": ["Tromsø", "Århus"]})

    content = edited(resaved(WRITERS["aws-1.1"](example()), tmp_path), tmp_path, add_text)
    with netCDF4.Dataset("given back", memory=given_back(content).content) as file:
        assert [file.utf8, file.getncattr("latin1", "latin-1"), file.several] == ["Météo", "Météo", ["Tromsø", "Århus"]]


def with_old_levels(profile, altitude, folder):
    """An AWS file whose longitude grows by 0.01 degrees a km, across the date line."""

    def add_levels(dataset):
        longitude = (179.8 + altitude / 100 + 180) % 360 - 180
        return dataset.assign(
            altitude=("level", altitude * 1000), longitude=("level", longitude), x=("level", altitude)
        )

    return resaved(WRITERS["aws-1.1"](profile), folder, add_levels)


def test_aws_levels_that_are_not_the_rays_stay_and_get_our_values(tmp_path):
    altitude = np.arange(1.0, 41)
    content = with_old_levels(example(), altitude, tmp_path)
    given = given_back(content)
    new, (result,) = read_netcdf(given.content, tmp_path), given.results
    assert_same(read_netcdf(content, tmp_path), new, but=["x"])
    expected = np.interp(altitude, result.altitude[::-1], result.refractivity[::-1], left=np.nan)
    np.testing.assert_allclose(new.values["refractivity"], expected, rtol=5e-4)
    assert np.isnan(new.values["x"]).all()
    assert (new.values["quality"] == 1).all()
    assert_same(new, read_netcdf(given_back(given.content).content, tmp_path))


def test_a_rejected_aws_profile_has_missing_values_and_a_quality_of_0(tmp_path):
    content = with_old_levels(example(bending_angle=example().bending_angle / 10), np.arange(10.0, 41), tmp_path)
    new = read_netcdf(given_back(content).content, tmp_path)
    assert all(np.isnan(new.values[name]).all() for name in ("optimizedBendingAngle", "refractivity", "dryPressure"))
    assert (new.values["quality"] == 0).all()
    assert (new.attributes["own_quality_flag"], new.attributes["own_quality_codes"]) == (
        "non-nominal",
        "implausible_angle",
    )
    np.testing.assert_array_equal(new.stored["bendingAngle"], read_netcdf(content, tmp_path).stored["bendingAngle"])


def test_a_file_that_was_cut_within_its_last_profile_is_not_filled_with_zeros():
    given = given_back(provider_files.ropp_bytes([example()] * 3)[:-100])
    assert not given.files
    assert given.batch.unreadable == 3


@pytest.mark.parametrize("kind", ["link", "storage"])
def test_no_other_file_is_copied_into_the_output(kind, tmp_path):
    with h5py.File(tmp_path / "private.h5", "w") as private:
        private["secret"] = np.arange(3.0)
    stream = io.BytesIO(resaved(WRITERS["aws-1.1"](example()), tmp_path))
    with h5py.File(stream, "a") as file:
        if kind == "link":
            file["extra"] = h5py.ExternalLink(str(tmp_path / "private.h5"), "secret")
        else:
            file.create_dataset("extra", (8,), "u1", external=[(str(tmp_path / "private.h5"), 0, 8)])
    given = given_back(stream.getvalue())
    assert not given.files
    assert "extra" in given.batch.first_rejections[0]["reason"]
