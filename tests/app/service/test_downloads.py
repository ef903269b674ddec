"""What POST /optimize?format=original answers when files lie in folders, or cannot be given back."""

import io
import json
import zipfile
from urllib.parse import unquote

import pytest

from baroclim_core.results.original import LOSSES
from tests.support.samples import EXAMPLE, WRITERS, example, gzipped, tar_of

MESSAGE, TEXT = WRITERS["bufr-310026"](example()), EXAMPLE.read_bytes()


def download(client, files, **query):
    parts = [("files", pair) for pair in files.items()]
    return client.post("/optimize", params={"format": "original"} | query, files=parts)


def members_of(answer):
    assert answer.headers["content-type"] == "application/zip"
    with zipfile.ZipFile(io.BytesIO(answer.content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize(
    ("files", "names"),
    [
        ({"day/a.bufr": WRITERS["bufr-310226"](example())}, ["day/a.bufr"]),
        ({"cut.bufr": MESSAGE[:700]}, ["cut.bufr"]),
        ({"a.json": TEXT, "empty": b""}, ["a.json", "empty"]),
        ({"day.tar": tar_of({"sub/a.json": TEXT})}, ["day.tar/sub/a.json"]),
    ],
)
def test_it_is_an_error_if_no_file_can_come_back(client, files, names, strict):
    answer = download(client, files, strict=strict)
    assert (answer.status_code, answer.headers["content-type"]) == (422, "application/problem+json")
    assert [one["file"] for one in answer.json()["left_out"]] == names
    assert all(name in answer.json()["detail"] for name in names)


def test_folders_stay_and_lead_nowhere_else(client):
    files = dict.fromkeys(["day/one/a.bufr", "day/two/a.bufr", "../../b.bufr", "/top/c.bufr"], MESSAGE)
    files |= {"day/d.bufr.gz": gzipped(MESSAGE), "day/more.tar": tar_of({"sub/a.bufr": MESSAGE})}
    answer = download(client, files)
    expected = ["day/one/a.bufr", "day/two/a.bufr", "b.bufr", "top/c.bufr", "day/d.bufr", "day/more/sub/a.bufr"]
    assert list(members_of(answer)) == expected
    assert "x-files-left-out" not in answer.headers


def test_one_file_from_a_folder_comes_as_itself(client):
    answer = download(client, {"day/one/a.bufr": MESSAGE})
    assert answer.content.startswith(b"BUFR")
    assert answer.headers["content-disposition"] == 'attachment; filename="a.bufr"'


def test_every_file_that_is_left_out_is_named_and_no_other(client):
    lost = [f"día/{number} 100%.json" for number in range(120)]
    files = {"partly.bufr": MESSAGE[:500] + MESSAGE + MESSAGE[:500]} | dict.fromkeys(lost, b"{}")
    answer = download(client, files)
    members = members_of(answer)
    assert list(members) == ["partly.bufr", LOSSES]
    assert [one["file"] for one in json.loads(members[LOSSES])["left_out"]] == lost
    first = json.loads(unquote(answer.headers["x-files-left-out-first"]))
    assert (answer.headers["x-files-left-out"], [one["file"] for one in first]) == ("120", lost[:10])
    assert "cannot be given back" in first[0]["reason"]


def test_long_names_do_not_outgrow_a_header(client):
    answer = download(client, {"a.bufr": MESSAGE} | {f"{number}{'é' * 100}": b"{}" for number in range(10)})
    header = answer.headers["x-files-left-out-first"]
    assert len(header) <= 3000
    assert 0 < len(json.loads(unquote(header))) < 10
