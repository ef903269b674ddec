"""Chromium on loopback, for the explorer's tests and its benchmark."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*OFFLINE, "--no-first-run"])


@contextmanager
def watched(browser, base, width=1280, expected=()):
    """A page that must fit its width, ask for nothing outside `base`, and log no error but those `expected`."""
    page = browser.new_page(viewport={"width": width, "height": 900})
    page.set_default_timeout(120_000)  # on a busy machine, Plotly alone can take the usual 30 s to load
    faults = []

    def note_error(message):
        if message.type == "error" and not any(text in message.text for text in expected):
            faults.append(message.text)

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page.on("console", note_error)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.route(lambda url: not url.startswith(base), refuse)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert faults == []


def drop(page, *paths):
    """Drag files or folders from the disk onto the page, as a file manager does."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 100, "y": 200, "data": data})


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label, exact=True).click()
    return download.value.path().read_bytes()


def traces(page, plot):
    return page.evaluate("id => document.getElementById(id).data", plot)
