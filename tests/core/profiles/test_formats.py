import io

import h5py
import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.simulation import provider_files
from tests.support.samples import WRITERS, example, gzipped, levels_of, tar_of, zip_of

PACKINGS = {
    "plain": lambda content: content,
    "gzip": gzipped,
    "tar.gz": lambda content: gzipped(tar_of({"misleading.csv": content})),
    "zip": lambda content: zip_of({"folder/one.gz": gzipped(content), "__MACOSX/._one": b"\0"}),
}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("format", WRITERS)
def test_one_profile_gives_one_result_in_every_format(format, packing):
    (profile,) = bc.read(PACKINGS[packing](WRITERS[format](example())))
    result, expected = bc.optimize(profile), bc.optimize(example())
    order = np.argsort(result.impact_altitude)
    assert (result.time, result.simulated) == (expected.time, True)
    assert (result.lat, result.lon) == pytest.approx((expected.lat, expected.lon), abs=1e-5)
    # BUFR holds angles to 1e-8 rad and heights to 0.1 m; the others hold doubles.
    tolerance = 3e-4 if "bufr" in format else 1e-7
    np.testing.assert_allclose(result.refractivity[order], expected.refractivity, rtol=tolerance)
    np.testing.assert_allclose(result.dry_temperature[order], expected.dry_temperature, rtol=tolerance)


def test_a_ropp_file_holds_padded_profiles_with_their_flags():
    short = levels_of(example(id="short", quality_flag="non-nominal"), slice(250))
    first, second = bc.read(provider_files.ropp_bytes([example(), short]))
    assert (first.quality_flag, second.quality_flag, second.id) == ("nominal", "non-nominal", "short")
    assert np.isfinite(second.bending_angle).sum() == 250


def test_bulletin_headers_and_a_cut_message_cost_no_other_message():
    message, header = WRITERS["bufr-310026"](example()), b"\x01\r\r\n001\r\r\nIUTX14 EKMI 010000\r\r\n"
    profiles = bc.read(header + message + header + message[:500] + header + message)
    assert [profile.problem is None for profile in profiles] == [True, False, True]


def test_negative_angles_outside_the_valid_range_are_kept():
    assert (bc.read(WRITERS["atmprf"](example()))[0].bending_angle < 0).sum() == (example().bending_angle < 0).sum() > 0


@pytest.mark.parametrize("format", ["atmprf", "ropp", "aws-2.0", "bufr-310026", "json"])
def test_a_truncated_file_is_never_read_as_whole(format):
    with pytest.raises(bc.InputError, match=r"truncated|cut off"):
        bc.read(WRITERS[format](example()).rstrip(b"\0")[:-600])


@pytest.mark.parametrize("way", ["link", "external", "virtual"])
def test_netcdf_4_cannot_reach_another_file(tmp_path, way):
    other, raw, upload = tmp_path / "other.nc", tmp_path / "other.raw", io.BytesIO()
    other.write_bytes(WRITERS["aws-1.1"](example()))
    raw.write_bytes(example().bending_angle.tobytes())
    shape = example().bending_angle.shape
    with h5py.File(upload, "w") as file:
        file["impactParameter"] = 6.4e6 + np.arange(shape[0])
        if way == "link":
            file["bendingAngle"] = h5py.ExternalLink(str(other), "bendingAngle")
        elif way == "external":
            file.create_dataset("bendingAngle", shape, "f8", external=str(raw))
        else:
            layout = h5py.VirtualLayout(shape, "f8")
            layout[:] = h5py.VirtualSource(str(other), "bendingAngle", shape)
            file.create_virtual_dataset("bendingAngle", layout)
    with pytest.raises(bc.InputError, match="other file"):
        bc.read(upload.getvalue())


def test_an_archive_writes_nothing_and_a_bad_member_keeps_its_place(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    good = WRITERS["json"](example())
    profiles = bc.read(tar_of({"../outside": good, "junk": b"\0\1\2", "last": good}))
    assert [(one.origin, one.problem is None) for one in profiles] == [("../outside", 1), ("junk", 0), ("last", 1)]
    assert list(tmp_path.rglob("*")) == [tmp_path / "here"]


def test_a_cut_archive_gives_what_it_holds_and_says_so():
    content = gzipped(tar_of({str(index): WRITERS["csv"](example()) for index in range(20)}))
    profiles = bc.read(content[: len(content) // 2])
    assert profiles[0].problem is None
    assert "truncated" in profiles[-1].problem


def test_folders_and_globs_are_read_in_order(tmp_path):
    for name in ("b/2.json", "a[1]/1.json", ".hidden/3.json"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(WRITERS["json"](example(id=name)))
    for source in (tmp_path, f"{tmp_path}/**/*.json"):
        assert [profile.id for profile in bc.read(source)] == ["a[1]/1.json", "b/2.json"]
    with pytest.raises(bc.InputError, match="no file or folder matches"):
        bc.read(tmp_path / "c*")
