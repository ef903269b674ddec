"""A day's downloads: each saved file is what its name says, what it lacks is named, and no input is written over."""

import io
import zipfile

import numpy as np
from playwright.sync_api import expect

import baroclim_core as bc
from tests.app.explorer.browsing import as_json, drop, same_by_curl
from tests.support.samples import WRITERS, example

BUFR = WRITERS["bufr-310026"](example())


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return [folder / name for name in files]


def test_the_curl_call_writes_over_no_input(visit, server, tmp_path):
    atmprf = WRITERS["atmprf"](example())
    files = {"results.nc": atmprf, "Results-2.nc": atmprf, "results.zip": BUFR}
    with visit(server, "?view=retrieval") as page:
        page.set_input_files("#files", write(tmp_path, files))
        expect(page.locator("#summary")).to_have_text("3 files: 3 ok, 0 rejected.")
        expect(page.locator("#retrieval-curl")).to_contain_text("-o results-3.nc")
        same_by_curl(page, "Download", "#retrieval-curl", tmp_path)
        page.locator("#format").select_option("each file's own")
        assert (
            len(same_by_curl(page, "Download", "#retrieval-curl", tmp_path, read=lambda zip: list(members(zip)))) == 3
        )
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_files_come_back_in_their_folders_and_the_others_are_named(visit, server, screen, tmp_path):
    [alone, table] = write(tmp_path, {"a.bufr": BUFR, "b.json": as_json()})
    unfit = {f"day/two/{number}.bufr": BUFR[:900] for number in range(11)}
    write(tmp_path, {"day/one/a.bufr": BUFR, "day/two/a.bufr": BUFR, "day/b.json": as_json(), **unfit})
    with visit(server, "?view=retrieval", screen, expected=["422"]) as page:
        page.set_input_files("#files", alone)
        expect(page.locator("#summary")).to_have_text("a.bufr: 1 ok, 0 rejected.")
        page.locator("#format").select_option("each file's own")
        given = same_by_curl(page, "Download", "#retrieval-curl", tmp_path)
        assert np.isfinite(bc.read(given)[0].provider["refractivity"]).any()

        drop(page, tmp_path / "day")
        expect(page.locator("#summary")).to_have_text("day (14 files): 3 ok, 11 rejected.")
        archive = same_by_curl(page, "Download", "#retrieval-curl", tmp_path, read=members)
        losses = archive.pop("baroclim-not-given-back.json").decode()
        assert all(name in losses for name in unfit)
        assert archive == {"day/one/a.bufr": given, "day/two/a.bufr": given}
        lacks = page.locator("#not-given-back")
        expect(lacks).to_be_in_viewport()
        expect(lacks).to_contain_text("results.zip lacks 12 files")
        expect(lacks.get_by_role("listitem")).to_contain_text(["day/b.json: ", "day/two/0.bufr: ", "names all 12"])

        page.set_input_files("#files", table)
        expect(page.locator("#summary")).to_have_text("b.json: 1 ok, 0 rejected.")
        expect(lacks).to_be_hidden()
        saved = []
        page.once("download", lambda download: saved.append(download))
        page.get_by_role("button", name="Download", exact=True).click()
        expect(page.locator("#error")).to_contain_text("b.json")
        expect(page.locator("#error")).to_be_in_viewport()
        assert saved == []
