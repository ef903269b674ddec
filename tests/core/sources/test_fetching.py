import socket
import time
from email.utils import formatdate
from types import SimpleNamespace
from urllib.parse import unquote

import fsspec
import pytest

from baroclim_core.errors import BuildError
from baroclim_core.sources import retrying
from baroclim_core.sources.fetching import Fetched, estimated_download, fetch
from baroclim_core.sources.inventory import Inventory, Item
from baroclim_core.sources.period import Period
from baroclim_core.sources.retrying import without_secrets
from baroclim_core.sources.settings import SourceSettings
from tests.support.remote_archive import remote_archive
from tests.support.reprocessing import ucar_path

CONTENT = bytes(range(256)) * 400
JANUARY = Period.parse("2009-01", "2009-01")


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """They are noted, and not waited for."""
    noted = []
    monkeypatch.setattr(retrying, "time", SimpleNamespace(sleep=noted.append, time=time.time))
    monkeypatch.setattr(retrying, "_has_answered", {})
    return noted


@pytest.fixture
def mirror():
    with remote_archive({"/day": CONTENT}) as server:
        yield server


def items_of(source, settings):
    inventory = Inventory(settings)
    inventory.add(source)
    return [source.item for source in inventory.sources]


def got(source, **options):
    """Each file's content, or why there is none."""
    settings = SourceSettings(**options)
    files = fetch(items_of(source, settings), settings)
    return [file.path.read_bytes() if isinstance(file, Fetched) else file.reason for file in files]


def test_a_download_resumes_after_more_breaks_than_there_are_retries(mirror):
    mirror.drops["/day"] = 6
    assert got(f"{mirror.url}/day", retries=1) == [CONTENT]
    assert (mirror.downloads["/day"], mirror.bytes_sent) == (7, len(CONTENT))


def test_a_server_without_ranges_sends_all_again_and_is_not_asked_for_ever(mirror):
    mirror.ranges, mirror.drops["/day"] = False, 4
    assert "3 attempts (the connection broke after 51,200 of 102,400 bytes)" in got(f"{mirror.url}/day", retries=2)[0]
    assert got(f"{mirror.url}/day") == [CONTENT]


@pytest.mark.parametrize("newer", [CONTENT[::-1], CONTENT[:999]], ids=["as long", "shorter"])
@pytest.mark.parametrize("protocol", ["http", "http without If-Range", "s3"])
def test_two_versions_of_a_file_are_not_spliced(protocol, newer):
    def replace_after_the_first(path):
        if server.downloads[path] > 1:
            server.files[path] = newer

    with remote_archive({"/bucket/folder/day": CONTENT}) as server:
        server.drops["/bucket/folder/day"], server.before_download = 1, replace_after_the_first
        server.if_range = protocol == "http"
        root = "s3:/" if protocol == "s3" else server.url
        assert got(f"{root}/bucket/folder/day", storage_options={"endpoint_url": server.url}) == [newer]


def test_a_busy_server_is_given_minutes(mirror, pauses):
    mirror.refusals["/day"] = [(503, {})] * 20
    assert got(f"{mirror.url}/day") == ["not fetched in 9 attempts (HTTP status 503)"]
    assert pauses == sorted(pauses)
    assert 240 < sum(pauses) < 320


@pytest.mark.parametrize(("asked", "pause"), [("300", 300), ("date", 300), ("soon", 1), ("9" * 400, 3600)])
def test_retry_after_is_heeded(mirror, pauses, asked, pause):
    header = formatdate(time.time() + 300, usegmt=True) if asked == "date" else asked
    mirror.refusals["/day"] = [(429, {"Retry-After": header})]
    assert got(f"{mirror.url}/day") == [CONTENT]
    assert pauses == [pytest.approx(pause, rel=0.26)]


def test_a_refusal_is_final(mirror, pauses):
    mirror.refusals["/day"] = [(403, {})]
    assert (got(f"{mirror.url}/day"), pauses) == (["not fetched in one attempt (HTTP status 403)"], [])


def test_a_server_that_never_answered_costs_seconds_once(pauses):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        reasons = [got(f"{url}/{day}")[0] for day in range(20)]
    assert all("refused" in reason for reason in reasons)
    assert 0 < sum(pauses) < 20


def test_a_password_is_sent_and_kept_out_of_names(mirror):
    address = mirror.url.replace("//", "//me:secret@") + "/day?token=secret"
    assert [file.name for file in fetch([Item(address)], SourceSettings())] == [f"{mirror.url}/day"]
    assert (mirror.signed, without_secrets(address)) == (True, f"{mirror.url}/day")


TREE = {
    f"/ro/{path}": path.encode() for path in ("2021/001/a.bufr", "2021/001/x/b c.bufr", "2021/002/d.bufr", "2021/e.txt")
}
TREE |= {"/ro/2020/001/f.bufr": b"another year", "/private/g.bufr": b"outside"}
PATTERNS = {"": "abde", "*/*.bufr": "ad", "**/*.bufr": "abd", "00[2-9]/*": "d", "*1": "ab", "*/*/b%20*": "b"}
WAYS_OUT = [
    "/",
    "..",
    "/ro/",
    "./",
    "?C=N;O=D",
    "#top",
    "%2e%2e/",
    "x/../../",
    "..%2F2020/",
    "/private/g.bufr",
    "http://[",
]


