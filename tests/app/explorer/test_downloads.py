"""A day's downloads: each saved file is what its name says, what it lacks is named, and no input is written over."""

import io
import zipfile

from playwright.sync_api import expect

from tests.app.explorer.browsing import same_by_curl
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
