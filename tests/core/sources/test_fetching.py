import socket
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from baroclim_core.sources import retrying
from baroclim_core.sources.fetching import Fetched, estimated_download, fetch
from baroclim_core.sources.inventory import Item, inventory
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


def got(source, **options):
    """Each file's content, or why there is none."""
    settings = SourceSettings(**options)
    files = fetch(inventory([source], settings), settings)
    return [file.path.read_bytes() if isinstance(file, Fetched) else file.reason for file in files]


def test_a_download_resumes_after_more_breaks_than_there_are_retries(mirror):
    mirror.drops["/day"] = 6
    assert got(f"{mirror.url}/day", retries=1) == [CONTENT]
    assert (mirror.downloads["/day"], mirror.bytes_sent) == (7, len(CONTENT))


def test_a_server_without_ranges_sends_all_again_and_is_not_asked_for_ever(mirror):
    mirror.ranges, mirror.drops["/day"] = False, 4
    assert "3 attempts (the connection broke after 51,200 of 102,400 bytes)" in got(f"{mirror.url}/day", retries=2)[0]
    assert got(f"{mirror.url}/day") == [CONTENT]


def test_two_versions_of_a_file_are_not_spliced(mirror):
    def replace_after_the_first(path):
        if mirror.downloads[path] > 1:
            mirror.files[path] = CONTENT[::-1]

    mirror.drops["/day"], mirror.before_download = 1, replace_after_the_first
    assert got(f"{mirror.url}/day") == [CONTENT[::-1]]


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


def test_an_http_folder_is_walked():
    with remote_archive({"/a/1": b"1", "/a/b/2": b"2", "/c": b"3"}) as server:
        assert got(f"{server.url}/a/") == [b"1", b"2"]


@pytest.mark.parametrize("source", ["aws:cosmic1", "s3://gnss-ro-data/contributed", "s3://gnss-ro-data/**/*.nc"])
def test_s3_is_read_anonymously_through_paged_listings(source):
    day = "/gnss-ro-data/contributed/v1.1/ucar/cosmic1/refractivityRetrieval/2009/01/16"
    files = {f"{day}/{number}.nc": bytes([number]) * 1000 for number in range(5)}
    with remote_archive(files) as server:
        server.drops[f"{day}/3.nc"] = 1
        options = {"period": Period.parse("2009-01-16", "2009-01-16"), "storage_options": {"endpoint_url": server.url}}
        assert got(source, **options) == list(files.values())
        settings = SourceSettings(**options)
        assert estimated_download(inventory([source], settings), settings).size == 5000
    assert (server.downloads.total(), server.signed) == (6, False)


def test_the_estimate_asks_about_a_few_days_and_downloads_nothing():
    with remote_archive({ucar_path(day): CONTENT for day in JANUARY.days()}) as server:
        settings = SourceSettings(period=JANUARY, mirror=server.url)
        estimate = estimated_download(inventory(["ucar:cosmic1"], settings), settings)
        unknown = estimated_download(inventory(["ucar:champ"], settings), settings)
    assert (str(estimate), server.bytes_sent) == ("Downloading about 3.2 MB from 31 addresses.", 0)
    assert unknown.size is None
    assert estimated_download([Item(__file__, 1)], settings) is None