def letters(contents):
    return "".join(content.rpartition(b"/")[2][:1].decode() for content in contents)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_listing_that_is_reset_loses_no_file_and_no_request_leaves_the_folder(pattern):
    with remote_archive(TREE) as server:
        server.more_links = [*WAYS_OUT, f"{server.url}/private/"]
        source = f"{server.url}/ro/2021/{pattern}"
        assert letters(got(source)) == PATTERNS[pattern]
        for listing in {path for path in server.requests if path.endswith("/")}:
            server.resets[listing] = 1
            assert (letters(got(source)), server.resets[listing]) == (PATTERNS[pattern], 0)
            server.resets[listing] = 1
            with pytest.raises(BuildError, match=listing):
                got(source, retries=0)
    assert [path for path in server.requests if not path.startswith("/ro/2021/") or ".." in unquote(path)] == []


@pytest.mark.parametrize("status", [403, 404, 500])
def test_a_folder_that_cannot_be_listed_is_a_failure_and_no_missing_day(status):
    with remote_archive(TREE) as server:
        server.answers["/ro/2021/002/"] = status, b"", {}
        (outcome,) = fetch([Item(f"{server.url}/ro/2021/")], SourceSettings())
    assert (outcome.missing, "/ro/2021/002/ cannot be listed" in outcome.reason) == (False, True)


def test_redirects_and_loops_give_each_file_once():
    page = b'<a href="a">a</a> <A HREF=latest/>latest</A> <a href="up/">up</a> <a href="loop/">loop</a>'
    with remote_archive({f"/ro/{'loop/' * depth}a": b"a" for depth in range(9)}) as server:
        for folder in (f"/ro/{'loop/' * depth}" for depth in range(9)):
            server.answers[folder] = 200, page, {}
            server.answers[f"{folder}latest/"] = 302, b"", {"Location": "/ro/"}
            server.answers[f"{folder}up/"] = 302, b"", {"Location": "/"}
        assert got(f"{server.url}/ro/") == [b"a"]
        server.answers["/ro/up/"] = 302, b"", {"Location": "/login"}
        with pytest.raises(BuildError, match=r"/ro/up/ cannot be listed.*302"):
            got(f"{server.url}/ro/")
    assert all(path.startswith("/ro/") for path in server.requests)


def test_a_listing_in_pages_and_a_plain_list_of_addresses():
    with remote_archive({"/ro/a": b"a", "/ro/b": b"b"}) as server:
        server.answers["/ro/"] = 200, b'<a href="a">a</a> <a href="?page=2">next</a>', {}
        server.answers["/ro/?page=2"] = 200, f"{server.url}/ro/b\n{server.url}/ro/?page=3".encode(), {}
        server.answers["/ro/?page=3"] = 200, b'<a href="?page=4">next</a>', {}
        assert got(f"{server.url}/ro/") == [b"a", b"b"]
    assert "/ro/?page=4" not in server.requests


def test_a_pattern_on_another_of_fsspecs_file_systems():
    memory = fsspec.filesystem("memory")
    memory.pipe(TREE)
    assert [letters(got(f"memory:///ro/2021/{rest}")) for rest in ("", "*/*.bufr", "e.txt")] == ["abde", "ad", "e"]
    memory.rm(list(TREE))


@pytest.mark.parametrize("source", ["aws:cosmic1", "s3://gnss-ro-data/contributed", "s3://gnss-ro-data/**/*.nc"])
def test_s3_is_read_anonymously_through_paged_listings(source):
    day = "/gnss-ro-data/contributed/v1.1/ucar/cosmic1/refractivityRetrieval/2009/01/16"
    files = {f"{day}/{number}.nc": bytes([number]) * 1000 for number in range(5)}
    with remote_archive(files) as server:
        server.drops[f"{day}/3.nc"] = 1
        options = {"period": Period.parse("2009-01-16", "2009-01-16"), "storage_options": {"endpoint_url": server.url}}
        assert got(source, **options) == list(files.values())
        settings = SourceSettings(**options)
        assert estimated_download(items_of(source, settings), settings).size == 5000
    assert (server.downloads.total(), server.signed) == (6, False)


def test_the_estimate_asks_about_a_few_days_and_downloads_nothing():
    with remote_archive({ucar_path(day): CONTENT for day in JANUARY.days()}) as server:
        settings = SourceSettings(period=JANUARY, mirror=server.url)
        estimate = estimated_download(items_of("ucar:cosmic1", settings), settings)
        unknown = estimated_download(items_of("ucar:champ", settings), settings)
    assert (str(estimate), server.bytes_sent) == ("Downloading about 3.2 MB from 31 addresses.", 0)
    assert unknown.size is None
    assert estimated_download([Item(__file__, 1)], settings) is None
