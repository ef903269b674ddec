import io
import zipfile
from datetime import timedelta

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.original import Centre, GivenFile, write_zip
from baroclim_core.simulation.provider_files import ropp_bytes
from tests.support.giving_back import given_back
from tests.support.samples import WRITERS, example, gzipped, tar_of


@pytest.mark.parametrize("name", ["json", "csv", "bufr-310226"])
def test_another_format_is_refused_with_those_that_would_do(name):
    given = given_back(WRITERS[name](example()))
    (rejection,) = given.batch.first_rejections
    assert not given.files
    assert rejection["reason_code"] == "format_not_given_back"
    assert "BUFR 3 10 026, ROPP netCDF, atmPrf and AWS" in rejection["reason"]


def test_files_keep_their_names_which_neither_clash_nor_lead_elsewhere():
    message = WRITERS["bufr-310026"](example())
    members = ["a.bufr", "A.bufr", "../../up", "/etc/x", "C:\\y", "etc", "a.bufr/z", "notes.csv"]
    contents = dict.fromkeys(members, message) | {"notes.csv": b"a,b\n1,2\n", "a.bufr.gz": gzipped(message)}
    given = given_back(gzipped(tar_of(contents)), "/inbox/day.tar.gz")
    expected = ["a.bufr", "A-2.bufr", "up", "etc/x", "C__y", "etc-2", "a-3.bufr/z", "a-4.bufr"]
    assert list(given.files) == [f"day/{name}" for name in expected]
    assert set(given.files.values()) == {given_back(message).content}
    assert list(given_back(gzipped(message), "in/G16.bufr.gz").files) == ["G16.bufr"]


def test_the_days_weather_leaves_the_profiles_of_several_days_in_their_order(tmp_path):
    one = example()
    profiles = [
        example(time=one.time + timedelta(days=day), bending_angle=one.bending_angle * scale)
        for day, scale in ((2, 1.0), (0, 1.01), (1, 1.02), (0, 1.03))
    ]
    first, *others = map(WRITERS["bufr-310026"], profiles)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "days.bufr").write_bytes(b"".join([first, first[:600], *others]))
    (tmp_path / "in" / "days.nc").write_bytes(ropp_bytes(profiles))
    summary = bc.give_back(tmp_path / "in", tmp_path / "out", weather=True, workers=1)
    assert (summary["ok"], summary["reasons"]) == (8, {"damaged_file": 1})
    results = bc.optimize_many(tmp_path / "in", weather=True, workers=1)
    for profile, result in zip(bc.read(tmp_path / "out"), results, strict=True):
        assert profile.time == result.time
        np.testing.assert_allclose(profile.provider.get("refractivity", []), result.refractivity, rtol=0, atol=0.00051)


def test_an_archive_holds_each_file_under_its_name():
    stream = io.BytesIO()
    write_zip([GivenFile("", "", name, iter([b"one ", name.encode()])) for name in ("a", "b/ü")], stream)
    with zipfile.ZipFile(stream) as archive:
        assert {name: archive.read(name).decode() for name in archive.namelist()} == {"a": "one a", "b/ü": "one b/ü"}


@pytest.mark.parametrize(
    ("text", "centre"),
    [("94", (None, 94, 0)), ("DMI", ("DMI", None, 0)), ("UCAR/CDAAC:60:2", ("UCAR/CDAAC", 60, 2)), ("0", (None, 0, 0))],
)
def test_a_centre_is_a_name_a_code_or_both(text, centre):
    assert Centre.parse(text) == centre
    assert str(Centre.parse(text)) == text


@pytest.mark.parametrize("text", ["", "DMI:", "DMI:x", "70000", "1:2:3", "a\nb", "x" * 41, "-5"])
def test_any_other_centre_is_refused(text):
    with pytest.raises(bc.ParameterError, match="centre"):
        Centre.parse(text)
