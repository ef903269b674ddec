"""What files say of themselves, IODA, and the names of what we cannot read."""

import bz2
import io
import lzma
import zipfile
from importlib.resources import files

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.files.archives import zstd
from baroclim_core.profiles.cleaning import usable_levels
from baroclim_core.profiles.residual_ionosphere import residual_of
from tests.support import real_data as real
from tests.support.hard_inputs import L1, L2, L5, bufr, hdf5, ioda, ncep_message, old_tar, ropp, signal, zipped
from tests.support.samples import WRITERS, example, tar_of

MESSAGE, ANGLE = bufr(), example().bending_angle
IODA_AT_30_KM = [327.91, 327.87, 321.57, 317.70, 323.70, 311.88, 325.19, 324.46, 316.08, 310.73]  # µrad


@pytest.mark.parametrize("bit", range(1, 16))
def test_each_quality_bit_means_the_same_in_bufr_ioda_and_ropp(bit):
    expected = "non-nominal" if bit in (1, 4, 5) else "nominal", bit == 15
    in_wmo_order = 1 << (16 - bit)
    for content in (
        bufr(radioOccultationDataQualityFlags=in_wmo_order),
        ioda([example()], **{"MetaData/qualityFlags": [in_wmo_order]}),
        ropp(example(), 1 << (bit - 1)),
    ):
        (profile,) = bc.read(content)
        assert (profile.quality_flag, profile.is_background) == expected


def test_unset_flags_say_nothing_and_no_confidence_is_non_nominal():
    (unset,), (unsure,) = bc.read(ropp(example(), 65535)), bc.read(bufr(template=310226, percentConfidence=0))
    assert (unset.quality_flag, unset.is_background) == (None, False)
    assert unsure.quality_flag == "non-nominal"
    assert "confidence is 0 %" in unsure.warnings[0]


@pytest.mark.parametrize("template", [310026, 310226])
@pytest.mark.parametrize("place", [(90.0, -180.0), (-90.0, 180.0)])
def test_the_poles_and_the_date_line_in_bufr(template, place):
    result = bc.optimize(bc.read(bufr(template=template, latitude=place[0], longitude=place[1]))[0])
    assert (result.status, result.lat, result.lon) == ("ok", *place)


@pytest.mark.parametrize(("system", "stored"), [(403, 1.2e9), (401, 1.1e9)], ids=["Galileo", "GPS L5, cut off"])
def test_bufr_signals_are_combined_at_the_real_frequencies(system, stored):
    (profile,) = bc.read(bufr(signals={1.5e9: signal(L1), stored: signal(L5)}, satelliteClassification=system))
    np.testing.assert_allclose(profile.bending_angle, ANGLE, atol=3e-8)


def test_kappa_gives_one_correction_for_one_ionosphere_whichever_the_signals():
    """The residual goes as 1 / (f1 f2)^2 (Healy and Culverwell 2015)."""
    corrections = {}
    for second in (L2, L5):
        profile = example(bending_angle_l1=signal(L1), bending_angle_l2=signal(second), frequencies=(L1, second))
        corrections[second] = residual_of(profile, usable_levels(profile), 14).correction * second**2
    np.testing.assert_allclose(corrections[L5], corrections[L2], rtol=1e-6)


def test_a_failed_retrieval_is_a_rejected_profile_and_no_unreadable_input():
    (profile,) = bc.read(WRITERS["atmprf"](example(bending_angle=ANGLE * np.nan)))
    assert (profile.problem, bc.optimize(profile).reason_code) == (None, "too_few_levels")


@pytest.mark.parametrize(
    "packed",
    [
        *(bz2.compress(MESSAGE, level) for level in (1, 5, 9)),
        zstd.compress(tar_of({"one": MESSAGE})),
        b"\x50\x2a\x4d\x18\4\0\0\0size" + zstd.compress(MESSAGE),
        old_tar("one", MESSAGE),
        lzma.compress(MESSAGE, lzma.FORMAT_ALONE),
        zipped(MESSAGE, zipfile.ZIP_BZIP2),
    ],
    ids=["bzip2 -1", "bzip2 -5", "bzip2 -9", "tar.zst", "pzstd", "old tar", "lzma", "bzip2 in zip"],
)
def test_other_packings_are_read(packed):
    np.testing.assert_allclose(bc.read(packed)[0].bending_angle, ANGLE, atol=1e-8)


def test_a_zip_method_that_is_not_read_is_named():
    with pytest.raises(bc.InputError, match="zip method lzma"):
        bc.read(zipped(MESSAGE, zipfile.ZIP_LZMA))


