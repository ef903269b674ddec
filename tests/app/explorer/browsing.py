"""Chromium on loopback, and what a user does in it, for the explorer's tests and its benchmark."""

import math
import os
import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.samples import WRITERS, example

CHROMIUM = shutil.which("chromium-headless-shell") or shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
LOOPBACK_ONLY = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}
PATIENCE = 120_000  # ms; on a busy machine, Plotly alone can take the usual 30 s to load
_IS_AT_REST = "() => ![...document.querySelectorAll('[aria-busy=true], progress')].some(one => one.checkVisibility())"
_START_AFRESH = """() => {
    document.activeElement.blur();
    document.getElementById("download").reset();
    scrollTo(0, 0);
}"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*OFFLINE, *LOOPBACK_ONLY, "--no-first-run"])


class Tab:
    """A page that must fit its width, ask for nothing outside `base`, and log no error that is not expected."""

    def __init__(self, browser, base, screen):
        self.page = browser.new_page(**screen)
        self.page.set_default_timeout(PATIENCE)
        self.page.on("console", self._note_message)
        self.page.on("pageerror", lambda error: self._faults.append(str(error)))
        self.page.context.on("request", self._note_request)
        self._base = base
        self._faults = []

    def _note_message(self, message):
        if message.type == "error":
            self._faults.append(message.text)

    def _note_request(self, request):
        if not request.url.startswith((self._base, "blob:", "data:")):
            self._faults.append(f"a request for {request.url}")

    def show(self, query):
        """Loading Plotly costs more than most tests, so a page that is open is only put back to its start."""
        if self.page.url == "about:blank":
            self.page.goto(self._base + query)
        else:
            self.page.unroute_all()
            self.page.evaluate(_START_AFRESH)
            follow(self.page, query)

    def check(self, expected):
        faults, self._faults = self._faults, []
        assert [fault for fault in faults if not any(text in fault for text in expected)] == []
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.page.viewport_size["width"]


def follow(page, query):
    """Go to another address of the open page."""
    page.evaluate("query => (history.pushState(null, '', query), dispatchEvent(new PopStateEvent('popstate')))", query)


def is_touched(page):
    return page.viewport_size == PHONE["viewport"]


def field(page, label):
    return page.get_by_label(label).and_(page.locator("input:visible"))


def enter(page, label, text):
    field(page, label).fill(text)
    page.keyboard.press("Enter")


def press_at(page, x, y):
    """Once, with no second try. A mouse button is held as long as a hand holds it, which lets the page move."""
    if is_touched(page):
        page.touchscreen.tap(x, y)
    else:
        page.mouse.click(x, y, delay=80)


def press(target):
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    press_at(target.page, box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def swipe(page, x, y, upward):
    session = page.context.new_cdp_session(page)
    for step, risen in (("touchStart", 0), ("touchMove", upward / 2), ("touchMove", upward)):
        session.send("Input.dispatchTouchEvent", {"type": step, "touchPoints": [{"x": x, "y": y - risen}]})
    page.wait_for_timeout(150)  # a finger that rests before it lifts gives no fling
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def drop(page, *paths):
    """Drag files or folders from the disk onto the page, as a file manager does."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 100, "y": 200, "data": data})


def as_json(**changes):
    return WRITERS["json"](example(**changes))


def upload(page, **files):
    page.set_input_files("#files", [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()])


# These wait with `wait_for`, since `expect` takes a costly snapshot of the page at each try that fails.
def settled(page):
    page.locator("#climatology[aria-busy=false]").wait_for()


def climatology_drawn(page, title):
    settled(page)
    expect(page.locator("#grid-title")).to_have_text(title)
    settled(page)


def profile_drawn(page, name):
    page.locator("#result[aria-busy=false] #chosen").get_by_text(name, exact=True).wait_for()


def downloaded(page, label):
    """The name and the content of the file that a button saves."""
    page.wait_for_function(_IS_AT_REST)  # plots that arrive move the button
    with page.expect_download() as download:
        press(page.get_by_role("button", name=label, exact=True))
    return download.value.suggested_filename, download.value.path().read_bytes()


def same_by_curl(page, label, call, folder, key="", read=bytes):
    """What a button saves, once the call in the element `call` has saved the same when run in `folder`.

    Both are compared as `read` gives them.
    """
    name, content = downloaded(page, label)
    script = page.locator(call).inner_text()
    assert not (folder / name).exists(), f"this would write over {name}: {script}"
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
    page.locator(f"#{plot}").evaluate("plot => plot.scrollIntoView({block: 'nearest'})")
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
