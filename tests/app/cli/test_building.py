"""`build` and `simulate` never write over what they read, and a rerun does not read what it wrote."""

import os
import shutil

import pytest

import baroclim_core as bc
from baroclim_core.processes import workers
from tests.support.published_means import write_like_mmcgrd
from tests.support.samples import EXAMPLE

pytestmark = pytest.mark.usefixtures("quick_builds")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 1)
    shutil.copy(EXAMPLE, tmp_path / "in.json")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("link", [None, os.symlink, os.link], ids=["same name", "symbolic link", "hard link"])
@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        ("build in.json -o {output}", "in.json"),
        ("build . -o {output}", "in.json"),
        ("means . -o {output}", "in.json"),
        ("build file://{folder}/in.json -o {output}", "in.json"),
        ("build file://localhost{folder}/in%2Ejson -o {output}", "in.json"),
        ("optimize local://{folder} --format json -o {output}", "in.json"),
        ("build m.nc --reference in.json -o {output}", "in.json"),
        ("build in.json --prior m.nc -o {output}", "m.nc"),
        ("build . --prior m.nc -o {output}", "m.nc"),
        ("build --zonal-means means.nc -o {output}", "means.nc"),
        ("build --zonal-means file://{folder} -o {output}", "means.nc"),
    ],
)
def test_an_output_that_is_an_input_is_refused(tmp_path, run, arguments, victim, link):
    (tmp_path / "m.nc").write_bytes(bc.load("msis").file_bytes)
    write_like_mmcgrd(tmp_path, 2009, 1).rename("means.nc")
    if link:
        link(victim, "link.nc")
    before = contents(tmp_path)
    ended = run(arguments.format(output="link.nc" if link else victim, folder=tmp_path))
    assert (ended.status, "not among the sources" in ended.messages) == (2, True), ended.messages
    assert contents(tmp_path) == before


def test_data_under_the_name_of_the_list_are_not_replaced(tmp_path, run):
    shutil.copy(EXAMPLE, "out.passed-over.csv")
    before = contents(tmp_path)
    assert run("build . -o out.nc").status == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize("output", [".", "in.json"])
def test_simulate_takes_only_a_new_or_empty_folder(tmp_path, run, output):
    before = contents(tmp_path)
    ended = run(f"simulate --profiles 1 -o {output}")
    assert (ended.status, "a new or empty folder" in ended.messages, contents(tmp_path)) == (2, True, before)


def test_a_build_into_the_folder_of_its_sources_resumes(tmp_path, run):
    assert run("build . -o out.nc --checkpoint parts").status == 0
    parts = {path: path.stat().st_mtime_ns for path in tmp_path.glob("parts/*.part")}
    ended = run("build . -o out.nc --checkpoint parts")
    assert ended.status == 0, ended.messages
    assert {path: path.stat().st_mtime_ns for path in tmp_path.glob("parts/*.part")} == parts
    assert bc.load("out.nc").provenance["files_passed_over"] == {}


def test_a_model_among_the_zonal_means_is_built_again(tmp_path, run):
    write_like_mmcgrd(tmp_path, 2009, 1)
    (tmp_path / "out.nc").write_bytes(bc.load("msis").file_bytes)
    assert run("build --zonal-means . -o out.nc").status == 0
    assert bc.load("out.nc").source == "radio-occultation"