def test_interleaved_ioda_rows_are_sorted_into_profiles():
    written = [example(), example(lat=10.0, lon=179.9, bending_angle=ANGLE * 1.02)]
    retrieved = bc.optimize(example())
    more = {
        "satelliteIdentifier": [269, 269],
        "satelliteSubIdentifier": [104, 120],
        "height": [retrieved.altitude * 1e3] * 2,
    }
    more |= {"satelliteConstellationRO": [401, 403], "satelliteTransmitterId": [7, 11]}
    columns = {f"MetaData/{name}": values for name, values in more.items()}
    profiles = bc.read(ioda(written, **columns, **{"ObsValue/atmosphericRefractivity": [retrieved.refractivity] * 2}))
    assert [(one.receiver, one.transmitter) for one in profiles] == [("269-104", "G07"), ("269-120", "E11")]
    for profile, original in zip(profiles, written, strict=True):
        assert (profile.lat, profile.lon) == pytest.approx((original.lat, original.lon), abs=0.01)
        assert (profile.time, profile.warnings) == (original.time, ())
        np.testing.assert_allclose(profile.impact_altitude, original.impact_altitude)
        np.testing.assert_allclose(profile.bending_angle, original.bending_angle)
        np.testing.assert_allclose(profile.provider["altitude"], retrieved.altitude)


def test_the_real_ioda_file_gives_its_ten_records():
    profiles = bc.read(real.real_file("layouts/metop_b_ioda.hdf"))
    at_30_km = [np.interp(30, levels.height, levels.angle) * 1e6 for levels in map(usable_levels, profiles)]
    assert at_30_km == pytest.approx(IODA_AT_30_KM, abs=0.01)
    assert {bc.optimize(profile).status for profile in profiles} == {"ok"}


@pytest.mark.parametrize(
    ("copy", "original"),
    [("aws_1.1_romsaf.nc", real.COSMIC), ("aws_2.0_romsaf.nc", real.COSMIC), ("aws_2.0_ucar.nc", real.QUIET_ATMPRF)],
)
def test_an_aws_copy_has_the_dry_temperature_of_its_original(copy, original):
    found = []
    for profile in bc.read([real.real_file(f"layouts/{copy}"), real.real_profiles(original)]):
        order = np.argsort(profile.provider["altitude"])
        found.append(
            np.interp([15, 25, 35], *(profile.provider[name][order] for name in ("altitude", "dry_temperature")))
        )
    np.testing.assert_allclose(*found, atol=0.1)


LEVELS = np.linspace(0, 1, 20)
NEWER_TABLES = bytearray(bufr(template=310226))
NEWER_TABLES[8 + 13] = 200  # the version of the master tables, in section 1
NAMED = {
    "NCEP dump": MESSAGE + ncep_message(6000),
    "EUMETSAT level 1b": hdf5({"data/level_1b/high_resolution/bangle": LEVELS}),
    "FY-3": hdf5({"Bend_ang": LEVELS, "Impact_parm": LEVELS}, satName="FY3D"),
    "FY-3 GNOS": hdf5({"MSL_alt": LEVELS, "Ref": LEVELS}, **{"Satellite Name": "FY-3E"}),
    "wetPf2": hdf5(dict.fromkeys(["MSL_alt", "Temp", "Pres", "Vp", "ref"], LEVELS), fileStamp="C2E1"),
    "excess phase": hdf5({"exL1": LEVELS}),
    "IODA file without": hdf5({"ObsValue/airTemperature": LEVELS}),
    "version 200 of WMO's master tables": bytes(NEWER_TABLES),
    "model files": (files("baroclim_core.climatology") / "data" / "msis.nc").read_bytes(),
    "GRIB": b"GRIB\0\0\0\2" + bytes(100),
    "web page": b"<!DOCTYPE html>\n<title>404 Not Found</title>\n",
}


@pytest.mark.parametrize("name", NAMED)
def test_what_we_cannot_read_is_named(name):
    *_, last = bc.iter_profiles(NAMED[name])
    assert name in last.problem
    assert last.problem.code in ("unsupported_format", "newer_bufr_tables")


def test_an_ncep_message_without_levels_is_passed_over():
    assert [profile.problem for profile in bc.iter_profiles(ncep_message(100) + MESSAGE)] == [None]


def test_lists_of_paths_and_open_files_are_read_and_a_profile_prints_short(tmp_path):
    (tmp_path / "one").write_bytes(WRITERS["atmprf"](example(id="one")))
    with (tmp_path / "one").open("rb") as opened:
        (profile,) = bc.read(opened)
    assert repr(profile) == "Profile(id='one', lat=-34.97, time=2009-01-12T22:30:23Z, levels=420)"
    assert len(bc.read([tmp_path / "one", f"{tmp_path}/o*", MESSAGE, io.BytesIO(MESSAGE)])) == 4
    with (tmp_path / "one").open(encoding="utf-8") as as_text, pytest.raises(bc.ParameterError, match="'rb'"):
        bc.read(as_text)
    with pytest.raises(bc.ParameterError, match="source must be a path"):
        bc.read([5])
