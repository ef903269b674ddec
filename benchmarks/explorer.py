"""A day of 5,000 BUFR profiles, copies of real ones, dropped on the explorer in Chromium and browsed."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, expect

from benchmarks.inputs import real
from benchmarks.measuring import MB, MEMORY, Figure, MissingData
from tests.app.explorer.browsing import CHROMIUM, chromium, drop
from tests.support.real_data import COSMIC_2, KOMPSAT
from tests.support.samples import gzipped, tar_of
from tests.support.server import COMMAND, serving

PROFILES = 5000
OPENED = 20
_IN_KOMPSAT = 23
_PATIENCE = 900_000  # ms
# Unpacked, and with the page's own files. Chromium's record of requests holds only 250 unless it is enlarged.
_ENLARGE_RECORD = "performance.setResourceTimingBufferSize(1e5)"
_BYTES_RECEIVED = "performance.getEntriesByType('resource').reduce((sum, entry) => sum + entry.decodedBodySize, 0)"
_TIME_A_SORT = """() => {
    const start = performance.now();
    document.querySelectorAll("#profiles th button")[1].click();
    document.body.getBoundingClientRect();
    return performance.now() - start;
}"""


def write_days(folder: Path) -> dict[str, Path]:
    kompsat, cosmic = (real(f"profiles/{name}").read_bytes() for name in (KOMPSAT, COSMIC_2))
    copies, rest = divmod(PROFILES, _IN_KOMPSAT)
    members = {f"day/{index:04}.bufr": cosmic for index in range(PROFILES)}
    (folder / "day").mkdir()
    for name, content in members.items():
        (folder / name).write_bytes(content)
    (folder / "day.bufr").write_bytes(kompsat * copies + cosmic * rest)
    (folder / "day.tar.gz").write_bytes(gzipped(tar_of(members)))
    return {"one file": folder / "day.bufr", "a folder": folder / "day", "a tar.gz": folder / "day.tar.gz"}


def seconds_to_open(page: Page, key: str) -> float:
    start = time.perf_counter()
    page.locator("#profiles [aria-current=true]").press(key)
    expect(page.locator("#result")).to_have_attribute("aria-busy", "false", timeout=_PATIENCE)
    return time.perf_counter() - start


def browse(page: Page, name: str, day: Path) -> Iterator[Figure]:
    start = time.perf_counter()
    drop(page, day)
    page.locator("#profiles tbody").first.wait_for(timeout=_PATIENCE)
    first = time.perf_counter() - start
    expect(page.locator("#cancel")).to_be_hidden(timeout=_PATIENCE)
    whole = time.perf_counter() - start
    expect(page.locator("#pages")).to_contain_text(f"of {PROFILES:,}")
    opening = [seconds_to_open(page, "PageDown") for _ in range(OPENED)]
    received = page.evaluate(_BYTES_RECEIVED)
    yield Figure(
        f"{name}: MB of answers",
        received / MB,
        f"the page, the list and {OPENED} profiles",
        at_most=20,
        accepted=12,
        allowance=MEMORY,
    )
    yield Figure("seconds for the list", whole, f"the first rows after {first:.1f} s")
    yield Figure("seconds to open a profile", statistics.median(opening), f"the slowest took {max(opening):.1f} s")
    yield Figure("ms to sort the table by name", page.evaluate(_TIME_A_SORT))


def run() -> Iterator[Figure]:
    if not CHROMIUM:
        raise MissingData("Chromium is not on the PATH")
    with tempfile.TemporaryDirectory() as inputs, tempfile.TemporaryDirectory() as scratch:
        days = write_days(Path(inputs))
        with serving(command=("env", f"TMPDIR={scratch}", *COMMAND, "serve")) as server, chromium() as browser:
            for name, day in days.items():
                page = browser.new_page()
                page.add_init_script(_ENLARGE_RECORD)
                page.goto(f"{server.url}/?view=retrieval")
                page.locator("#retrieval").wait_for()
                yield from browse(page, name, day)
                page.close()
            # A running service marks its folders with its process id.
            files = [path for path in Path(scratch).rglob("*") if path.is_file() and path.name != ".owner"]
            kept = sum(path.stat().st_size for path in files)
            yield Figure("bytes left in the service's temporary folder", kept, at_most=0, accepted=0)
