"""Chromium on loopback, and what a user does in it, for the explorer's tests and its benchmark."""

import math
import os
import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}
PATIENCE = 120_000  # ms; on a busy machine, Plotly alone can take the usual 30 s to load


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*OFFLINE, "--no-first-run"])


@contextmanager
def watched(browser, base, screen=DESKTOP, expected=()):
    """A page that must fit its width, ask for nothing outside `base`, and log no error but those `expected`."""
    page = browser.new_page(**screen)
    page.set_default_timeout(PATIENCE)
    faults = []

    def note_error(message):
        if message.type == "error" and not any(text in message.text for text in expected):
            faults.append(message.text)

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page.on("console", note_error)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.context.route(lambda url: not url.startswith(base), refuse)
    try:
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= screen["viewport"]["width"]
    finally:
        page.context.close()
    assert faults == []


def follow(page, query):
    """Go to another address of the open page, which spares loading Plotly again."""
    page.evaluate("query => (history.pushState(null, '', query), dispatchEvent(new PopStateEvent('popstate')))", query)


def enter(page, label, text):
    page.get_by_label(label).and_(page.locator("input:visible")).fill(text)
    page.keyboard.press("Enter")


def drop(page, *paths):
    """Drag files or folders from the disk onto the page, as a file manager does."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 100, "y": 200, "data": data})


def upload(page, **files):
    page.set_input_files("#files", [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()])


def climatology_drawn(page, title):
    expect(page.locator("#grid-title")).to_have_text(title)
    expect(page.locator("#climatology")).to_have_attribute("aria-busy", "false")


def profile_drawn(page, name):
    expect(page.locator("#chosen")).to_be_visible()
    expect(page.locator("#chosen")).to_have_text(name)
    expect(page.locator("#result")).to_have_attribute("aria-busy", "false")


def downloaded(page, label):
    """The name and the content of the file that a button saves."""
    with page.expect_download() as download:
        page.get_by_role("button", name=label, exact=True).click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def same_by_curl(page, label, call, folder, key="", read=bytes):
    """What a button saves, once the call in the element `call` has saved the same when run in `folder`.

    Both are compared as `read` gives them.
    """
    name, content = downloaded(page, label)
    script = page.locator(call).inner_text()
    subprocess.run(["sh", "-e"], input=script.encode(), cwd=folder, env=os.environ | {"KEY": key}, check=True)
    assert read((folder / name).read_bytes()) == read(content), script
    (folder / name).unlink()
    return read(content)


def axis_ranges(page, plot):
    """For x and y: the two ends, and whether they are powers of ten."""
    layout = page.evaluate("id => document.getElementById(id).layout", plot)
    return [(*layout[axis]["range"], layout[axis].get("type") == "log") for axis in ("xaxis", "yaxis")]


def shares_along_axes(page, plot, x, y):
    """Where a point lies, from 0 at the left and the bottom to 1."""
    pairs = zip((x, y), axis_ranges(page, plot), strict=True)
    return [((math.log10(value) if is_log else value) - low) / (high - low) for value, (low, high, is_log) in pairs]


def pixel_of(page, plot, x, y):
    page.locator(f"#{plot}").evaluate("plot => plot.scrollIntoView({block: 'center'})")
    box = page.locator(f"#{plot} .nsewdrag").bounding_box()
    right, up = shares_along_axes(page, plot, x, y)
    return box["x"] + right * box["width"], box["y"] + (1 - up) * box["height"]


def tooltip_at(page, plot, x, y):
    """The text that appears when the mouse moves to a point, which is given in the units of the axes."""
    tooltip = page.locator(f"#{plot} .hovertext text")
    page.mouse.move(0, 0)
    pixel = pixel_of(page, plot, x, y)
    expect(tooltip).to_have_count(0)
    page.mouse.move(*pixel)
    lines = tooltip.evaluate("text => [...text.childNodes].map(line => line.textContent)")
    return " ".join(lines).replace("\N{NO-BREAK SPACE}", " ").replace("−", "-")


def degrees(text):
    """Such as `60.0° S`, as a number."""
    size, _, hemisphere = text.partition("°")
    return -float(size) if hemisphere.strip() in ("S", "W") else float(size)
