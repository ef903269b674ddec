"""The command line, Python and HTTP give the same rows and the same files."""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import baroclim_core as bc
from app.service.work.small import SMALL_PROFILES
from baroclim_core.simulation.provider_files import bufr_bytes, csv_bytes, json_bytes
from tests.support.remote_archive import remote_archive
from tests.support.reprocessing import differing
from tests.support.samples import WRITERS, example, gzipped, levels_of, tar_of
from tests.support.server import baroclim, serving
from tests.support.warm_python import warm_python

# No input is known to break the retrieval, so every process of this test gets a defect at its start.
DEFECTS = """
import os
from baroclim_core.retrieval import optimization

sound = optimization.retrieve_together

def broken(profiles, *arguments, **named):
    if any(profile.id == "raises" for profile in profiles):
        raise ZeroDivisionError("a defect")
    if any(profile.id == "kills" for profile in profiles):
        os._exit(1)
    return sound(profiles, *arguments, **named)

optimization.retrieve_together = broken
"""
IN_PYTHON = "import baroclim_core as bc, sys; bc.optimize_many(sys.argv[1:], workers=2).write('python.json')"
BUFR = bufr_bytes(example())


def uploads(*names):
    return [("file", (name, Path(name).read_bytes())) for name in names]


def test_a_repeated_source_and_a_failing_profile_give_the_same_rows_every_way(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    Path("sitecustomize.py").write_text(DEFECTS)
    Path("table.csv").write_bytes(csv_bytes([example(id=id) for id in ("before", "raises", "after")]))
    Path("day.bufr").write_bytes(BUFR * SMALL_PROFILES)
    Path("kills.json").write_bytes(json_bytes([example(id="kills")]))
    Path("empty").touch()
    names = ["table.csv", "day.bufr", "empty", "table.csv", "kills.json"]

    assert baroclim("optimize", *names, "--workers", 2, "-o", "command.json").returncode == 3
    subprocess.run([warm_python(), "-c", IN_PYTHON, *names], check=True, timeout=300)
    with serving(jobs=1) as server:
        large = server.client.post("/optimize", files=uploads(*names)).json()
        small = server.client.post("/optimize", files=uploads("table.csv")).json()

    command, python = (json.loads(Path(name).read_bytes()) for name in ("command.json", "python.json"))
    assert command == python == large
    assert small["results"] == large["results"][:3] == large["results"][-4:-1]
    rows = [(row["id"], row["reason"]) for row in small["results"]]
    assert rows == [("before", None), (None, "the retrieval of 'raises' failed (a defect)"), ("after", None)]
    assert large["summary"]["reasons"] == {"retrieval_failed": 3, "empty_file": 1}
    assert large["summary"]["ok"] == SMALL_PROFILES + 4


def test_python_takes_an_address_and_an_open_file_as_it_takes_a_path(tmp_path):
    (tmp_path / "a.csv").write_bytes(csv_bytes([example()]))
    with remote_archive({"/a.csv": csv_bytes([example()])}) as server, (tmp_path / "a.csv").open() as text:
        with pytest.warns(UserWarning, match="not fetched: .*/b.csv"):
            results = bc.optimize_many([tmp_path / "a.csv", f"{server.url}/a.csv", f"{server.url}/b.csv", text])
        with pytest.raises(bc.InputError, match="nothing was fetched"):
            bc.fit_weather(f"{server.url}/b.csv")
    assert [result.dry_temperature.tobytes() for result in results] == [results[0].dry_temperature.tobytes()] * 3


def test_the_days_weather_keeps_a_repeated_source(tmp_path):
    (tmp_path / "a.json").write_bytes(json_bytes([example(id="one"), example(id="two")]))
    results = bc.optimize_many([tmp_path / "a.json"] * 2, weather=True)
    assert (len(results), differing(results[:2], results[2:])) == (4, 0)


def files_in(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file() and ".baroclim" not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/a.bufr.gz").write_bytes(gzipped(BUFR * (SMALL_PROFILES + 1)))
    Path("in/day.tar").write_bytes(tar_of({f"sub/{n}_nc": WRITERS["atmprf"](example(lat=n)) for n in (1, 2)}))
    Path("in/table.csv").write_bytes(csv_bytes([example()]))
    return ["in/a.bufr.gz", "in/day.tar", "in/table.csv"]


def test_files_come_back_the_same_every_way(inbox, client):
    ended = baroclim("optimize", "in", "--format", "original", "--centre", "DMI:94", "-o", "command/")
    assert (ended.returncode, "Only BUFR 3 10 026, ROPP netCDF" in ended.stderr) == (3, True)
    given = files_in("command")
    assert sorted(given) == ["a.bufr", "day/sub/1_nc", "day/sub/2_nc"]
    assert bc.give_back("in", "python", centre="DMI:94")["files_written"] == 3
    assert bc.give_back("in", "python", centre="DMI:94")["files_finished_before"] == 3
    bc.give_back("in", "python.zip", centre="DMI:94")
    bc.give_back(inbox[0], "one.bufr", centre="DMI:94")
    several = client.post("/optimize?format=original&centre=DMI:94", files=uploads(*inbox))
    one = client.post("/optimize?format=original&centre=DMI:94", files=uploads(inbox[0]))
    assert given == files_in("python")
    for members in map(unzipped, (Path("python.zip").read_bytes(), several.content)):
        (lost,) = json.loads(members.pop("baroclim-not-given-back.json"))["first"]
        assert (Path(lost["origin"]).name, lost["reason_code"]) == ("table.csv", "format_not_given_back")
        assert {name.removeprefix("in/"): content for name, content in members.items()} == given  # uploads keep folders
    assert given["a.bufr"] == Path("one.bufr").read_bytes() == one.content
    assert one.headers["content-disposition"] == 'attachment; filename="a.bufr"'


def test_a_file_whose_profile_is_rejected_still_comes_back_under_its_name(client):
    short = bufr_bytes(levels_of(example(), slice(3)))
    answer = client.post("/optimize?format=original", files={"file": ("é x.bufr", short)})
    assert (answer.status_code, answer.headers["x-profiles-rejected"], answer.content[:4]) == (200, "1", b"BUFR")
    assert answer.headers["content-disposition"].endswith("filename*=UTF-8''%C3%A9%20x.bufr")
    assert client.post("/optimize?format=original", content=csv_bytes([example()])).status_code == 422


@pytest.mark.parametrize(
    ("sources", "output", "more", "message"),
    [
        ("in", "all.bufr", {}, "several files come back"),
        ("in/day.tar", "all.nc", {}, "several files come back"),
        ("in", "in", {}, "not among the sources"),
        ("in", "out", {"first": "2009-01"}, "a file comes back whole"),
        ("in/table.csv", "out.csv", {}, "no file can be given back"),
        (example(), "out", {}, "a Profile has no file"),
    ],
)
def test_what_cannot_come_back_is_refused_and_nothing_is_written(inbox, sources, output, more, message):
    before = files_in(".")
    with pytest.raises(bc.BaroclimError, match=message):
        bc.give_back(sources, output, **more)
    assert files_in(".") == before
